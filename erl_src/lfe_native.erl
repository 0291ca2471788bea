%% @doc A fast evaluator for LFE: read and run text, replace LFE's own `lfe_eval',
%% or evaluate rules under limits.
-module(lfe_native).

-export([read/1, run/1, run/2, new_env/0, load_file/1]).
-export([enable/0, disable/0, status/0, set_code_memory/1, set_hot_code/1]).
-export([prepare/2, check/1, eval/2, eval/3, call/3, call/4, run/3, run/4]).
-export([restore/1, format_error/1]).
-export_type([env/0, program/0, options/0, details/0, status/0]).

-type env() :: lfe_native_env:env().
-type program() :: lfe_native_program:program().
-type options() :: lfe_native_options:options().
-type details() :: #{steps := non_neg_integer(), output => binary(),
                     position => {Line :: pos_integer(), Column :: pos_integer()}}.
-type status() :: #{evaluator := native | original | none,
                    lfe_native := string(),
                    lfe := string() | none,
                    otp := string(),
                    code_memory := #{limit | bytes | entries | hits | misses => non_neg_integer()},
                    hot_code := #{atom() => boolean() | non_neg_integer()},
                    nif := tags | api_only | {not_loaded, string()}}.

%% @doc The forms of `Text'. A binary is decoded as a source file is.
-spec read(unicode:chardata()) -> {ok, [term()]} | {error, lfe_native_reader:fault()}.
read(Text) ->
    case read(Text, false) of
        {ok, Forms} -> {ok, [Form || {Form, _, _} <- Forms]};
        Error -> Error
    end.

-spec read(unicode:chardata(), boolean()) ->
          {ok, [lfe_native_reader:top_form()]} | {error, lfe_native_reader:fault()}.
read(Text, WithMarks) ->
    lfe_native_loader:need(all),
    lfe_native_reader:read_decoded(lfe_native_text:from_chardata(Text), WithMarks, none).

%% @doc Evaluate `Text' in a fresh environment and return its last value.
-spec run(unicode:chardata()) -> term().
run(Text) ->
    {Value, _Env} = run(Text, new_env()),
    Value.

%% @doc Evaluate the forms of `Text' in order, as LFE's shell does. What the
%% program raises is raised, and so is `{syntax, {Line, Column}, Message}'.
-spec run(unicode:chardata(), env()) -> {term(), env()}.
run(Text, Env) ->
    lfe_native_loader:need(all),
    lfe_native_env:is_env(Env) orelse error({bad_environment, Env}),
    case read(Text, true) of
        {ok, Forms} -> lfe_native_toplevel:run_forms(Forms, none, Env);
        {error, Fault} -> error(Fault)
    end.

%% @doc The same term as `lfe_env:new()'.
-spec new_env() -> env().
new_env() -> lfe_native_env:new().

%% @doc Load the modules of an LFE source file, to run on this evaluator. Gives the one that is
%% named as the file is, or else the first. Warnings go to standard error.
-spec load_file(file:filename_all()) -> {ok, module()} | {error, term()}.
load_file(Path) ->
    lfe_native_loader:need(all),
    lfe_native_load:file(Path).

%% @doc Make this the node's `lfe_eval', whatever the order of the code path.
-spec enable() -> ok | {error, lfe_native_switch:reason()}.
enable() -> lfe_native_switch:enable().

%% @doc Bring back LFE's own `lfe_eval'.
-spec disable() -> ok | {error, lfe_native_switch:reason()}.
disable() -> lfe_native_switch:disable().

%% @doc Which evaluator is in place, the versions of lfe_native, LFE and OTP, the kind of NIF
%% or why it is not loaded, and the figures of the cache and of hot code.
-spec status() -> status().
status() ->
    lfe_native_loader:need(hot),
    _ = application:load(lfe_native),
    Nif = case lfe_native_nif:load_error() of
              none -> maps:get(element(1, lfe_native_nif:build()),
                               #{true => tags, false => api_only});
              Why -> {not_loaded, Why}
          end,
    #{evaluator => lfe_native_switch:evaluator(),
      lfe_native => hd([Version || {ok, Version} <- [application:get_key(lfe_native, vsn)]]
                       ++ ["unknown"]),
      lfe => lfe_native_installed_lfe:version(),
      otp => erlang:system_info(otp_release),
      nif => Nif,
      code_memory => maps:from_list([Figure || is_atom(Nif), Figure <- code_memory()]),
      hot_code => (lfe_native_hot_server:status())#{
                    is_on => is_atom(Nif) andalso lfe_native_nif:set_hot_mode(same) =/= off}}.

