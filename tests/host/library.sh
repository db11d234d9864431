#!/usr/bin/env bash
# libfbunwind as it is installed.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh

install_library() {
	MAKEFLAGS='' make -s install-library DESTDIR="$tmp/root" PREFIX=/opt/fb
	prefix=$tmp/root/opt/fb
	export PKG_CONFIG_PATH=$prefix/lib/pkgconfig PKG_CONFIG_SYSROOT_DIR=$tmp/root
}

released=tests/released/1.0

# expect_example_runs SOURCE [FLAG...]
expect_example_runs() {
	local flags dumps=build/tests/bt/x86_64
	install_library
	read -ra flags < <(pkg-config --cflags --libs libfbunwind)
	gcc -std=c99 -Wall -Wextra -Werror "$@" "${flags[@]}" -o "$tmp/unwind"
	LD_LIBRARY_PATH=$prefix/lib "$tmp/unwind" $dumps/chain <$dumps/leaf.dump >"$tmp/out"
	expect_equal "$(sed -n '1,2p; 4,5p' "$tmp/out")" 'leaf (arg0=0x64)
inner (arg0=0x31, arg1=0x32)
middle (arg0=0x21, arg1=0x22)
outer (arg0=0x11, arg1=0x12, arg2=0x13)'
}

test_the_example_builds_and_runs() {
	expect_example_runs docs/examples/unwind.c
}

test_a_program_built_against_released_headers_runs() {
	expect_example_runs $released/unwind.c -I$released/include -MD -MF "$tmp/depends"
	expect_match "$(<"$tmp/depends")" "$released/include/fbunwind/walk.h"
}

test_a_released_program_still_compiles() {
	expect_example_runs $released/unwind.c
}

# interface_of FOLDER: a line for each function, macro, enum and struct, the last with its layout.
interface_of() {
	local type
	gcc -I"$1" -g -fno-eliminate-unused-debug-types -aux-info "$tmp/declared" -c -xc "$1/fbunwind.h" -o "$tmp/types.o"
	grep -o ' extern .*fbu_.*' "$tmp/declared"
	gcc -I"$1" -E -dM "$1/fbunwind.h" | grep ' FBU_'
	gdb -nx -batch -ex 'info types ^fbu_' "$tmp/types.o" | grep -oE '(struct|enum) fbu_\w+;' | tr -d ';' | sort -u |
		while read -r type; do
			gdb -nx -batch -ex "ptype /o $type" "$tmp/types.o" | tr -s ' \n' ' '
			echo
		done
}

test_every_released_declaration_is_unchanged() {
	interface_of $released/include | sort >"$tmp/released"
	interface_of include | sort >"$tmp/today"
	expect_match "$(<"$tmp/released")" 'struct fbu_frame \{.*total size'
	expect_equal "$(comm -23 "$tmp/released" "$tmp/today")" ''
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
