%% @doc The functions that `pure' allows, and the operators, on OTP 25, 27 and 29 together.
%%
%% Each allocates in proportion to its arguments, or `lfe_native_cost' sizes it first.
%% Before adding one, see which it is, and run pure_SUITE on a release that has it.
-module(lfe_native_pure).

-export([functions/0, operators/0, is_whole/1]).

-type arities() :: #{atom() => [arity(), ...]}.

%% @doc Whether all that the module exports on those releases is listed.
-spec is_whole(module()) -> boolean().
is_whole(Module) ->
    is_map_key(Module, functions()) andalso not lists:member(Module, [calendar, erlang, io_lib]).

%% @doc The operators and guard functions of `erlang' that have no effect.
-spec operators() -> arities().
operators() ->
    #{'*' => [2], '+' => [1, 2], '++' => [2], '-' => [1, 2], '--' => [2], '/' => [2], '/=' => [2],
      '<' => [2], '=/=' => [2], '=:=' => [2], '=<' => [2], '==' => [2], '>' => [2], '>=' => [2],
      'and' => [2], 'band' => [2], 'bnot' => [1], 'bor' => [2], 'bsl' => [2], 'bsr' => [2],
      'bxor' => [2], 'div' => [2], 'not' => [1], 'or' => [2], 'rem' => [2], 'xor' => [2],
      abs => [1], binary_part => [2, 3], bit_size => [1], byte_size => [1], ceil => [1],
      element => [2], float => [1], floor => [1], hd => [1], is_atom => [1], is_binary => [1],
      is_bitstring => [1], is_boolean => [1], is_float => [1], is_function => [1, 2],
      is_integer => [1, 3], is_list => [1], is_map => [1], is_map_key => [2], is_number => [1],
      is_pid => [1], is_port => [1], is_record => [1, 2, 3], is_reference => [1], is_tuple => [1],
      length => [1], map_get => [2], map_size => [1], max => [2], min => [2], round => [1],
      size => [1], tl => [1], trunc => [1], tuple_size => [1]}.

-spec functions() -> #{module() => arities()}.
functions() ->
    #{array =>
          #{append => [2], concat => [1, 2], default => [1], fix => [1], foldl => [3, 5],
            foldr => [3, 5], from => [2, 3], from_list => [1, 2], from_orddict => [1, 2],
            get => [2], is_array => [1], is_fix => [1], map => [2], mapfoldl => [3, 5],
            mapfoldr => [3, 5], module_info => [0, 1], new => [0, 1, 2], prepend => [2],
            relax => [1], reset => [2], resize => [1, 2], set => [3], shift => [2], size => [1],
            slice => [3], sparse_foldl => [3, 5], sparse_foldr => [3, 5], sparse_map => [2],
            sparse_mapfoldl => [3, 5], sparse_mapfoldr => [3, 5], sparse_size => [1],
            sparse_to_list => [1], sparse_to_orddict => [1], to_list => [1], to_orddict => [1],
            upgrade => [1]},
      base64 =>
          #{decode => [1, 2], decode_to_string => [1, 2], encode => [1, 2],
            encode_to_string => [1, 2], format_error => [2], mime_decode => [1, 2],
            mime_decode_to_string => [1, 2], module_info => [0, 1]},
      binary =>
          #{at => [2], bin_to_list => [1, 2, 3], compile_pattern => [1], copy => [1, 2],
            decode_hex => [1], decode_unsigned => [1, 2], encode_hex => [1, 2],
            encode_unsigned => [1, 2], first => [1], join => [2], last => [1], list_to_bin => [1],
            longest_common_prefix => [1], longest_common_suffix => [1], match => [2, 3],
            matches => [2, 3], module_info => [0, 1], part => [2, 3], referenced_byte_size => [1],
            replace => [3, 4], split => [2, 3]},
      calendar =>
          #{date_to_gregorian_days => [1, 3], datetime_to_gregorian_seconds => [1],
            day_of_the_week => [1, 3], gregorian_days_to_date => [1],
            gregorian_seconds_to_datetime => [1], is_leap_year => [1], iso_week_number => [1],
            last_day_of_the_month => [2], local_time_to_system_time => [1, 2],
            local_time_to_universal_time => [1, 2], local_time_to_universal_time_dst => [1],
            now_to_datetime => [1], now_to_local_time => [1], now_to_universal_time => [1],
            rfc3339_to_system_time => [1, 2], seconds_to_daystime => [1], seconds_to_time => [1],
            system_time_to_local_time => [2], system_time_to_rfc3339 => [1, 2],
            system_time_to_universal_time => [2], time_difference => [2], time_to_seconds => [1],
            universal_time_to_local_time => [1], universal_time_to_system_time => [1, 2],
            valid_date => [1, 3]},
      dict =>
          #{append => [3], append_list => [3], erase => [2], fetch => [2], fetch_keys => [1],
            filter => [2], find => [2], fold => [3], from_list => [1], is_empty => [1],
            is_key => [2], map => [2], merge => [3], module_info => [0, 1], new => [0], size => [1],
            store => [3], take => [2], to_list => [1], update => [3, 4], update_counter => [3]},
      erlang =>
          #{adler32 => [1, 2], append_element => [2], atom_to_binary => [1, 2], atom_to_list => [1],
            binary_to_existing_atom => [1, 2], binary_to_float => [1], binary_to_integer => [1, 2],
            binary_to_list => [1, 3], bitstring_to_list => [1], crc32 => [1, 2],
            delete_element => [2], float_to_binary => [1, 2], float_to_list => [1, 2],
            insert_element => [3], integer_to_binary => [1, 2], integer_to_list => [1, 2],
            iolist_size => [1], iolist_to_binary => [1], list_to_binary => [1],
            list_to_bitstring => [1], list_to_existing_atom => [1], list_to_float => [1],
            list_to_integer => [1, 2], list_to_tuple => [1], make_tuple => [2, 3], max => [2],
            md5 => [1], min => [2], phash2 => [1, 2], setelement => [3], split_binary => [2],
            tuple_to_list => [1]},
      gb_sets =>
          #{add => [2], add_element => [2], balance => [1], del_element => [2], delete => [2],
            delete_any => [2], difference => [2], empty => [0], filter => [2], filtermap => [2],
            fold => [3], from_list => [1], from_ordset => [1], insert => [2],
            intersection => [1, 2], is_disjoint => [2], is_element => [2], is_empty => [1],
            is_equal => [2], is_member => [2], is_set => [1], is_subset => [2], iterator => [1, 2],
            iterator_from => [2, 3], larger => [2], largest => [1], map => [2],
            module_info => [0, 1], new => [0], next => [1], singleton => [1], size => [1],
            smaller => [2], smallest => [1], subtract => [2], take_largest => [1],
            take_smallest => [1], to_list => [1], union => [1, 2]},
      gb_trees =>
          #{balance => [1], delete => [2], delete_any => [2], empty => [0], enter => [3],
            from_list => [1], from_orddict => [1], get => [2], insert => [3], is_defined => [2],
            is_empty => [1], iterator => [1, 2], iterator_from => [2, 3], keys => [1],
            larger => [2], largest => [1], lookup => [2], map => [2], module_info => [0, 1],
            next => [1], size => [1], smaller => [2], smallest => [1], take => [2], take_any => [2],
            take_largest => [1], take_smallest => [1], to_list => [1], update => [3],
            values => [1]},
      io_lib =>
          #{format => [2, 3]},
      lists =>
          #{all => [2], any => [2], append => [1, 2], concat => [1], delete => [2], droplast => [1],
            dropwhile => [2], duplicate => [2], enumerate => [1, 2, 3], filter => [2],
            filtermap => [2], flatlength => [1], flatmap => [2], flatten => [1, 2], foldl => [3],
            foldr => [3], foreach => [2], join => [2], keydelete => [3], keyfind => [3],
            keymap => [3], keymember => [3], keymerge => [3], keyreplace => [4], keysearch => [3],
            keysort => [2], keystore => [4], keytake => [3], last => [1], map => [2],
            mapfoldl => [3], mapfoldr => [3], max => [1], member => [2], merge => [1, 2, 3],
            merge3 => [3], min => [1], module_info => [0, 1], nth => [2], nthtail => [2],
            partition => [2], prefix => [2], reverse => [1, 2], rkeymerge => [3], rmerge => [2, 3],
            rmerge3 => [3], rukeymerge => [3], rumerge => [2, 3], rumerge3 => [3], search => [2],
            seq => [2, 3], sort => [1, 2], split => [2], splitwith => [2], sublist => [2, 3],
            subtract => [2], suffix => [2], sum => [1], takewhile => [2], ukeymerge => [3],
            ukeysort => [2], umerge => [1, 2, 3], umerge3 => [3], uniq => [1, 2], unzip => [1],
            unzip3 => [1], usort => [1, 2], zf => [2], zip => [2, 3], zip3 => [3, 4],
            zipwith => [3, 4], zipwith3 => [4, 5]},
      maps =>
          #{filter => [2], filtermap => [2], find => [2], fold => [3], foreach => [2],
            from_keys => [2], from_list => [1], get => [2, 3], groups_from_list => [2, 3],
            intersect => [2], intersect_with => [3], is_iterator_valid => [1], is_key => [2],
            iterator => [1, 2], keys => [1], map => [2], merge => [2], merge_with => [3],
            module_info => [0, 1], new => [0], next => [1], put => [3], remove => [2], size => [1],
            take => [2], to_list => [1], update => [3], update_with => [3, 4], values => [1],
            with => [2], without => [2]},
      math =>
          #{acos => [1], acosh => [1], asin => [1], asinh => [1], atan => [1], atan2 => [2],
            atanh => [1], ceil => [1], cos => [1], cosh => [1], erf => [1], erfc => [1], exp => [1],
            floor => [1], fmod => [2], log => [1], log10 => [1], log2 => [1], module_info => [0, 1],
            pi => [0], pow => [2], sin => [1], sinh => [1], sqrt => [1], tan => [1], tanh => [1],
            tau => [0]},
      orddict =>
          #{append => [3], append_list => [3], erase => [2], fetch => [2], fetch_keys => [1],
            filter => [2], find => [2], fold => [3], from_list => [1], is_empty => [1],
            is_key => [2], map => [2], merge => [3], module_info => [0, 1], new => [0], size => [1],
            store => [3], take => [2], to_list => [1], update => [3, 4], update_counter => [3]},
      ordsets =>
          #{add_element => [2], del_element => [2], filter => [2], filtermap => [2], fold => [3],
            from_list => [1], intersection => [1, 2], is_disjoint => [2], is_element => [2],
            is_empty => [1], is_equal => [2], is_set => [1], is_subset => [2], map => [2],
            module_info => [0, 1], new => [0], size => [1], subtract => [2], to_list => [1],
            union => [1, 2]},
      proplists =>
          #{append_values => [2], compact => [1], delete => [2], expand => [2], from_map => [1],
            get_all_values => [2], get_bool => [2], get_keys => [1], get_value => [2, 3],
            is_defined => [2], lookup => [2], lookup_all => [2], module_info => [0, 1],
            normalize => [2], property => [1, 2], split => [2], substitute_aliases => [2],
            substitute_negations => [2], to_map => [1, 2], unfold => [1]},
      queue =>
          #{all => [2], any => [2], cons => [2], daeh => [1], delete => [2], delete_r => [2],
            delete_with => [2], delete_with_r => [2], drop => [1], drop_r => [1], filter => [2],
            filtermap => [2], fold => [3], from_list => [1], get => [1], get_r => [1], head => [1],
            in => [2], in_r => [2], init => [1], is_empty => [1], is_queue => [1], join => [2],
            lait => [1], last => [1], len => [1], liat => [1], member => [2], module_info => [0, 1],
            new => [0], out => [1], out_r => [1], peek => [1], peek_r => [1], reverse => [1],
            snoc => [2], split => [2], tail => [1], to_list => [1]},
      sets =>
          #{add_element => [2], del_element => [2], filter => [2], filtermap => [2], fold => [3],
            from_list => [1, 2], intersection => [1, 2], is_disjoint => [2], is_element => [2],
            is_empty => [1], is_equal => [2], is_set => [1], is_subset => [2], map => [2],
            module_info => [0, 1], new => [0, 1], size => [1], subtract => [2], to_list => [1],
            union => [1, 2]},
      string =>
          #{casefold => [1], centre => [2, 3], chars => [2, 3], chomp => [1], chr => [2],
            concat => [2], copies => [2], cspan => [2], equal => [2, 3, 4], find => [2, 3],
            is_empty => [1], jaro_similarity => [2], join => [2], left => [2, 3], len => [1],
            length => [1], lexemes => [2], list_to_float => [1], list_to_integer => [1],
            lowercase => [1], module_info => [0, 1], next_codepoint => [1], next_grapheme => [1],
            nth_lexeme => [3], pad => [2, 3, 4], prefix => [2], rchr => [2], replace => [3, 4],
            reverse => [1], right => [2, 3], rstr => [2], slice => [2, 3], span => [2],
            split => [2, 3], str => [2], strip => [1, 2, 3], sub_string => [2, 3],
            sub_word => [2, 3], substr => [2, 3], take => [2, 3, 4], titlecase => [1],
            to_float => [1], to_graphemes => [1], to_integer => [1], to_lower => [1],
            to_upper => [1], tokens => [2], trim => [1, 2, 3], uppercase => [1], words => [1, 2]},
      unicode =>
          #{bin_is_7bit => [1], bom_to_encoding => [1], category => [1],
            characters_to_binary => [1, 2, 3], characters_to_binary_int => [2],
            characters_to_list => [1, 2], characters_to_list_int => [2],
            characters_to_nfc_binary => [1], characters_to_nfc_list => [1],
            characters_to_nfd_binary => [1], characters_to_nfd_list => [1],
            characters_to_nfkc_binary => [1], characters_to_nfkc_list => [1],
            characters_to_nfkd_binary => [1], characters_to_nfkd_list => [1],
            encoding_to_bom => [1], is_id_continue => [1], is_id_start => [1], is_whitespace => [1],
            module_info => [0, 1]}}.
