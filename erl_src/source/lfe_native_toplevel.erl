%% @doc Top-level forms, as LFE's shell takes them.
%%
%% Each form gets two passes. The first expands it until it is no macro call, opens
%% `progn's and includes, and defines macros. The second runs the resulting items.
-module(lfe_native_toplevel).

-export([items/3, run/2, run/3, run_limited/3, run_with/4, run_item/3, run_forms/3]).
-export([function/3, run_listing/2, item/2, defines/1, is_definition/1, imports/1]).
-export_type([item/0, definition/0]).

-include("../nif/lfe_native_boundary.hrl").

-import(lfe_native_form_trace, [at/2]).

-type env() :: lfe_native_env:env().
-type limiter() :: lfe_native_limiter:limiter().
%% A form, and the options that say where it came from.
-type item() :: {term(), lfe_native_expand:options()}.
%% `analysis.rs' says what each kind is. `Name' is the form's first argument, or else `[]'.
-type definition() :: {function | macro | record | struct | module | attributes | declaration
                       | variables | progn | unknown,
                       Name :: term(), Arity :: non_neg_integer() | none}
                    | none.

%% Text that came from no file. As in LFE's shell, its `(LINE)' is always 1.
-define(NO_FILE, <<"nofile">>).

-spec item(lfe_native_reader:top_form(), binary() | none) -> item().
item({Form, _, Marks}, none) -> {Form, #{source => {?NO_FILE, Marks}}};
item({Form, {Line, _}, Marks}, File) -> {Form, #{source => {File, Marks}, line => Line}}.

%% @doc What a form defines, as read or once expanded. None of the user's macros is run.
-spec defines(term()) -> definition().
defines(Form) ->
    #done{value = Definition} = lfe_native_nif:task(#defines{form = Form}),
    Definition.

-spec run_forms([lfe_native_reader:top_form()], binary() | none, env()) -> {term(), env()}.
run_forms(Forms, File, Env) ->
    lists:foldl(fun(Form, {_, Acc}) -> run(item(Form, File), Acc) end, {[], Env}, Forms).

%% @doc Both passes over one form. It sees the environment before it as `$ENV'.
-spec run(item(), env()) -> {term(), env()}.
run(Item, Env) -> run_limited(Item, Env, none).

-spec run_limited(item(), env(), limiter()) -> {term(), env()}.
run_limited(Item, Env, Limiter) ->
    run_with(Item, Env, fun(Next, Acc) -> run_item(Next, Acc, Limiter) end, Limiter).

%% @doc As `run/2', with a second pass of the caller's.
-spec run(item(), env(), fun((item(), env()) -> {term(), env()})) -> {term(), env()}.
run(Item, Env, RunItem) -> run_with(Item, Env, RunItem, none).

-spec run_with(item(), env(), fun((item(), env()) -> {term(), env()}), limiter()) ->
          {term(), env()}.
run_with(Item, Env, RunItem, Limiter) ->
    {Value, Final, _} = both_passes(Item, Env, RunItem, Limiter),
    {Value, Final}.

%% @doc As `run/2', and also gives the items that the form was made of.
-spec run_listing(item(), env()) -> {term(), env(), [item()]}.
run_listing(Item, Env) ->
    both_passes(Item, Env, fun(Next, Acc) -> run_item(Next, Acc, none) end, none).

-spec both_passes(item(), env(), fun((item(), env()) -> {term(), env()}), limiter()) ->
          {term(), env(), [item()]}.
both_passes(Item, Env, RunItem, Limiter) ->
    Plain = without_self(Env),
    {Items, Prepared} = items(Item, lfe_native_env:add_vars([{'$ENV', Plain}], Plain), Limiter),
    {Value, Final} = lists:foldl(fun(Next, {_, Acc}) -> RunItem(Next, Acc) end,
                                 {[], Prepared}, Items),
    {Value, without_self(Final), Items}.

-spec without_self(env()) -> env().
without_self(Env) ->
    lfe_native_env:with_vars(maps:remove('$ENV', lfe_native_env:vars(Env)), Env).

%%% The first pass.

-spec items(item(), env(), limiter()) -> {[item()], env()}.
items(Item, Env, Limiter) ->
    {Items, Final} = collect(Item, later, {[], Env}, {Limiter, 0, 0}),
    {lists:reverse(Items), Final}.

-type progress() :: {[item()], env()}.
%% The guard, and how many includes and macro calls this form is inside.
-type descent() :: {limiter(), non_neg_integer(), non_neg_integer()}.

%% `When' is `now' inside `eval-when-compile'.
-spec collect(item(), now | later, progress(), descent()) -> progress().
collect({Form, Options}, When, {_, Env} = Progress, {Limiter, Files, Depth}) ->
    Expand = Options#{goal => top, expansions => Depth},
    {Core, Source, Used} =
        at(Options, fun() -> lfe_native_expand:expand(Form, Env, Expand, Limiter) end),
    classify({Core, Options#{source => Source}}, When, Progress,
             {Limiter, Files, Depth + length(Used)}).

-spec classify(item(), now | later, progress(), descent()) -> progress().
classify({[progn | Forms], Options}, When, Progress, Descent) when length(Forms) > 0 ->
    collect_each([{Form, Options} || Form <- Forms], When, Progress, Descent);
classify({['eval-when-compile' | Forms], Options}, _, Progress, Descent) when length(Forms) >= 0 ->
    {Items, Env} = collect_each([{Form, Options} || Form <- Forms], now, Progress, Descent),
    {[{[progn], Options} | Items], Env};
classify({[Include, Name], Options}, When, {Items, Env}, {Limiter, Files, Depth})
  when Include =:= 'include-file'; Include =:= 'include-lib' ->
    Read = fun() -> lfe_native_include:read(Include, Name, Options, Files, Limiter) end,
    Included = case at(Options, Read) of
                   {translated, Form} -> [{Form, Options}];
                   {forms, Forms, File} -> [item(Form, File) || Form <- Forms]
               end,
    collect_each(Included, When, {[{[progn], Options} | Items], Env},
                 {Limiter, Files + 1, Depth});
classify({['define-macro' | Parts], Options} = Item, When, {Items, Env}, {Limiter, _, _}) ->
    at(Options, fun() -> check_macro(Parts) end),
    {_, Defined} = run_item(Item, Env, Limiter),
    {[Item || When =:= later] ++ Items, Defined};
classify(Item, now, {Items, Env}, {Limiter, _, _}) ->
    {Items, element(2, run_item(Item, Env, Limiter))};
classify(Item, later, {Items, Env}, _) ->
    {[Item | Items], Env}.

-spec collect_each([item()], now | later, progress(), descent()) -> progress().
collect_each(Items, When, Progress, Descent) ->
    lists:foldl(fun(Item, Acc) -> collect(Item, When, Acc, Descent) end, Progress, Items).

-spec check_macro(term()) -> ok.
check_macro([Name, _, Def]) when is_atom(Name), ?IS_LAMBDA(Def) -> ok;
check_macro(_) -> error({bad_form, 'define-macro'}).

%%% The second pass.

-spec run_item(item(), env(), limiter()) -> {term(), env()}.
run_item({Form, Options} = Item, Env, Limiter) ->
    at(Options, fun() -> definition_or_value(Form, Item, Env, Limiter) end).

%% @doc Whether the second pass takes an item's form as a definition. Only a module has a struct.
-spec is_definition(term()) -> boolean().
is_definition(Form) ->
    case defines(Form) of
        {Kind, _, _} -> not lists:member(Kind, [struct, progn, unknown]);
        none -> false
    end.

-spec definition_or_value(term(), item(), env(), limiter()) -> {term(), env()}.
definition_or_value([set | Args], {_, Options}, Env, Limiter) ->
    set(Args, Options, Env, Limiter);
definition_or_value(['define-function', Name, _, Def], {_, Options}, Env, _) ->
    {Name, lfe_native_env:add_dynamic(Name, lfe_native_scope:arity(Def),
                                      with_positions(Def, Options), Env)};
definition_or_value(['define-macro', Name, _, Def], _, Env, _) ->
    {Name, lfe_native_env:add_macro(Name, Def, Env)};
definition_or_value(['define-record', Name, Fields], _, Env, _) ->
    {Name, lfe_native_env:add_record(Name, Fields, Env)};
definition_or_value(['define-module', Name, _, Attributes], _, Env, _) ->
    {Name, with_imports(Attributes, Env)};
definition_or_value(['extend-module', _, Attributes], _, Env, _) ->
    {[], with_imports(Attributes, Env)};
definition_or_value([Declaration | _], _, Env, _)
  when Declaration =:= 'define-type'; Declaration =:= 'define-opaque-type';
       Declaration =:= 'define-function-spec' ->
    {[], Env};
definition_or_value(Form, {_, Options}, Env, Limiter) ->
    {lfe_native_eval:located(Form, Options, Env, Limiter), Env}.

-spec set(term(), lfe_native_expand:options(), env(), limiter()) -> {term(), env()}.
set([], _, Env, _) ->
    {[], Env};
set([Pattern, Form], Options, Env, Limiter) ->
    set([Pattern, ['when'], Form], Options, Env, Limiter);
set([Pattern, ['when' | _] = When, Form], Options, Env, Limiter) ->
    [Core, [_ | Tests]] = [lfe_native_expand:all(Part, Env, Limiter) || Part <- [Pattern, When]],
    Value = lfe_native_eval:located(Form, Options, Env, Limiter),
    case lfe_native_eval:match(Core, Tests, Value, Env, Limiter) of
        {yes, Bindings} -> {Value, lfe_native_env:add_vars(Bindings, Env)};
        no -> error({badmatch, Value})
    end;
set(_, _, _, _) ->
    error({bad_form, set}).

%% @doc A `define-function' item with its macros expanded now, and not at its first call.
-spec function(item(), env(), limiter()) -> lfe_native_env:function_def().
function({['define-function', Name, _, Def], Options}, Env, Limiter) ->
    at(Options,
       fun() ->
               Arity = lfe_native_scope:arity(Def),
               {Core, Source, _} =
                   lfe_native_expand:expand(Def, Env, Options#{function => {Name, Arity}}, Limiter),
               {Name, Arity, with_positions(Core, Options#{source => Source})}
       end).

-spec with_positions(term(), lfe_native_expand:options()) -> term().
with_positions(Def, #{source := {File, Marks}}) ->
    #done{value = Located} =
        lfe_native_nif:task(#attach{definition = Def, file = File, marks = Marks}),
    Located;
with_positions(Def, _) ->
    Def.

-spec with_imports([term()], env()) -> env().
with_imports(Attributes, Env) ->
    lists:foldl(fun({Local, Arity, Module, Name}, Acc) ->
                        lfe_native_env:add_import(Local, Arity, Module, Name, Acc)
                end, Env, imports(Attributes)).

%% @doc What a module's attributes import, each with its local name first.
-spec imports([term()]) -> [{atom(), arity(), module(), atom()}].
imports(Attributes) ->
    [Import || [import | Clauses] <- Attributes, Clause <- Clauses, Import <- imported(Clause)].

-spec imported(term()) -> [{atom(), arity(), module(), atom()}].
imported([from, Module | Functions]) -> [{Name, Arity, Module, Name} || [Name, Arity] <- Functions];
imported([rename, Module | Functions]) ->
    [{As, Arity, Module, Name} || [[Name, Arity], As] <- Functions];
imported(_) -> [].
