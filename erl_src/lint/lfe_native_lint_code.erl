%% @doc Expands one function or expression, and gives what the front end's analysis finds in it.
-module(lfe_native_lint_code).

-export([expand/3, analyse/3, findings/4, failure/2, lost/1, is_lost/2, near_function/2]).
-export_type([lost/0, context/0]).

-include("../nif/lfe_native_boundary.hrl").
-include("lfe_native_lint.hrl").

-type env() :: lfe_native_env:env().
-type item() :: lfe_native_toplevel:item().
-type place() :: lfe_native_module_text:place().
-type key() :: {atom(), arity()}.
%% What faulty forms would have defined. Uses of it are no further faults.
-type lost() :: [{function | macro, atom()} | all].
%% `names' are those that an unknown function may be a misspelling of.
-type context() :: #{lost := lost(), names := fun(() -> [key() | atom()]),
                     records := [{atom(), term()}]}.

%% Stands in for a macro call that failed. It is both an expression and a pattern.
-define(GAP, [quote, failed]).
-define(MAX_ARITY, 255).

%%% Expanding.

%% @doc Of a `define-function' item. It goes on after a macro call that fails, if that is in the
%% source. If not, the definition that it gives is empty.
-spec expand(item(), env(), place()) -> {term(), [#fault{}]}.
expand({Form, #{source := {Origin, Marks}} = Options} = Item, Env, Place) ->
    try lfe_native_toplevel:function(Item, Env, none) of
        {_, _, Def} -> {Def, []}
    catch
        Class:Reason:Stack ->
            Calls = [Mark || {error, {expand_macro, Call, _}} <- [{Class, Reason}],
                             {Read, At} = Mark <- Marks, is_integer(At), is_written_as(Call, Read)],
            case Calls =/= [] andalso without(element(1, hd(Calls)), Form, Marks) of
                {Mended, More} when Mended =/= Form ->
                    Again = {Mended, Options#{source := {Origin, More}}},
                    {Def, Faults} = expand(Again, Env, Place),
                    #fault{reason = {_, _, Why}} = failure({Class, Reason, Stack}, Place),
                    {Def, [#fault{place = marked(Mark, Origin, Place),
                                  reason = {expand_macro, Read, Why}}
                           || {Read, _} = Mark <- Calls] ++ Faults};
                _ ->
                    {[lambda, []], [failure({Class, Reason, Stack}, Place)]}
            end
    end.

-spec is_written_as(term(), term()) -> boolean().
is_written_as([':', Module, Name | Args], [Head | Args])
  when is_atom(Module), is_atom(Name), is_atom(Head) ->
    atom_to_list(Head) =:= lists:concat([Module, ":", Name]);
is_written_as(Call, Read) ->
    Call =:= Read.

%% Each list that is made anew is marked with the one that it replaces.
-spec without(term(), term(), list()) -> {term(), list()}.
without(Call, Call, Marks) ->
    {?GAP, Marks};
without(Call, Form, Marks) when length(Form) > 0 ->
    case lists:mapfoldl(fun(Part, Acc) -> without(Call, Part, Acc) end, Marks, Form) of
        {Form, _} -> {Form, Marks};
        {New, More} -> {New, [{New, Form} | More]}
    end;
without(_, Form, Marks) ->
    {Form, Marks}.

-spec marked(tuple(), term(), place()) -> place().
marked(Mark, Origin, Nearby) ->
    try lfe_native_form_trace:at(#{source => {Origin, [Mark]}},
                                 fun() -> erlang:raise(error, marked, []) end) of
        _ -> Nearby
    catch
        error:marked:Stack -> traced(Stack, Nearby)
    end.

-spec traced([tuple()], place()) -> place().
traced(Stack, Nearby) ->
    hd([{File, Line, Column}
        || {interpreted, toplevel, _, [{file, File}, {line, Line}, {column, Column} | _]} <- Stack]
       ++ [Nearby]).

%% @doc An exception from the form at `Place', as a fault.
-spec failure({error | exit | throw, term(), [tuple()]}, place()) -> #fault{}.
failure({error, {bad_module, Place, Reason}, _}, _) ->
    #fault{place = Place, reason = Reason};
failure({error, {bad_include, File, {syntax, {Line, Column}, Message}}, _}, _) ->
    #fault{place = {File, Line, Column}, reason = {words, Message}};
failure({error, {expand_macro, Call, undef}, [{Module, Name, Args, _} | _] = Stack}, Place)
  when is_list(Args) ->
    Missing = {undefined_function, {Module, Name, length(Args)}},
    #fault{place = traced(Stack, Place), reason = {expand_macro, Call, Missing}};
failure({error, Reason, Stack}, Place) ->
    #fault{place = traced(Stack, Place), reason = Reason};
failure({Class, Reason, Stack}, Place) ->
    Words = lfe_native_error:in_words(Class, Reason),
    #fault{place = traced(Stack, Place), reason = {words, Words}}.

%% @doc For a top-level form that could not be taken.
-spec lost(term()) -> lost().
lost([Head, Name | _] = Form) when is_atom(Head), is_atom(Name) ->
    case lfe_native_toplevel:defines(Form) of
        {macro, _, _} -> [{macro, Name}];
        {declaration, _, _} -> [];
        {Kind, _, _} when Kind =/= function -> [all];
        _ -> [{function, Name}]
    end;
lost(Form) ->
    [all || is_list(Form)].

%% @doc Whether a fault may only follow from an earlier one.
-spec is_lost(term(), lost()) -> boolean().
is_lost({Tag, {Name, _}} = Reason, Lost) when Tag =:= undefined_function; Tag =:= not_defined ->
    lists:member({function, Name}, Lost) orelse may_be_macro(Reason, Lost);
is_lost(Reason, Lost) ->
    may_be_macro(Reason, Lost).

-spec may_be_macro(term(), lost()) -> boolean().
may_be_macro(Reason, Lost) ->
    Names = case Reason of
                {undefined_function, {Name, _}} -> [Name];
                {not_defined, _} -> [all | [Name || {macro, Name} <- Lost]];
                {undefined_record, Name} -> [Name];
                {illegal_pattern, [Name | _]} -> [Name];
                {not_a_definition, [Name | _]} -> [Name];
                illegal_guard -> [all | [Name || {macro, Name} <- Lost]];
                _ -> []
            end,
    Names =/= [] andalso lists:member(all, Lost)
        orelse lists:any(fun(Name) -> lists:member({macro, Name}, Lost) end, Names).

%%% Analysing.

-spec analyse(term(), place(), env()) -> #analysis{}.
analyse(Def, {_, Line, Column}, Env) ->
    case lfe_native_nif:task(#analyse{kind = function, form = Def, env = Env,
                                      nearby = {Line, Column}}) of
        #analysis{variables = Variables} = Analysis ->
            Given = lfe_native_env:vars(Env),
            Analysis#analysis{variables = [Use || {_, Name} = Use <- Variables,
                                                  not is_map_key(Name, Given)]};
        #failed{reason = {_, Reason}} ->
            #analysis{problems = [{{Line, Column}, Reason}]}
    end.

%% @doc `Earlier' are the faults of expanding the same form.
-spec findings(#analysis{}, {Form :: term(), place()}, [#fault{}], context()) ->
          [#fault{} | #remote_call{}].
findings(#analysis{variables = Variables, calls = Calls, problems = Problems}, {Form, {File, _, _}},
         Earlier, #{lost := Lost} = Context) ->
    Place = fun({Line, Column}) -> {File, Line, Column} end,
    Own = [Problem || {_, Why} = Problem <- Problems, is_fault(Why), not is_lost(Why, Lost)],
    IsSure = not lists:any(fun({_, Why}) -> may_be_macro(Why, Lost) end, Problems),
    Faults = Earlier ++ [#fault{place = Place(At), reason = Reason, meant = meant(Reason, Context)}
                         || {At, Reason} <- Own],
    %% A lost macro may bind any variable, and a faulty pattern was to bind those in it.
    Unsure = [Name || Variables =/= [], #fault{place = At, reason = Reason} <- Faults,
                      may_be_pattern(Reason), Name <- lfe_native_lint_place:names(At)],
    Unbound = [#fault{place = Place(At), reason = {unbound_symbol, Name},
                      meant = lfe_native_near_name:among(Name, operands(Form) -- [Name])}
               || IsSure, {At, Name} <- Variables,
                  not lists:member(atom_to_list(Name), Unsure)],
    Faults ++ Unbound
        ++ [#remote_call{place = Place(At), target = Target}
            || {At, {Module, _, _} = Target} <- Calls, is_atom(Module)].

%% The evaluator's limit on the arguments of a closure is none of the language's.
-spec is_fault(term()) -> boolean().
is_fault({argument_limit, Count}) -> Count > ?MAX_ARITY;
is_fault(_) -> true.

-spec may_be_pattern(term()) -> boolean().
may_be_pattern({undefined_function, {'define-function', _}}) ->
    true;
may_be_pattern(Reason) when is_tuple(Reason), tuple_size(Reason) > 0 ->
    not lists:member(element(1, Reason), [undefined_function, bad_form]);
may_be_pattern(Reason) ->
    not lists:member(Reason, [illegal_guard, function_clause, badarg]).

%%% Near names.

-spec meant(term(), context()) -> [atom() | key()].
meant({undefined_function, {Name, _} = Function}, #{names := Names}) ->
    Known = Names(),
    Functions = [Key || {_, _} = Key <- Known, Key =/= Function],
    Macros = [Macro || Macro <- Known, is_atom(Macro)],
    lists:sublist(near_function(Function, Functions) ++ lfe_native_near_name:among(Name, Macros)
                  ++ lfe_native_near_name:function(Function), 1);
meant({undefined_record, Name}, #{records := Records}) when is_atom(Name) ->
    lfe_native_near_name:among(Name, [Record || {Record, _} <- Records, is_atom(Record)]);
meant({undefined_record_field, Record, Name}, #{records := Records}) when is_atom(Name) ->
    Fields = [case Field of [Each | _] -> Each; _ -> Field end
              || {Other, All} <- Records, Other =:= Record, Field <- All],
    lfe_native_near_name:among(Name, lists:filter(fun is_atom/1, Fields));
meant(_, _) ->
    [].

%% @doc The same name with another arity, or else a name that is near. One, or none.
-spec near_function(key(), [key()]) -> [key()].
near_function({Name, Arity}, Functions) ->
    Meant = case lists:keymember(Name, 1, Functions) of
                true -> [Name];
                false -> lfe_native_near_name:among(Name, [F || {F, _} <- Functions])
            end,
    Ranked = lists:sort([{abs(A - Arity), {F, A}} || {F, A} <- Functions, lists:member(F, Meant)]),
    [Function || {_, Function} <- lists:sublist(Ranked, 1)].

%% The symbols of a function that may be variables.
-spec operands(term()) -> [atom()].
operands(['define-function', _, _, [_ | Rest]]) -> lists:usort(symbols(Rest, [])).

-spec symbols(term(), [atom()]) -> [atom()].
symbols([quote, _], Found) -> Found;
symbols([Part | Parts], Found) -> symbols(Parts, symbols(Part, Found));
symbols(Symbol, Found) when is_atom(Symbol) -> [Symbol | Found];
symbols(_, Found) -> Found.
