#!/usr/bin/env bash
# The pid and USDT providers, on the programs of tests/user/ and on real ones.
# shellcheck disable=SC2016 # the dollars and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

user=$PWD/build/tests/user
backends=${BACKENDS:-module bpf}

# probe COMMAND OPTION...: the command must succeed. Sets what `run` sets.
probe() {
	run fbtrace -q "${@:2}" -n 'fbt::do_group_exit:entry /pid == $target && (int)arg0 && (int)arg0 != SIGKILL/ { exit(3); }' -c "$1"
	expect_status 0
}

# What tests/user/generate writes. DWARF gives the number of arguments.
calls='inline string more[int i, uint64_t value] = i < nargs ? strjoin(" ", lltostr(value, 16)) : "";
	pid$target:a.out:gen_*:entry { printf("> %s%s%s%s%s%s%s%s%s%s%s\n", probefunc, more[0, arg0], more[1, arg1],
		more[2, arg2], more[3, arg3], more[4, arg4], more[5, arg5], more[6, arg6], more[7, arg7], more[8, arg8], more[9, arg9]); }
	pid$target:a.out:gen_*:return { printf("< %s %s\n", probefunc, lltostr(args[1], 16)); }'

# expect_generated_calls BUILD BACKEND GLOB
expect_generated_calls() {
	probe "$user/generated-$1" -x "backend=$2" -n "${calls//gen_\*/gen_$3}"
	expect_output "$(grep " gen_${3/\*/.*}\b" "$user/generated.trace")"
}

test_generated_programs() {
	local build
	for build in {gcc,clang}-O{0,2}; do
		expect_generated_calls "$build" module '*'
	done
}

# The kernel takes long to remove each of BPF's probes.
test_generated_programs_on_bpf() {
	expect_generated_calls gcc-O2 bpf "$(scaled '3[0-9]' '*')"
	expect_generated_calls clang-O2 bpf "$(scaled '3[0-9]' '*')"
}

test_recursion_types_stacks_and_constructors() {
	local backend
	for backend in $backends; do
		probe "$user/subject calls" -x "backend=$backend" -b 16m -n 'self int depth;
			pid$target:a.out:construct:entry, pid$target:a.out:main:entry { printf("%s %s\n", probemod, probefunc); }
			pid$target::recurse:entry /arg0 == 1000 - self->depth++/ { @["entries"] = count(); }
			pid$target::recurse:return /arg1 == 1000 - --self->depth/ { @["returns"] = count(); }
			pid$target::typed:entry { printf("%d %d %s\n", args[0], args[2], copyinstr(args[3])); }
			pid$target::typed:return { printf("%d\n", args[1]); }
			pid$target::leaf:entry, pid$target::leaf:return { printf("%A %d", ufunc(ucaller), framearg("subject`outer", 0)); ustack(3); }'
		out=$(without_offsets <<<"$out")
		expect_output 'subject construct
			subject main
			-3 65000 text
			-4
			subject`outer 99
			subject`leaf
			subject`outer
			subject`main
			subject`outer 99
			subject`leaf
			subject`outer
			subject`main
			entries 1001
			returns 1001'
	done
}

# A tail call that longjmp() passes by never returns, and an indirect one is early.
test_long_jumps_and_tail_calls() {
	local backend
	for backend in $backends; do
		probe "$user/subject jumps" -x "backend=$backend" -x aggsortkey -n '
			pid$target:a.out:*jumper:entry, pid$target:a.out:through_pointer:return { @[probefunc, probename, 0] = count(); }
			pid$target:a.out:*jumper:return { @[probefunc, probename, arg1] = count(); }'
		expect_equal "$(reported 'early return')" 1
		expect_equal "$(squeeze <<<"$out")" 'jumper entry 0 11
jumper return 5 6
through_pointer return 0 1
to_jumper entry 0 10
to_jumper return 5 5'
	done
}

test_exceptions_and_cxx_names() {
	local backend
	for backend in $backends; do
		probe "$user/throws" -x "backend=$backend" -x aggsortkey -n '
			pid$target:a.out:shop::*:entry, pid$target:a.out:_ZN4shop4till3addEi:return { @[probefunc, probename] = count(); }
			pid$target:a.out:shop::sell:return { @[probefunc, probename] = count(); @values = sum((int)arg1); }
			libstdcxx$target:::throw, libstdcxx$target:::catch { @["USDT", probename] = count(); }'
		expect_output 'USDT catch 5
			USDT throw 5
			shop::sell entry 10
			shop::sell return 5
			shop::till::add entry 10
			shop::till::add return 5
			5040'
	done
}

test_go_stacks_that_grow() {
	local backend
	for backend in $backends; do
		probe "$user/grows" -x "backend=$backend" -n '
			pid$target:a.out:main.descend:entry { @entries = count(); @depths = sum(arg0); }
			pid$target:a.out:main.descend:return { @returns = count(); @values = sum(arg1); }'
		expect_output $'2000\n499000\n2000\n499000'
	done
}

