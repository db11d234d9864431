# The kernel module, as build/kmod/RELEASE/fbtrace.ko. Kbuild writes beside its sources, so each
# kernel gets a tree of links to them.

RELEASE = $(shell cut -sd'"' -f2 $(KDIR)/include/generated/utsrelease.h 2>/dev/null)
MODULE_BUILD = build
MODULE_DIR = $(MODULE_BUILD)/kmod/$(RELEASE)
MODULE_TREES = kmod include provider/vm
# A cached guest kernel has its own compiler beside its headers.
KERNEL_HOME = $(dir $(KDIR:/=))
KERNEL_TOOLS = env PATH="$(addsuffix :,$(wildcard $(KERNEL_HOME)toolchain/usr/bin))$$PATH"
# Kbuild must choose the compiler and flags that the kernel was built with.
KBUILD = $(KERNEL_TOOLS) env -u CC -u CFLAGS -u CPPFLAGS -u LDFLAGS $(MAKE) -s -C $(KDIR) \
	FBTRACE_WERROR=$(WERROR)

.PHONY: module
module: MAKEOVERRIDES =
module:
	@test -n '$(RELEASE)' || \
		{ echo 'No kernel headers in $(KDIR); install them, or set KDIR.' >&2; exit 1; }
	$(Q)mkdir -p $(MODULE_DIR)/provider && find $(MODULE_DIR) -xtype l -delete
	$(Q)for tree in $(MODULE_TREES); do cp -rsfT $(CURDIR)/$$tree $(MODULE_DIR)/$$tree; done
	$(Q)ln -sf kmod/Kbuild $(MODULE_DIR)/Kbuild
	+$(Q)$(KBUILD) M=$(CURDIR)/$(MODULE_DIR) $(KBUILD_FLAGS) CONFIG_DEBUG_INFO_BTF_MODULES= modules
