%% A kind is one of int, float, bool, atom, bin, list, tuple, map and any.

%% The width that a program's constants are near, the kinds of its tuples' fields, the kind of
%% what its lists and maps hold, and whether its segments are all plain bytes.
-record(theme, {bits, fields, item, is_bytewise}).
%% A variable, or an expression that is to be written more than once.
-record(known, {form, kind, range = unknown}).
%% `length' is a variable that is meant as the size of segments.
-record(scope, {theme, known = [], length = none, is_guard = false}).
-record(program, {number, lambda, inputs}).
