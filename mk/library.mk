# libfbunwind: the shared library, and installing it with its headers and pkg-config file.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

SONAME = libfbunwind.so.1
LIBRARY = build/libfbunwind.so.$(VERSION)
LIBRARY_HEADERS := $(wildcard include/fbunwind/*.h)
LIBRARY_OBJECTS := $(patsubst %.c,build/obj/%.o,$(filter unwind/%,$(SOURCES)))

# The commands link the same objects, and lose nothing by these flags.
$(LIBRARY_OBJECTS): FILE_FLAGS += -fPIC -fno-semantic-interposition
$(LIBRARY_OBJECTS): mk/library.mk

# The public names are the functions that the installed headers declare.
build/libfbunwind.map: $(LIBRARY_HEADERS)
	@mkdir -p $(@D)
	$(Q){ echo 'FBUNWIND_1 { global:'; \
		sed -nE '/^typedef/d; s/^[a-z].*[ *](fbu_[a-z0-9_]+)\(.*/\t\1;/p' $^; \
		echo 'local: *; };'; } >$@

$(LIBRARY): $(LIBRARY_OBJECTS) build/libfbunwind.map
	$(say) LD $@
	$(Q)$(CC) $(CFLAGS) -shared -Wl,-soname,$(SONAME),--version-script=build/libfbunwind.map \
		-Wl,--as-needed,--no-undefined $(LDFLAGS) $(LIBRARY_OBJECTS) $(LIBS) -o $@

.PHONY: library install-library uninstall-library install uninstall
all library: $(LIBRARY)
TEST_BUILDS += $(LIBRARY)
install: install-library
uninstall: uninstall-library

install-library: $(LIBRARY)
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig' '$(DESTDIR)$(INCLUDEDIR)/fbunwind'
	install -m 644 $(LIBRARY) '$(DESTDIR)$(LIBDIR)'
	ln -sf $(notdir $(LIBRARY)) '$(DESTDIR)$(LIBDIR)/$(SONAME)'
	ln -sf $(SONAME) '$(DESTDIR)$(LIBDIR)/libfbunwind.so'
	install -m 644 include/fbunwind.h '$(DESTDIR)$(INCLUDEDIR)'
	install -m 644 $(LIBRARY_HEADERS) '$(DESTDIR)$(INCLUDEDIR)/fbunwind'
	printf '%s\n' 'libdir=$(LIBDIR)' 'includedir=$(INCLUDEDIR)' '' 'Name: libfbunwind' \
		'Description: Stacks and their arguments from registers, stack bytes and machine code' \
		'Version: $(VERSION)' 'Libs: -L"$${libdir}" -lfbunwind' 'Cflags: -I"$${includedir}"' \
		>'$(DESTDIR)$(LIBDIR)/pkgconfig/libfbunwind.pc'
	chmod 644 '$(DESTDIR)$(LIBDIR)/pkgconfig/libfbunwind.pc'
	$(refresh_loader)

uninstall-library:
	rm -f '$(DESTDIR)$(LIBDIR)/$(notdir $(LIBRARY))' '$(DESTDIR)$(LIBDIR)/$(SONAME)' \
		'$(DESTDIR)$(LIBDIR)/libfbunwind.so' '$(DESTDIR)$(LIBDIR)/pkgconfig/libfbunwind.pc' \
		'$(DESTDIR)$(INCLUDEDIR)/fbunwind.h'
	rm -rf '$(DESTDIR)$(INCLUDEDIR)/fbunwind'
	$(refresh_loader)

# The loader finds a library in /usr/local/lib only through its cache.
refresh_loader = $(if $(DESTDIR),,[ "$$(id -u)" != 0 ] || PATH=$$PATH:/sbin ldconfig)
