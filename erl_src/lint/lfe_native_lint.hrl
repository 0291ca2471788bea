%% Until it is reported, `place' is that of the innermost form that holds the fault.
-record(fault, {place :: lfe_native_module_text:place(),
                %% A reason that `lfe_native_lint_report' has words for.
                reason :: term(),
                severity = error :: error | warning,
                %% What may have been meant: one name, or none.
                meant = [] :: [atom() | {atom(), arity()} | mfa()]}).

%% What a module offers to others. It is `unknown' where a fault or a parse transform may hide some.
-record(interface, {name :: module(),
                    exports :: #{{atom(), arity()} => []} | unknown,
                    macros = [] :: [atom()],
                    %% Those that a module with this behaviour must export.
                    callbacks = [] :: [{atom(), arity()}] | compiled}).

%% What a file needs of other modules, which is judged once they are all known.
-record(remote_call, {place :: lfe_native_module_text:place(), target :: mfa()}).
-record(behaviour, {place :: lfe_native_module_text:place(), name :: module(),
                    module :: module()}).

%% A file whose top level has been read. `findings' does the rest of the work.
-record(survey, {interfaces = [] :: [#interface{}],
                 includes = [] :: [string()],
                 findings :: fun(() -> [#fault{} | #remote_call{} | #behaviour{}])}).
