%% @doc One side of a comparison, in its own node: reads a file with that side's reader,
%% and takes it through the stages that the tool for its kind would.
-module(lfe_native_compare_run).

-export([main/1, run_and_finish/3]).
-export_type([manner/0, stage/0, outcome/0]).

%% Whose way with the file: the compiler's and `slurp''s, lfescript's, or the shell's.
-type manner() :: module | lfescript | shell.
-type stage() :: start | read | expand | load | {form, pos_integer()} | main | finish.
-type outcome() :: {value, term()} | {raise, atom(), term()} | {refused, binary()}.
-type form() :: {term(), Line :: pos_integer()}.

%% @doc The plain arguments are the file and its own, as they are under lfescript.
-spec main([string()]) -> no_return().
main([Job]) ->
    {Side, Mark} = binary_to_term(base64:decode(Job)),
    persistent_term:put(?MODULE, Mark),
    prepare_node(Side),
    [File | Args] = init:get_plain_arguments(),
    {_, Monitor} = spawn_monitor(?MODULE, run_and_finish, [Side, File, Args]),
    receive
        {'DOWN', Monitor, process, _, normal} ->
            halt(0);
        {'DOWN', Monitor, process, _, Reason} ->
            note({ends, plain({raise, exit, Reason})}),
            finish()
    end.

-spec run_and_finish(native | {original, manner()}, string(), [string()]) -> no_return().
run_and_finish(Side, File, Args) ->
    run(Side, File, Args),
    finish().

-spec prepare_node(native | {original, manner()}) -> ok.
prepare_node(Side) ->
    %% OTP's handler would end the node with status 0, as if the program had chosen to.
    os:set_signal(sigterm, default),
    ok = io:setopts(user, [{encoding, unicode}]),
    %% Reports have times in them, and come when they will.
    ok = logger:set_primary_config(level, none),
    true = unregister(standard_error),
    true = register(standard_error, spawn(fun pass_to_user/0)),
    lfe_native_compare_atoms:load_both_evaluators(),
    ok = if Side =:= native -> lfe_native:enable(); true -> lfe_native:disable() end.

-spec pass_to_user() -> no_return().
pass_to_user() ->
    receive Request -> user ! Request end,
    pass_to_user().

-spec finish() -> no_return().
finish() ->
    note(finished),
    halt(0).

-spec note(term()) -> ok.
note(Note) ->
    Mark = persistent_term:get(?MODULE),
    io:put_chars(user, [Mark, base64:encode(term_to_binary(Note)), Mark]).

%% `Work' gives what is to be compared, and what the next stage needs. A failure ends the run.
-spec stage(stage(), fun(() -> {term(), Kept})) -> Kept.
stage(Stage, Work) ->
    note({begins, Stage}),
    try settled(Work) of
        {Value, Kept} when Stage =:= read -> note({ends, {value, comparable(Value)}}), Kept;
        {Value, Kept} -> note({ends, plain({value, Value})}), Kept
    catch
        exit:normal -> halt(0);
        throw:{?MODULE, Why} -> note({ends, {refused, Why}}), finish();
        Class:Reason -> note({ends, plain({raise, Class, Reason})}), finish()
    end.

%% A stage that asks `init' to stop the node ends with the status that it asked for.
-spec settled(fun(() -> Result)) -> Result.
settled(Work) ->
    try Work() after lfe_native_exit:give_way_to_init() end.

-spec plain(outcome()) -> outcome().
plain(Outcome) -> lfe_native_compare_terms:without_printed_identities(comparable(Outcome)).

-spec comparable(term()) -> term().
comparable(Term) -> lfe_native_compare_terms:comparable(Term).

-spec refuse(unicode:chardata()) -> no_return().
refuse(Why) -> throw({?MODULE, hd(string:split(unicode:characters_to_binary(Why), "\n"))}).

%% An error as LFE's tools give it.
-spec refuse_for({term(), module(), term()}) -> no_return().
refuse_for({Line, Module, Why}) ->
    refuse(io_lib:format("line ~w: ~ts", [Line, Module:format_error(Why)])).

-spec run(native | {original, manner()}, string(), [string()]) -> term().
run(Side, File, Args) ->
    {Manner, Forms, Marked} = stage(read, fun() -> read(Side, File) end),
    case Manner of
        module -> module(File, Forms, Args);
        shell -> shell(File, Forms, Args);
        lfescript when Side =/= native -> stage(main, fun() -> {lfescript(Forms, Args), ok} end);
        lfescript ->
            lfe_native_compare_atoms:level(),
            {Name, Env} = {unicode:characters_to_binary(File), lfe_native_script:env(File, Args)},
            stage(main, fun() -> {lfe_native_script:run(Marked, Name, Args, Env), ok} end)
    end.

%%% Reading.

-spec read(native | {original, manner()}, string()) ->
          {{manner(), [form()]}, {manner(), [form()], [lfe_native_reader:top_form()]}}.
read(native, File) ->
    case lfe_native_reader:read_decoded(lfe_native_text:read_file(File), true, none) of
        {ok, Marked} ->
            Forms = [{Form, Line} || {Form, {Line, _}, _} <- Marked],
            Manner = manner(File, Forms),
            {{Manner, Forms}, {Manner, Forms, Marked}};
        {error, {syntax, {Line, _}, Message}} ->
            refuse(io_lib:format("line ~b: ~ts", [Line, Message]));
        {error, {file, Why}} ->
            refuse(file:format_error(Why))
    end;
