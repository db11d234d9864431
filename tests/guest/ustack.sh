#!/usr/bin/env bash
# User stacks, symbols and registers in D and in each format, on a program whose calls are known.
# When two guests run this file, each takes one of the backends.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

program=$(command -v user-calls)
# BPF has no syscall provider. The function's argument is the registers at the system call.
getsid=fbt::__x64_sys_getsid:entry
marked="$getsid /args[0]->di == 424242/"
backends=(module bpf)
[ -z "${TEST_HALF-}" ] || backends=("${backends[TEST_HALF]}")

# on_each_backend FUNCTION: calls it with $backend set.
on_each_backend() {
	local backend
	for backend in "${backends[@]}"; do
		echo "with the backend $backend"
		"$1"
	done
}

# watch COMMANDS OPTION...: as `trace`, and nothing may be reported.
watch() {
	trace "$1" -x backend="$backend" "${@:2}"
	excuse_missed_firings
	expect_equal "$err" ''
}

# Makes one line of the frames and whatever stands between them, up to each line that is "=". The C
# library's frames, which differ between its releases, become one word.
outline() {
	without_offsets <<<"$out" | squeeze | sed -E 's/^libc\.so\.6`.*/libc/; s/^user-calls`//' | uniq |
		tr '\n' ' ' | sed 's/ = /\n/g; s/ $//'
}

# return_address CALLER CALLEE: in the program's file, by objdump.
return_address() {
	objdump -d --no-show-raw-insn --disassemble="$1" "$program" |
		awk -v callee="<$2>" 'found { sub(/:/, ""); print "0x" $1; exit } $NF == callee { found = 1 }'
}

# return_offset CALLER CALLEE
return_offset() {
	printf '%#x' $(($(return_address "$1" "$2") - 0x$(nm "$program" | sed -n "s/ t $1\$//p")))
}

actions_and_keys() {
	watch 'user-calls chain 1; user-calls sort 1' -x unwind=orc -n "$marked"' {
		ustack(); printf("=%k=\n", ustack(2, 100));
	}'
	expect_equal "$(outline)" 'leaf middle outer main libc _start
leaf middle
leaf compare libc main libc _start
leaf compare'
	expect_match "$out" "^ {14}user-calls\`outer\\+$(return_offset outer middle)\$"

	# Each process has the program at another address.
	watch 'user-calls chain 3; user-calls chain 4' -x ustackframes=3 -n "$marked"' {
		@short[ustack()] = count(); @long[ustack(4)] = count(); @depth[ustackdepth] = count();
		@whole[ustack(100)] = count();
	}
	END { printa("%k%@d\n=\n", @short); printa("%k%@d\n=\n", @long); printa("%d %@d\n=\n", @depth); }'
	expect_equal "$(outline)" "leaf middle outer 7
leaf middle outer main 7
$(($(grep -c '`' <<<"$out") - 7)) 7
leaf middle outer main libc _start 7"
}

test_a_user_stack_is_an_action_a_key_and_a_conversion() {
	on_each_backend actions_and_keys
}

symbols_and_registers() {
	local called
	called=user-calls\`middle+$(return_offset middle leaf)
	watch 'user-calls chain 2; user-calls chain 3' -n "$marked"' {
		this->from = args[0]->si; this->pc = args[0]->dx;
		@names[ufunc(ucaller), usym(uregs[R_PC]), umod(this->from), uaddr(this->from),
		       uaddr(ucaller)] = count();
		@registers[uregs[R_RDI], uregs[R_EDI], uregs[R_RSI] == this->from,
			   uregs[R_PC] == this->pc] = count();
		@plain[usym(this->pc)] = count();
		printf("%d %d %A %A\n", ucaller, this->from, this->from, ucaller);
	}
	END { printa("%A %A %A %A %A %@d\n", @names); }'
	expect_equal "$(awk '/^[0-9]/ { print $1 == $2, $3, $4 }' <<<"$out" | uniq -c | squeeze)" \
		"5 1 $called $called"
	expect_equal "$(grep -v '^[0-9]' <<<"$out" | squeeze)" \
		"user-calls\`middle user-calls\`leaf user-calls $called $called 5
424242 424242 1 1 5
user-calls\`leaf 5"
}

test_symbols_and_registers_are_those_of_the_process_that_fired() {
	on_each_backend symbols_and_registers
}

arguments() {
	strip -g -o "$tmp/app.bin" "$program"
	watch "$tmp/app.bin chain 2" -n "$marked"' {
		@[framearg("app`outer", 1), (int)framearg("app.bin`middle", 1), framearg("ap`outer", 1),
		  framearg("libc`outer", 1)] = sum(framearg("app`middle", 0));
		@with[ustackargs(3), stackargs(1)] = count();
		@without[ustack(3), stack(1)] = count();
	}'
	out=$(without_offsets <<<"$out" | squeeze)
	expect_equal "$(head -n 1 <<<"$out")" '12 -22 ? ? 42'
	expect_match "$out" '^app.bin`middle \(arg0=0x15, arg1=0xffffffffffffffea[,)]'
	expect_match "$out" '^app.bin`outer \(arg0=0xb, arg1=0xc[,)]'
	expect_match "$out" '^vmlinux`.* \(.*=.*\)$'
	expect_no_match "$(tail -n 5 <<<"$out")" '\('
	expect_equal "$(tail -n 3 <<<"$out" | sed 2d)" $'app.bin`outer\n2'

	watch "$tmp/app.bin chain 1" -x stackargs -n "$marked { ustack(); }"
	expect_match "$out" '`outer\+0x[0-9a-f]+ \(arg0=0xb, arg1=0xc[,)]'

	# With DWARF they have names and types.
	watch 'user-calls chain 1' -n "$marked { ustackargs(3); }"
	expect_match "$out" '`middle\+0x[0-9a-f]+ \(c=21, d=-22\)$'
}

