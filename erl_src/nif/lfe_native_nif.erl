%% @doc Loads the NIF and declares its functions.
%%
%% The library can be loaded again only once this module is purged, so it lives here and not in
%% `lfe_eval', which the switch reloads. Where it cannot be loaded at all, this module still is,
%% so that every call can say why.
-module(lfe_native_nif).

-export([start/5, try_match/4, enter/2, resume/3, offer/3, raise/5]).
-export([task/1, perform/1, perform_dirty/1, learn_closures/1]).
-export([set_code_memory/1, code_memory/0]).
-export([open/3, stays_in_vm/2, slot/3, call_cold/1]).
-export([answer_plan/2, was_used/1, set_hot_mode/1]).
-export([when_hot_code_ends/1]).
-export([set_stress/1, build/0, records/0, load_error/0]).
-export_type([kind/0, origin/0, source/0, position/0, found/1, state/0, scope/0, limiter/0]).
-export_type([reply/0, request/0, task/0, expansion_reply/0]).

-include("lfe_native_boundary.hrl").
-include("lfe_native_sources.hrl").

-on_load(load/0).

-define(DEFAULT_CODE_MEMORY, 32 bsl 20).

%% The forms of `expr', `apply' and `#macro{}' have macros, and the others have none. That of
%% `match' is `[Pattern | Tests]'.
-type kind() :: expr | apply | #macro{}
              | body | literal | gexpr | guard | match | #toplevel{} | #function{}.
%% A file's name, and the marks that `source.rs' describes.
-type origin() :: binary() | {module(), File :: binary()}.
-type source() :: {origin(), Marks :: list()} | none.
-type position() :: {Line :: pos_integer(), Column :: pos_integer()}.
%% Facts of an analysis, each with its position, which is `{0, 0}' if it is not known.
-type found(Fact) :: [{{non_neg_integer(), non_neg_integer()}, Fact}].
%% Suspended work that only the NIF reads, or `[]' when there is none to come back to.
-type state() :: tuple() | [].
%% Outermost first: `[Name | Value]' for a variable, `{Binder, Definitions}' for functions.
-type scope() :: [nonempty_maybe_improper_list() | {atom(), list()}].
%% The NIF hands it on, and reads only its level.
-type limiter() :: lfe_native_limiter:limiter().

-type request() :: #yield{} | #heavy{} | #unwind{} | #stacktrace{} | #call{} | #builtin{}
                 | #call_fun{} | #'receive'{} | #compare{} | #make_closure{} | #read_bits{}
                 | #build_bits{} | #link{} | #revive{} | #call_in_scope{} | #apply_in_scope{}
                 | #eval_in_scope{} | #compile_plan{} | #hot{} | #checkpoint{}.
%% Only a message that was offered is `rejected', or still `#matching{}'.
-type reply() :: #done{} | #raise{} | #send{} | #steps{} | #stress{} | #matching{} | rejected
               | request().
-type task() :: #start{} | #resume{} | #read{} | #expand{} | #continue{} | #answer{} | #install{}
              | #recall{} | #give_up{} | #attach{} | #detach{} | #analyse{} | #defines{}
              | #weigh{} | #render{} | #nearest{} | #describe{} | #frames{} | #print{}
              | #plan_all{} | #constructs{} | #held{}.
-type expansion_reply() :: #expanded{} | #macro_call{} | #need_atoms{} | #paused{} | #failed{}
                         | #stress{}.
-type task_reply() :: reply() | expand | no | expansion_reply() | #need_values{} | #bad_text{}
                    | #assuming{} | #detached{} | #analysis{} | #weight{} | #need_texts{}
                    | #holding{} | too_large.

