%% @doc Checks an LFE file by the steps that would load it, and goes on after each fault.
-module(lfe_native_lint_module).

-export([survey/3]).

-include("../modules/lfe_native_module.hrl").
-include("lfe_native_lint.hrl").

-type env() :: lfe_native_env:env().
-type key() :: {atom(), arity()}.
-type lost() :: lfe_native_lint_code:lost().
-type note() :: lfe_native_module_text:note().
-type taken() :: {lfe_native_toplevel:item(), lfe_native_module_text:place()}.
%% As a survey has it, with `{Item, Env}' for its definition.
-type unexpanded() :: {lfe_native_env:function_def(), lfe_native_module_text:place()}.
-type finding() :: #fault{} | #remote_call{} | #behaviour{}.

%% A module with its sound attributes, and what loading makes of it if its functions are empty.
-record(frame, {module :: #module{}, made :: lfe_native_module_code:made() | none,
                faults :: [#fault{}]}).

%% @doc A file that is not compiled may be a script, as when the command runs it.
-spec survey(string(), IsCompiled :: boolean(), lfe_native_expand:options()) -> #survey{}.
survey(File, IsCompiled, Options) ->
    {Forms, Syntax, Unread} = lfe_native_lint_reader:read(File),
    Outer = if IsCompiled -> lfe_native_env:new(); true -> lfe_native_script:env(File, []) end,
    {Modules, Notes} = case IsCompiled orelse lfe_native_load:defines(Forms) =/= [] of
                           true -> lfe_native_module_text:survey(Forms, File, Outer, Options);
                           false -> {[], []}
                       end,
    Failed = [{Form, lfe_native_lint_code:failure(Exception, Place)}
              || {failed, Form, Place, Exception} <- Notes],
    Lost = Unread ++ lists:flatmap(fun lost/1, Failed),
    Frames = [frame(Module, Outer) || Module <- Modules],
    Expressions = [Form || {_, #fault{reason = {not_a_definition, Form}}} <- Failed],
    Findings =
        fun() when Modules =:= []; Expressions =/= [], not IsCompiled ->
                [Fault || #frame{faults = Faults} <- Frames,
                          #fault{reason = {Tag, _}} = Fault <- unexcused(Faults, Unread),
                          Tag =:= not_defined orelse Tag =:= bad_attribute]
                    ++ lfe_native_lint_script:findings(Forms, File, Unread, Options);
           () ->
                failures(Failed, Unread)
                    ++ lists:append([findings(Frame, Notes, Lost, Options) || Frame <- Frames])
        end,
    #survey{interfaces = [interface(Frame, Lost) || Frame <- Frames]
                ++ presumed(Frames, File, Lost),
            includes = lists:usort([In || {taken, _, _, {In, _, _}} <- Notes, In =/= File]),
            findings = fun() -> Syntax ++ Findings() end}.

%% A form that is no definition may be the call of a macro that an earlier fault has lost.
-spec failures([{term(), #fault{}}], lost()) -> [#fault{}].
failures([{_, #fault{reason = {not_a_definition, _}} = Fault} | Failed], Lost) ->
    unexcused([Fault], Lost) ++ failures(Failed, Lost);
failures([{_, Fault} = Failure | Failed], Lost) ->
    [Fault | failures(Failed, lost(Failure) ++ Lost)];
failures([], _) ->
    [].

-spec unexcused([#fault{}], lost()) -> [#fault{}].
unexcused(Faults, Lost) ->
    [Fault || Fault <- Faults, not lfe_native_lint_code:is_lost(Fault#fault.reason, Lost)].

%% A form that is no definition may be a misspelt one.
-spec lost({term(), #fault{}}) -> lost().
lost({Form, #fault{reason = {not_a_definition, _}}}) -> lfe_native_lint_code:lost(Form) -- [all];
lost({Form, _}) -> lfe_native_lint_code:lost(Form).

%%% The frame.

-spec frame(#module{}, env()) -> #frame{}.
frame(Whole, Outer) ->
    {#module{functions = Functions} = Module, Bad} = lfe_native_module_attributes:sift(Whole),
    Keys = keys(Module),
    Faults = [case Reason of
                  {undefined_function, Key} ->
                      #fault{place = Place, reason = {not_defined, Key},
                             meant = lfe_native_lint_code:near_function(Key, Keys)};
                  _ ->
                      #fault{place = Place, reason = Reason}
              end || {Place, Reason} <- Bad],
    Empty = [{{Name, Arity, [lambda, lfe_native_env:parameters(Arity), []]}, Place}
             || {{Name, Arity, _}, Place} <- Functions],
    {Made, More} = make(Module#module{functions = Empty}, Outer),
    #frame{module = Module, made = Made, faults = Faults ++ More}.

-spec keys(#module{}) -> [key()].
keys(#module{functions = Functions}) -> [{Name, Arity} || {{Name, Arity, _}, _} <- Functions].

-spec make(#module{}, env()) -> {lfe_native_module_code:made() | none, [#fault{}]}.
make(#module{functions = Functions} = Module, Outer) ->
    try
        {lfe_native_module_code:make(Module, Outer), []}
    catch
        error:{bad_module, Place, {defined_twice, {Name, Arity}} = Reason} ->
            Again = [Function || {{F, A, _}, At} = Function <- Functions,
                                 {F, A, At} =:= {Name, Arity, Place}],
            %% A function that clashes with an import is still there for its export.
            Kept = Module#module{functions = Functions -- [hd(Again)]},
            {Made, Faults} = make(element(1, lfe_native_module_attributes:sift(Kept)), Outer),
            {Made, [#fault{place = Place, reason = Reason} | Faults]};
        Class:Reason:Stack ->
            {none, [lfe_native_lint_code:failure({Class, Reason, Stack}, Module#module.place)]}
    end.

%%% The interface.

-spec interface(#frame{}, lost()) -> #interface{}.
interface(#frame{module = #module{name = Name} = Module, made = Made, faults = Faults}, Lost) ->
    IsPlain = Made =/= none andalso Lost =:= []
        andalso lfe_native_module_attributes:warnings(Module) =:= []
        andalso [] =:= [bad || #fault{reason = {bad_attribute, [export | _]}} <- Faults],
    #interface{name = Name, macros = lfe_native_module_attributes:exported_macros(Module),
               callbacks = listed(callbacks, Module) -- listed(optional_callbacks, Module),
               exports = case IsPlain of
                             true -> maps:map(fun(_, _) -> [] end,
                                              maps:from_list(map_get(entries, Made)));
                             false -> unknown
                         end}.

%% Its `defmodule' may be what is lost.
-spec presumed([#frame{}], string(), lost()) -> [#interface{}].
presumed(Frames, File, Lost) ->
    [#interface{name = list_to_atom(filename:basename(File, ".lfe")), exports = unknown}
     || Frames =:= [], lists:member(all, Lost)].

%% The constant list that a clause of `behaviour_info/1' gives for `Topic'. Nothing is called.
-spec listed(atom(), #module{}) -> [key()].
listed(Topic, #module{functions = Functions}) ->
    [{Name, Arity} || {{behaviour_info, 1, {Item, Env}}, Place} <- Functions,
                      {Def, _} <- [lfe_native_lint_code:expand(Item, Env, Place)],
                      Form <- answers(Topic, Def),
                      {Name, Arity} <- try [_ | _] = lfe_native_eval:core(literal, Form, Env, none)
                                       catch error:_ -> []
                                       end].

-spec answers(atom(), term()) -> [term()].
answers(Topic, [Head, Form]) when Head =:= [quote, Topic]; Head =:= [[quote, Topic]] -> [Form];
answers(Topic, Forms) when length(Forms) > 0 -> [A || Form <- Forms, A <- answers(Topic, Form)];
answers(_, _) -> [].

%%% The functions.

-spec findings(#frame{}, [note()], lost(), lfe_native_expand:options()) -> [finding()].
findings(#frame{made = none, faults = Faults}, _, Lost, _) ->
    unexcused(Faults, Lost);
findings(#frame{module = #module{name = Own} = Module, made = #{env := Env}, faults = Faults},
         Notes, Lost, Given) ->
    Taken = [{Item, Place} || {taken, In, Item, Place} <- Notes, In =:= Own],
    Imports = [{F, Arity} || {F, Arity, _, _} <- lfe_native_module_attributes:imports(Module)],
    Context = #{lost => Lost, records => Module#module.records,
                names => fun() -> keys(Module) ++ Imports ++ Module#module.macros end},
    Check = fun(Functions, Names) -> check(Functions, Module, Names, Given, Context) end,
    Defaults = Check(defaults(Taken, Module), Env),
    %% A default is also part of each function that makes its record.
    Known = lists:map(fun subject/1, Defaults),
    unexcused(Faults ++ declarations(Taken, Module), Lost)
        ++ [#behaviour{place = Place, name = Name, module = Own}
            || {Place, Name} <- lfe_native_module_attributes:behaviours(Module)]
        ++ Defaults
        ++ [Finding || Finding <- Check(Module#module.functions, Env),
                       not lists:member(subject(Finding), Known)]
        ++ [Finding || [_ | _] = Macros <- [exported_macros(Taken, Module)],
                       Finding <- Check(Macros, lfe_native_env:merge(Module#module.env, Env))].

-spec subject(#fault{} | #remote_call{}) -> term().
subject(#fault{reason = Reason}) -> Reason;
subject(#remote_call{target = Target}) -> Target.

-spec check([unexpanded()], #module{}, env(), lfe_native_expand:options(),
            lfe_native_lint_code:context()) -> [#fault{} | #remote_call{}].
check(Functions, Module, Env, Given, Context) ->
    Expanded = [{{Name, Arity, Def}, {{Form, Place}, Earlier}}
                || {{Name, Arity, {{Form, Options}, Before}}, Place} <- Functions,
                   Item <- [{Form, maps:merge(Given, Options)}],
                   {Def, Earlier} <- [lfe_native_lint_code:expand(Item, Before, Place)]],
    Resolved = lfe_native_module_names:resolved(Expanded, Module),
    [Finding || {{_, _, Def}, {{_, Place} = Source, Earlier}} <- Resolved,
                Analysis <- [lfe_native_lint_code:analyse(Def, Place, Env)],
                Finding <- lfe_native_lint_code:findings(Analysis, Source, Earlier, Context)].

%% Those of each record, as the body of a function.
-spec defaults([taken()], #module{}) -> [unexpanded()].
defaults(Taken, #module{env = Env}) ->
    [{{lambda, 0, {{['define-function', lambda, [], [lambda, [] | Forms]], Options}, Env}}, Place}
     || {{['define-record', _, Fields], Options}, Place} <- Taken,
        [_ | _] = Forms <- [[Default || [_, Default | _] <- Fields]]].

%% As for a compiler, the body of a macro is code of the module only if it is exported.
-spec exported_macros([taken()], #module{}) -> [unexpanded()].
exported_macros(Taken, #module{env = Env} = Module) ->
    Exported = lfe_native_module_attributes:exported_macros(Module),
    [{{Name, 2, {{['define-function', Name, [], Def], Options}, Env}}, Place}
     || {{['define-macro', Name, _, Def], Options}, Place} <- Taken,
        lists:member(Name, Exported), lfe_native_env:macro(Name, Env) =:= {ok, Def}].

%% Loading lets the last definition of a record count, and passes over specs. A compiler does not.
-spec declarations([taken()], #module{}) -> [#fault{}].
declarations(Taken, Module) ->
    Records = [{Name, Fields, Place} || {{['define-record', Name, Fields], _}, Place} <- Taken],
    Defined = maps:from_keys(keys(Module), []),
    Structs = [Place || {{['define-struct', _], _}, Place} <- Taken],
    [#fault{place = Place, reason = {record_twice, Name}}
     || {Name, _, Place} <- Records -- lists:ukeysort(1, Records)]
        ++ [#fault{place = Place, reason = struct_twice}
            || [_ | Later] <- [Structs], Place <- Later]
        ++ [#fault{place = Place, reason = {field_twice, Name, Field}}
            || {Name, Fields, Place} <- Records,
               Names <- [[case Each of [First | _] -> First; _ -> Each end || Each <- Fields]],
               Field <- lists:usort(Names -- lists:usort(Names))]
        ++ [#fault{place = Place, reason = {not_defined, {Name, Arity}},
                   meant = lfe_native_lint_code:near_function({Name, Arity}, keys(Module))}
            || {{['define-function-spec', [Name, Arity], _], _}, Place} <- Taken,
               is_atom(Name), is_integer(Arity), not is_map_key({Name, Arity}, Defined)].
