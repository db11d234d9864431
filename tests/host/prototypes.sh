#!/usr/bin/env bash
# The prototypes of programs, from DWARF. gdb gives the registers and stack at the entry of each call
# in tests/symbols/calls.*, and the prototypes must find there the values that the source passes.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
# shellcheck disable=SC2016 # the dollar signs are for gdb
. tests/lib/harness.sh

libc=/lib/x86_64-linux-gnu/libc.so.6

# entries PROGRAM NAME-REGEX: a line for each call of those functions, as program_query takes it.
entries() {
	local format='entry %lx %lx %lx %lx %lx %lx %lx' values='$pc, $rdi, $rsi, $rdx, $rcx, $r8, $r9' i
	for i in $(seq 16); do
		format+=' %lx' values+=", ((long *)\$sp)[$i]"
	done
	{
		nm -C "$1" | awk -v names="$2" '$2 ~ /^[TtW]$/ && $0 ~ names && !/cold/ && !seen[$1]++ {
			print "break *0x" $1 }'
		printf '%s\n' run 'while $_isvoid($_exitcode)' "printf \"$format\\n\", $values" continue end
	} >"$tmp/script"
	strip -o "$tmp/bare" "$1"
	gdb -nx -batch -x "$tmp/script" "$tmp/bare" 2>&1 | sed -n 's/^entry //p'
}

# build SOURCE COMPILER FLAGS...: sets $expected, and makes $tmp/program and $tmp/entries.
build() {
	local source=tests/symbols/$1 family=gcc
	[[ $2 != clang* ]] || family=clang
	# GCC would otherwise make copies of these functions for their constant arguments.
	[ $family = clang ] || set -- "$@" -fno-ipa-cp -fno-ipa-sra -fno-ipa-icf
	"$2" -g -w -no-pie "${@:3}" "$source" -o "$tmp/program"
	expected=$(sed -nE "s,^\t// ($family)?=> ,,p" "$source")
	entries "$tmp/program" " ($(grep -oE '^[A-Za-z_:]+' <<<"$expected" | paste -sd'|'))([[(<]|$)" \
		>"$tmp/entries"
}

# expect_calls [OPTION...] FILE
expect_calls() {
	run program_query "$@" calls <"$tmp/entries"
	expect_status 0
	expect_equal "$(sed -E 's/0x7f[0-9a-f]{10}/STACK/g' <<<"$out")$err" "$expected"
}

test_c_by_gcc() {
	for flags in -O0 -O2 '-O2 -gdwarf-4' '-O2 -gz'; do
		# shellcheck disable=SC2086 # several flags
		build calls.c gcc $flags
		expect_calls "$tmp/program"
	done
}

test_c_by_clang() {
	for level in -O0 -O2; do
		build calls.c clang $level
		expect_calls "$tmp/program"
	done
}

test_cxx_by_gcc() {
	for flags in -O0 -O2; do
		build calls.cc g++ -std=c++17 $flags
		expect_calls "$tmp/program"
	done
}

test_cxx_by_clang() {
	build calls.cc clang++ -std=c++17 -O0 -fstandalone-debug
	expect_calls "$tmp/program"
}

test_a_replay_shows_the_same() {
	build calls.c gcc -O2
	expect_calls --saved "$tmp/program"
}

test_debug_file_with_dwz() {
	build calls.c gcc -O2
	mkdir -p "$tmp/root/bin" "$tmp/root/common"
	objcopy --only-keep-debug "$tmp/program" "$tmp/root/bin/one.debug"
	cp "$tmp/root/bin/one.debug" "$tmp/two.debug"
	dwz -m "$tmp/common.debug" -M "$tmp/common.debug" "$tmp/root/bin/one.debug" "$tmp/two.debug"
	objcopy --strip-all --add-gnu-debuglink="$tmp/root/bin/one.debug" "$tmp/program" "$tmp/root/bin/one"

	# The common file is where the link says, but not for the process.
	run program_query --root "$tmp/root" /bin/one prototypes
	expect_equal "$out" ''
	expect_match "$err" 'parameters in /bin/one may be unknown: .*in another file'

	mkdir -p "$tmp/root$tmp"
	mv "$tmp/common.debug" "$tmp/root$tmp"
	expect_calls --root "$tmp/root" /bin/one
}

test_changed_conventions_have_no_prototype() {
	cat >"$tmp/changed.c" <<-'EOF'
		#include <stdio.h>
		static __attribute__((noinline)) int shrunk(int unused, int n) { return printf("%d", n); }
		__attribute__((noinline)) int exported(int unused, int n) { return printf("%x", n); }
		int main(int argc, char **argv) { return shrunk(1, argc) + exported(argc, argc); }
	EOF
	for compiler in gcc clang; do
		$compiler -O2 -g "$tmp/changed.c" -o "$tmp/changed"
		expect_match "$(nm "$tmp/changed")" ' shrunk'
		expect_equal "$(program_query "$tmp/changed" prototypes | sort)" $'exported: unused n\nmain: argc argv'
	done
	gcc -O2 -g -flto "$tmp/changed.c" -o "$tmp/changed"
	expect_equal "$(program_query "$tmp/changed" prototypes)" 'main: argc argv'
	for compiler in gcc g++; do
		$compiler -O2 -g1 "$tmp/changed.c" -o "$tmp/changed"
		expect_equal "$(program_query "$tmp/changed" prototypes)" ''
	done
}

test_clang_leaves_an_unused_parameter_unknown() {
	cat >"$tmp/unused.c" <<-'EOF'
		volatile int sink;
		__attribute__((noinline)) void callee(int unused, int n) { sink = n; }
		int main(void) { callee(41, 42); return 0; }
	EOF
	clang -O2 -g -no-pie "$tmp/unused.c" -o "$tmp/unused"
	expect_equal "$(entries "$tmp/unused" ' callee$' | program_query "$tmp/unused" calls)" \
		'callee(unused=?, n=42)'
}

test_the_c_library_agrees_with_gdb() {
	program_query $libc prototypes | grep -E '^(_IO_|str|pthread_|get)[a-z_]*:' | sort -u >"$tmp/ours"
	[ "$(wc -l <"$tmp/ours")" -gt 300 ] || fail "few prototypes: $(wc -l <"$tmp/ours")"
	program_query $libc symbols >"$tmp/symbols"
	cat >"$tmp/script.py" <<-EOF
		wanted = {line.split(':')[0] for line in open('$tmp/ours')}
		for address, _, name in map(str.split, open('$tmp/symbols')):
		    block = name in wanted and gdb.block_for_pc(int(address, 16))
		    while block and not block.superblock.is_static:
		        block = block.superblock
		    if block:
		        print(name + ':', *[s.name for s in block if s.is_argument])
	EOF
	gdb -nx -batch -x "$tmp/script.py" $libc | sort -u >"$tmp/gdb"
	expect_equal "$(sed 's/ \.\.\.$//' "$tmp/ours" | sort -u | comm -23 - "$tmp/gdb")" ''
}

run_tests "$@"
