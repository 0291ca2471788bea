%% @doc Finds the project or application that a folder is part of.
-module(lfe_native_project).

-export([root/1, application/2]).

%% @doc The nearest folder at or above `Folder' that has a `rebar.config'.
-spec root(string()) -> {ok, string()} | error.
root(Folder) ->
    upward(fun(Dir) -> filelib:is_regular(filename:join(Dir, "rebar.config")) end, Folder).

%% @doc The nearest one that has the name or the `.app.src' of `Application'.
-spec application(string(), string()) -> {ok, string()} | error.
application(Application, Folder) ->
    upward(fun(Dir) ->
                   filename:basename(Dir) =:= Application orelse
                       filelib:is_regular(filename:join([Dir, "src", Application ++ ".app.src"]))
           end, Folder).

-spec upward(fun((string()) -> boolean()), string()) -> {ok, string()} | error.
upward(Test, Folder) ->
    Parts = lists:foldl(fun("..", [_ | [_ | _] = Outer]) -> Outer;
                           (".", Outer) -> Outer;
                           (Part, Outer) -> [Part | Outer]
                        end, [], filename:split(filename:absname(Folder))),
    first(Test, Parts).

-spec first(fun((string()) -> boolean()), [string()]) -> {ok, string()} | error.
first(_, []) ->
    error;
first(Test, [_ | Outer] = Parts) ->
    Dir = filename:join(lists:reverse(Parts)),
    case Test(Dir) of
        true -> {ok, Dir};
        false -> first(Test, Outer)
    end.
