#!/usr/bin/env bash
# The names of a program's code from each of their sources, beside what binutils says of the program
# before it was stripped.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh

libc=/lib/x86_64-linux-gnu/libc.so.6

build() {
	gcc -O1 -g -rdynamic "$@" tests/symbols/names.c -o "$tmp/whole"
}

# listed FILE [NM-OPTION...]: nm's functions that have a size.
listed() {
	nm -S --defined-only --without-symbol-versions "$@" |
		sed -nE 's/^([0-9a-f]{16} [0-9a-f]{16}) [TtWi] /\1 /p' | sort -u
}

# expect_listed NM-LINES [OPTION...] FILE: the file has each of those, with its address and size.
expect_listed() {
	[ -n "$1" ] || fail 'nm lists nothing'
	run program_query "${@:2}" symbols
	expect_equal "$err$(sort <<<"$out" | comm -13 - <(echo "$1"))" ''
}

# name_at SYMBOL OFFSET [OPTION...] FILE: the name there, by the symbols of $tmp/whole.
name_at() {
	printf '%x\n' $((0x$(nm "$tmp/whole" | awk -v name="$1" '$3 == name { print $1 }') + $2)) |
		program_query "${@:3}" at
}

test_symtab() {
	build
	expect_listed "$(listed "$tmp/whole")" "$tmp/whole"
	expect_listed "$(listed "$tmp/whole")" --saved "$tmp/whole"
	expect_equal "$(name_at __strong_name 0 "$tmp/whole")" plain
	expect_equal "$(name_at sized 1 "$tmp/whole")" sized
	expect_equal "$(name_at sized 2 "$tmp/whole")" '?'
	expect_equal "$(name_at unsized 1 "$tmp/whole")" unsized
}

test_a_table_without_its_local_symbols_names_no_neighbour() {
	printf '%s\n' '.globl bare; .type bare, @function; bare: nop; ret' \
		'.type hidden, @function; hidden: .cfi_startproc; ret; .cfi_endproc; .size hidden, 1' |
		gcc -shared -nostdlib -xassembler - -o "$tmp/whole"
	strip -x -o "$tmp/stripped" "$tmp/whole"
	expect_equal "$(name_at bare 1 "$tmp/stripped")" bare
	expect_equal "$(name_at hidden 0 "$tmp/stripped")" '?'
}

test_dynsym_names_no_neighbour() {
	for style in gnu sysv; do
		build -Wl,--hash-style=$style
		strip -o "$tmp/stripped" "$tmp/whole"
		llvm-objcopy --strip-sections "$tmp/stripped" "$tmp/headless"
		for file in "$tmp/stripped" "$tmp/headless"; do
			expect_listed "$(listed -D "$tmp/whole")" "$file"
			expect_equal "$(name_at unsized 0 "$file")" unsized
			expect_equal "$(name_at behind 0 "$file")" '?'
			expect_equal "$(name_at private 0 "$file")" '?'
		done
	done
}