%% @doc Compile `Form' and run it. Instead, `expand' says that its macros need the driver
%% first, and `no' that it is no function of these arguments.
-spec start(kind(), term(), [term()], term(), limiter()) ->
          reply() | #assuming{} | expand | no | heavy.
start(_Kind, _Form, _Args, _Env, _Limiter) -> erlang:nif_error(not_loaded()).

%% @doc Match without compiling, if the pattern and the guard are simple enough.
-spec try_match(term(), term(), term(), term()) -> {yes, [{atom(), term()}]} | no | none.
try_match(_Pattern, _Tests, _Value, _Env) -> erlang:nif_error(not_loaded()).

%% @doc Call a closure, given its contents.
-spec enter(lfe_native_closure:contents(), [term()]) -> reply().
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

%% @doc Do a task, on a dirty scheduler if it proves long.
-spec task(task()) -> task_reply().
task(Task) ->
    case perform(Task) of
        heavy -> perform_dirty(Task);
        Reply -> Reply
    end.

-spec perform(task()) -> task_reply() | heavy.
perform(_Task) -> erlang:nif_error(not_loaded()).

-spec perform_dirty(task()) -> task_reply().
perform_dirty(_Task) -> erlang:nif_error(not_loaded()).

%% @doc Let the NIF make and open closures itself, if these bear out its layouts.
-spec learn_closures(lfe_native_samples:closures()) -> boolean().
learn_closures(_Samples) -> erlang:nif_error(not_loaded()).

-spec set_code_memory(Bytes :: non_neg_integer()) -> boolean().
set_code_memory(_Bytes) -> erlang:nif_error(not_loaded()).

-spec code_memory() -> {Limit :: Count, Bytes :: Count, Entries :: Count, Hits :: Count,
                        Misses :: Count} when Count :: non_neg_integer().
code_memory() -> erlang:nif_error(not_loaded()).

%% @doc A closure that has hot code, as `{Key, HotContext, Captured...}'. Otherwise whether
%% it is one of ours at all. With `all' for a context, it makes one whose slots are filled in.
-spec open(term(), arity(), HotContext :: term()) -> tuple() | boolean().
open(_Fun, _Arity, _HotContext) -> erlang:nif_error(not_loaded()).

%% @doc Whether it is a closure of ours that is not expected to get hot code.
-spec stays_in_vm(term(), arity()) -> boolean().
stays_in_vm(_Fun, _Arity) -> erlang:nif_error(not_loaded()).

%% @doc What belongs in a slot that was not filled in.
-spec slot(HotContext :: tuple(), non_neg_integer(), HasForm :: boolean()) -> term().
slot(_HotContext, _Slot, _HasForm) -> erlang:nif_error(not_loaded()).

%% @doc Make the call of a `#hot{}' in the VM after all.
-spec call_cold(tuple()) -> reply().
call_cold(_Call) -> erlang:nif_error(not_loaded()).

%% @doc Say where a plan is loaded, or which of its nodes cannot be translated.
-spec answer_plan(reference(), {pos_integer(), module()} | [non_neg_integer()] | later) ->
          boolean().
answer_plan(_Plan, _Outcome) -> erlang:nif_error(not_loaded()).

%% @doc Whether this place of the pool has been entered since that was last asked.
-spec was_used(non_neg_integer()) -> boolean().
was_used(_Place) -> erlang:nif_error(not_loaded()).

%% @doc Gives the previous setting. `all' and `random' are for tests.
-spec set_hot_mode(on | off | all | random | same) -> on | off | all | random.
set_hot_mode(Mode) ->
    Before = swap_hot_mode(Mode),
    _ = Mode =:= off andalso end_hot_code(),
    Before.

-spec swap_hot_mode(on | off | all | random | same) -> on | off | all | random.
swap_hot_mode(_Mode) -> erlang:nif_error(not_loaded()).

