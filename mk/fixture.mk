# The modules of the guest tests, as build/kmod/RELEASE/fixture/NAME.ko. KDIR must be a cached guest
# kernel's: their BTF is made against the vmlinux beside it.

FIXTURE_DIR = $(MODULE_DIR)/fixture
FIXTURE_OBJECTS = $(MODULE_BUILD)/fixture/$(RELEASE)
FIXTURE_VMLINUX = $(KERNEL_HOME)vmlinux

.PHONY: fixture
fixture: MAKEOVERRIDES =
fixture:
	@test -n '$(RELEASE)' || { echo 'No kernel headers in $(KDIR); set KDIR.' >&2; exit 1; }
	$(Q)mkdir -p $(FIXTURE_DIR) $(FIXTURE_OBJECTS) && find $(FIXTURE_OBJECTS) -xtype l -delete
	$(Q)cp -rsfT $(CURDIR)/tests/fixture $(FIXTURE_OBJECTS)
	+$(Q)$(KBUILD) M=$(CURDIR)/$(FIXTURE_OBJECTS) $(KBUILD_FLAGS) CONFIG_DEBUG_INFO_BTF_MODULES= modules
	$(Q)set -e; for built in $(FIXTURE_OBJECTS)/*.ko; do \
		final=$(FIXTURE_DIR)/$${built##*/}; \
		if [ $$final -nt $$built ] && [ $$final -nt $(FIXTURE_VMLINUX) ]; then continue; fi; \
		cp $$built $$final.partial; \
		$(KERNEL_TOOLS) LLVM_OBJCOPY=objcopy pahole -J --btf_base $(FIXTURE_VMLINUX) $$final.partial; \
		strip --strip-debug -o $$final $$final.partial; \
		rm $$final.partial; \
	done