test_threads_count_and_children_do_not() {
	local backend
	for backend in $backends; do
		probe "$user/subject family" -x "backend=$backend" -n 'pid$target::leaf:entry { @one = count(); }
			pid*:subject:leaf:entry { @all = count(); }'
		# Where a thread can be preempted in its BPF program, the next one's hits are counted as nested.
		if [[ $backend == bpf && -n $err && $(uname -v) =~ PREEMPT(_RT)?\  ]]; then
			expect_equal "$(grep -v ' nested firing' <<<"$err")" ''
			expect_true "$(xargs <<<"$out" | tr ' ' +) + $(reported 'nested firing') == 300 + 350"
		else
			expect_output $'300\n350'
		fi
	done
}

test_offsets_and_addresses() {
	local start offsets
	start=$(nm "$user/subject" | awk '$3 == "leaf" { sub(/^0*/, ""); print $1 }')
	offsets=$(objdump -d --no-show-raw-insn --disassemble=leaf "$user/subject" |
		sed -n 's/^ *\([0-9a-f]*\):\t.*/\1/p' | while read -r addr; do printf '%x ' $((0x$addr - 0x$start)); done)
	probe "$user/subject calls" -n 'pid$target:a.out:leaf: { printf("%s ", probename); }'
	expect_output "entry ${offsets}return"
	probe "$user/subject calls" -n "pid\$target:a.out:-:$start { trace(uregs[R_RDI]); }"
	expect_output 7
	run fbtrace -n 'pid$target:a.out:leaf:1' -c "$user/subject"
	expect_match "$err" 'subject`leaf has no 1 probe: no instruction of it starts there'
}

test_indirect_functions() {
	local backend
	for backend in $backends; do
		probe "$user/subject lengths seventeen-letters" -x "backend=$backend" -n '
			pid$target:libc:strlen:entry { self->ours = copyinstr(arg0) == "seventeen-letters"; }
			pid$target:libc:strlen:return /self->ours/ { printf("%s %d\n", probefunc, arg1); }'
		expect_output 'strlen 17'
	done
}

test_libraries_that_are_opened_later() {
	needs_module 'it arms a library that loads later'
	local backend work='plugin_work:entry { printf("%s %d\n", probemod, arg0); }' both=$'libplugin.so 10\nlibplugin.so 20'
	probe "$user/subject plugin $user/libplugin.so" -Z --record "$tmp/recording" -n "pid\$target:libplugin:$work"
	expect_output "$both"
	run fbtrace -qZ --replay "$tmp/recording" -n "pid\$target:libplugin:$work"
	expect_output "$both"
	# Through an exec, too.
	probe "env $user/subject plugin $user/libplugin.so" -Zn "pid\$target::$work"
	expect_output "$both"
	for backend in $backends; do
		probe "$user/subject plugin $user/libplugin.so" -x "backend=$backend" -n "pid\$target:$user/libplugin.so:$work"
		expect_output "$both"
	done
}

test_usdt_arguments_and_semaphores() {
	local backend script='subject$target:::every-form { printf("%d %d %d %u %d %d %d %d %d %d\n",
			arg0, arg1, arg2, args[3], arg4, arg5, arg6, arg7, arg8, sizeof(args[2])); }
		subject$target:::guarded { printf("%s %d\n", probename, arg0); }
		subject$target:::every__form { trace(arg9); }'
	for backend in $backends; do
		probe "$user/subject notes" -x "backend=$backend" --record "$tmp/recording" -n "$script"
		expect_equal "$out" $'-128 254 -384 4294966912 -42 -6 -7 -8 2 2\nguarded 1\nguarded 2'
		expect_match "$err" 'value not available \(arg9\)'
		expect_equal "$(fbtrace -q --replay "$tmp/recording" -n "$script" 2>/dev/null)" "$out"
	done
}

test_python() {
	local backend
	needs_python_function_probes
	printf '%s\n' 'def twice(n): return 2 * n' 'for i in range(25): chr(twice(i) + 1000)' >"$tmp/load.py"
	for backend in $backends; do
		probe "/usr/bin/python3 -S $tmp/load.py" -x "backend=$backend" -n '
			python*:::function-return /copyinstr(arg1) == "twice"/ { @calls[basename(copyinstr(arg0)), arg2] = count(); }
			pid$target:a.out:Py_BytesMain:entry { @main[arg0] = count(); }'
		expect_output $'load.py 1 25\n3 1'
	done
}

test_sqlite() {
	local backend
	for backend in $backends; do
		probe "sqlite3 :memory: '.output /dev/null' 'select 41 union select 42 union select 43'" -x "backend=$backend" -x aggsortkey -n '
			pid$target:libsqlite3:sqlite3_prepare_v2:entry { self->ours = index(copyinstr(arg1), "select 41") == 0; }
			pid$target:libsqlite3:sqlite3_step:return /self->ours/ { @[(int)arg1] = count(); }'
		expect_output $'100 3\n101 1'
	done
}

