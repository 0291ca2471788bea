%% The limiter of a run that has a process of its own. Any process that runs one of its closures
%% finds the run by this. Stored closures hold these, and shorter ones of earlier releases. In all
%% of them the limits come first, and the NIF reads the level from the last field.
-record(guard, {limits :: lfe_native_options:limits(),
                watchdog :: pid(),
                caller :: pid(),
                counters :: atomics:atomics_ref(),
                level :: lfe_native_limiter:level()}).

%% A guard's counters.
-define(STEPS, 1).
-define(TEXT_ATOMS, 2).
-define(MACRO_ATOMS, 3).
-define(POSITION, 4).
-define(HAS_ENDED, 5).

%% Work to be done under limits. It is not charged for its `input', nor for `allowance' bytes more.
-record(job, {work :: fun((Input :: term(), lfe_native_limiter:limiter()) -> term()) | none,
              input :: term(),
              %% Gives the part of the input that the work is likely to read. It only saves time.
              likely = none :: fun(() -> term()) | none,
              allowance = 0 :: non_neg_integer()}).

%% What a run has used. `position' is as in `#steps{}', and `deadline' is by `os:perf_counter/0'.
-record(usage, {steps = 0 :: non_neg_integer(),
                atoms = {0, 0} :: {Text :: non_neg_integer(), Macro :: non_neg_integer()},
                position = 0 :: non_neg_integer(),
                output = <<>> :: binary(),
                deadline = infinity :: integer() | infinity,
                %% How many runs it is inside.
                depth = 0 :: non_neg_integer()}).
