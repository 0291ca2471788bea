%% @doc Checks a script, with none of its expressions evaluated.
%%
%% With a `main' that the command calls, its functions are scoped lexically. Otherwise they are
%% shell functions, and a name is missing only if no caller can supply it.
-module(lfe_native_lint_script).

-export([findings/4]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_lint.hrl").

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().
-type place() :: lfe_native_module_text:place().

%% A function, or an expression as the body of one. `env' is that of the place where it stands.
-record(piece, {key :: {atom(), arity()} | toplevel, item :: item(), place :: place(),
                env :: env()}).
-record(script, {env :: env(), pieces = [] :: [#piece{}], faults = [] :: [#fault{}],
                 records = [] :: [{atom(), term()}],
                 %% The variables that a `set' binds. Their values are not known.
                 variables = [] :: [{atom(), unknown}],
                 lost :: lfe_native_lint_code:lost()}).

-spec findings([lfe_native_reader:top_form()], string(), lfe_native_lint_code:lost(),
               lfe_native_expand:options()) -> [#fault{} | #remote_call{}].
findings(Forms, File, Unread, Options) ->
    Start = #script{env = lfe_native_script:env(File, []), lost = Unread},
    #script{env = Env, pieces = Pieces, variables = Variables} = Script =
        lists:foldl(fun(Form, Acc) -> top(Form, File, Options, Acc) end, Start, Forms),
    HasMain = lists:any(fun({Form, _, _}) -> lfe_native_script:defines_main(Form) end, Forms),
    Keys = [Key || #piece{key = Key} <- Pieces],
    IsLexical = HasMain orelse lists:member({main, 0}, Keys) andalso Variables =:= []
        andalso not lists:member(toplevel, Keys),
    Final = lfe_native_env:add_vars([{'$ENV', unknown} | Variables], Env),
    Analysed = [analysed(Piece, HasMain, Env, Final) || Piece <- Pieces],
    Callers = maps:groups_from_list(
                fun({Callee, _, _}) -> Callee end,
                [{Callee, Key, Scope}
                 || not IsLexical, {#piece{key = Key}, #analysis{dynamic = Calls}, _} <- Analysed,
                    {_, {Callee, Scope}} <- Calls]),
    Context = #{lost => Script#script.lost, records => Script#script.records,
                names => fun() -> [Key || {_, _} = Key <- Keys] ++ lfe_native_env:names(Env) end},
    [Finding
     || Finding <- Script#script.faults
            ++ [Finding || {#piece{key = Key, item = {Form, _}, place = Place}, Analysis, Earlier}
                               <- Analysed,
                           Finding <- lfe_native_lint_code:findings(
                                        unsupplied(Analysis, Key, Callers), {Form, Place}, Earlier,
                                        Context)],
        not needs_value(Finding, Variables)].

%% A macro may read a variable, which only running the script would set.
-spec needs_value(#fault{} | #remote_call{}, [{atom(), unknown}]) -> boolean().
needs_value(#fault{reason = {expand_macro, _, {unbound_symbol, Name}}}, Variables) ->
    lists:keymember(Name, 1, Variables);
needs_value(_, _) ->
    false.

%%% The top level.

-spec top(lfe_native_reader:top_form(), string(), lfe_native_expand:options(), #script{}) ->
          #script{}.
top({_, {Line, Column}, _} = Top, File, Given, #script{env = Env} = Script) ->
    Around = {File, Line, Column},
    {Form, Options} = lfe_native_toplevel:item(Top, unicode:characters_to_binary(File)),
    Take = fun({Part, Own} = Item, Acc) ->
                   Place = lfe_native_module_text:place(Item, Around),
                   attempt(Part, Place, Acc,
                           fun() -> take({Part, maps:merge(Given, Own)}, Place, Acc) end)
           end,
    attempt(Form, Around, Script,
            fun() ->
                    {Items, Prepared} =
                        lfe_native_toplevel:items({Form, maps:merge(Given, Options)}, Env, none),
                    lists:foldl(Take, Script#script{env = Prepared}, Items)
            end).

-spec attempt(term(), place(), #script{}, fun(() -> #script{})) -> #script{}.
attempt(Form, Place, #script{faults = Faults, lost = Lost} = Script, Step) ->
    try
        Step()
    catch
        Class:Reason:Stack ->
            Fault = lfe_native_lint_code:failure({Class, Reason, Stack}, Place),
            Script#script{faults = [Fault | Faults], lost = lfe_native_lint_code:lost(Form) ++ Lost}
    end.

-spec take(item(), place(), #script{}) -> #script{}.
take({[set | Parts], Options}, Place, #script{env = Env} = Script)
  when length(Parts) =:= 2; length(Parts) =:= 3 ->
    #script{variables = Variables} = With = expression({['let', [Parts]], Options}, Place, Script),
    Pattern = try lfe_native_expand:all(hd(Parts), Env, none) catch error:_ -> '_' end,
    With#script{variables = [{Name, unknown} || Name <- lfe_native_call_graph:binds(Pattern, Env)]
                    ++ Variables};
take({[progn], _}, _, Script) ->
    Script;
take({Form, _} = Item, Place, #script{env = Env, pieces = Pieces, records = Records} = Script) ->
    case {lfe_native_toplevel:is_definition(Form), lfe_native_toplevel:defines(Form), Form} of
        {true, {function, Name, Arity}, ['define-function', _, _, _]}
          when is_atom(Name), is_integer(Arity) ->
            Piece = #piece{key = {Name, Arity}, item = Item, place = Place, env = Env},
            define(Item, Script#script{pieces = [Piece | Pieces]});
        {true, {function, _, _}, _} ->
            lfe_native_module_text:fault(Place, {bad_form, 'define-function'});
        {true, _, ['define-record', Name, Fields]} when length(Fields) >= 0 ->
            define(Item, Script#script{records = [{Name, Fields} | Records]});
        {true, {Kind, _, _}, [Head | _]} ->
            is_whole(Kind, Form) orelse lfe_native_module_text:fault(Place, {bad_form, Head}),
            define(Item, Script);
        {false, _, _} ->
            expression(Item, Place, Script)
    end.

%% The second pass would evaluate any other as an expression.
-spec is_whole(atom(), term()) -> boolean().
is_whole(macro, ['define-macro', _, _, _]) -> true;
is_whole(module, ['define-module', _, _, _]) -> true;
is_whole(attributes, [_, _, _]) -> true;
is_whole(declaration, [Head | _]) -> not lists:member(Head, [deftype, defopaque, defspec]);
is_whole(variables, [set]) -> true;
is_whole(_, _) -> false.

-spec define(item(), #script{}) -> #script{}.
define(Item, #script{env = Env} = Script) ->
    Script#script{env = element(2, lfe_native_toplevel:run_item(Item, Env, none))}.

-spec expression(item(), place(), #script{}) -> #script{}.
expression({Form, Options}, Place, #script{env = Env, pieces = Pieces} = Script) ->
    Item = {['define-function', toplevel, [], [lambda, [], Form]], Options},
    Here = lfe_native_env:add_vars([{'$ENV', unknown} | Script#script.variables], Env),
    Piece = #piece{key = toplevel, item = Item, place = Place, env = Here},
    Script#script{pieces = [Piece | Pieces]}.

%%% The pieces.

%% An expression sees what stands before it. A function is called later, and without a `main/1' it
%% is also expanded only then.
-spec analysed(#piece{}, boolean(), env(), env()) -> {#piece{}, #analysis{}, [#fault{}]}.
analysed(#piece{key = Key, item = Item, place = Place, env = Own} = Piece, HasMain, Last, Final) ->
    {Macros, Names} =
        case Key of
            toplevel -> {lfe_native_env:with_vars(lfe_native_env:vars(Last), Own), Own};
            _ when HasMain -> {Own, Final};
            _ -> {Last, Final}
        end,
    {Def, Faults} = lfe_native_lint_code:expand(Item, Macros, Place),
    {Piece, lfe_native_lint_code:analyse(Def, Place, Names), Faults}.

-spec unsupplied(#analysis{}, term(), map()) -> #analysis{}.
unsupplied(#analysis{variables = [], problems = []} = Analysis, _, _) ->
    Analysis;
unsupplied(#analysis{variables = Variables, problems = Problems} = Analysis, Key, Callers) ->
    Seen = supplied([Key], Callers),
    Analysis#analysis{
      variables = [Use || {_, Name} = Use <- Variables, not lists:member(Name, Seen)],
      problems = Problems -- [Problem || {_, {undefined_function, Function}} = Problem <- Problems,
                                         lists:member(Function, Seen)]}.

%% The variables and local functions of all that can lead to these functions.
-spec supplied([term()], map()) -> [atom() | {atom(), arity()}].
supplied([Key | Keys], Callers) ->
    Calls = maps:get(Key, Callers, []),
    [Name || {_, _, Scope} <- Calls, Name <- Scope]
        ++ supplied([Caller || {_, Caller, _} <- Calls] ++ Keys, maps:remove(Key, Callers));
supplied([], _) ->
    [].