read({original, Manner}, File) ->
    {ok, Device} = file:open(File, [read]),
    First = io:get_line(Device, ""),
    Line = case Manner =:= lfescript orelse is_list(First) andalso lists:prefix("#!", First) of
               true -> 2;
               false -> {ok, 0} = file:position(Device, bof), 1
           end,
    case lfe(lfe_io, parse_file, [Device, Line]) of
        {ok, Forms} -> {{Manner, Forms}, {Manner, Forms, []}};
        {error, Error} -> refuse_for(Error)
    end.

-spec manner(string(), [form()]) -> manner().
manner(File, Forms) ->
    {ok, Text} = file:read_file(File),
    Heads = [case Form of [Head | _] when is_atom(Head) -> atom_to_list(Head); _ -> "" end
             || {Form, _} <- Forms],
    Defines = fun(Head) -> re:run(Head, "^(def|include-|eval-when-)", [unicode]) =/= nomatch end,
    %% lfescript skips the first line, and takes nothing but definitions.
    SuitsLfescript = re:run(Text, "\\A#!.*lfescript") =/= nomatch
        orelse not lists:keymember(1, 2, Forms) andalso lists:all(Defines, Heads),
    case {lists:member("defmodule", Heads) orelse lists:member("define-module", Heads),
          SuitsLfescript andalso has_main(Forms)} of
        {true, _} -> module;
        {_, true} -> lfescript;
        _ -> shell
    end.

-spec has_main([form()]) -> boolean().
has_main(Forms) -> lists:any(fun({Form, _}) -> lfe_native_script:defines_main(Form) end, Forms).

%%% The three manners.

-spec module(string(), [form()], [string()]) -> term().
module(File, Forms, Args) ->
    lfe_native_compare_atoms:level(),
    stage(expand, fun() -> {expanded(File), ok} end),
    call_main(File, Forms, Args, stage(load, fun() -> slurp(File, Forms, Args) end)).

-spec expanded(string()) -> [form()].
expanded(File) -> lists:append([Core || {ok, _, Core, _} <- compile(File, [to_expand])]).

-spec slurp(string(), [form()], [string()]) -> {term(), term()}.
slurp(File, Forms, Args) ->
    _ = case has_main(Forms) of
            %% For calls that name the module, as `spawn' does.
            true -> [code:load_binary(M, File, Beam) || {ok, M, Beam, _} <- compile(File, [])];
            false -> compile(File, [to_lint])
        end,
    in_shell([slurp, [quote, File]], File, Args, new_shell(File, Args)).

-spec compile(string(), [atom()]) -> [tuple()].
compile(File, Options) ->
    case lfe(lfe_comp, file, [File, [binary, return | Options]]) of
        {ok, Modules, _} ->
            Modules;
        {error, Modules, Errors, _} ->
            All = Errors ++ lists:append([Own || {error, Own, _} <- Modules]),
            refuse_for(hd([Error || {_, InFile} <- All, Error <- InFile]))
    end.

-spec shell(string(), [form()], [string()]) -> term().
shell(File, Forms, Args) ->
    lfe_native_compare_atoms:level(),
    Run = fun({Index, {Form, _}}, Shell) ->
                  stage({form, Index}, fun() -> in_shell(Form, File, Args, Shell) end)
          end,
    call_main(File, Forms, Args, lists:foldl(Run, new_shell(File, Args), lists:enumerate(Forms))).

-spec call_main(string(), [form()], [string()], term()) -> term().
call_main(File, Forms, Args, Shell) ->
    has_main(Forms)
        andalso stage(main, fun() -> in_shell([main, [quote, Args]], File, Args, Shell) end).

-spec new_shell(string(), [string()]) -> term().
new_shell(File, Args) -> lfe(lfe_shell, new_state, [File, Args]).

%% The shell takes only text, so the form is handed to it through the reader. Given text,
%% it also forgets the script's name and arguments.
-spec in_shell(term(), string(), [string()], term()) -> {term(), term()}.
in_shell(Form, File, Args, Shell) ->
    put(?MODULE, [progn, [set, 'script-name', [quote, File]], [set, 'script-args', [quote, Args]],
                  Form]),
    lfe(lfe_shell, run_string, ["#.(erase 'lfe_native_compare_run)", Shell]).

%% lfescript itself would halt, and keep neither main's value nor its exception.
-spec lfescript([form()], [string()]) -> term().
lfescript(Forms, Args) ->
    {ok, Core, Env, _} =
        accepted(lfe(lfe_macro, expand_fileforms, [Forms, lfe(lfe_env, new, []), true, false])),
    Header = {['define-module', script, [], [[export, [main, 1]]]], 1},
    _ = accepted(lfe(lfe_lint, module, [[Header | Core]])),
    Functions = lists:append([functions(Form) || {Form, _} <- Core]),
    lfe_native_compare_atoms:level(),
    lfe_eval:expr([main, [quote, Args]], lfe_eval:make_letrec_env(Functions, Env)).

-spec accepted(tuple()) -> tuple().
accepted({error, [Error | _], _}) -> refuse_for(Error);
accepted(Result) -> Result.

-spec functions(term()) -> [lfe_native_env:function_def()].
functions(['define-function', Name, _, Def]) -> [{Name, lfe_native_scope:arity(Def), Def}];
functions([progn | Forms]) -> lists:flatmap(fun functions/1, Forms);
functions(_) -> [].

-spec lfe(module(), atom(), [term()]) -> term().
lfe(Module, Name, Args) -> lfe_native_installed_lfe:call(Module, Name, Args).
