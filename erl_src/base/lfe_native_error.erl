%% @doc Error reasons in words.
-module(lfe_native_error).

-export([in_words/1, in_words/2, in_words/3, as_lfe_does/1]).

%% A format with `~w' for a term, `~P' for one that may be large, and `~s' for text.
-type wording() :: {string(), [term()]} | binary() | none.

-define(ROOM, 30).
-define(LFE_DEPTH, 10).

%% @doc Some reasons need the top of the stack to make sense.
-spec in_words(error | exit | throw, term(), [tuple()]) -> unicode:chardata().
in_words(error, undef, [{Module, Name, Args, _} | _]) when is_list(Args) ->
    io_lib:format("function ~ts:~ts/~b undefined", [Module, Name, length(Args)]);
in_words(error, function_clause, [{Module, Name, Args, Location} | _])
  when is_list(Args), Module =:= interpreted orelse length(Location) >= 3 ->
    io_lib:format("no function clause of ~ts/~b matching", [Name, length(Args)]);
in_words(error, Reason, [{Module, _, _, Location} | _])
  when Module =:= interpreted; length(Location) >= 3 ->
    case {proplists:get_value(malformed, Location), Reason} of
        {'else', _} ->
            "bad else in maybe: each clause begins with a list of one pattern, as ((pattern) ...)";
        {size, _} ->
            "bad size in a binary pattern: it must be an integer or a variable";
        %% LFE has no other reason for most forms with a part missing or out of place.
        {_, function_clause} ->
            "malformed form (function_clause)";
        _ ->
            in_words(Reason)
    end;
in_words(Class, Reason, _) ->
    in_words(Class, Reason).

-spec in_words(error | exit | throw, term()) -> unicode:chardata().
in_words(error, Reason) -> in_words(Reason);
in_words(exit, Reason) -> filled("exit with reason ~P", [Reason]);
in_words(throw, Value) -> filled("uncaught throw of ~P", [Value]).

-spec in_words(term()) -> unicode:chardata().
in_words(Reason) ->
    case {evaluator(Reason), other(Reason)} of
        {none, none} -> filled("~P", [Reason]);
        {none, Wording} -> filled(Wording);
        {Wording, _} -> filled(Wording)
    end.