%% @doc For what calls hot code without asking the NIF. `Stop' is called when hot code is turned
%% off, and when the NIF is loaded again.
-spec when_hot_code_ends(Stop :: fun(() -> ok)) -> ok.
when_hot_code_ends(Stop) -> persistent_term:put({?MODULE, stop}, Stop).

-spec end_hot_code() -> ok.
end_hot_code() ->
    case persistent_term:get({?MODULE, stop}, none) of
        none -> ok;
        Stop -> Stop()
    end.

%% @doc For tests: have the whole node leave the NIF at every chance, and collect
%% garbage in between. Gives the previous setting.
-spec set_stress(boolean()) -> boolean().
set_stress(_On) -> erlang:nif_error(not_loaded()).

-spec build() -> {ReadsTags :: boolean(), KnowsLayouts :: boolean(), HasAssertions :: boolean()}.
build() -> erlang:nif_error(not_loaded()).

%% @doc For tests: the records of the boundary as Rust has them.
-spec records() -> [{Name :: atom(), Fields :: [binary()]}].
records() -> erlang:nif_error(not_loaded()).

-spec load_error() -> none | string().
load_error() -> persistent_term:get({?MODULE, load_error}, none).

-spec not_loaded() -> {nif_not_loaded, none | string()}.
not_loaded() -> {nif_not_loaded, load_error()}.

-spec load() -> ok | {error, term()}.
load() ->
    %% rebar3 deletes this module when it turns to another copy, and the old code has the library.
    _ = code:soft_purge(?MODULE),
    %% A guard may need these in the middle of a `receive', when no code can be loaded.
    _ = code:ensure_modules_loaded([lfe_native_bits, lfe_native_fun, lfe_native_rare_ops,
                                    lfe_native_trace]),
    %% An upgrade comes to these after this module, and an embedded node loads none on demand.
    _ = code:ensure_modules_loaded([lfe_native_nif_file, lfe_native_samples]),
    case lfe_native_nif_file:with_file(fun load/1) of
        ok ->
            _ = persistent_term:erase({?MODULE, load_error}),
            _ = swap_hot_mode(first_hot_mode()),
            %% It may need modules that cannot be loaded until this one is.
            _ = [spawn(Stop) || Stop <- [persistent_term:get({?MODULE, stop}, none)],
                                Stop =/= none],
            %% It belongs to no application, so it may have outlived the version that it served.
            _ = [exit(Server, kill) || Server <- [whereis(lfe_native_hot_server)], is_pid(Server)],
            ok;
        {error, {upgrade, _}} = StillLoaded ->
            StillLoaded;
        {error, {_, Text}} ->
            persistent_term:put({?MODULE, load_error}, Text)
    end.

-spec load(string()) -> ok | {error, {atom(), string()}}.
load(Path) ->
    Facts = {?SOURCES, lfe_native_samples:all(), erlang:system_info(schedulers),
             first_code_memory()},
    case erlang:load_nif(Path, Facts) of
        {error, {Kind, Text}} ->
            {error, {Kind, lfe_native_nif_file:explain(Kind, Text, Path, ?SOURCES)}};
        ok ->
            ok
    end.

-spec first_code_memory() -> non_neg_integer().
first_code_memory() ->
    Setting = os:getenv("LFE_NATIVE_CODE_MEMORY", ""),
    case Setting =/= "" andalso string:to_integer(Setting) of
        {Bytes, ""} when Bytes >= 0, Bytes < 1 bsl 56 ->
            Bytes;
        _ ->
            _ = Setting =:= "" orelse
                logger:warning("LFE_NATIVE_CODE_MEMORY is ignored: ~tp is no number of bytes",
                               [Setting]),
            ?DEFAULT_CODE_MEMORY
    end.

-spec first_hot_mode() -> on | off | all | random | same.
first_hot_mode() ->
    Setting = os:getenv("LFE_NATIVE_HOT_CODE", ""),
    case [Mode || Mode <- [on, off, all, random], atom_to_list(Mode) =:= Setting] of
        [Mode] ->
            Mode;
        [] ->
            _ = Setting =:= "" orelse
                logger:warning("LFE_NATIVE_HOT_CODE is ignored: ~tp is neither on nor off",
                               [Setting]),
            same
    end.
