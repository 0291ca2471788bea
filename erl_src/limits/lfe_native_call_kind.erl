%% @doc What bounds the time and the memory of each pure function, beyond `lfe_native_cost'.
%%
%% A function that is not named here gets the kind that assumes least. Naming it only makes its
%% calls on large data cheaper, so a new function of OTP needs no entry to be safe.
-module(lfe_native_call_kind).

-export([kind/3, keeps/2]).
-export_type([kind/0]).

%% reads:    makes next to nothing, and looks into no element.
%% lookup:   the same, but compares or hashes its first argument.
%% copies:   makes one collection, and looks into no element.
%% update:   the same, but compares or hashes its first argument.
%% compares: the same, but compares or hashes all that it is given.
%% unfolds:  takes time and memory in proportion to its arguments, with nothing shared.
%% search:   goes once through its first argument, if that is a binary and the others are small.
%% text:     may take far more than that.
-type kind() :: reads | lookup | copies | update | compares | unfolds | search | text.

-spec kind(module(), atom(), [term()]) -> kind().
kind(erlang, Name, _) -> erlang(Name);
kind(lists, Name, Args) when length(Args) =:= 1, Name =:= merge orelse Name =:= umerge -> unfolds;
kind(lists, Name, _) -> lists(Name);
kind(maps, iterator, [_]) -> reads;
kind(maps, Name, _) -> maps(Name);
kind(math, _, _) -> reads;
kind(string, Name, _) -> string(Name);
kind(binary, Name, _) -> binary(Name);
kind(queue, Name, Args) -> queue(Name, lists:last([[] | Args]));
kind(array, Name, _) -> array(Name);
kind(proplists, Name, _) -> proplists(Name);
kind(Module, Name, _) when Module =:= orddict; Module =:= ordsets -> sorted_list(Name);
kind(Module, Name, _) when Module =:= gb_trees; Module =:= gb_sets -> tree(Name);
kind(Module, Name, _) when Module =:= dict; Module =:= sets -> hash_table(Name);
kind(lfe_native_rare_ops, all_different, _) -> compares;
kind(_, _, _) -> text.

-spec erlang(atom()) -> kind().
erlang(Name) ->
    maps:get(Name,
             #{hd => reads, tl => reads, element => reads, length => reads, binary_part => reads,
               split_binary => reads, is_map_key => lookup, map_get => lookup,
               '/=' => compares, '<' => compares, '=/=' => compares, '=:=' => compares,
               '=<' => compares, '==' => compares, '>' => compares, '>=' => compares,
               '--' => compares, max => compares, min => compares, phash2 => compares,
               adler32 => search, crc32 => search, md5 => search, iolist_size => compares,
               binary_to_integer => text, list_to_integer => text, integer_to_binary => text,
               integer_to_list => text},
             copies).

-spec lists(atom()) -> kind().
lists(Name) ->
    maps:get(Name,
             #{all => reads, any => reads, dropwhile => reads, foldl => reads, foldr => reads,
               foreach => reads, last => reads, nth => reads, nthtail => reads, search => reads,
               sum => reads,
               keyfind => lookup, keymember => lookup, keysearch => lookup, member => lookup,
               prefix => lookup, suffix => lookup,
               delete => update, keydelete => update, keyreplace => update, keystore => update,
               keytake => update,
               append => copies, concat => copies, droplast => copies, duplicate => copies,
               enumerate => copies, filter => copies, filtermap => copies, flatmap => copies,
               flatten => copies, join => copies, map => copies, mapfoldl => copies,
               mapfoldr => copies, partition => copies, reverse => copies, seq => copies,
               split => copies, splitwith => copies, sublist => copies, takewhile => copies,
               unzip => copies, unzip3 => copies, zip => copies, zip3 => copies, zipwith => copies,
               zipwith3 => copies,
               flatlength => compares, keymerge => compares, keysort => compares, max => compares,
               merge => compares,
               min => compares, sort => compares, subtract => compares, ukeymerge => compares,
               ukeysort => compares, umerge => compares, uniq => compares, usort => compares},
             unfolds).

-spec maps(atom()) -> kind().
maps(Name) ->
    maps:get(Name,
             #{fold => reads, foreach => reads, new => reads, next => reads, size => reads,
               find => lookup, get => lookup, is_key => lookup, put => lookup, remove => lookup,
               take => lookup, update => lookup, update_with => lookup,
               with => update, without => update,
               filter => copies, filtermap => copies, intersect => copies, intersect_with => copies,
               keys => copies, map => copies, merge => copies, merge_with => copies,
               to_list => copies, values => copies},
             compares).

-spec string(atom()) -> kind().
string(Name) ->
    maps:get(Name,
             #{len => reads, find => search, is_empty => search, length => search,
               next_codepoint => search, prefix => search, slice => search},
             text).

-spec binary(atom()) -> kind().
binary(Name) ->
    maps:get(Name,
             #{at => reads, first => reads, last => reads, part => reads,
               referenced_byte_size => reads, compile_pattern => copies, copy => copies,
               bin_to_list => search, match => search, matches => search, split => search},
             text).

%% A queue moves half of its elements over when one of its two lists runs out.
-spec queue(atom(), Queue :: term()) -> kind().
queue(Name, Queue) ->
    Moves = case Queue of {[_, _ | _], [_, _ | _]} -> reads; _ -> copies end,
    maps:get(Name,
             #{get => reads, get_r => reads, is_empty => reads, is_queue => reads, len => reads,
               new => reads, peek => reads, peek_r => reads, in => reads, in_r => reads,
               drop => Moves, drop_r => Moves, out => Moves, out_r => Moves,
               delete => update, delete_r => update, member => lookup},
             copies).

-spec array(atom()) -> kind().
array(Name) ->
    maps:get(Name,
             #{default => reads, fix => reads, get => reads, is_array => reads, is_fix => reads,
               relax => reads, set => reads, size => reads},
             text).

-spec proplists(atom()) -> kind().
proplists(Name) ->
    maps:get(Name,
             #{get_bool => lookup, get_value => lookup, is_defined => lookup, lookup => lookup,
               delete => update, get_all_values => update, lookup_all => update,
               split => text, substitute_aliases => text, substitute_negations => text},
             unfolds).

-spec sorted_list(atom()) -> kind().
sorted_list(Name) ->
    maps:get(Name,
             #{fold => reads, is_empty => reads, new => reads, size => reads, to_list => reads,
               fetch => lookup, find => lookup, is_element => lookup, is_key => lookup,
               add_element => update, del_element => update, erase => update, store => update,
               take => update, update => update, update_counter => update, from_list => compares},
             unfolds).

-spec tree(atom()) -> kind().
tree(Name) ->
    maps:get(Name,
             #{empty => reads, is_empty => reads, iterator => reads, largest => reads, new => reads,
               next => reads, size => reads, smallest => reads, take_largest => reads,
               take_smallest => reads,
               add => lookup, add_element => lookup, del_element => lookup, delete => lookup,
               delete_any => lookup, enter => lookup, get => lookup, insert => lookup,
               is_defined => lookup, is_element => lookup, is_member => lookup,
               iterator_from => lookup, larger => lookup, lookup => lookup, smaller => lookup,
               take => lookup, take_any => lookup, update => lookup, from_list => compares},
             unfolds).

-spec hash_table(atom()) -> kind().
hash_table(Name) ->
    maps:get(Name,
             #{is_empty => reads, new => reads, size => reads,
               add_element => lookup, del_element => lookup, erase => lookup, fetch => lookup,
               find => lookup, is_element => lookup, is_key => lookup, store => lookup,
               take => lookup, update => lookup, update_counter => lookup, from_list => compares},
             unfolds).

%% @doc What a function keeps, until it returns, of the values that its callback gives.
-spec keeps(module(), atom()) -> lfe_native_memory:keeping() | nothing.
keeps(lists, flatmap) -> spliced;
keeps(queue, filter) -> spliced;
keeps(_, Name) when Name =:= mapfoldl; Name =:= mapfoldr -> first;
keeps(_, Name) ->
    Passing = [all, any, filter, fold, foldl, foldr, foreach, search, sort, usort],
    case lists:member(Name, Passing) of
        true -> nothing;
        false -> whole
    end.
