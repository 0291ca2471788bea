# `make` builds; docs/architecture.md lists the test targets.

SYSTEM := $(shell uname -sm | tr 'A-Z ' 'a-z-')
DIST ?= dist
TARGET := $(or $(CARGO_TARGET_DIR),target)
LIBRARY := liblfe_native_nif.$(if $(findstring darwin,$(SYSTEM)),dylib,so)
TEST_BUILD := _build/test/lib/lfe_native
BENCH := erl -noshell -pa $(TEST_BUILD)/ebin $(TEST_BUILD)/bench $(TEST_BUILD)/test -run

ROUNDS ?= 3
CHART ?= _build/speed.svg
FUZZ_SECONDS ?= 60
OTP_RELEASES := 27 29
comma := ,

.PHONY: build run test tools check test-rust test-erlang test-checked test-api-only \
	test-no-layouts test-otp bench stress fuzz package clean
.NOTPARALLEL:

# With OTP=29, each goal is made in a tree of that release: see scripts/in-otp.
ifneq ($(OTP),)

FORWARDED := $(filter-out test-otp,$(or $(MAKECMDGOALS),build))
.PHONY: $(FORWARDED)

$(FORWARDED):
	@scripts/in-otp $(OTP) make $@ OTP=

else

build:
	@sh scripts/require build
	rebar3 compile

run: build
	bin/lfe-native examples/calculator.lfe '(* (+ 1 2 3) (- 7))' '(/ 1 0)'

test: tools build check test-rust test-erlang test-no-layouts test-checked test-api-only

tools:
	@sh scripts/require test

check: tools
	cargo fmt --all --check
	rustfmt --check --edition 2024 native/fuzz/targets/*.rs
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo clippy --locked --workspace --all-targets --features api-only -- -D warnings
	cargo clippy --locked --manifest-path native/fuzz/Cargo.toml --target-dir $(TARGET) -- -D warnings
	rebar3 as check do compile, xref, dialyzer
	escript scripts/check-layers erl_src _build/check/lib/lfe_native/ebin native/nif/src
	rebar3 as test compile
	escript scripts/xref-tests $(TEST_BUILD)

test-rust:
	cargo test --locked --workspace

test-erlang: tools
	rebar3 ct

# As on a release whose funs and binaries the NIF does not know.
test-no-layouts: tools
	LFE_NATIVE_LAYOUTS=off rebar3 ct --suite corpus_SUITE,language_SUITE,robustness_SUITE,runtime_SUITE

# Runs the suites that exercise the engine on another build of the NIF, with assertions on.
define test_build
	cargo build --locked --profile checked --package lfe_native_nif --features "$(2)" --target-dir $(TARGET)
	mkdir -p _build/$(1)
	cp $(TARGET)/checked/$(LIBRARY) _build/$(1)/lfe_native_nif.so
	LFE_NATIVE_NIF="$(CURDIR)/_build/$(1)/lfe_native_nif" EXPECTED_BUILD=$(1) rebar3 ct --suite $(3)
endef

test-checked: tools
	$(call test_build,checked,,corpus_SUITE$(comma)language_SUITE$(comma)bad_terms_SUITE)

test-api-only: tools
	$(call test_build,api_only,api-only,corpus_SUITE$(comma)language_SUITE)

bench: tools build
	@sh scripts/require bench
	@rebar3 as test compile
	@$(BENCH) bench_speed main $(ROUNDS) $(CHART) $(ONLY)

stress: tools build
	@rebar3 as test compile
	@$(BENCH) bench_stress main all $(ONLY)

# Needs cargo-fuzz and a nightly Rust.
fuzz:
	for target in read compile; do \
	    mkdir -p native/fuzz/corpus/$$target && cp bench/*.lfe examples/*.lfe native/fuzz/corpus/$$target && \
	    cargo +nightly fuzz run --fuzz-dir native/fuzz $$target -- \
	        -max_total_time=$(FUZZ_SECONDS) -max_len=2048 || exit 1; \
	done

package: build
	sh scripts/package _build/default/lib/lfe_native/ebin "$(DIST)"

clean:
	rm -rf _build/* priv erl_src/nif/lfe_native_sources.hrl $(DIST)
	cargo clean

endif

# Status 77 is in-otp's for a tree that cannot be had; it has said why.
test-otp:
	@failed=; \
	for release in $(or $(OTP),$(OTP_RELEASES)); do \
	    scripts/in-otp $$release make -k test-erlang test-no-layouts OTP= || \
	        [ $$? = 77 ] || failed="$$failed $$release"; \
	done; \
	[ -z "$$failed" ] || { echo "The tests failed on OTP$$failed" >&2; exit 1; }
