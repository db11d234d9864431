# The D library, which is built into the compiler.

D_LIBRARY = $(sort $(wildcard scripts/library/*.d))

build/generated/library.inc: scripts/lib/embed-library.awk $(D_LIBRARY) scripts/library
	$(say) GEN $@
	@mkdir -p $(@D)
	$(Q)awk -f $< $(D_LIBRARY) >$@

$(FLAVOURS:%=%/obj/consumer/compiler/syntax/library.o): build/generated/library.inc
