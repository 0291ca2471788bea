%% @doc The fixed set of modules that hot code is loaded as, and what their lines stand for.
%%
%% A module is never deleted, only replaced, and its old code is purged only once no process
%% runs it. Until then it is not replaced again.
-module(lfe_native_hot_pool).

-export([new/0, find/2, vacancy/1, module/1, file/1, load/5, figures/1]).
-export([place/1]).
-export_type([pool/0]).

-type generation() :: pos_integer().

-record(load, {generation :: generation(), key :: binary(), bytes :: non_neg_integer()}).
%% For each place, the current load and then any that may still be running.
-record(pool, {loads = #{} :: #{non_neg_integer() => [#load{}]}, hand = 0 :: non_neg_integer()}).

-opaque pool() :: #pool{}.

%% As in `pool.rs'.
-define(SIZE, 64).
%% A frame tells its load by the name of its file. Some releases make an atom of that, so each
%% place has only these few.
-define(FILES, 4).
-define(FILE_OF(Generation), Generation rem (?FILES * ?SIZE)).
-define(PLACES, lfe_native_hot_places).

%% @doc The caller owns the table of places.
-spec new() -> pool().
new() ->
    ?PLACES = ets:new(?PLACES, [named_table, {read_concurrency, true}]),
    #pool{}.

%% @doc `Key' is the whole description of a plan.
-spec find(binary(), pool()) -> {ok, generation()} | error.
find(Key, #pool{loads = Loads}) ->
    hd([{ok, Load#load.generation} || [Load | _] <- maps:values(Loads), Load#load.key =:= Key]
       ++ [error]).

%% @doc A generation for a place that has not been entered lately, and has no old code running.
-spec vacancy(pool()) -> {generation() | none, pool()}.
vacancy(Pool) -> vacancy(2 * ?SIZE, Pool).

-spec vacancy(non_neg_integer(), pool()) -> {generation() | none, pool()}.
vacancy(0, Pool) ->
    {none, Pool};
vacancy(Tries, #pool{hand = Place} = Pool) ->
    Next = Pool#pool{hand = (Place + 1) rem ?SIZE},
    case not lfe_native_nif:was_used(Place) andalso is_purged(module(Place)) of
        true -> {generation(Place, Pool), forget_old(Place, Next)};
        false -> vacancy(Tries - 1, Next)
    end.

-spec generation(non_neg_integer(), pool()) -> generation().
generation(Place, #pool{loads = Loads}) ->
    Last = hd([Load#load.generation || Load <- maps:get(Place, Loads, [])] ++ [Place]),
    erlang:unique_integer([positive, monotonic]) * ?FILES * ?SIZE + ?FILE_OF((Last + ?SIZE)).

-spec file(generation()) -> string().
file(Generation) -> integer_to_list(?FILE_OF(Generation)).

-spec module(non_neg_integer()) -> module().
module(Generation) -> list_to_atom("lfe_native$hot" ++ integer_to_list(Generation rem ?SIZE)).

-spec is_purged(module()) -> boolean().
is_purged(Module) -> not erlang:check_old_code(Module) orelse code:soft_purge(Module).

-spec forget_old(non_neg_integer(), pool()) -> pool().
forget_old(Place, #pool{loads = Loads} = Pool) ->
    case Loads of
        #{Place := [Current, Old]} ->
            ets:delete(?PLACES, ?FILE_OF(Old#load.generation)),
            Pool#pool{loads = Loads#{Place := [Current]}};
        #{} ->
            Pool
    end.

-spec load(generation(), binary(), binary(), Places :: [term()], pool()) -> {ok, pool()} | error.
load(Generation, Key, Beam, Places, #pool{loads = Loads} = Pool) ->
    {Module, Place} = {module(Generation), Generation rem ?SIZE},
    %% Loading would kill whoever runs old code.
    case is_purged(Module) andalso code:load_binary(Module, "hot code of lfe_native", Beam) of
        {module, Module} ->
            ets:insert(?PLACES, list_to_tuple([?FILE_OF(Generation) | Places])),
            Load = #load{generation = Generation, key = Key,
                         bytes = byte_size(Beam) + byte_size(Key)},
            {ok, Pool#pool{loads = Loads#{Place => [Load | maps:get(Place, Loads, [])]}}};
        _ ->
            error
    end.

-spec figures(pool() | none) ->
          #{modules := integer(), max_modules := integer(), bytes := integer()}.
figures(none) ->
    figures(#pool{});
figures(#pool{loads = Loads}) ->
    #{modules => map_size(Loads), max_modules => ?SIZE,
      bytes => lists:sum([Load#load.bytes || Both <- maps:values(Loads), Load <- Both])}.

%% @doc What the location in a frame of hot code stands for.
-spec place(term()) -> tuple() | hidden.
place(Location) ->
    try
        [{file, File}, {line, Line} | _] = Location,
        ets:lookup_element(?PLACES, list_to_integer(File), 1 + Line)
    catch
        error:_ -> hidden
    end.