test_the_c_library_has_its_usual_names() {
	local names=(read write open free malloc fork raise lseek strchr nanosleep __libc_start_main)
	nm -D $libc | awk -v names=" ${names[*]} " '{ split($3, part, "@@") }
		index(names, " " part[1] " ") { print $1, part[1] }' >"$tmp/names"
	expect_equal "$(wc -l <"$tmp/names")" ${#names[@]}
	cp $libc "$tmp/libc.so.6"
	expect_equal "$(program_query $libc at <"$tmp/names")" "$(cut -d' ' -f2 "$tmp/names")"
	expect_equal "$(program_query --root "$tmp" /libc.so.6 at <"$tmp/names")" "$(cut -d' ' -f2 "$tmp/names")"
	expect_no_match "$(program_query $libc symbols)" '@GLIBC|@@'
}

test_plt() {
	for flags in -Wl,-z,lazy -Wl,-z,now -no-pie '-fcf-protection -Wl,-z,ibtplt' -fuse-ld=gold; do
		# shellcheck disable=SC2086 # several flags
		build $flags
		objdump -d "$tmp/whole" | sed -nE 's/^([0-9a-f]+) <(.*@plt)>:/\1 \2/p' | sort >"$tmp/entries"
		expect_match "$(<"$tmp/entries")" ' puts@plt'
		expect_equal "$(program_query "$tmp/whole" symbols | awk '/@plt/ { print $1, $3 }' | sort)" \
			"$(<"$tmp/entries")"
	done
}

test_plt_of_a_static_program() {
	build -static
	expect_match "$(program_query "$tmp/whole" symbols)" ' strlen@plt$'
}

test_minidebuginfo() {
	build
	objcopy --only-keep-debug "$tmp/whole" "$tmp/mini"
	objcopy -S --keep-symbol private --keep-symbol behind "$tmp/mini"
	xz "$tmp/mini"
	objcopy -S --add-section .gnu_debugdata="$tmp/mini.xz" "$tmp/whole" "$tmp/stripped"
	expect_listed "$(listed "$tmp/whole" | grep -E ' (private|behind|main|sized)$')" "$tmp/stripped"
}

# Makes $tmp/root/bin/app, and its debug file as $tmp/app.debug.
split() {
	build "$@"
	mkdir -p "$tmp/root/bin"
	objcopy --only-keep-debug "$tmp/whole" "$tmp/app.debug"
	objcopy -S --add-gnu-debuglink="$tmp/app.debug" "$tmp/whole" "$tmp/root/bin/app"
}

test_debug_files() {
	split -Wl,--build-id=0xabcdef0123
	for place in usr/lib/debug/.build-id/ab/cdef0123.debug bin/app.debug bin/.debug/app.debug \
		usr/lib/debug/bin/app.debug; do
		expect_equal "$(name_at private 0 --root "$tmp/root" /bin/app)" '?'
		install -D "$tmp/app.debug" "$tmp/root/$place"
		expect_listed "$(listed "$tmp/whole")" --root "$tmp/root" /bin/app
		rm "$tmp/root/$place"
	done
}

test_debug_file_of_another_build() {
	split -Wl,--build-id=0xabcdef0123
	build -Wl,--build-id=0xabcdef0124
	install -D "$tmp/whole" "$tmp/root/usr/lib/debug/.build-id/ab/cdef0123.debug"
	cp "$tmp/whole" "$tmp/root/bin/app.debug"
	expect_equal "$(name_at private 0 --root "$tmp/root" /bin/app)" '?'
}

test_debug_file_by_checksum() {
	split -Wl,--build-id=none
	cp "$tmp/app.debug" "$tmp/root/bin"
	expect_equal "$(name_at private 0 --root "$tmp/root" /bin/app)" private
	echo >>"$tmp/root/bin/app.debug"
	expect_equal "$(name_at private 0 --root "$tmp/root" /bin/app)" '?'
}

test_an_image_of_one_file_has_the_same_sources() {
	split
	cp "$tmp/app.debug" "$tmp/root/bin"
	expect_match "$(image_query "$tmp/root/bin/app" named private)" ' private app '
	expect_match "$(image_query "$tmp/root/bin/app" named puts@plt)" ' puts@plt app '
}

test_stripped_go() {
	for flags in -buildmode=exe -buildmode=pie '-buildmode=pie -ldflags=-linkmode=external'; do
		# shellcheck disable=SC2086 # several flags
		GOCACHE=$PWD/build/go-cache go build $flags -o "$tmp/whole" tests/symbols/names.go
		strip -o "$tmp/stripped" "$tmp/whole"
		# The two tables spell generic functions and those in assembly differently.
		expect_listed "$(listed "$tmp/whole" | grep -E ' (main|os)\.[^[]*$' | grep -v 'abi0$')" "$tmp/stripped"
		expect_match "$out" ' main\.\(\*counter\)\.add$'
		expect_equal "$(program_query "$tmp/whole" prototypes | grep -E '^(main|runtime)\.' || :)" ''
	done
}

test_cxx_names_equal_cxxfilt() {
	nm -D --defined-only --without-symbol-versions "$(g++ -print-file-name=libstdc++.so)" |
		cut -d' ' -f3 | grep -v '\.' >"$tmp/names"
	[ "$(wc -l <"$tmp/names")" -gt 5000 ]
	expect_equal "$(program_query demangle <"$tmp/names")" "$(c++filt -p -i <"$tmp/names")"
}

test_suffixes_stay() {
	expect_equal "$(printf '%s\n' _ZN1a1fEi.isra.0.cold _ZdlPv@plt main.cold _Z _Zz \
		_ZN1a4b..c17h0123456789abcdefE.llvm.1 | program_query demangle)" \
		"$(printf '%s\n' a::f.isra.0.cold 'operator delete@plt' main.cold _Z _Zz a::b::c.llvm.1)"
}

test_rust() {
	for scheme in '' -Csymbol-mangling-version=v0; do
		rustc -g $scheme tests/symbols/names.rs -o "$tmp/whole"
		program_query "$tmp/whole" symbols | cut -d' ' -f3 | program_query demangle >"$tmp/names"
		expect_match "$(<"$tmp/names")" '^<names::Counter as core::ops::drop::Drop>::drop$'
		expect_match "$(<"$tmp/names")" '^names::wrap(::<usize>)?$'
		expect_no_match "$(program_query "$tmp/whole" prototypes)" '^_(ZN|R)'
	done
}

# doubling COUNT: C++ types, each of which refers twice to the one before.
doubling() {
	local digits=({0..9} {A..Z}) i number
	for ((i = 1; i <= $1; i++)); do
		number=${digits[i % 36]}
		[ "$i" -lt 36 ] || number=1$number
		printf 'S0_IS%s_S%s_E' "$number" "$number"
	done
}

test_names_that_explode() {
	local pack lifetimes=_RNvMC1aFGzzzzzzzzzz_Euu1f
	expect_match "$(echo "_Z1fI1aIiiE$(doubling 60)Evv" | program_query demangle)" '^f<a<int, int>, .*\.\.\.$'
	pack="_Z1fIDpFv1aIiiE$(doubling 60)EEvv"
	expect_equal "$(echo "$pack" | program_query demangle)" "$pack"
	expect_equal "$(echo $lifetimes | program_query demangle)" $lifetimes
}

run_tests "$@"
