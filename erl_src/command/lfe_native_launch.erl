%% @doc Runs a file for the command: as modules if it is made of them, or else as a script.
-module(lfe_native_launch).

-export([run/4]).

-include("../modules/lfe_native_module.hrl").

-type env() :: lfe_native_env:env().
-type top_form() :: lfe_native_reader:top_form().
-type made() :: lfe_native_module_code:made().

-spec run([top_form()], binary(), [string()], env()) -> term().
run(Forms, File, Args, Env) ->
    Path = unicode:characters_to_list(File),
    Names = lfe_native_load:defines(Forms),
    %% A script can use its module too, which is then made of its definitions.
    Claims = lfe_native_autoload:start(Path, maps:from_keys(Names, definitions(Forms, Path, Env))),
    lfe_native_autoload:open_for(Forms),
    Whole = #{file => Path, prepare => fun() -> prepare(Forms, Path, Env) end,
              attempt => fun(Step) -> Step() end},
    case Names =/= [] andalso expressions(Forms) =:= []
        andalso lfe_native_first_use:load(Claims, Whole, call) of
        NoModule when is_atom(NoModule) ->
            lfe_native_script:run(Forms, File, Args, as_in_module(Names, Env));
        Prepared ->
            start(lfe_native_load:made(Prepared), Path, Args)
    end.

%% None for a file that only runs as a script, which is more lenient.
-spec prepare([top_form()], string(), env()) -> lfe_native_load:prepared() | none.
prepare(Forms, Path, Env) ->
    try
        lfe_native_load:prepare(Forms, Path, Env)
    catch
        error:{bad_module, _, {not_a_definition, _}} ->
            none;
        Class:Reason:Stack ->
            lists:any(fun({Form, _, _}) -> lfe_native_script:defines_main(Form) end, Forms)
                orelse erlang:raise(Class, Reason, Stack),
            _ = [io:format(standard_error, "~ts:~b:~b: warning: ~ts, so it runs as a script~n",
                           [In, Line, Column, lfe_native_error:in_words(Fault)])
                 || {bad_module, {In, Line, Column}, Fault} <- [Reason]],
            none
    end.

-spec definitions([top_form()], string(), env()) -> lfe_native_first_use:source().
definitions(Forms, Path, Env) ->
    Attempt =
        fun(Step) ->
                try
                    Step()
                catch
                    Class:Reason ->
                        io:format(standard_error, "warning: cannot load ~ts as a module: ~ts~n",
                                  [Path, lfe_native_error:in_words(Class, Reason)])
                end
        end,
    #{file => Path, attempt => Attempt,
      prepare => fun() -> lfe_native_load:prepare(Forms -- expressions(Forms), Path, Env) end}.

-spec as_in_module([module()], env()) -> env().
as_in_module([], Env) ->
    Env;
as_in_module([Module | _], Env) ->
    lists:foldl(fun({Name, Arity}, Acc) ->
                        lfe_native_env:add_import(Name, Arity, Module, Name, Acc)
                end, Env, ?STANDARD_FUNCTIONS).

%% The forms that can be told to be no definitions with no macro run.
-spec expressions([top_form()]) -> [top_form()].
expressions(Forms) ->
    Defined = [{Top, lfe_native_toplevel:defines(Form)} || {Form, _, _} = Top <- Forms],
    Named = fun(Wanted) -> [Name || {_, {Kind, Name, _}} <- Defined, Kind =:= Wanted] end,
    {Macros, HasIncludes} = {Named(macro), Named(unknown) =/= []},
    Functions = [set, 'let', 'let*', 'if', 'case', 'cond', 'receive', 'try', '!' | Named(function)],
    IsExpression =
        fun(_, {Kind, _, _}) when Kind =/= variables ->
                false;
           ([Head | _] = Form, _) when is_atom(Head) ->
                not lists:member(Head, Macros)
                    andalso (lists:member(Head, Functions) orelse is_call(Form, HasIncludes));
           (_, _) ->
                true
        end,
    [Top || {{Form, _, _} = Top, Definition} <- Defined, IsExpression(Form, Definition)].

%% A macro may come from an included file, or from a module that is not OTP's.
-spec is_call([term()], HasIncludes :: boolean()) -> boolean().
is_call([Head | _], HasIncludes) ->
    case lists:splitwith(fun(C) -> C =/= $: end, atom_to_list(Head)) of
        {[_ | _] = Module, [_ | _]} ->
            try code:is_sticky(list_to_existing_atom(Module)) catch error:badarg -> false end;
        _ ->
            not HasIncludes
    end.

%% As in a script, `main' need not be exported.
-spec start([made()], string(), [string()]) -> term().
start(Made, Path, Args) ->
    Mains = [{Call, Env} || Call <- [[main, [quote, Args]], [main]], #{env := Env} <- Made,
                            {_, {letrec, _, _, _}}
                                <- [lfe_native_env:function(main, length(Call) - 1, Env)]],
    case Mains of
        [{Call, Env} | _] ->
            lfe_native_eval:core(body, [[prog1, Call]], Env, none);
        [] ->
            _ = [lfe_native_script:refuse_other_main(Env) || #{env := Env} <- Made],
            lists:foreach(fun(Module) -> refuse_tests(Module, Path) end, Made),
            lists:foreach(fun(Module) -> describe(Module, Path) end, Made)
    end.

%% To list the exports and succeed would look as if the tests had passed.
-spec refuse_tests(made(), string()) -> ok.
refuse_tests(#{name := Module, exports := Exports}, Path) ->
    IsTest = fun(Name) -> lists:suffix("_test", Name) orelse lists:suffix("_test_", Name) end,
    case [Name || {Name, 0} <- Exports, IsTest(atom_to_list(Name))] of
        [] ->
            ok;
        _ ->
            lfe_native_report:plain(["the module ", atom_to_list(Module), " has tests and no main. "
                                     "To run them:\n  lfe-native --test ", Path]),
            lfe_native_exit:halt(1)
    end.

-spec describe(made(), string()) -> ok.
describe(#{name := Module, exports := []}, _) ->
    io:format("The module ~ts has no main/1 or main/0, and exports no function.~n", [Module]);
describe(#{name := Module, exports := Exports}, Path) ->
    {Arity, Name} = lists:min([{A, F} || {F, A} <- Exports]),
    io:format("The module ~ts has no main/1 or main/0. It exports:~n~ts"
              "To call one:~n  lfe-native -e '(lfe_native:load_file \"~ts\") (~ts:~ts~ts)'~n",
              [Module, [io_lib:format("  ~ts/~b~n", [F, A]) || {F, A} <- Exports],
               Path, Module, Name, [[" ARG", integer_to_list(N)] || N <- lists:seq(1, Arity)]]).
