%% @doc Loads the NIF and declares its functions.
%%
%% The library cannot be loaded twice, so it lives here and not in `lfe_eval',
%% which the switch reloads. Where it cannot be loaded at all, this module still
%% is, so that every call can say why.
-module(lfe_native_nif).

-export([start/5, try_match/4, enter/2, resume/3, offer/3, raise/5, task/2, perform/2,
         perform_dirty/2]).
-export([set_stress/1, build/0, load_error/0]).
-export_type([state/0, reply/0]).

-on_load(load/0).

%% Suspended frames, or `[]' when there are none to come back to.
-type state() :: tuple() | [].
%% What `lfe_native_driver' acts on.
-type reply() :: tuple() | atom().
-type limiter() :: lfe_native_limiter:limiter().

%% @doc Compile `Form' and run it. `start.rs' lists the kinds.
-spec start(term(), term(), [term()], term(), limiter()) -> reply().
start(_Kind, _Form, _Args, _Env, _Limiter) -> erlang:nif_error(not_loaded()).

%% @doc Match without compiling, if the pattern and the guard are simple enough.
-spec try_match(term(), term(), term(), term()) -> {yes, [{atom(), term()}]} | no | none.
try_match(_Pattern, _Tests, _Value, _Env) -> erlang:nif_error(not_loaded()).

%% @doc Call a closure, given its contents.
-spec enter(tuple(), [term()]) -> reply().
enter(_Contents, _Args) -> erlang:nif_error(not_loaded()).

%% @doc Go on, with the result of the last request.
-spec resume(state(), term(), limiter()) -> reply().
resume(_State, _Value, _Limiter) -> erlang:nif_error(not_loaded()).

%% @doc Try a message on the clauses of a `receive'.
-spec offer(state(), term(), limiter()) -> reply().
offer(_State, _Message, _Limiter) -> erlang:nif_error(not_loaded()).

%% @doc Go on, with the exception of the last request.
-spec raise(state(), atom(), term(), list() | tuple(), limiter()) -> reply().
raise(_State, _Class, _Reason, _Stack, _Limiter) -> erlang:nif_error(not_loaded()).

%% @doc Do one of the tasks of `lib.rs', on a dirty scheduler if it proves long.
-spec task(atom(), term()) -> term().
task(Task, Args) ->
    case perform(Task, Args) of
        heavy -> perform_dirty(Task, Args);
        Reply -> Reply
    end.

-spec perform(atom(), term()) -> term().
perform(_Task, _Args) -> erlang:nif_error(not_loaded()).

-spec perform_dirty(atom(), term()) -> term().
perform_dirty(_Task, _Args) -> erlang:nif_error(not_loaded()).

%% @doc For tests: have the whole node leave the NIF at every chance, and collect
%% garbage in between. Gives the previous setting.
-spec set_stress(boolean()) -> boolean().
set_stress(_On) -> erlang:nif_error(not_loaded()).

-spec build() -> {ReadsTags :: boolean(), KnowsLayouts :: boolean(), HasAssertions :: boolean()}.
build() -> erlang:nif_error(not_loaded()).

-spec load_error() -> none | string().
load_error() -> persistent_term:get({?MODULE, load_error}, none).

-spec not_loaded() -> {nif_not_loaded, none | string()}.
not_loaded() -> {nif_not_loaded, load_error()}.

-spec load() -> ok | {error, term()}.
load() ->
    %% A guard may need these in the middle of a `receive', when no code can be loaded.
    _ = code:ensure_modules_loaded([lfe_native_bits, lfe_native_fun, lfe_native_rare_ops,
                                    lfe_native_trace]),
    Samples = lfe_native_samples:all(),
    case lfe_native_nif_file:with_file(fun(Path) -> erlang:load_nif(Path, Samples) end) of
        ok ->
            _ = persistent_term:erase({?MODULE, load_error}),
            ok;
        {error, {upgrade, _}} = StillLoaded ->
            StillLoaded;
        {error, {load, _}} ->
            persistent_term:put({?MODULE, load_error},
                                "this runtime's terms are not laid out as the NIF expects; "
                                "build it with LFE_NATIVE_FEATURES=api-only");
        {error, {_, Text}} ->
            persistent_term:put({?MODULE, load_error}, Text)
    end.