# Two containers of one image. The process of -p is one of them.
test_processes_in_containers() {
	local backend inside
	modprobe -q overlay || skip "this kernel's cached modules lack overlay"
	mkdir "$tmp"/{image,empty,root}
	cp "$user/subject" "$tmp/image/hidden"
	mkfifo "$tmp"/in{3,4}
	: >"$tmp/answers"
	for inside in 3 4; do
		unshare -mpf sh -c "mount -t overlay -o lowerdir=$tmp/image:$tmp/empty none $tmp/root; exec $tmp/root/hidden serve" \
			<"$tmp/in$inside" >>"$tmp/answers" &
	done
	exec 3>"$tmp/in3" 4>"$tmp/in4"
	ask 3 "$tmp/answers"
	ask 4 "$tmp/answers"
	inside=$(pgrep -ox hidden)
	for backend in $backends; do
		start_tracer inside -x "backend=$backend" -x aggsortkey -p "$inside" -n 'pid$target:a.out:leaf:return,
			subject*:hidden::guarded { @[probename, pid == $target] = count(); }' 3>&- 4>&-
		ask 3 "$tmp/answers"
		ask 4 "$tmp/answers"
		stop_tracer inside
		expect_output $'guarded 0 2\nguarded 1 2\nreturn 1 1'
	done
}

test_a_program_on_fuse_is_refused_with_the_cause() {
	local description program
	modprobe fuse
	mkdir "$tmp/fuse"
	mkfifo "$tmp/in"
	: >"$tmp/answers"
	unshare -m fuse-run "$tmp/fuse" "$user/subject" serve <"$tmp/in" >>"$tmp/answers" &
	exec 3>"$tmp/in"
	ask 3 "$tmp/answers"
	program=$(pgrep -P $!)
	for description in "pid$program:"{a.out,subject,,"$tmp/fuse/subject"}:leaf:entry "subject$program:::"; do
		run fbtrace -ln "$description"
		expect_match "$err" "does not match any probes: $tmp/fuse/subject is on a FUSE file system"
	done
	run fbtrace -ln "pid$program::getppid:entry"
	expect_match "$out" 'libc.so.6 +getppid entry$'
	exec 3>&-
}

# ask FD FILE: sets $answer to that of a "subject serve".
ask() {
	local before
	before=$(wc -l <"$2")
	echo >&"$1"
	wait_for has_more_lines "$2" "$before"
	answer=$(tail -n 1 "$2")
}

has_more_lines() {
	[ "$(wc -l <"$1")" -gt "$2" ]
}

# text_of PID: a checksum of all its code.
text_of() {
	local range
	awk '$2 ~ /x/ && $6 ~ /^\// { print $1 }' "/proc/$1/maps" | while read -r range; do
		dd if="/proc/$1/mem" bs=4096 skip=$((0x${range%-*} / 4096)) count=$(((0x${range#*-} - 0x${range%-*}) / 4096)) status=none
	done | md5sum
}

test_a_killed_tracer_leaves_nothing() {
	local backend server text functions
	mkfifo "$tmp/in"
	: >"$tmp/answers"
	"$user/subject" serve <"$tmp/in" >"$tmp/answers" &
	server=$!
	exec 3>"$tmp/in"
	ask 3 "$tmp/answers"
	text=$(text_of $server)
	for backend in $backends; do
		[ "$backend" = module ] && functions='*' || functions=fgets
		start_tracer doomed -x "backend=$backend" -p $server -n "pid\$target:libc:$functions:entry, subject\$target::: { @ = count(); }" 3>&-
		ask 3 "$tmp/answers"
		expect_equal "$answer" '2 2'
		[ "$(text_of $server)" != "$text" ] || fail 'no probe shows in the text'
		kill -KILL "${tracers[doomed]}"
		wait "${tracers[doomed]}" 2>/dev/null || true
		expect_equal "$(text_of $server)" "$text"
		ask 3 "$tmp/answers"
		expect_equal "$answer" '2 0'
	done
}

test_all_of_libc_changes_no_output() {
	[ "$VM_KERNEL" != 6.1 ] || needs_module 'each of its probes would take a uprobe'
	local job="sqlite3 :memory: 'with recursive n(i) as (select 1 union all select i + 1 from n where i < 300)
		select i, upper(printf(\"%x-%f\", i * 7919, i / 3.0)), date(2460000 + i) from n order by 2'"
	probe "$job" -o "$tmp/counts" -n 'pid$target:libc::entry, pid$target:libc::return { @[probename] = count(); }'
	expect_equal "$out" "$(eval "$job")"
	expect_no_match "$err" 'cannot be enabled'
	expect_match "$(<"$tmp/counts")" 'entry +[0-9]{4,}$'
	note "$(fbtrace -ln 'pid$target:libc::entry' -c true | sed 1d | wc -l) entries and $(fbtrace -ln 'pid$target:libc::return' -c true | sed 1d | wc -l) returns in libc"
}

test_flow_from_a_program_into_the_kernel() {
	run fbtrace -F -n 'pid$target:libc:sync:entry, pid$target:libc:sync:return, fbt::ksys_sync: {}' -c sync
	expect_equal "$(sed 1d <<<"$out" | cut -c 5- | sed 's/ *$//')" $' -> sync\n   -> ksys_sync\n   <- ksys_sync\n <- sync'
}

divide_between_kernels 'generated_programs$|usdt_arg|killed|opened_later'
run_tests "$@"
