%% The remote calls that the driver makes in a way of its own.
-define(IS_OF_LFE(Module),
        (Module =:= lfe orelse Module =:= scm orelse Module =:= cl orelse Module =:= clj
         orelse Module =:= lfe_io orelse Module =:= lfe_env orelse Module =:= lfe_lib
         orelse Module =:= lfescript)).
-define(IS_HALT(Module, Name), (Module =:= erlang andalso Name =:= halt)).
-define(IS_LOADING(Module, Name), (Module =:= code andalso Name =:= ensure_loaded)).
-define(IS_DRIVERS(Module, Name),
        (?IS_OF_LFE(Module) orelse ?IS_HALT(Module, Name) orelse ?IS_LOADING(Module, Name))).
