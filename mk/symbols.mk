# Small programs with each source of names and prototypes, for the fuzzer of programs to start from.

SYMBOL_SEEDS = $(addprefix build/tests/symbols/seed-,c c++ mini headless go)
SEED_FLAGS = -g -O2 -w -shared -fPIC -nostdlib -Wl,-z,noseparate-code

build/tests/symbols/seed-c: tests/symbols/calls.c
	@mkdir -p $(@D)
	$(Q)gcc $(SEED_FLAGS) $< -o $@

build/tests/symbols/seed-c++: tests/symbols/calls.cc
	@mkdir -p $(@D)
	$(Q)g++ $(SEED_FLAGS) $< -o $@

build/tests/symbols/seed-mini: build/tests/symbols/seed-c
	$(Q)objcopy --strip-debug $< $@ && xz --check=none <$@ >$@.xz
	$(Q)objcopy --strip-all --add-section .gnu_debugdata=$@.xz --add-gnu-debuglink=$< $@ && rm $@.xz

build/tests/symbols/seed-headless: build/tests/symbols/seed-c
	$(Q)llvm-objcopy --strip-sections $< $@

build/tests/symbols/seed-go: tests/symbols/go-table.S
	@mkdir -p $(@D)
	$(Q)gcc -s -static -nostdlib -Wl,-n $< -o $@

build/fuzz/program_fuzz: | $(SYMBOL_SEEDS)

# A program whose lines the tests know.
TEST_BUILDS += build/tests/symbols/inlined
build/tests/symbols/inlined: tests/symbols/inlined.c tests/processes/mark.h
	@mkdir -p $(@D)
	$(Q)gcc -O2 -g -I. $< -o $@
