-module(receipt_tests).

-include_lib("eunit/include/eunit.hrl").

vat_is_a_quarter_test() -> ?assertEqual(250, tax:vat(1000)).

cents_have_two_digits_test() -> ?assertEqual("12.05", money:text(1205)).
