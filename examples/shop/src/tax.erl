-module(tax).

-export([vat/1]).

%% The rate is in shop.app.src.
vat(Cents) ->
    _ = application:load(shop),
    {ok, Percent} = application:get_env(shop, vat_percent),
    Cents * Percent div 100.
