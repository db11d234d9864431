#!/usr/bin/env bash
# Finding probes in programs, which needs no kernel; tests/guest/user-probes.sh fires them.
# shellcheck disable=SC2016 # the dollars and backquotes are D's
. tests/lib/harness.sh

user=$PWD/build/tests/user

# list DESCRIPTION [OPTION...]: sets $out to the modules, functions and names.
list() {
	run fbtrace -x backend=none -ln "$@"
	out=$(sed 1d <<<"$out" | awk '{ $1 = $2 = ""; print }' | xargs)
}

test_notes_are_those_that_readelf_sees() {
	run fbtrace -x backend=none -ln 'python*:/usr/bin/python3::'
	expect_equal "$(sed 1d <<<"$out" | awk '{ print $NF }' | sort)" \
		"$(readelf -n /usr/bin/python3 | sed -n 's/^ *Name: //p' | sed 's/__/-/g' | sort)"
	expect_match "$out" ' gc-start$'
}

test_a_module_has_several_names() {
	local module
	for module in libc libc.so 'libc.*' /lib/x86_64-linux-gnu/libc.so.6; do
		list "pid*:$module:getppid:entry"
		# An older process may have an older copy.
		expect_match "$out" '^(libc.so.6 getppid entry ?)+$'
	done
}

test_types_are_listed() {
	run fbtrace -x backend=none -lvn "pid*:$user/subject:typed:entry"
	expect_equal "$(sed -n 's/.*args\[.\]: //p' <<<"$out" | xargs)" 'int8_t void uint16_t uintptr_t'
	run fbtrace -x backend=none -n "pid*:$user/libplugin.so:plugin_work:entry { trace(args[0]); }"
	expect_match "$err" 'no DWARF says for certain how plugin_work is called'
}

# damage OFFSET BYTES: makes $tmp/damaged, with those in the subject's first note.
damage() {
	local notes
	notes=$(readelf -SW "$user/subject" | sed -n 's/.*\.note\.stapsdt *NOTE *[0-9a-f]* \([0-9a-f]*\).*/\1/p')
	cp "$user/subject" "$tmp/damaged"
	printf '%b' "$2" | dd of="$tmp/damaged" bs=1 seek=$((0x$notes + $1)) conv=notrunc status=none
}

# refused DESCRIPTION REGEX
refused() {
	list "$1"
	expect_status 1
	expect_match "$err" "$2"
}

test_bad_notes_are_named() {
	damage 4 '\xff\xff\xff\x0f'
	refused "subject*:$tmp/damaged::" 'damaged: note 1 of .note.stapsdt is cut short'
	damage 20 '\x01\x10\0'
	refused "subject*:$tmp/damaged::" 'note 1 of .note.stapsdt is not about a nop in the code'
	damage 36 '\x10\0\0'
	refused "subject*:$tmp/damaged::" "has a semaphore that is not in the file's writable data"
	damage 44 '\x1b'
	refused "subject*:$tmp/damaged::" 'has no proper name'
	list "pid*:$tmp/damaged:leaf:entry"
	expect_equal "$out" 'damaged leaf entry'
}

test_a_bad_symbol_table_is_named() {
	local headers index
	headers=$(readelf -h "$user/subject" | awk '/Start of section/ { print $5 }')
	index=$(readelf -SW "$user/subject" | sed -n 's/^ *\[ *\([0-9]*\)\] \.symtab .*/\1/p')
	cp "$user/subject" "$tmp/damaged"
	printf '\xff\xff\xff\x0f' | dd of="$tmp/damaged" bs=1 seek=$((headers + 64 * index + 24)) conv=notrunc status=none
	refused "pid*:$tmp/damaged:leaf:entry" 'damaged may be unknown: its .symtab is cut short'
}

test_what_cannot_be_probed_says_why() {
	cat >"$tmp/odd.s" <<-'END'
		.macro function name
		.globl \name; .type \name, @function; \name:
		.endm
		function loops; dec %edi; jnz loops; ret; .size loops, . - loops
		function locks; lock incl (%rdi); ret; .size locks, . - locks
		function strays; jmp locks + 1; .size strays, . - strays
		function vector; vpbroadcastb %esi, %ymm16; mov %edi, %eax; ret; .size vector, . - vector
	END
	gcc -shared -nostdlib "$tmp/odd.s" -Wl,-Bsymbolic -o "$tmp/odd.so"
	refused "pid*:$tmp/odd.so:loops:entry" 'odd.so`loops has no entry probe: a loop goes back to its first instruction'
	refused "pid*:$tmp/odd.so:locks:entry" "uprobes cannot run an instruction"
	refused "pid*:$tmp/odd.so:strays:return" 'it jumps into the middle of other code'
	list "pid*:$tmp/odd.so:vector:"
	expect_equal "$out" 'odd.so vector entry odd.so vector return odd.so vector 6 odd.so vector 8'
	refused 'pid*::malloc:entry' 'pid\* needs a module'
	refused 'pid*:libabsent:f:entry' 'no process has a module libabsent, and none is installed'
	refused "pid*:$tmp/odd.s:f:entry" 'odd.s: it is not an x86-64 ELF file'
	refused 'pid*:/dev/zero:f:entry' 'it is no regular file'
	refused 'pid2147483647:libc:f:entry' 'there is no process 2147483647'
	run fbtrace -x backend=none -n 'pid*:libc:getppid:entry'
	expect_match "$err" 'the none backend cannot probe a process'
}

# The digits are tried in several ways, since a provider's name may end in some.
test_a_missing_provider_is_blamed_on_the_process_that_was_named() {
	sleep 600 &
	refused "subject$!:::" "process $! has no provider subject; if it will load one, give -Z"
	refused "subject$!:libc::" "process $! has no provider subject in libc;"
	refused "subject2147483641:::" 'there is no process 2147483641$'
	run fbtrace -x backend=none -Zqn "subject$!::: { } BEGIN { trace(7); exit(0); }"
	expect_equal "$out$err" 7
}

# These passed before there were such providers, and a slash is still a predicate's.
test_other_descriptions_mean_what_they_did() {
	run fbtrace -x backend=none -Zqn 'app2147483647:::go, tick* { } BEGIN/pid?1:0/ { trace(7); exit(0); }'
	expect_equal "$out$err" 7
}

run_tests "$@"
