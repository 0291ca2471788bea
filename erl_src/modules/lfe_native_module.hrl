%% What a file says of one module. Each part has the place of the form that it came from.
-record(module, {name :: module(),
                 place :: lfe_native_module_text:place(),
                 attributes = [] :: [{term(), lfe_native_module_text:place()}],
                 functions = [] :: [{lfe_native_env:function_def(),
                                     lfe_native_module_text:place()}],
                 records = [] :: [{atom(), term()}],
                 struct = none :: list() | none,
                 %% Those that are not inside `eval-when-compile'.
                 macros = [] :: [atom()],
                 %% What its macros see.
                 env :: lfe_native_env:env()}).

%% Every module has these, and may call them by their bare names.
-define(STANDARD_FUNCTIONS, [{module_info, 0}, {module_info, 1}, {'__info__', 1}]).
