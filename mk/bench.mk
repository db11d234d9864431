# `make bench` measures fbtrace beside its peers. BENCH holds arguments for tests/bench/run.

.PHONY: bench bench-builds
bench-builds: commands $(patsubst tests/programs/%.c,build/tests/%,$(wildcard tests/programs/bench_*.c))

bench:
	@scripts/setup
	@$(MAKE) $(JOBS) bench-builds
	@set -f; tests/bench/run $(BENCH)
