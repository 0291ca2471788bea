%% @doc Keeps macros from running twice when a function's expansion has to start again.
%%
%% The VM runs between the two attempts, so the answers wait in the process dictionary.
-module(lfe_native_replay).

-export([recording/2, replaying/2]).
-export_type([asker/0]).

%% Given a macro call and the way to run it, gives what the macro made.
-type asker() :: fun((term(), fun(() -> term())) -> term()).

-define(KEY, '$lfe_native_macro_answers').

%% @doc If `Attempt' fails, its answers are kept for the next attempt at `Definition'.
-spec recording(term(), fun((asker()) -> Result)) -> Result.
recording(Definition, Attempt) ->
    Key = {?KEY, make_ref()},
    Ask = fun(Call, Run) ->
                  Answer = Run(),
                  put(Key, [{Call, Answer} | as_list(get(Key))]),
                  Answer
          end,
    try
        Attempt(Ask)
    catch
        Class:Reason:Stack ->
            _ = get(Key) =:= undefined orelse put(?KEY, {Definition, lists:reverse(get(Key))}),
            erlang:raise(Class, Reason, Stack)
    after
        erase(Key)
    end.

-spec replaying(term(), fun((asker()) -> Result)) -> Result.
replaying(Definition, Attempt) ->
    case erase(?KEY) of
        {Definition, Answers} ->
            Key = {?KEY, make_ref()},
            put(Key, Answers),
            try Attempt(fun(Call, Run) -> next(Key, Call, Run) end) after erase(Key) end;
        _ ->
            Attempt(fun(_, Run) -> Run() end)
    end.

-spec next(term(), term(), fun(() -> term())) -> term().
next(Key, Call, Run) ->
    case erase(Key) of
        [{Call, Answer} | Later] -> put(Key, Later), Answer;
        _ -> Run()
    end.

-spec as_list(list() | undefined) -> list().
as_list(undefined) -> [];
as_list(Answers) -> Answers.