test_user_frames_have_arguments() {
	on_each_backend arguments
}

short_stacks() {
	watch 'user-calls deep 200; fx kthread 2' -n "$marked"' { ustack(); printf("=\n"); }
		fbt::fx_leaf:entry { @in_kernel_thread[ustack(), ustackdepth, ucaller] = count(); }'
	expect_equal "$(grep -c '`descend+' <<<"$out")" 200
	expect_equal "$(outline)" $'leaf descend main libc _start\n0 0 2'

	watch 'user-calls deep 200' -x ustacksize=16k -n "$marked"' {
		ustack(); printf("%d\n=\n", ustackdepth); ustack(2);
	}'
	expect_match "$(outline)" '^leaf descend \[stack ends early: .*ustacksize\] \?$'
	expect_match "$(outline)" '^leaf descend$'
	expect_true "$(grep -c '`descend+' <<<"$out") >= 15 && $(grep -c '`descend+' <<<"$out") <= 18"
}

test_a_stack_that_is_short_says_why() {
	on_each_backend short_stacks
}

# By the second chain, the module has been told of the kernel's stack.
one_path() {
	local user='user-calls`_start;(libc[^;]*;)+user-calls`main'
	watch 'user-calls chain 500; user-calls spin 300; user-calls chain 500' -x oformat=folded -n "$marked"' {
		@a[stack(), execname, ustack()] = count(); @b[ustack(), stack(), execname] = count();
	}
	profile-199 /execname == "user-calls"/ { @c[ustack(), stack()] = count(); }
	profile-199 /execname == "user-calls" && arg1/ { @d[ufunc(arg1)] = count(); }'
	expect_equal "$(grep -c '^@[ab];' <<<"$out")" 2
	expect_equal "$(sed -n 's/^@a;//p' <<<"$out")" "$(sed -n 's/^@b;//p' <<<"$out")"
	expect_match "$out" "^@a;user-calls;$user;[^;]*outer;[^;]*middle;[^;]*leaf;vmlinux\`entry_SYSCALL_64.* 1000\$"
	expect_match "$out" "^@c;$user;user-calls\`burn;user-calls\`spin [0-9]{2,}\$"
	expect_match "$out" '^@d;user-calls`spin [0-9]{2,}$'
	expect_no_match "$out" 'no (kernel|user) stack'
}

test_a_user_and_a_kernel_stack_make_one_path() {
	on_each_backend one_path
}

# Once its ring fills, the module refers to a kernel stack that it has sent. The user's may differ.
test_a_repeated_kernel_stack_keeps_its_own_user_stack() {
	start_tracer behind -b 8m -n "$marked"' { @[ufunc(ucaller), ustack(3), stack(1)] = count(); }'
	freeze_tracer behind
	user-calls chain 1000
	user-calls deep 2
	user-calls chain 500
	stop_tracer behind
	expect_equal "$err" ''
	expect_equal "$(outline | sed -E 's/vmlinux`[a-z0-9_]+/kernel/g')" \
		'descend leaf descend kernel 1 middle leaf middle outer kernel 1500'
}

# Records a copy of the program in which outer() has a C++ name, middle() a hostile one, and leaf()
# none. The formats are then tried on replays.
record_odd_names() {
	local backend=${backends[0]}
	objcopy -g --strip-symbol leaf --redefine-sym outer=_ZN2ns5outerIicEEvll \
		--redefine-sym middle=$'a;b "c" <d>&\e[2J\xff\n 7' "$program" "$tmp/odd; one"
	watch "'$tmp/odd; one' chain 2" --record "$tmp/odd.fbt" \
		-n "$marked { @[ustack(), stack()] = count(); }"
	live=$out
	rm "$tmp/odd; one"
}

