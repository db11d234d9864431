# The 32-bit program that the tests of the syscall provider run.

TEST_BUILDS += build/tests/exec32

build/tests/exec32: tests/programs/i386/exec32.S
	$(say) CC $@
	@mkdir -p $(@D)
	$(Q)$(CC) -m32 -nostdlib -static $< -o $@
