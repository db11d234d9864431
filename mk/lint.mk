# `make lint` checks, and `make format` mends the layout. The compilers' checks are builds of their
# own, in which a warning is an error whatever has been built before.

LINT_SOURCES := $(MAINS) $(SOURCES) $(shell find tests/unit tests/programs tests/fuzz -name '*.c')
LINT_KDIR = $(shell . scripts/lib/common.sh && kernel_dir 6.12)/build
LINT_KBUILD = $(MAKE) module fixture WERROR=1 MODULE_BUILD=build/lint KDIR=$(LINT_KDIR)

build/lint/clang/%: override CC = clang
$(eval $(call flavour,build/lint/gcc,-O2 -Werror))
$(eval $(call flavour,build/lint/clang,-O0 -Werror))

.PHONY: lint lint-compilers lint-modules format
lint:
	@scripts/setup build vm test lint --kernel 6.12
	@$(MAKE) $(JOBS) commands
	@status=0; scripts/lint || status=1; \
		$(MAKE) -s $(JOBS) --keep-going lint-compilers lint-modules || status=1; exit $$status

lint-compilers: $(foreach compiler,gcc clang,$(LINT_SOURCES:%.c=build/lint/$(compiler)/obj/%.o))
	@$(BPF_CLANG) $(BPF_FLAGS) -Werror -fsyntax-only $(BPF_SOURCE)

lint-modules:
	@$(LINT_KBUILD) KBUILD_FLAGS='C=2 CF=-Wsparse-error'
	@$(LINT_KBUILD) KBUILD_FLAGS='C=2 CHECK=$(CURDIR)/scripts/lib/kbuild-clang'

format:
	@scripts/lint format

.PHONY: print-flags
print-flags:
	@printf '%s\n' $(BASE_FLAGS)