%% @doc `lfe_eval:format_error/1'. Where LFE is installed, its printer gives the
%% very same text as LFE's own evaluator.
-spec as_lfe_does(term()) -> unicode:chardata().
as_lfe_does(Reason) ->
    case {evaluator(Reason), lfe_native_installed_lfe:ensure_loaded(lfe_io)} of
        {_, false} ->
            in_words(Reason);
        {none, _} ->
            case own(Reason) of
                none -> lfe_native_installed_lfe:call(lfe_io, prettyprint1, [Reason]);
                Wording -> filled(Wording)
            end;
        {{Format, Args}, _} ->
            lfe_native_installed_lfe:call(lfe_io, format1,
                                for_lfe_io(lists:splitwith(fun(C) -> C =/= $~ end, Format), Args));
        {Text, _} ->
            Text
    end.

-spec for_lfe_io({string(), string()}, [term()]) -> [term()].
for_lfe_io({Text, "~P"}, [Value]) -> ["~s~.P", [list_to_binary(Text), Value, ?LFE_DEPTH]];
for_lfe_io({Text, Rest}, Args) -> [Text ++ Rest, Args].

-spec filled(wording()) -> unicode:chardata().
filled({Format, Args}) -> filled(Format, Args);
filled(Text) -> Text.

-spec filled(string(), [term()]) -> unicode:chardata().
filled("~s" ++ Format, [Text | Args]) -> [Text | filled(Format, Args)];
filled([$~, _ | Format], [Term | Args]) ->
    [lfe_native_print:term(Term, ?ROOM) | filled(Format, Args)];
filled([C | Format], Args) -> [C | filled(Format, Args)];
filled([], []) -> [].

%% The reasons that LFE's evaluator has words for. Programs see this text, so it is LFE's.
-spec evaluator(term()) -> wording().
evaluator({undefined_function, {Name, Arity}}) ->
    {"function ~w/~w undefined", [Name, Arity]};
evaluator({undefined_record_field, Name, Field}) ->
    {"field ~w undefined in record ~w", [Field, Name]};
evaluator({undefined_struct_field, Name, Field}) ->
    {"field ~w undefined in struct ~w", [Field, Name]};
evaluator({Tag, Detail}) ->
    Formats = #{argument_limit => "too many arguments ~w",
                bad_binary_argument => "bad binary argument ~P",
                bad_form => "bad ~w form",
                bad_generator => "bad generator ~P",
                badmatch => "no match of value ~w",
                case_clause => "no case clause matching ~P",
                illegal_exception => "illegal exception ~w",
                illegal_form => "illegal form ~w",
                illegal_literal => "illegal literal value ~P",
                illegal_mapkey => "illegal map key ~w",
                illegal_pattern => "illegal pattern ~P",
                missing_record_field_value => "missing value to field ~w in record",
                missing_struct_field_value => "missing value to field ~w in struct",
                nonbool_test => "non-boolean ~w test",
                not_yet_implemented => "not yet implemented ~w",
                try_clause => "no try clause matching ~P",
                unbound_symbol => "symbol ~w is unbound",
                undefined_record => "record ~w undefined",
                undefined_struct => "struct ~w undefined"},
    with_detail(Tag, Detail, Formats);
evaluator(Reason) ->
    maps:get(Reason, #{bad_head_arity => <<"function head arity mismatch">>,
                       badarg => <<"bad argument">>,
                       function_clause => <<"no function clause matching">>,
                       illegal_bitseg => <<"illegal bit segment">>,
                       illegal_bitsize => <<"illegal bit size">>,
                       illegal_guard => <<"illegal guard expression">>}, none).

-spec with_detail(term(), term(), #{atom() => string()}) -> wording().
with_detail(Tag, Detail, Formats) ->
    case Formats of
        #{Tag := Format} -> {Format, [Detail]};
        #{} -> none
    end.

%% The reasons that only this evaluator gives.
-spec own(term()) -> wording().
own({lfe_not_installed, {Module, Name, Arity}}) ->
    {"~w:~w/~w is part of LFE, and no LFE was found: set LFE_HOME, or put lfe on PATH",
     [Module, Name, Arity]};
own({bad_function_binding, {Name, Arity}}) ->
    {"~w/~w is bound to something that is no function definition", [Name, Arity]};
own({bad_include, Path, {syntax, {Line, Column}, Message}}) when is_binary(Message) ->
    {"cannot include ~w: line ~w, column ~w: ~s", [Path, Line, Column, Message]};
own({bad_include, Path, {limit, digits}}) ->
    {"cannot include ~w: a number in it has too many digits", [Path]};
own({bad_include, Path, {file, Why}}) ->
    {"cannot include ~w: ~s", [Path, file:format_error(Why)]};
own({bad_module, {File, Line, Column}, Reason}) ->
    {"~s:~w:~w: ~s", [File, Line, Column, in_words(Reason)]};
own({defined_twice, {Name, Arity}}) ->
    {"function ~w/~w is already defined or imported", [Name, Arity]};
own({protected_module, Module, Owner}) ->
    {"the module ~w belongs to ~s, and is not replaced", [Module, atom_to_list(Owner)]};
own({on_load_failed, Module, Outcome}) ->
    {"the on_load function of ~w gave ~P", [Module, Outcome]};
own({file, Why}) when is_atom(Why) ->
    {"~s", [file:format_error(Why)]};
own(no_module) ->
    <<"there is no defmodule in the file">>;
own({Tag, Detail}) ->
    with_detail(Tag, Detail,
                #{atom_table_limit =>
                      "too many new symbols: the atom table, of ~w, would be nearly full",
                  bad_environment => "not an LFE environment: ~P",
                  bad_attribute => "bad module attribute ~P",
                  bad_main => "main/~w cannot be called: main takes one list of arguments, or none",
                  not_a_definition => "a module holds only definitions, and ~P is none",
                  parse_transform => "the parse transform ~w is not run",
                  include_limit => "includes nest deeper than the limit of ~w",
                  lfe_not_installed =>
                      "~w needs LFE, and no LFE was found: set LFE_HOME, or put lfe on PATH",
                  macro_expansion_limit => "macro calls nest deeper than the limit of ~w",
                  nesting_limit => "forms nest deeper than the limit of ~w",
                  nif_not_loaded => "the NIF of lfe_native could not be loaded: ~P"});
own(_) ->
    none.

%% The reasons of Erlang, and of the rest of LFE.
-spec other(term()) -> wording().
other({expand_macro, Call, {expand_macro, Call, Reason}}) ->
    other({expand_macro, Call, Reason});
other({expand_macro, Call, Reason}) ->
    {"cannot expand ~P: ~s", [Call, in_words(Reason)]};
other({badarity, {Fun, Args}}) when is_function(Fun), length(Args) >= 0 ->
    {arity, Arity} = erlang:fun_info(Fun, arity),
    {"a function of arity ~w was called with the arguments ~P", [Arity, Args]};
other({badrecord, Name, Value}) ->
    {"~P is not a record ~w", [Value, Name]};
other({badstruct, Name, Value}) ->
    {"~P is not a struct ~w with that field", [Value, Name]};
other({no_include, _, Name}) ->
    {"cannot find the file ~w to include", [Name]};
other({Tag, Detail} = Reason) ->
    Formats = #{bad_record => "bad definition of record ~w",
                badfun => "~P is not a function",
                badkey => "the map has no key ~P",
                badmap => "~P is not a map",
                else_clause => "no else clause matching ~P",
                unbound_symb => "symbol ~w is unbound",
                undefined_bittype => "~P is not a type of bit segment"},
    case with_detail(Tag, Detail, Formats) of
        none -> own(Reason);
        Wording -> Wording
    end;
other(Reason) when is_atom(Reason) ->
    maps:get(Reason, #{badarith => <<"bad argument in an arithmetic expression">>,
                       bittype_unit => <<"a segment with a unit needs a size">>,
                       macro_clause => <<"no rule matches">>,
                       noproc => <<"no such process or port">>,
                       system_limit => <<"a system limit has been reached">>,
                       timeout_value => <<"bad timeout in receive">>,
                       undef => <<"undefined function">>}, none);
other(Reason) ->
    own(Reason).
