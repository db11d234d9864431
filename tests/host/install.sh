#!/usr/bin/env bash
# `make install` and `make uninstall` into a DESTDIR. `make test-install` installs for real, in a guest.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

staged() {
	MAKEFLAGS='' make -s DESTDIR="$tmp/a root" "$@"
}

files() {
	(cd "$tmp/a root" && find . ! -type d -o -name '*fbtrace*' -o -name '*fbunwind*' | sort)
}

test_install_and_uninstall() {
	local prefix="$tmp/a root/opt/t"
	mkdir -p "$prefix/bin"
	touch "$prefix/bin/neighbour"
	(umask 077 && staged install PREFIX=/opt/t MODULE=dkms)
	expect_equal "$(cd / && "$prefix/bin/fbtrace" -x backend=none -qn 'BEGIN { trace(6 * 7); exit(0); }')" 42
	expect_match "$("$prefix/bin/fbunwind" --version)" '^fbunwind [0-9]'
	expect_match "$(files)" 'opt/t/share/man/man1/fbunwind\.1$'
	expect_match "$(files)" 'opt/t/share/bash-completion/completions/fbtrace$'
	expect_match "$(files)" 'opt/t/share/doc/fbtrace/examples/.*\.d$'
	expect_match "$(cat "$tmp/a root"/usr/src/fbtrace-*/dkms.conf)" '^PACKAGE_VERSION="[0-9.]+"$'
	expect_equal "$(find "$prefix/share" "$tmp/a root/usr" ! -type l ! -perm -o+r)" ''
	staged uninstall PREFIX=/opt/t
	expect_equal "$(files)" ./opt/t/bin/neighbour
}

# DKMS will have nothing else to build from.
test_the_staged_sources_are_whole() {
	local file header
	staged install-module MODULE=dkms
	cd "$tmp/a root"/usr/src/fbtrace-*
	[ -e Kbuild ] && [ -e kmod/events/events.c ]
	while IFS=: read -r file header; do
		[ -e "$header" ] || [ -e "include/$header" ] || [ -e "${file%/*}/$header" ] ||
			fail "$header is missing, which $file includes"
	done < <(grep -roP '^#include ("\K[^"]+|<\Kfb[^>]+)' kmod provider)
}

test_a_clone_in_usr_src_is_left_alone() {
	local clone
	clone="$tmp/a root/usr/src/$(fbunwind --version | sed 's/fbunwind /fbtrace-/')"
	mkdir -p "$clone"
	touch "$clone/work"
	run staged install-module MODULE=dkms
	expect_status 2
	expect_match "$err" 'move what is there'
	staged uninstall-module
	[ -e "$clone/work" ]
}

test_what_is_missing_is_named() {
	run staged install-module MODULE=headers KDIR=/no/headers
	expect_status 2
	expect_match "$err" 'no kernel headers in /no/headers'
	run staged install-module MODULE=dkmss
	expect_status 2
	expect_match "$err" 'auto, dkms, headers or none'
}

run_tests "$@"
