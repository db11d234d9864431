# The D library, which is built into the compiler, and the tools, which are built into the command.

D_LIBRARY = $(sort $(wildcard scripts/library/*.d))

build/generated/library.inc: scripts/lib/embed-d.awk $(D_LIBRARY) scripts/library
	$(say) GEN $@
	@mkdir -p $(@D)
	$(Q)awk -f $< $(D_LIBRARY) >$@

$(FLAVOURS:%=%/obj/consumer/compiler/syntax/library.o): build/generated/library.inc

build/generated/tools.inc: scripts/lib/embed-d.awk $(wildcard scripts/tools/*.d) scripts/tools
	$(say) GEN $@
	@mkdir -p $(@D)
	$(Q)awk -v text_only=1 -f $< $(sort $(filter %.d,$^)) >$@

$(FLAVOURS:%=%/obj/consumer/fbtrace/tools.o): build/generated/tools.inc