-spec code_memory() -> [{atom(), non_neg_integer()}].
code_memory() ->
    lists:zip([limit, bytes, entries, hits, misses], tuple_to_list(lfe_native_nif:code_memory())).

%% @doc Bound the compiled code that the node caches between evaluations. 0 turns that off.
-spec set_code_memory(Bytes :: non_neg_integer()) -> ok | {error, term()}.
set_code_memory(Bytes) ->
    case lfe_native_nif:set_code_memory(Bytes) of
        true -> ok;
        false -> {error, {bad_option, {code_memory, Bytes}}}
    end.

%% @doc Whether code that proves hot is handed to OTP's compiler. It is, unless this says not.
-spec set_hot_code(boolean()) -> ok | {error, term()}.
set_hot_code(IsOn) when is_boolean(IsOn) ->
    _ = lfe_native_nif:set_hot_mode(if IsOn -> on; true -> off end),
    ok;
set_hot_code(Other) ->
    {error, {bad_option, {hot_code, Other}}}.

%% @doc Read, expand and compile `Text' once, for any process to evaluate many times.
-spec prepare(unicode:chardata(), options()) -> {ok, program()} | {error, term()}.
prepare(Text, Options) ->
    lfe_native_loader:need(all),
    lfe_native_program:prepare(Text, Options).

%% @doc Evaluate a prepared program, under its limits, with `Bindings' as its variables.
-spec eval(program(), #{atom() => term()}) -> {ok, term()} | {error, term()}.
eval(Program, Bindings) ->
    lfe_native_loader:need(all),
    lfe_native_program:eval(Program, Bindings).

%% @doc As `eval/2', with `Options' on top of the program's for this run. Also gives the steps
%% that it took, what it printed with `output => capture', and the position of a limit or a refusal.
-spec eval(program(), #{atom() => term()}, options()) ->
          {{ok, term()} | {error, term()}, details()}.
eval(Program, Bindings, Options) ->
    lfe_native_loader:need(all),
    lfe_native_program:eval(Program, Bindings, Options).

%% @doc Call a function that a prepared program defines, under the program's limits.
-spec call(program(), atom(), [term()]) -> {ok, term()} | {error, term()}.
call(Program, Name, Args) ->
    lfe_native_loader:need(all),
    lfe_native_program:call(Program, Name, Args).

%% @doc As `call/3', with `Options' and a map beside the result as in `eval/3'.
-spec call(program(), atom(), [term()], options()) -> {{ok, term()} | {error, term()}, details()}.
call(Program, Name, Args, Options) ->
    lfe_native_loader:need(all),
    lfe_native_program:call(Program, Name, Args, Options).

%% @doc A program's free variables, its remote calls and its problems. Nothing is run.
-spec check(program()) ->
          #{variables := [atom()], calls := [mfa()],
            problems := [{{pos_integer(), pos_integer()}, term()}],
            suggestions => #{atom() => atom()}}
              | {error, term()}.
check(Program) ->
    lfe_native_loader:need(all),
    lfe_native_program:check(Program).

%% @doc As `run/2', under the limits of `Options', and with every failure as a value.
-spec run(unicode:chardata(), env(), options()) -> {ok, term(), env()} | {error, term()}.
run(Text, Env, Options) ->
    lfe_native_loader:need(all),
    lfe_native_session:run(Text, Env, Options).

%% @doc As `run/3', with `Bindings' added to the environment as the host's variables. Gives the
%% same map as `eval/3' beside the result.
-spec run(unicode:chardata(), env(), #{atom() => term()}, options()) ->
          {{ok, term(), env()} | {error, term()}, details()}.
run(Text, Env, Bindings, Options) ->
    lfe_native_loader:need(all),
    lfe_native_session:run(Text, Env, Bindings, Options).

%% @doc `Term' with every interpreted closure in it made callable on this node, whichever
%% OTP release stored it. All else is left as it is.
-spec restore(term()) -> term().
restore(Term) ->
    lfe_native_loader:need(all),
    lfe_native_restore:term(Term).

%% @doc One message for any `{error, Reason}' of this module, for its reason alone, or for a
%% problem of `check/1'. For a whole report of `check/1', one line for each problem.
-spec format_error(term()) -> unicode:chardata().
format_error(Reason) -> lfe_native_loader:in_words(fun lfe_native_message:of_error/1, Reason).
