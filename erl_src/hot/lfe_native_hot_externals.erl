%% @doc Makes literals of the external funs that the translation itself uses. Without constant
%% folding, OTP's compiler would have each looked up by name whenever it is reached.
%%
%% No form stands for such a literal, so it goes through the compiler as a marked tuple.
-module(lfe_native_hot_externals).

-export([hide/2, restore/2]).

-include("lfe_native_hot.hrl").

%% @doc `Mark' is an integer that no program has.
-spec hide(Forms :: term(), Mark :: integer()) -> term().
hide({tuple, Line, [{atom, _, ?TAIL_CALL} = Tag, Frame,
                    {'fun', 1, {function, {atom, _, M}, {atom, _, F}, {integer, _, A}}}, Args]},
     Mark) ->
    {tuple, Line, [Tag, Frame, erl_parse:abstract({?MODULE, Mark, {M, F, A}}), hide(Args, Mark)]};
hide({call, _, {remote, _, {atom, _, lfe_native_hot_pool}, {atom, _, closure_entries}}, []},
     Mark) ->
    erl_parse:abstract({?MODULE, Mark, closure_entries});
hide(Form, Mark) ->
    inside(fun hide/2, Form, Mark).

-spec restore(Assembly :: term(), Mark :: integer()) -> term().
restore({?MODULE, Mark, {M, F, A}}, Mark) -> fun M:F/A;
restore({?MODULE, Mark, closure_entries}, Mark) -> lfe_native_hot_pool:closure_entries();
restore(Other, Mark) -> inside(fun restore/2, Other, Mark).

-spec inside(fun((term(), integer()) -> term()), term(), integer()) -> term().
inside(Change, [Head | Tail], Mark) -> [Change(Head, Mark) | inside(Change, Tail, Mark)];
inside(Change, Tuple, Mark) when is_tuple(Tuple) ->
    list_to_tuple(inside(Change, tuple_to_list(Tuple), Mark));
inside(_, Other, _) -> Other.
