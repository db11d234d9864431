# The tests on kernels newer than those of `make test`. Debian keeps headers only for the newest, so
# the kernels between them get the tests that need no module.

KERNELS_WITHOUT_HEADERS = 6.18 7.0

.PHONY: test-newest test-kernels newest-builds
newest-builds:
	@scripts/setup build vm test --kernel 6.1 --kernel newest
	@$(MAKE) -s $(JOBS) commands build/tests/exec32 $(TEST_PROGRAMS) user-subjects

# The short form, for CI.
test-newest: newest-builds
	@TEST_KERNELS=newest tests/run host newest -- tests/kernels/*.sh \
		$(patsubst %,tests/guest/%.sh,check fbt forbidden library-providers proc-sched syscall user-probes)

# One after the other: the parallel CPUs need the host's cores to themselves.
test-kernels: newest-builds
	@scripts/setup $(KERNELS_WITHOUT_HEADERS:%=--kernel %) --tool qemu --tool virtiofsd --tool peers
	@status=0; \
	tests/run newest $(KERNELS_WITHOUT_HEADERS:%=%+no-module) || status=1; \
	TEST_KERNELS='$(KERNELS_WITHOUT_HEADERS) newest' tests/run host 6.12 newest -- \
		tests/kernels/*.sh tests/peers/*.sh || status=1; \
	tests/run newest+parallel || status=1; \
	exit $$status

.PHONY: test-peers
test-peers:
	@scripts/setup build vm test --kernel 6.12 --tool peers
	@$(MAKE) -s $(JOBS) commands $(TEST_PROGRAMS)
	@status=0; tests/run 6.12 -- tests/peers/*.sh || status=1; tests/peers/run || status=1; exit $$status

# The tests of D, the providers and the tools, without the module's help.
.PHONY: test-bpf
test-bpf: newest-builds
	@tests/run 6.1 newest -- tests/bpf/*.sh
