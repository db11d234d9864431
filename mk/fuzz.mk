# `make fuzz [FUZZERS='NAME...'] [FUZZ_SECONDS=N]` runs each tests/fuzz/NAME_fuzz.c under libFuzzer
# with ASan and UBSan. The other C files of that folder are shared support.

ALL_FUZZERS := $(patsubst tests/fuzz/%_fuzz.c,%,$(wildcard tests/fuzz/*_fuzz.c))
FUZZ_SUPPORT := $(filter-out %_fuzz.c,$(wildcard tests/fuzz/*.c))
FUZZERS = $(ALL_FUZZERS)
FUZZ_SECONDS = 300
FUZZ_CC = clang

build/fuzz/%: override CC = $(FUZZ_CC)
$(eval $(call flavour,build/fuzz,$$(SANITIZE) -fsanitize=fuzzer-no-link))

$(ALL_FUZZERS:%=build/fuzz/%_fuzz): build/fuzz/%: build/fuzz/obj/tests/fuzz/%.o \
		$(FUZZ_SUPPORT:%.c=build/fuzz/obj/%.o) build/fuzz/all.a
	$(say) LD $@
	$(Q)$(CC) $(SANITIZE) -fsanitize=fuzzer -Wl,--as-needed $^ $(LIBS) -o $@

# The commands come first, for the headers that their build generates.
.PHONY: fuzz
fuzz:
	@scripts/setup build --package libclang-rt-dev
	@$(MAKE) $(JOBS) commands build/tests/user/subject
	@$(MAKE) $(JOBS) $(FUZZERS:%=build/fuzz/%_fuzz)
	@tests/fuzz/run $(FUZZ_SECONDS) $(FUZZERS)
