%% @doc What an interpreted closure holds. It is a storage format: see docs/architecture.md.
-module(lfe_native_closure).

-export([of_fun/1, open/1, open_context/1, limiter/1, with_limiter/2, with_variables/2]).
-export_type([contents/0, context/0]).

-include("lfe_native_boundary.hrl").

%% The fields of `#closure{}' with no tag before them, and the captured values one by one.
-type contents() :: tuple().
%% The fields of `#context{}', or `[]' for code that needs none.
-type context() :: {lfe_native_env:env(), tuple() | list(), map(), term()} | [].

-define(LIMITER, (#closure.limiter - 1)).
-define(CONTEXT(Env, Group, Vars, Constants), {Env, Group, Vars, Constants}).

-spec of_fun(function()) -> contents().
of_fun(Fun) ->
    {env, [Contents]} = erlang:fun_info(Fun, env),
    Contents.

-spec open(contents()) -> #closure{}.
open(Contents) ->
    case tuple_to_list(Contents) of
        [<<"lfe_native closure, format 1:", _/binary>> = Tag, Source, Scope, Context, Limiter
         | Captured] ->
            #closure{tag = Tag, source = Source, scope = Scope, context = Context,
                     limiter = Limiter, captured = Captured};
        _ ->
            error(unknown_closure_format)
    end.

-spec open_context(context()) -> #context{}.
open_context(?CONTEXT(Env, Group, Vars, Constants)) ->
    #context{env = Env, group = Group, vars = Vars, constants = Constants};
open_context([]) ->
    #context{env = lfe_native_env:new(), group = [], vars = #{}, constants = []}.

-spec limiter(contents()) -> lfe_native_nif:limiter().
limiter(Contents) -> element(?LIMITER, Contents).

-spec with_limiter(lfe_native_nif:limiter(), contents()) -> contents().
with_limiter(Limiter, Contents) -> setelement(?LIMITER, Contents, Limiter).

%% @doc For a closure that has captured nothing: the same, in an environment with `Vars'.
%% Spelt out, since a `setelement' here is a tenth of a small rule's time.
-spec with_variables(map(), contents()) -> contents().
with_variables(Vars, {Tag, Source, Scope, ?CONTEXT({env, _, Funs, Records}, Group, _, Constants),
                      Limiter}) ->
    {Tag, Source, Scope, ?CONTEXT({env, Vars, Funs, Records}, Group, Vars, Constants), Limiter};
with_variables(_, NeedsNoContext) ->
    NeedsNoContext.
