%% @doc The fixed set of modules that hot code is loaded as, and what their lines stand for.
%%
%% A module is never deleted, only replaced, and its old code is purged only once no process
%% runs it. Until then it is not replaced again.
%%
%% Modules outlive the server that loaded them, so all that is known of them is kept in
%% `persistent_term'. Only the server changes that, and it may be killed between any two steps.
-module(lfe_native_hot_pool).

-export([key/1, find/1, vacancy/0, module/1, file/1, load/4, figures/0]).
-export([place/1, closure_entries/0]).

-include("lfe_native_hot.hrl").

-type generation() :: pos_integer().

%% This is written before the module is loaded, so only the checksum tells that it was.
-record(load, {generation :: generation(), key :: binary(), md5 :: binary(),
               bytes :: non_neg_integer(), places :: tuple()}).

-define(SIZE, ?POOL_SIZE).
%% A frame tells its load by the name of its file. Some releases make an atom of that, so each
%% place has only these few.
-define(FILES, 4).
-define(FILE_OF(Generation), Generation rem (?FILES * ?SIZE)).

%% @doc A module serves only the plans of this description, under this build of the NIF.
-spec key(Description :: term()) -> binary().
key(Description) -> term_to_binary({lfe_native_nif:module_info(md5), Description}).

-spec find(binary()) -> {ok, generation()} | error.
find(Key) ->
    hd([{ok, Load#load.generation} || Load <- loads(), Load#load.key =:= Key, is_current(Load)]
       ++ [error]).

%% @doc A generation for a place that has not been entered lately, and has no old code running.
%% The search begins after the latest load.
-spec vacancy() -> generation() | none.
vacancy() ->
    Latest = lists:max([-1 | [Load#load.generation || Load <- loads()]]),
    vacancy(2 * ?SIZE, (Latest + 1) rem ?SIZE).

-spec vacancy(non_neg_integer(), non_neg_integer()) -> generation() | none.
vacancy(0, _) ->
    none;
vacancy(Tries, Place) ->
    case not lfe_native_nif:was_used(Place) andalso is_purged(module(Place)) of
        true -> vacate(Place);
        false -> vacancy(Tries - 1, (Place + 1) rem ?SIZE)
    end.

%% No process can be in any load of a purged place but the current one.
-spec vacate(non_neg_integer()) -> generation().
vacate(Place) ->
    {Current, Gone} = lists:partition(fun is_current/1, loads(Place)),
    _ = [persistent_term:erase({?MODULE, file(Load#load.generation)}) || Load <- Gone],
    Last = hd([Load#load.generation || Load <- Current] ++ [Place]),
    erlang:unique_integer([positive, monotonic]) * ?FILES * ?SIZE + ?FILE_OF((Last + ?SIZE)).

-spec loads() -> [#load{}].
loads() -> lists:flatmap(fun loads/1, lists:seq(0, ?SIZE - 1)).

-spec loads(non_neg_integer()) -> [#load{}].
loads(Place) ->
    [Load || File <- lists:seq(Place, ?FILES * ?SIZE - 1, ?SIZE),
             #load{} = Load <- [persistent_term:get({?MODULE, file(File)}, none)]].

-spec is_current(#load{}) -> boolean().
is_current(#load{generation = Generation, md5 = Md5}) ->
    Module = module(Generation),
    erlang:module_loaded(Module) andalso Module:module_info(md5) =:= Md5.

-spec file(non_neg_integer()) -> string().
file(Generation) -> "load" ++ integer_to_list(?FILE_OF(Generation)).

-spec module(non_neg_integer()) -> module().
module(Generation) -> list_to_atom("lfe_native$hot" ++ integer_to_list(Generation rem ?SIZE)).

%% @doc For each place: the way in for closures, which `lfe_native_hot_entries' makes.
-spec closure_entries() -> tuple().
closure_entries() ->
    list_to_tuple([erlang:make_fun(module(Place), closure, ?CLOSURE_ARGS + 4)
                   || Place <- lists:seq(0, ?SIZE - 1)]).

-spec is_purged(module()) -> boolean().
is_purged(Module) -> not erlang:check_old_code(Module) orelse code:soft_purge(Module).

-spec load(generation(), binary(), binary(), Places :: [term()]) -> ok | error.
load(Generation, Key, Beam, Places) ->
    Module = module(Generation),
    persistent_term:put({?MODULE, file(Generation)},
                        #load{generation = Generation, key = Key, md5 = code:module_md5(Beam),
                              bytes = byte_size(Beam) + byte_size(Key),
                              places = list_to_tuple(Places)}),
    %% Loading would kill whoever runs old code.
    case is_purged(Module) andalso code:load_binary(Module, "hot code of lfe_native", Beam) of
        {module, Module} -> ok;
        _ -> error
    end.

-spec figures() -> #{modules := integer(), max_modules := integer(), bytes := integer()}.
figures() ->
    Loads = loads(),
    #{modules => length(lists:filter(fun is_current/1, Loads)), max_modules => ?SIZE,
      bytes => lists:sum([Load#load.bytes || Load <- Loads])}.

%% @doc What the location in a frame of hot code stands for.
-spec place(term()) -> tuple() | hidden.
place(Location) ->
    try
        [{file, File}, {line, Line} | _] = Location,
        element(Line, (persistent_term:get({?MODULE, File}))#load.places)
    catch
        error:_ -> hidden
    end.
