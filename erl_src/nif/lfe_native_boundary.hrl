%% Every tuple that crosses between Erlang and the NIF. `boundary.rs' is the same list for
%% Rust, and boundary_SUITE holds the two together.

%%% Rules that both sides need. analysis_SUITE holds them to the front end's.

%% The most arguments that an interpreted fun can take.
-define(MAX_FUN_ARITY, 20).
%% For use in guards only: a `lambda' or a `match-lambda', well formed or not.
-define(IS_LAMBDA(Form), (hd(Form) =:= lambda orelse hd(Form) =:= 'match-lambda')).

%%% What to start.

%% A form whose macros are expanded, and whose place in a file may be known.
-record(toplevel, {source :: lfe_native_nif:source()}).
%% Such a `lambda' or `match-lambda', to be called by this name in stack traces.
-record(function, {name :: atom(), source :: lfe_native_nif:source()}).
%% A definition whose own macros are not yet expanded.
-record(macro, {name :: atom()}).

%%% Replies that end a run.

-record(done, {value :: term()}).
-record(frame, {module :: module(), name :: atom(), arity :: non_neg_integer(),
                file :: binary() | none, line :: non_neg_integer(), column :: non_neg_integer(),
                malformed = none :: atom()}).
%% `stack' is that of the Erlang code that raised, if any did.
-record(raise, {class :: error | exit | throw, reason :: term(), stack :: [tuple()],
                frames :: [#frame{}]}).

%%% Replies that wrap another.

-record(send, {to :: pid(), message :: term(), reply :: lfe_native_nif:reply()}).
%% `words' is how much more the run may now hold. `position' is `Line bsl 24 + Column', or 0.
-record(steps, {count :: non_neg_integer(), words :: integer(), position :: non_neg_integer(),
                reply :: lfe_native_nif:reply()}).
-record(stress, {reply :: lfe_native_nif:reply() | lfe_native_nif:expansion_reply()}).
-record(matching, {reply :: lfe_native_nif:reply()}).
%% What it wraps holds only if none of the modules exports macros. It has had no effect.
-record(assuming, {modules :: [module()],
                   reply :: lfe_native_nif:reply() | lfe_native_nif:task() | expand | no}).

%%% Requests. Each begins with its state, which is `[]' for a tail call.

%% The state of the tree walker, which waits for the result of `call'.
-record(walk, {forms :: [term()], call :: term(), env :: term()}).
%% The state of a run under limits, with the fuel that is left until its next checkpoint.
-record(metered, {fuel :: integer(), frames :: tuple()}).

-record(yield, {state :: lfe_native_nif:state(), value :: term()}).
%% A yield that comes at the same point of a program in every run, so it may be weighed there.
-record(checkpoint, {state :: lfe_native_nif:state()}).
-record(heavy, {state :: lfe_native_nif:state()}).
-record(unwind, {state :: lfe_native_nif:state(), class :: error | exit | throw, reason :: term(),
                 trace :: tuple()}).
-record(stacktrace, {state :: lfe_native_nif:state(), stack :: [tuple()], frames :: [#frame{}]}).
-record(call, {state :: lfe_native_nif:state(), module :: term(), name :: term(),
               args :: [term()]}).
-record(builtin, {state :: lfe_native_nif:state(), module :: module(), name :: atom(),
                  args :: [term()]}).
-record(call_fun, {state :: lfe_native_nif:state(), function :: term(), args :: term()}).
-record('receive', {state :: lfe_native_nif:state(), timeout :: term(),
                    filter :: all | none | tuple()}).
-record(compare, {state :: lfe_native_nif:state(), operator :: atom(), left :: term(),
                  right :: term()}).
-record(make_closure, {state :: lfe_native_nif:state(), arity :: 0..?MAX_FUN_ARITY,
                       contents :: lfe_native_closure:contents(), wants_samples :: boolean()}).
-record(read_bits, {state :: lfe_native_nif:state(), bits :: bitstring(),
                    start :: non_neg_integer(), size :: lfe_native_bits:size(),
                    spec :: lfe_native_bits:spec(), is_last :: boolean()}).
-record(build_bits, {state :: lfe_native_nif:state(), parts :: [lfe_native_bits:part()]}).
%% Where the code of an environment's function belongs. `home' is its index in a group.
-record(target, {unit :: reference(), scope :: non_neg_integer(), name :: atom(),
                 arity :: non_neg_integer(), home :: dynamic | non_neg_integer(),
                 context :: lfe_native_closure:context()}).
