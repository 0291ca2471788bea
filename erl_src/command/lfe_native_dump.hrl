%% A function or a top-level expression, with its macros expanded.
-record(definition,
        {%% `outside' is for a function that sees its module's others, but is not seen by them.
         kind :: function | outside | expression,
         module = none :: module(),
         name :: atom(),
         arity :: non_neg_integer(),
         place :: lfe_native_module_text:place(),
         %% As it would stand in a file.
         form :: term(),
         %% What is compiled, with its positions. That of an expression has no parameters.
         lambda :: term(),
         env :: lfe_native_env:env()}).

%% What is compiled together: a module or a script. `functions' are all that can be called by name.
%% They are a `letrec' group that extends `env', or else dynamic functions of it.
-record(unit, {definitions :: [#definition{}],
               functions :: [lfe_native_env:function_def()],
               is_group :: boolean(),
               env :: lfe_native_env:env()}).
