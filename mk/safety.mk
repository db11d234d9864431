# The long forms of the safety tests, and the guest tests on the other kernels.

SOAK_MINUTES = 30
SOAK_KERNELS = 6.1 6.12

.PHONY: soak $(SOAK_KERNELS:%=soak-%) test-debug-kernel test-rt test-mitigations guest-builds
guest-builds:
	@scripts/setup
	@$(MAKE) $(JOBS) commands $(TEST_PROGRAMS)

soak: guest-builds
	@$(MAKE) $(JOBS) --keep-going $(SOAK_KERNELS:%=soak-%)

# A quarter of the time goes to the tests that need a slow clock, whose seconds are eight of ours.
SOAK_GUEST = scripts/vm --kernel $* --timeout $$(($(SOAK_MINUTES) * 60 + 3600)) --append norandmaps
$(SOAK_KERNELS:%=soak-%): soak-%:
	@tests/lib/prepare-guest $*
	$(SOAK_GUEST) -- tests/soak $$(($(SOAK_MINUTES) * 45)) \
		forbidden lifecycle neighbours modules faults trust kinst processes
	$(SOAK_GUEST) --slow-clock -- tests/soak $$(($(SOAK_MINUTES) * 15 / 8)) everything

test-debug-kernel:
	@tests/debug-kernel/build
	@scripts/setup
	@$(MAKE) $(JOBS) test-builds
	GUEST_TIMEOUT=7200 TEST_PATIENCE=1800 tests/run 6.12-debug

test-rt:
	@scripts/setup
	@$(MAKE) $(JOBS) test-builds
	tests/run 6.12-rt

# Each setting rewrites the kernel's text in another way: its calls, its returns or its indirect jumps.
# Under the first, a stock 6.12 stops in kfree() as it boots unless it has slab_debug=Z.
MITIGATIONS = 'retbleed=stuff,force spectre_v2=retpoline slab_debug=Z' mitigations=off \
	'retbleed=unret,force spectre_v2=retpoline,lfence' \
	'indirect_target_selection=force spectre_v2=retpoline'

test-mitigations: guest-builds
	@status=0; for setting in $(MITIGATIONS); do \
		GUEST_APPEND=$$setting tests/run 6.12+intel newest+intel -- \
			$(patsubst %,tests/guest/%.sh,check everything fbt forbidden stacks) || status=1; \
	done; exit $$status