%% If `is_early', the function has not been called yet.
-record(link, {state :: lfe_native_nif:state(), target :: #target{}, definition :: term(),
               shortcut :: #assuming{} | none, is_early :: boolean()}).
-record(revive, {state :: [], contents :: lfe_native_closure:contents(), args :: [term()]}).
-record(call_in_scope, {state :: lfe_native_nif:state(), context :: lfe_native_closure:context(),
                        scope :: lfe_native_nif:scope(), name :: atom(), args :: [term()]}).
-record(apply_in_scope, {state :: lfe_native_nif:state(), context :: lfe_native_closure:context(),
                         scope :: lfe_native_nif:scope(), function :: term(), args :: [term()]}).
-record(eval_in_scope, {state :: lfe_native_nif:state(), context :: lfe_native_closure:context(),
                        scope :: lfe_native_nif:scope(), form :: term()}).
-record(compile_plan, {state :: lfe_native_nif:state(), plan :: reference()}).
%% `call' is `{Key, HotContext, Argument...}'.
-record(hot, {state :: lfe_native_nif:state(), module :: module(), call :: tuple()}).

%%% Tasks, each of which may prove too long for a normal scheduler, and their replies.

-record(failed, {reason :: term()}).

-record(start, {kind :: lfe_native_nif:kind(), form :: term(), args :: [term()], env :: term(),
                limiter :: lfe_native_nif:limiter()}).
%% An operation that would take longer than `milliseconds' is not begun.
-record(resume, {state :: lfe_native_nif:state(), limiter :: lfe_native_nif:limiter(),
                 milliseconds = infinity :: timeout()}).

%% The reply for a number of more digits is `too_large'.
-record(read, {text :: binary(), values :: #{non_neg_integer() => term()},
               with_marks :: boolean(), max_digits = infinity :: pos_integer() | infinity}).