# replay_as FORMAT
replay_as() {
	run fbtrace -q --replay "$tmp/odd.fbt" -x oformat="$1" -o "$tmp/$1" \
		-n "$marked { @[ustack(), stack()] = count(); }"
	expect_status 0
	expect_equal "$err" ''
}

test_names_stay_text_in_every_format() {
	local live id leaf start outer='ns::outer<int, char>'
	id=$(readelf -n "$program" | sed -n 's/.*Build ID: //p')
	leaf=0x$(objdump -d --no-show-raw-insn --disassemble=leaf "$program" |
		awk 'found { sub(/:/, ""); print $1; exit } $2 == "syscall" { found = 1 }')
	start=$(printf '%#x' "0x$(nm "$program" | sed -n 's/ t leaf$//p')")
	record_odd_names

	replay_as text
	expect_equal "$(squeeze <"$tmp/text")" "$(squeeze <<<"$live")"
	expect_equal "$(without_offsets <"$tmp/text" | squeeze | head -n 3)" "odd; one\`$leaf
"'odd; one`a;b "c" <d>&\x1b[2J\xff\n 7'"
odd; one\`$outer"

	run fbtrace -q --replay "$tmp/odd.fbt" \
		-n "$getsid { @[ufunc(uregs[R_PC])] = sum(framearg(\"odd; one\`$outer\", 0)); }"
	expect_output "odd; one\`$start 22"

	replay_as json
	expect_equal "$(jq -c '.keys | map(.user), (.[0].stack | (.[0] | [.[]]), .[2].function)' "$tmp/json")" \
		"[true,null]
[\"$leaf\",\"odd; one\",null,null,\"$tmp/odd; one\",\"$id\"]
\"$outer\""

	replay_as folded
	expect_equal "$(tr ';' '\n' <"$tmp/folded" | grep -A 2 -F "$outer")" 'odd\x3b one`'"$outer"'
odd\x3b one`a\x3bb "c" <d>&\x1b[2J\xff\n\x207
odd\x3b one`'"$start"

	replay_as flamegraph
	xmllint --noout "$tmp/flamegraph"
	# Red stands out in the colours of the kernel's frames, and is the least in those of the user's.
	expect_match "$(<"$tmp/flamegraph")" '<title>odd; one`main .*fill="#[4-7].[c-e].[c-e]."/><text[^>]*>main<'
	expect_match "$(<"$tmp/flamegraph")" '<title>vmlinux`do_syscall_64 .*fill="#f'

	replay_as pprof
	gzip -dc "$tmp/pprof" |
		protoc-c --decode=pprof.Profile -I consumer/output/profile pprof.proto >"$tmp/fields"
	expect_match "$(awk '
		$1 == "strings:" { sub(/^strings: /, ""); strings[count++] = $0 }
		$1 == "mappings" { n++ }
		$1 == "file_index:" && !(n in file) { file[n] = $2 }
		$1 == "build_id_index:" { id[n] = $2 }
		END { for (i in id) print strings[file[i]], strings[id[i]] }' "$tmp/fields")" \
		"^\"$tmp/odd; one\" \"$id\"\$"
	grep -qxF "strings: \"$outer\"" "$tmp/fields" || fail "the profile does not name $outer"
}

replays() {
	# The script asks for no stack, so only the option makes the recording hold them.
	watch 'user-calls chain 2; user-calls deep 5' --record "$tmp/calls.fbt" -x ustacksize=64k \
		-n "$marked { @ = count(); }"
	run fbtrace -q --replay "$tmp/calls.fbt" -n '
		'$getsid' /ucaller == uregs[R_RSI]/ { @[ufunc(ucaller)] = count(); }
		'$getsid' { depths[seen++] = ustackdepth; }
		'$getsid' /seen < 3/ { total += framearg("user-calls`outer", 0); }
		END { printf("%d %d\n", depths[2] - depths[0], total); }'
	expect_output $'3 22\nuser-calls`descend 1\nuser-calls`middle 2'

	watch 'user-calls chain 1' --record "$tmp/plain.fbt" -n "$marked { @ = count(); }"
	run fbtrace -q --replay "$tmp/plain.fbt" -n "$getsid { ustack(); trace(ucaller); }"
	expect_match "$(squeeze <<<"$out" | tr '\n' ' ')" '^\[stack ends early: .*\] \? $'
}

test_a_replay_computes_with_what_is_unwound() {
	on_each_backend replays
}

run_tests_with_fixture "$@"
