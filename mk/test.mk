# `make test` and what it runs. TEST_BUILDS lists all that must be built first; other files add to it.

UNIT_TESTS := $(patsubst %.c,build/san/%,$(shell find tests/unit -name '*_test.c'))
UNIT_SUPPORT := $(shell find tests/unit -name '*.c' ! -name '*_test.c')
TEST_PROGRAMS := $(patsubst tests/programs/%.c,build/tests/%,$(wildcard tests/programs/*.c))
TEST_BUILDS += $(COMMANDS:%=build/san/%) $(UNIT_TESTS) $(TEST_PROGRAMS)

build/san/support.a: $(UNIT_SUPPORT:%.c=build/san/obj/%.o)
	$(Q)mkdir -p $(@D) && rm -f $@ && $(AR) rcsT $@ $^

$(UNIT_TESTS): build/san/%: build/san/obj/%.o build/san/support.a build/san/all.a
	$(say) LD $@
	@mkdir -p $(@D)
	$(Q)$(CC) $(SANITIZE) -Wl,--as-needed $^ $(LIBS) -lcmocka -o $@

$(TEST_PROGRAMS): build/tests/%: build/obj/tests/programs/%.o build/all.a
	$(say) LD $@
	@mkdir -p $(@D)
	$(Q)$(CC) $(CFLAGS) -Wl,--as-needed $(LDFLAGS) $^ $(LIBS) -pthread -o $@

.PHONY: check test test-builds demo
.SECONDEXPANSION:
test-builds: commands $$(TEST_BUILDS)

# The inner loop: the host tests that boot no guest.
check:
	@scripts/setup
	@$(MAKE) $(JOBS) test-builds
	@tests/run check

test:
	@scripts/setup
	@$(MAKE) $(JOBS) test-builds
	@tests/run

KERNEL ?= 6.12
demo:
	@scripts/setup build vm --kernel $(KERNEL)
	@$(MAKE) $(JOBS) commands
	scripts/vm --kernel $(KERNEL) -- scripts/lib/demo