-record(need_atoms, {state :: lfe_native_nif:state(), names :: [binary()]}).
-record(hole, {index :: non_neg_integer(), form :: term(), at :: lfe_native_nif:position()}).
-record(need_values, {holes :: [#hole{}]}).
-record(bad_text, {at :: lfe_native_nif:position(), message :: binary(),
                   is_incomplete :: boolean()}).

-record(expand, {form :: term(), env :: term(), goal :: all | top | once, line :: pos_integer(),
                 function :: {atom(), non_neg_integer()} | none, marks :: list() | none,
                 expansions :: non_neg_integer(), limiter :: lfe_native_nif:limiter()}).
-record(paused, {state :: lfe_native_nif:state()}).
-record(continue, {state :: lfe_native_nif:state(), limiter :: lfe_native_nif:limiter()}).
-record(macro_call, {state :: lfe_native_nif:state(), kind :: {macro, term()} | exported | library,
                     call :: nonempty_maybe_improper_list(), env :: term(),
                     depth :: non_neg_integer()}).
-record(answer, {state :: lfe_native_nif:state(), expansion :: term(),
                 limiter :: lfe_native_nif:limiter()}).
-record(expanded, {core :: term(), marks :: list() | none, macros :: [atom()]}).

-record(install, {target :: #target{}, core :: term(), source :: lfe_native_nif:source(),
                  macros :: [atom()]}).
%% Its cached code will do, since these modules export no macros.
-record(recall, {target :: #target{}, modules :: [module()]}).
%% It cannot be expanded once for all its callers.
-record(give_up, {target :: #target{}}).

-record(attach, {definition :: term(), file :: lfe_native_nif:origin(), marks :: list()}).
-record(detach, {definition :: term()}).
-record(detached, {definition :: term(), source :: lfe_native_nif:source()}).

%% Of an expanded `lambda' or pattern. What has no position of its own gets `nearby'. A function
%% that cannot be lowered fails with `{Position, Reason}'.
-record(analyse, {kind :: function | match, form :: term(), env :: lfe_native_env:env(),
                  nearby = {0, 0} :: {non_neg_integer(), non_neg_integer()}}).
%% `analysis.rs' says what each is.
-record(analysis, {variables = [] :: lfe_native_nif:found(atom()),
                   binds = [] :: lfe_native_nif:found(atom()),
                   calls = [] :: lfe_native_nif:found({term(), atom(), non_neg_integer()}),
                   %% A function with dynamic scope or a record's default, and the names it sees.
                   dynamic = [] :: lfe_native_nif:found({{atom(), arity()} | {term()}, list()}),
                   problems = [] :: lfe_native_nif:found(term())}).
%% Its value is a `lfe_native_toplevel:definition()'.
-record(defines, {form :: term()}).

-record(weigh, {term :: term(), words :: non_neg_integer(), milliseconds = infinity :: timeout()}).
%% `opaque' has the parts that only Erlang can look into.
-record(weight, {words :: non_neg_integer(), opaque :: [term()]}).
%% `beam/holding.rs' says what the fields of these two are.
-record(held, {roots :: term(), given = [] :: [term()], cursors = [] :: [list()],
               cells = 0 :: non_neg_integer(),
               opened = [] :: [{Opaque :: term(), Words :: non_neg_integer(), Parts :: [term()]}],
               is_flat = false :: boolean(), must_be_exact = false :: boolean(),
               bytes :: non_neg_integer()}).
-record(holding, {bytes :: non_neg_integer(), slices :: [{bitstring(), non_neg_integer()}],
                  cursors :: [list()], opaque :: [term()], reached :: [term()],
                  is_exact :: boolean()}).

-record(render, {report :: map()}).

-record(describe, {plan :: reference()}).
%% `outline' is `[Module, Name, File, Function]': see `lfe_native_hot.hrl'. `library' has the
%% nodes of the prelude that it calls, and `shown_as' is the name of one of those.
-record(node, {outline :: list(), library :: [{atom(), non_neg_integer()}], shown_as :: atom(),
               uses_hot_context :: boolean()}).
-record(frames, {state :: lfe_native_nif:state()}).
%% Its value is the one of `known' that `name' may be a misspelling of, or `none'.
-record(nearest, {name :: binary(), known :: [binary()]}).

%% Its value is the text of one stage of a definition, whose macros are expanded. `texts' says
%% how to write the terms that the front end cannot look into, such as bignums and bitstrings.
-record(print, {stage :: expanded | ir | bytecode, name :: atom(), definition :: term(),
                env :: lfe_native_env:env(), texts = #{} :: #{term() => binary()}}).
-record(need_texts, {terms :: [term()]}).
%% The plans that would be made if all these were hot: see `dump.rs'. The functions are a `letrec'
%% group that extends `env', or else dynamic functions of it. An expression is a `lambda' of none.
-record(plan_all, {functions :: [lfe_native_env:function_def()], is_group :: boolean(),
                   expressions :: [term()], env :: lfe_native_env:env(), refused :: [tuple()]}).
%% For tests. Its value is `{All, Used}': the constructs that an outline can have, and those that
%% the outlines of this definition have. Each is `{Category, Name}'.
-record(constructs, {definition :: term()}).

%%% These have no tag, and a last field that is a list is the rest of the tuple.

%% A state of the VM. The driver only hands it back.
-record(saved_frame, {below :: lfe_native_nif:state(), unit :: reference(), point :: integer(),
                      registers :: [term()]}).

%% What hot code has of its evaluation. A slot that is `[]' has not been filled in.
-record(hot_context, {context :: lfe_native_closure:context(), unit :: reference(),
                      placement :: non_neg_integer(), state :: lfe_native_nif:state(),
                      slots :: [term()]}).

%% What is stored. `lfe_native_closure' opens these.
-record(context, {env :: lfe_native_env:env(),
                  %% The `letrec' group that extends `env'; or one lexical function, in a list.
                  group :: tuple() | list(),
                  %% Those of `env', and on top of them those of dynamic callers.
                  vars :: map(),
                  constants :: term()}).
-record(closure, {tag :: binary(),
                  source :: term(),
                  %% Outermost first: a name for each captured value, and `{Binder, Definitions}'.
                  scope :: [atom() | {atom(), list()}],
                  context :: lfe_native_closure:context(),
                  limiter :: lfe_native_nif:limiter(),
                  captured :: [term()]}).
