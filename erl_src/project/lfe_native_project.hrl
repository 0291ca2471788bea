%% The public table that holds the claims on files, and what is known of the project:
%%
%%   {origin, Path}               the file or folder that the command was given
%%   {{own, Module}, Source}      a module that this file defines
%%   {{defined, Stamp}, Modules}  what a file defines
%%   {{note, File}, Note}         the last try to load a file
%%   {{explained, Module}}        a missing module that has had its notes
-define(TABLE, lfe_native_autoload).
