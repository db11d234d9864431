# `make` builds build/fbtrace, build/fbunwind and, where the running kernel's headers exist, the
# module. It honours CC, CFLAGS, LDFLAGS and KDIR; WERROR=1 makes warnings errors. The other targets
# are in mk/.

ifeq ($(origin CC),default)
CC = gcc
endif
CFLAGS ?= -O2 -g
KDIR ?= /lib/modules/$(shell uname -r)/build
VERSION = 1.0.0
JOBS = -j$(shell nproc)
MAKEFLAGS += --no-print-directory --no-builtin-rules

PACKAGES = glib-2.0 json-c libbpf libelf libdw liblzma libzstd lzo2 snappy zlib
PACKAGE_FLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES) 2>/dev/null))
LIBS := $(shell pkg-config --libs $(PACKAGES) 2>/dev/null) -lZydis -liberty -lm
BASE_FLAGS = -std=gnu11 -D_GNU_SOURCE -DFBTRACE_VERSION='"$(VERSION)"' -Iinclude -I. \
	-isystem build/generated $(PACKAGE_FLAGS) -Wall -Wextra -Wmissing-prototypes $(if $(WERROR),-Werror)
SANITIZE = -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

COMMANDS = fbtrace fbunwind
MAINS = $(COMMANDS:%=consumer/%/main.c)
SOURCES := $(filter-out $(MAINS) %.bpf.c,$(sort $(shell find unwind provider consumer -name '*.c')))

ifeq ($(V),1)
say = @:
else
say = @$(if $(findstring s,$(firstword -$(MAKEFLAGS))),:,printf '  %-7s %s\n')
Q = @
endif

.PHONY: all commands clean libraries-present
.DELETE_ON_ERROR:
.SECONDARY:

all: commands $(if $(wildcard $(KDIR)/Makefile),module)
commands: $(COMMANDS:%=build/%)

libraries-present:
	@pkg-config --exists $(PACKAGES) || \
		{ echo 'Libraries are missing; "scripts/setup build" installs them.' >&2; exit 1; }

# Every folder that objects are built in, for the rules that give them generated headers.
FLAVOURS = build build/san build/fuzz build/lint/gcc build/lint/clang

# flavour FOLDER, FLAGS: rules for the objects, their archive and both commands under FOLDER.
define flavour
$(1)/obj/%.o: %.c | libraries-present
	$$(say) CC $$@
	@mkdir -p $$(@D)
	$$(Q)$$(CC) $$(BASE_FLAGS) $$(CPPFLAGS) $(2) $$(FILE_FLAGS) -MMD -MP -c $$< -o $$@

$(1)/all.a: $$(SOURCES:%.c=$(1)/obj/%.o)
	$$(Q)rm -f $$@ && $$(AR) rcsT $$@ $$^

$$(COMMANDS:%=$(1)/%): $(1)/%: $(1)/obj/consumer/%/main.o $(1)/all.a
	$$(say) LD $$@
	$$(Q)$$(CC) $(2) -Wl,--as-needed $$(LDFLAGS) $$^ $$(LIBS) -o $$@

-include $$(shell find $(1)/obj -name '*.d' 2>/dev/null)
endef

$(eval $(call flavour,build,$$(CFLAGS)))
$(eval $(call flavour,build/san,$$(SANITIZE)))

clean:
	rm -rf build

include $(sort $(wildcard mk/*.mk))
