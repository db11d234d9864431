#!/usr/bin/env bash
# Programs whose files are damaged, enormous or changing. Each must give a reason, and within a limit
# of memory that its claims far exceed.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh

build() {
	gcc -O1 -g -rdynamic "$@" tests/symbols/names.c -o "$tmp/app"
}

# poke OFFSET SIZE VALUE
poke() {
	local i
	for ((i = 0; i < $2; i++)); do
		printf '%b' "\\x$(printf %02x $(($3 >> 8 * i & 255)))"
	done | dd of="$tmp/app" bs=1 seek="$1" conv=notrunc status=none
}

# header_of SECTION: the offset of its header.
header_of() {
	local table index
	table=$(readelf -h "$tmp/app" | awk '/Start of section headers/ { print $5 }')
	index=$(readelf -SW "$tmp/app" | sed -nE "s/^ *\[ *([0-9]+)\] \\$1 .*/\1/p")
	echo $((table + 64 * index))
}

offset_of() {
	od -An -tu8 -j $(($(header_of "$1") + 24)) -N8 "$tmp/app" | tr -d ' '
}

set_size() {
	poke $(($(header_of "$1") + 32)) 8 "$2"
}

# query [OPTION...] QUERY, of $tmp/app
query() {
	run /usr/bin/time -o "$tmp/memory" -f %M program_query "${@:1:$#-1}" "$tmp/app" "${!#}"
	[ "$(tail -n 1 "$tmp/memory")" -lt 200000 ] || fail "it took $(<"$tmp/memory") KB"
}

refused() {
	query symbols
	expect_status 1
	expect_match "$err" "$1"
}

# survives QUERY REASON: with the exported names, if the query is for names.
survives() {
	query "$1"
	expect_status 0
	expect_match "$err" "$2"
	if [ "$1" = symbols ]; then
		expect_match "$out" ' main$'
		expect_no_match "$out" ' private$'
	else
		expect_equal "$out" ''
	fi
}

test_what_is_no_program() {
	: >"$tmp/app"
	refused 'is not an ELF file'
	build -c
	refused 'is an object file'
	gcc -m32 -nostdlib -static tests/programs/i386/exec32.S -o "$tmp/app"
	refused 'is a 32-bit file'
	build
	poke 18 2 183
	refused 'is not for x86-64'
	rm "$tmp/app"
	mkfifo "$tmp/app"
	refused 'is not a regular file'
}

test_cut_short() {
	build
	for size in 5000 100 20; do
		truncate -s $size "$tmp/app"
		refused 'is cut short'
	done
}

test_enormous_file() {
	build
	truncate -s 15G "$tmp/app"
	query symbols
	expect_match "$out" ' private$'
	truncate -s 17G "$tmp/app"
	refused 'is larger than 16 GB'
}

test_countless_headers() {
	build
	truncate -s 8G "$tmp/app"
	# With no count in the file's header, the first section's size is the count.
	poke $(($(header_of .interp) - 64 + 32)) 8 100000000
	poke 60 2 0
	survives symbols 'section headers are damaged'
	poke 56 2 65535
	refused 'more than 256 segments'
}

test_enormous_tables() {
	for section in .symtab .strtab; do
		build
		set_size $section $((6 << 30))
		truncate -s 8G "$tmp/app"
		survives symbols 'symtab has more than 2000000 symbols, or 128 MB of names'
	done
}

test_table_past_the_end() {
	build
	set_size .symtab 2400000
	survives symbols 'symtab is cut short'
}

test_minidebuginfo_bomb() {
	build -s
	head -c 300M /dev/zero | xz -0 >"$tmp/bomb"
	objcopy --add-section .gnu_debugdata="$tmp/bomb" "$tmp/app"
	survives symbols 'gnu_debugdata is damaged, or holds more than 64 MB'
}

test_dwarf_bomb() {
	build -gz
	poke $(($(offset_of .debug_info) + 8)) 8 $((4 << 30))
	survives prototypes 'DWARF is too large'
}

test_dwarf_with_endless_abbreviation() {
	build
	{ printf '\1\21\1' && head -c 1000000 /dev/zero | tr '\0' '\31'; } >"$tmp/abbreviations"
	objcopy --update-section .debug_abbrev="$tmp/abbreviations" "$tmp/app"
	survives prototypes 'DWARF has units that are damaged'
}

# lines_with PYTHON: asks for main()'s line, with those bytes as the program of a table of DWARF 2.
lines_with() {
	build
	python3 -c "import struct, sys
header = b'\1\1\0\1\2\0' + b'\0f\0\0\0\0\0'
unit = struct.pack('<HI', 2, len(header)) + header + b'\0\11\2' + struct.pack('<Q', 1) + $1
sys.stdout.buffer.write(struct.pack('<I', len(unit)) + unit)" >"$tmp/lines"
	objcopy --update-section .debug_line="$tmp/lines" "$tmp/app"
	query lines < <(nm "$tmp/app" | sed -n 's/ T main$//p')
	expect_status 0
}

test_tables_of_lines() {
	lines_with "b'\\3' * 100000"
	expect_equal "$err$(tail -n 1 <<<"$out")" f:1
	lines_with "b'\\3' * 20000000"
	expect_match "$err" 'a table of lines in its DWARF is too large$'
	lines_with "b'\\0\\177'"
	expect_match "$err" 'a table of lines in its DWARF is damaged$'
	build -gz
	set_size .debug_line $((1 << 30))
	query lines <<<0
	expect_match "$err" 'its .debug_line is too large$'
}

# Opening the FIFO would never return.
test_dwarf_opens_no_file() {
	(cd "$tmp" && gcc -O1 -g -gsplit-dwarf "$OLDPWD/tests/symbols/names.c" -o app)
	for file in "$tmp"/*.dwo; do
		rm "$file"
		mkfifo "$file"
	done
	query prototypes
	expect_status 0
	expect_equal "$out" ''
	query lines < <(nm "$tmp/app" | sed -n 's/ T main$//p')
	expect_status 0
}

test_debug_link_leads_nowhere_else() {
	build
	mkdir "$tmp/other"
	cp "$tmp/app" "$tmp/other/app"
	printf 'other/app\0\0\0\0\0\0\0' >"$tmp/link"
	objcopy -S --add-section .gnu_debuglink="$tmp/link" "$tmp/app"
	query symbols
	expect_match "$out" ' main$'
	expect_no_match "$out" ' private$'
}

test_changed_while_open() {
	for change in "truncate -s 0 $tmp/app" "dd if=/dev/zero of=$tmp/app bs=1 count=1 seek=9 conv=notrunc"; do
		build
		touch -d yesterday "$tmp/app"
		query --then "$change" symbols
		expect_status 0
		expect_equal "$out" ''
		expect_match "$err" 'has been rewritten'
	done
}

test_deleted_while_open() {
	build
	query --then "rm $tmp/app" prototypes
	expect_match "$out" '^private: text count$'
}

run_tests "$@"
