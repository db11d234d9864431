# The tests of crash dumps and logs that `make test` has no time for, and what the fuzzers of those
# start from. `make bench-crashes` measures fbunwind on dumps, beside drgn and crash.

CRASH_KERNELS = 6.1 6.12 newest
CRASH_FUZZERS = core log module vmcore
CRASH_FUZZ_SECONDS = 60

build/tests/cores/flat: build/tests/make-cores
	$(Q)mkdir -p $(@D) && $< $(@D)
TEST_BUILDS += build/tests/cores/flat

# The fuzzers' own guest, with its log in pieces and the files that the log is of.
build/tests/crashed/vmcore.kdump: tests/crashes/guest tests/crashes/make-seeds tests/fixture/crash.c
	$(say) DUMP $(@D)
	$(Q)scripts/setup build vm --kernel 6.12 && rm -rf $(@D) && tests/crashes/make-seeds $(@D)

build/fuzz/core_fuzz: | build/tests/cores/flat
$(patsubst %,build/fuzz/%_fuzz,log module vmcore): | build/tests/crashed/vmcore.kdump

.PHONY: crash-builds test-crashes bench-crashes
crash-builds:
	@scripts/setup build vm test $(CRASH_KERNELS:%=--kernel %) --tool kdump --tool debuggers \
		--debug-image 6.12
	@$(MAKE) -s $(JOBS) commands build/san/fbunwind

test-crashes: crash-builds
	@status=0; for kernel in $(CRASH_KERNELS); do \
		CRASH_KERNEL=$$kernel tests/run host -- tests/host/crash.sh tests/crashes/*.sh || status=1; \
	done; \
	$(MAKE) fuzz FUZZERS='$(CRASH_FUZZERS)' FUZZ_SECONDS=$(CRASH_FUZZ_SECONDS) || status=1; exit $$status

bench-crashes: crash-builds
	@tests/crashes/bench
