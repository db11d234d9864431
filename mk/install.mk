# `make install` and `make uninstall`, with PREFIX, DESTDIR and MODULE (see packaging/module), and
# `make deb`. `make test-install` and `make test-fresh` try them, and the set-up, on clean systems.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MODULE ?= auto

MAN_DIR = $(DESTDIR)$(DATADIR)/man/man1
COMPLETION_DIR = $(DESTDIR)$(DATADIR)/bash-completion/completions
DOC_DIR = $(DESTDIR)$(DATADIR)/doc/fbtrace
MANUAL = $(wildcard README.md) $(filter-out docs/man/%,$(shell find docs -type f))
MODULE_SCRIPT = DESTDIR='$(DESTDIR)' KDIR='$(KDIR)' VERSION=$(VERSION) TREES='$(MODULE_TREES)' \
	packaging/module

.PHONY: install install-commands install-module uninstall uninstall-commands uninstall-module
install: install-commands install-module
uninstall: uninstall-commands uninstall-module

install-commands: commands
	$(say) INSTALL '$(DESTDIR)$(PREFIX)'
	$(Q)install -D -t '$(DESTDIR)$(BINDIR)' $(COMMANDS:%=build/%)
	$(Q)install -D -m 644 -t '$(MAN_DIR)' $(COMMANDS:%=docs/man/%.1)
	$(Q)for command in $(COMMANDS); do \
		install -D -m 644 packaging/$$command.bash '$(COMPLETION_DIR)'/$$command || exit; done
	$(Q)for page in $(MANUAL); do install -D -m 644 $$page '$(DOC_DIR)'/$$page || exit; done
	$(Q)install -D -m 644 -t '$(DOC_DIR)/examples' scripts/tools/*.d
	$(Q)install -D -m 644 -t '$(DOC_DIR)/examples' packaging/fbtrace@.service

uninstall-commands:
	$(say) REMOVE '$(DESTDIR)$(PREFIX)'
	$(Q)for command in $(COMMANDS); do rm -f '$(DESTDIR)$(BINDIR)'/$$command \
		'$(MAN_DIR)'/$$command.1 '$(COMPLETION_DIR)'/$$command || exit; done
	$(Q)rm -rf '$(DOC_DIR)'

install-module:
	$(Q)$(MODULE_SCRIPT) install '$(MODULE)'

uninstall-module:
	$(Q)$(MODULE_SCRIPT) uninstall '$(MODULE)'

.PHONY: deb test-install test-fresh
deb:
	@scripts/setup build deb
	@packaging/make-deb $(VERSION)

test-install: deb
	@scripts/setup vm --package gcc-12 --package lintian --package git --package lsb-release
	@tests/install/run

FRESH_SUITES = bookworm trixie
test-fresh:
	@scripts/setup --package debootstrap --package debian-archive-keyring --package git
	@for suite in $(FRESH_SUITES); do tests/install/fresh $$suite || exit; done
