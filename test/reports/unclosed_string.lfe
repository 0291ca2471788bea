(io:format "é~n)
