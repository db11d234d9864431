# The BPF backend's programs. They are compiled once, for any kernel, and linked in as a skeleton.

BPF_CLANG ?= clang
# Ubuntu's bpftool on the PATH is a wrapper that works only for the running kernel's own package.
BPFTOOL ?= $(firstword $(wildcard /usr/lib/linux-tools/*/bpftool) \
	$(shell PATH=$$PATH:/usr/sbin:/sbin command -v bpftool) bpftool)
BPF_FLAGS = -target bpf -mcpu=v2 -std=gnu11 -O2 -g -fdebug-prefix-map=$(CURDIR)=. -Wall \
	$(if $(WERROR),-Werror) -ffreestanding -Iinclude -I. -idirafter /usr/include/$(shell $(CC) -print-multiarch) \
	$(shell pkg-config --cflags libbpf)
BPF_SOURCE = provider/backends/bpf/kernel/programs.bpf.c
BPF_OBJECT = build/generated/programs.bpf.o
BPF_SKELETON = build/generated/programs.skel.h

# Linking drops the DWARF and keeps the BTF.
$(BPF_OBJECT): $(BPF_SOURCE) | libraries-present
	$(say) BPF $@
	@mkdir -p $(@D)
	$(Q)$(BPF_CLANG) $(BPF_FLAGS) -MMD -MP -MT $@ -MF $(@:.o=.d) -c $< -o $(@:.o=.full.o)
	$(Q)$(BPFTOOL) gen object $@ $(@:.o=.full.o)

$(BPF_SKELETON): $(BPF_OBJECT)
	$(say) GEN $@
	$(Q)$(BPFTOOL) gen skeleton $< name skeleton >$@

# The skeleton counts as a system header, so the compiler's own dependencies leave it out.
$(FLAVOURS:%=%/obj/provider/backends/bpf/programs.o): $(BPF_SKELETON)
print-flags: $(BPF_SKELETON)

-include $(BPF_OBJECT:.o=.d)
