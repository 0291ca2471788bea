%% An outline is the compiler's tree, `ir.rs', as `native/front/src/outline/' writes it.
%% Variables, nodes and slots are numbers. `constructs_SUITE' has a program for each construct.
%%
%%   Function  [Arity, ParametersAndCaptures, Line, Column, Expr]
%%   Constant  [quote, Term] | [slot, Slot]
%%   Expr      Var | Constant | [env, Name, ErrorTag] | [at, Line, Column, Expr]
%%           | [list, Exprs, Tail] | [tuple, Exprs] | [map, KeysAndValues] | [field, Var, Index]
%%           | [binary, [[Exprs | Shape]]] | [closure, Node, Slot, Captures]
%%           | [function, Node, Exprs, Captures] | [library | call, Module, Name, Exprs]
%%           | [dynamic | apply, Exprs] | [funcall | eval, Exprs, Scope | none]
%%           | [block, Statements, Expr] | [if, Expr, Expr, Expr, Constant | none]
%%           | [case, Vars, Clauses, Expr] | [receive, Timeout, Clauses, Expr]
%%           | [try, Expr, [Var, Expr] | none, [Clause ++ [StackVars]], Expr | none]
%%           | [lc, Qualifiers, Expr] | [maybe, Var, Expr, Expr] | [escape, Var, Var]
%%           | [function_clause]
%%   Statement [do, Expr] | [let, Var, Expr] | [match, Var, Patterns, Tests, Expr]
%%   Clause    [Patterns, Tests, Expr]
%%   Qualifier [if, Expr] | [list, Expr, Patterns, Tests] | [binary, Expr, Segments, Tests]
%%   Pattern   Constant | [any] | [let, Var] | [=:=, Var] | [=, Patterns] | [type, Test]
%%           | [list, Patterns, Tail] | [tuple, Patterns] | [map, [[Constant, Pattern]]]
%%           | [binary, Segments]
%%   Segment   [Pattern | Shape]
%%   Shape     [Expr | none, Kind, Unit, Signedness, Endianness]
%%   Scope     [[cons, Name, Var] | Constant]

%% What hot code calls at run time.
-define(RUN, lfe_native_hot_run).

%% Atoms sort by name, and a percent sign follows a dollar sign.
-define(IS_HOT(Module), (Module > 'lfe_native$' andalso Module < 'lfe_native%')).

%% As in `plan.rs'.
-define(MAX_NODES, 256).
%% As in `pool.rs'.
-define(POOL_SIZE, 64).

%% The name of each function that puts a handler around hot code. See `?HOT_MARKER'.
-define(ENTER, '-enter-hot-code-').
%% The most arguments of a remote call, and of another module's closure, that go straight to hot
%% code.
-define(ROUTED_ARGS, 6).
-define(CLOSURE_ARGS, 4).
%% A closure with more captured values than this does not have them opened for a loop.
-define(MAX_CAPTURES_OPENED, 6).

%% A function returns this in place of a tail call that leaves the module, so that the handler
%% around hot code does not pile up. `Frame' stands for the function, if the call must be
%% waited for.
-define(TAIL_CALL, '$lfe_native_tail_call').

%% Where a translation is.
-record(at, {graph :: lfe_native_hot_graph:graph(),
             node :: non_neg_integer(),
             %% What a stack trace shows for a failure here.
             place :: tuple() | hidden,
             is_tail = true :: boolean(),
             %% Also the slots that are at hand, as `{slot, Slot}', and the closures that have
             %% been opened, as `{opened, Var, Arity}'.
             vars :: #{term() => lfe_native_hot_forms:form()},
             parameters :: [lfe_native_hot_forms:form()],
             hot_context :: lfe_native_hot_forms:form(),
             %% The closures that each turn of this recursion is given opened.
             turn = none :: [lfe_native_hot_called:called(), ...] | none,
             %% What follows an escape to each variable.
             escapes = #{} :: #{integer() => term()},
             translate :: fun((term(), #at{}) -> lfe_native_hot_forms:form())}).
