# Real programs for the tests of `fbunwind bt`, and the dumps that gdb makes of them under qemu-user.

BT_PROGRAMS = x86_64 x86_64-fp i386 i386-regparm i386-fp arm arm-O0
BT_CC_x86_64 = gcc -O2
BT_CC_x86_64-fp = gcc -O2 -fno-omit-frame-pointer
BT_CC_i386 = gcc -m32 -O2
BT_CC_i386-regparm = gcc -m32 -O2 -mregparm=3
BT_CC_i386-fp = gcc -m32 -O2 -fno-omit-frame-pointer
BT_CC_arm = arm-linux-gnueabi-gcc -marm -mapcs-frame -fno-omit-frame-pointer -O2
BT_CC_arm-O0 = arm-linux-gnueabi-gcc -marm -mapcs-frame -O0

build/tests/bt/%/leaf.dump: tests/bt/chain.c tests/bt/dump.py tests/bt/make-dumps
	$(say) DUMP $(@D)
	$(Q)rm -rf $(@D) && mkdir -p $(@D)
	$(Q)$(BT_CC_$*) -g -static -fno-pie -no-pie $< -o $(@D)/chain
	$(Q)tests/bt/make-dumps qemu-$(firstword $(subst -, ,$*)) $(@D)

.PHONY: bt-dumps
bt-dumps: $(BT_PROGRAMS:%=build/tests/bt/%/leaf.dump)
TEST_BUILDS += bt-dumps

# Small enough for the fuzzers to start from.
BT_SEEDS = $(addprefix build/tests/bt/seed-,x86_64-fp i386 arm)
$(BT_SEEDS): build/tests/bt/seed-%: tests/bt/chain.c
	@mkdir -p $(@D)
	$(Q)$(BT_CC_$*) -g -static -nostdlib -fno-pie -no-pie -Wl,-e,main,-n $< -o $@

build/fuzz/dump_fuzz: | bt-dumps
build/fuzz/elf_fuzz: | $(BT_SEEDS)
