%% @doc Wraps the contents of an interpreted closure in a real fun.
%%
%% A stored fun names its module by checksum, so any change to the code here
%% makes every stored closure invalid. Leave it as it is, and put new code elsewhere.
-module(lfe_native_fun).

-export([new/2]).

-spec new(0..20, term()) -> function().
new(0, X) -> fun() -> lfe_native_driver:enter(X, []) end;
new(1, X) -> fun(A) -> lfe_native_driver:enter(X, [A]) end;
new(2, X) -> fun(A, B) -> lfe_native_driver:enter(X, [A, B]) end;
new(3, X) -> fun(A, B, C) -> lfe_native_driver:enter(X, [A, B, C]) end;
new(4, X) -> fun(A, B, C, D) -> lfe_native_driver:enter(X, [A, B, C, D]) end;
new(5, X) -> fun(A, B, C, D, E) -> lfe_native_driver:enter(X, [A, B, C, D, E]) end;
new(6, X) -> fun(A, B, C, D, E, F) -> lfe_native_driver:enter(X, [A, B, C, D, E, F]) end;
new(7, X) -> fun(A, B, C, D, E, F, G) -> lfe_native_driver:enter(X, [A, B, C, D, E, F, G]) end;
new(8, X) ->
    fun(A, B, C, D, E, F, G, H) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H])
    end;
new(9, X) ->
    fun(A, B, C, D, E, F, G, H, I) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I])
    end;
new(10, X) ->
    fun(A, B, C, D, E, F, G, H, I, J) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J])
    end;
new(11, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K])
    end;
new(12, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L])
    end;
new(13, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M])
    end;
new(14, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N])
    end;
new(15, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N, O) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O])
    end;
new(16, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P])
    end;
new(17, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q])
    end;
new(18, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R])
    end;
new(19, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S])
    end;
new(20, X) ->
    fun(A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S, T) ->
            lfe_native_driver:enter(X, [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S, T])
    end.
