%% Runs a generated program from its text, and gives all that it can see of stack traces.
-module(traces).

-export([text/1, run/1]).

text({Arrangement, _, Defs, Form}) ->
    Print = fun(Part) -> [lfe_native_print:term(Part), $\n] end,
    Setting = "(set a 7) (defmacro twice (e) `(progn ,e ,e)) (defun note (x) (programs:note x))"
              "(defrecord pt (u 1) v w (z 0))\n",
    Last = [list, ['catch', Form], Form],
    Forms = case Arrangement of
                letrec -> [['letrec-function', [[Name, Def] || {Name, _, Def} <- Defs], Last]];
                _ -> [['define-function', Name, [], Def] || {Name, _, Def} <- Defs] ++ [Last]
            end,
    unicode:characters_to_binary([Setting | lists:map(Print, Forms)]).

run(Text) ->
    support:isolated(fun() ->
                             own(try lfe_native:run(Text) catch C:R:Stack -> {C, R, Stack} end)
                     end).

%% Below the evaluation's own frames are its caller's, as far as the runtime keeps them.
own([{lfe_eval, expr, 2, []} | _]) -> [];
%% Two of the differences that docs/hot-code.md lists.
own([{erlang, Name, [_ | _], [{error_info, _}]} | Outer])
  when Name =:= '+'; Name =:= '-'; Name =:= '*'; Name =:= '/'; Name =:= 'band'; Name =:= 'bxor' ->
    own(Outer);
own({Module, Name, [Fun | _] = Args, Place})
  when is_function(Fun), Module =:= lists orelse Module =:= maps ->
    {Module, Name, length(Args), Place};
own([Head | Tail]) -> [own(Head) | own(Tail)];
own(Tuple) when is_tuple(Tuple) -> list_to_tuple(own(tuple_to_list(Tuple)));
own(Map) when is_map(Map) -> maps:from_list(own(maps:to_list(Map)));
own(Fun) when is_function(Fun) -> {function, erlang:fun_info(Fun, module)};
own(Pid) when is_pid(Pid) -> pid;
own(Other) -> Other.
