%% Git repositories of LFE, lfe_native and the plugin rebar3_lfe, for a project to name.
-module(plugins).

-export([make_repositories/2, source/2, application/2, terms/1]).

%% `Plugin' is the folder of a copy of rebar3_lfe, or `stand_in'.
make_repositories(Dir, Plugin) ->
    write_plugin(Plugin, filename:join(Dir, "rebar3_lfe")),
    support:write(Dir, "rebar3_lfe/rebar.config", terms([{deps, [source(Dir, lfe)]}])),
    Own = filename:dirname(filename:dirname(filename:absname(code:which(lfe_native)))),
    sh(Dir, ["mkdir lfe lfe_native\n"
             "cp -RL ", support:quoted(support:lfe_home()), "/ebin lfe\n"
             "for part in ebin priv; do cp -RL ", support:quoted(Own), "/$part lfe_native; done\n"
             "for app in *; do (cd $app; git init -q -b main; git add -f .; git -c "
             "user.name=test -c user.email=test@localhost commit -q -m all); done"]).

sh(Dir, Command) ->
    "" = os:cmd(lists:flatten(["set -e; cd ", support:quoted(Dir), "; ", Command])).

%% What matters of the real one: LFE is its dependency, and each command resets the code path.
write_plugin(stand_in, Dir) ->
    support:write(Dir, "src/rebar3_lfe.app.src", application(rebar3_lfe, [lfe])),
    support:write(Dir, "src/rebar3_lfe.erl", "
-module(rebar3_lfe).
-export([init/1, do/1, format_error/1]).
init(State) ->
    Add = fun(Name, Before) ->
              Keys = [{namespace, lfe}, {name, Name}, {module, ?MODULE}, {opts, []},
                      {deps, [{default, compile}]}],
              rebar_state:add_provider(Before, providers:create(Keys))
          end,
    {ok, lists:foldl(Add, State, [compile, run, repl])}.
do(State) ->
    rebar_paths:set_paths([deps, plugins], State),
    rebar_paths:set_paths([deps], State),
    {ok, _} = lfe_comp:file(\"src/probe.lfe\", [{outdir, \"_build/default/lib/demo/ebin\"}]),
    rebar_paths:set_paths([plugins, deps], State),
    command(lists:last(init:get_plain_arguments()), State),
    {ok, State}.
command(\"compile\", _) -> ok;
command(\"run\", _) -> lfescript:run([\"main.lfe\"]);
command(\"repl\", State) ->
    Shell = {lfe_shell, start, []},
    case erlang:system_info(otp_release) of
        \"25\" ->
            Options = [{shell_args, ['tty_sl -c -e', Shell]}],
            rebar_prv_shell:do(rebar_state:set(State, shell, Options));
        _ ->
            shell:start_interactive(Shell),
            timer:sleep(infinity)
    end.
format_error(Reason) -> Reason.
");
write_plugin(Home, Dir) ->
    ok = filelib:ensure_path(Dir),
    sh(Dir, ["cp -R ", support:quoted(Home), "/src ."]).

terms(Terms) -> [io_lib:format("~tp.~n", [Term]) || Term <- Terms].

application(Name, Needs) ->
    terms([{application, Name,
            [{description, "test"}, {vsn, "1"}, {applications, [kernel, stdlib | Needs]}]}]).

source(Dir, Name) -> {Name, {git, lists:concat(["file://", Dir, "/", Name]), {branch, "main"}}}.
