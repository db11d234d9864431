# `make bench-scale` checks that time is linear and memory flat at ten times the size.

.PHONY: bench-scale
bench-scale:
	@scripts/setup
	@$(MAKE) $(JOBS) bench-builds
	@tests/bench/scale
