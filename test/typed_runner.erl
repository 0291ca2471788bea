%% Runs typed programs in the VM and as hot code, in this node, and compares what they give.
-module(typed_runner).

-export([numbered/1, compared/1, sum/1, is_called_hot/0]).

-include("typed_programs.hrl").

-define(MAX_HEAP_WORDS, 32 bsl 20).

numbered(Numbers) -> compared(lists:map(fun typed_programs:program/1, Numbers)).

%% Counts the programs that ran as `hot' code, their `calls', and those calls that `raised'.
%% Lists the numbers of the programs that stayed `cold', and the `differences'.
compared(Programs) ->
    Form = form(Programs),
    Inputs = [Program#program.inputs || Program <- Programs],
    {value, {false, Expected}} = run(off, Form, Inputs),
    case {run(all, Form, Inputs), Programs} of
        {{value, {true, Actual}}, _} ->
            sum(lists:zipwith3(fun tally/3, Programs, Expected, Actual));
        {{value, {false, _}}, [#program{number = Number}]} ->
            sum([#{cold => [Number]}]);
        {{value, {false, _}}, _} ->
            %% One function that is not compiled keeps all the others in the VM.
            {Some, Others} = lists:split(length(Programs) div 2, Programs),
            sum([compared(Some), compared(Others)])
    end.

sum(Tallies) ->
    Add = fun(_, A, B) when is_list(A) -> A ++ B; (_, A, B) -> A + B end,
    lists:foldr(fun(Tally, Sum) -> maps:merge_with(Add, Tally, Sum) end,
                #{hot => 0, calls => 0, raised => 0, cold => [], differences => []}, Tallies).

tally(#program{inputs = Inputs} = Program, Expected, Actual) ->
    Differences = [{Program#program{inputs = [Input]}, {vm, Cold, hot, Hot}}
                   || not is_same(Expected, Actual),
                      {Input, Cold, Hot} <- lists:zip3(Inputs, Expected, Actual),
                      not is_same(Cold, Hot)],
    #{hot => 1, calls => length(Inputs), raised => length([1 || {raise, _, _} <- Expected]),
      differences => lists:sublist(Differences, 1)}.

%% Before OTP 27, `=:=' does not tell the two zeros apart.
is_same(A, B) ->
    A =:= B andalso term_to_binary(A, [deterministic]) =:= term_to_binary(B, [deterministic]).

%% One function calls all the programs. Hot code calls only hot code, so if it is hot, they are.
form(Programs) ->
    Numbered = [{N, list_to_atom("p" ++ integer_to_list(N)), Program}
                || {N, Program} <- lists:enumerate(Programs)],
    Calls = [[N, [Name | lists:sublist([a, b, c], length(hd(Inputs)))]]
             || {N, Name, #program{inputs = Inputs}} <- Numbered],
    Attempt = ['try', [tuple, [quote, value], [choose, n, a, b, c]],
               ['catch', [[tuple, class, reason, '_'], [tuple, [quote, raise], class, reason]]]],
    Run = [tuple, [call, [quote, ?MODULE], [quote, is_called_hot]],
           [lc, [['<-', own, all]], [lc, [['<-', [list, n, a, b, c], own]], Attempt]]],
    ['letrec-function',
     [[run, [lambda, [all], Run]], [choose, [lambda, [n, a, b, c], ['case', n | Calls]]]
      | [[Name, Lambda] || {_, Name, #program{lambda = Lambda}} <- Numbered]],
     [run, inputs]].

run(Mode, Form, Inputs) ->
    Padded = [[lists:sublist([N | Input] ++ [0, 0], 4) || Input <- Own]
              || {N, Own} <- lists:enumerate(Inputs)],
    Env = lfe_native_env:with_vars(#{inputs => Padded}, lfe_native:new_env()),
    Work = fun() -> lfe_eval:expr(Form, Env) end,
    Heap = [{min_heap_size, 64 bsl 10},
            {max_heap_size, #{size => ?MAX_HEAP_WORDS, error_logger => false}}],
    support:with_hot_code(Mode, fun() -> support:isolated(Work, Heap) end).

is_called_hot() ->
    {_, Stack} = process_info(self(), current_stacktrace),
    lists:any(fun({Module, _, _, _}) -> lists:prefix("lfe_native$hot", atom_to_list(Module)) end,
              Stack).
