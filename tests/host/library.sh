#!/usr/bin/env bash
# libfbunwind as it is installed.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh

install_library() {
	MAKEFLAGS='' make -s install-library DESTDIR="$tmp/root" PREFIX=/opt/fb
	prefix=$tmp/root/opt/fb
	export PKG_CONFIG_PATH=$prefix/lib/pkgconfig PKG_CONFIG_SYSROOT_DIR=$tmp/root
}

test_the_example_builds_and_runs() {
	local flags dumps=build/tests/bt/x86_64
	install_library
	read -ra flags < <(pkg-config --cflags --libs libfbunwind)
	gcc -std=c99 -Wall -Wextra -Werror docs/examples/unwind.c "${flags[@]}" -o "$tmp/unwind"
	LD_LIBRARY_PATH=$prefix/lib "$tmp/unwind" $dumps/chain <$dumps/leaf.dump >"$tmp/out"
	expect_equal "$(sed -n '1,2p; 4,5p' "$tmp/out")" 'leaf (arg0=0x64)
inner (arg0=0x31, arg1=0x32)
middle (arg0=0x21, arg1=0x22)
outer (arg0=0x11, arg1=0x12, arg2=0x13)'
}

# The compiler says what the headers declare.
test_it_exports_its_public_names_alone() {
	install_library
	gcc -I"$prefix/include" -fsyntax-only -aux-info "$tmp/declared" -xc "$prefix/include/fbunwind.h"
	expect_equal "$(nm -D --defined-only "$prefix/lib/libfbunwind.so" | awk '$2 != "A" { print $3 }' |
		cut -d@ -f1 | sort)" "$(grep -oP ' extern .*?\b\Kfbu_\w+(?= \()' "$tmp/declared" | sort -u)"
}

test_each_header_stands_alone() {
	local header
	install_library
	for header in "$prefix"/include/fbunwind/*.h; do
		gcc -std=c99 -pedantic -Werror -I"$prefix/include" -fsyntax-only -xc "$header"
	done
}

test_uninstalling_leaves_no_file() {
	install_library
	MAKEFLAGS='' make -s uninstall-library DESTDIR="$tmp/root" PREFIX=/opt/fb
	expect_equal "$(find "$tmp/root" ! -type d -o -name '*fbunwind*')" ''
}

run_tests "$@"
