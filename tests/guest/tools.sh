#!/usr/bin/env bash
# Each tool, on a load whose result is known.
# shellcheck disable=SC2016 # the traced shell expands these
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/loads.sh

teardown() {
	remove_disk
}

# tool NAME COMMANDS [ARG...]: sets $out with its spacing squeezed and without offsets.
tool() {
	trace "$2" --tool "$1" "${@:3}"
	# A busy host cannot give the emulator 499 timer interrupts a second, and fbtrace says so.
	[[ $1 != hot-paths && $1 != flame-graph ]] || excuse_missed_firings
	# Interrupts free memory too, and the kernel runs no kprobe inside another. fbtrace says so.
	[[ $1 != kernel-leaks || -z ${BACKEND-} ]] || err=$(sed -E '/^fbtrace: [0-9]+ nested firings? on /d' <<<"$err")
	# An interrupt can find a process that has been reaped, and so has no known ancestors.
	[[ ! $1 =~ ^(interrupts|hot-paths|flame-graph)$ ]] || err=$(sed '/value not available (ppid) in predicate/d' <<<"$err")
	expect_equal "$err" ''
	out=$(squeeze <<<"$out" | sed -E '/`/s/\+0x[0-9a-f]+//')
}

# expect_lines TEXT: these lines, one after the other, are in $out.
expect_lines() {
	[[ $'\n'$out$'\n' == *$'\n'"$1"$'\n'* ]] || fail "not found:"$'\n'"$1"$'\n'"in:"$'\n'"$out"
}

# counted_under TITLE FROM: the histogram's counts in the buckets from that value up.
counted_under() {
	awk -v title="$1" -v from="$2" '!/\|/ && $1 != "value" { inside = $0 == title }
		inside && /\|/ && $1 >= from { sum += $NF } END { print sum + 0 }' <<<"$out"
}

test_every_tool_has_a_test() {
	local file name
	for file in scripts/tools/*.d; do
		name=${file##*/}
		name=${name%.d}
		declare -F "test_${name//-/_}" >/dev/null || fail "$file has no test"
	done
}

test_hot_paths() {
	tool hot-paths 'dd if=/dev/urandom of=/dev/null bs=1M count=24 status=none'
	expect_match "$(tail -n 40 <<<"$out")" '^vmlinux`(urandom_read_iter|get_random_bytes_user)$'
	expect_true "$(grep -cE '^[0-9]+$' <<<"$out") <= 20"
}

test_callers() {
	tool callers 'fx chain 7' fx_leaf
	expect_lines $'fixture`fx_inner\nfixture`fx_middle\nfixture`fx_outer\nfixture`fx_chain'
	expect_equal "$(tail -n 1 <<<"$out")" 7
}

test_flame_graph() {
	tool flame-graph 'user-calls spin 300'
	xmllint --noout - <<<"$out"
	expect_match "$out" '<title>user-calls`spin '
}

test_syscall_callers() {
	tool syscall-callers 'user-calls chain 7' getsid
	expect_lines $'user-calls\nuser-calls`leaf\nuser-calls`middle\nuser-calls`outer\nuser-calls`main'
	expect_equal "$(tail -n 1 <<<"$out")" 7
}

test_caller_args() {
	tool caller-args 'fx chain 2' fx_inner
	expect_match "$out" '^sh\[[0-9]+\] called fx_inner$'
	expect_lines $'fixture`fx_middle (d=21, e=22, i=1)\nfixture`fx_outer (a=11, b=12, c=13, i=1)'
}

test_error_origin() {
	tool error-origin 'mkdir /run/no/such 2>/dev/null || true' filename_create
	expect_match "$out" '^mkdir\[[0-9]+\]: filename_create failed with errno 2$'
	expect_match "$out" '^vmlinux`do_syscall_64 \(regs=0x[0-9a-f]+, nr=(83|\?)\)$'
}

test_count_by_caller_arg() {
	tool count-by-caller-arg 'fx chain 5; fx ten 2' fx_leaf fx_outer 1
	expect_equal "$out" $'ARGUMENT CALLS\n? 2\n12 5'
}

test_latency() {
	tool latency 'fx recurse 9' fx_recurse
	expect_equal "$(counted_under 'fx_recurse, in microseconds' 0)" 9
}

test_slow_calls() {
	tool slow-calls 'sleep 0.5' hrtimer_nanosleep 500000
	expect_match "$out" '^sleep\[[0-9]+\]: hrtimer_nanosleep took ([5-9][0-9]{5}|[0-9]{7,}) us$'
	expect_match "$out" '^vmlinux`common_nsleep \(which_clock='
	tool slow-calls 'fx chain 3' fx_leaf 100000000
	expect_equal "$out" ''
}

test_return_values() {
	tool return-values 'fx chain 1; fx chain 2' fx_outer
	expect_equal "$(cut -d + -f 1 <<<"$out")" $'COUNT VALUE EXIT\n1 4001 fx_outer\n2 4000 fx_outer'
}

test_flow() {
	run fbtrace -s scripts/tools/flow.d fx_middle fixture 'fx_*' -c "sh -c 'echo chain 3 >/proc/fixture'"
	expect_status 0
	expect_equal "$(sed 1d <<<"$out" | cut -c 5- | sed -E 's/([a-z]) +/\1 /')" ' -> fx_middle arg0=0x15
   -> fx_inner arg0=0x1f
     -> fx_leaf arg0=0
     <- fx_leaf = 0x3e8
   <- fx_inner = 0x7d0
 <- fx_middle = 0xbb8'
}

test_off_cpu() {
	tool off-cpu 'sleep 1'
	out=$(awk '/ waited / { keep = $1 == "sleep" && $3 >= 900000 } keep' <<<"$out")
	expect_lines 'vmlinux`do_nanosleep'
	expect_match "$out" '^libc.so.6`.*nanosleep'
}

test_run_queue() {
	tool run-queue 'cp /bin/sleep "$TMPDIR/napper"; for i in 1 2 3; do "$TMPDIR/napper" 0.2; done'
	expect_true "$(counted_under napper 0) >= 3"
}

test_opens() {
	tool opens 'cat /etc/passwd /run/absent >/dev/null 2>&1 || true'
	expect_match "$out" '^[0-9]+ cat [0-9]+ 0 /etc/passwd$'
	expect_match "$out" '^[0-9]+ cat -1 2 /run/absent$'
}

test_execs() {
	tool execs 'echo "$$" >"$TMPDIR/parent"; /bin/true one two'
	expect_match "$out" "^[0-9]+ $(<"$TMPDIR/parent") 0 /bin/true one two\$"
}

test_lifetimes() {
	tool lifetimes 'sleep 0.1; sleep 0.3'
	expect_equal "$(awk '$1 == "sleep" { print $2, ($3 >= 100), ($4 >= 200), ($5 >= 300) }' <<<"$out")" '2 1 1 1'
}

test_signals() {
	tool signals 'trap : USR1; kill -USR1 $$; kill -USR1 $$'
	expect_lines 'sh sh 10 2'
}

test_syscall_counts() {
	tool syscall-counts 'dd if=/dev/zero of=/dev/null bs=1 count=123 status=none'
	expect_lines 'dd write 123'
}

test_syscall_errors() {
	tool syscall-errors 'rmdir /run/a /run/b /run/c 2>/dev/null || true'
	expect_lines 'rmdir rmdir 2 3'
}

test_syscall_times() {
	run fbtrace -s scripts/tools/syscall-times.d -c 'sleep 0.3'
	expect_status 0
	expect_equal "$(awk '$1 == "clock_nanosleep" { print ($2 >= 300000), $3, $4 == $2 }' <<<"$out")" '1 1 1'
}

test_read_sizes() {
	tool read-sizes 'dd if=/dev/zero of=/dev/null bs=100k count=11 status=none'
	expect_equal "$(counted_under dd 65536)" 11
}

test_file_writes() {
	tool file-writes 'dd if=/dev/zero of="$TMPDIR/written" bs=1000 count=7 status=none; echo x | cat >/dev/null'
	expect_lines "7000 dd $TMPDIR/written"
	expect_no_match "$out" ' cat '
}

test_exits() {
	tool exits 'bash -c "sleep 0.1; exit 7" || dash -c "kill -TERM \$\$" 2>/dev/null || :'
	expect_match "$out" '^[0-9]+ [0-9]+ bash [0-9]{3,} status 7$'
	expect_match "$out" '^[0-9]+ [0-9]+ dash [0-9]+ SIGTERM$'
}

test_syscalls() {
	tool syscalls 'dd if=/etc/passwd of=/dev/null bs=5 count=1 status=none; cause calls' --name dd
	expect_match "$out" '^[0-9]+ dd [0-9]+ openat\(-100, "/etc/passwd", 0, 0\) = 3$'
	expect_match "$out" '^[0-9]+ dd [0-9]+ write\(1</dev/null>, 0x[0-9a-f]+, 5\) = 5$'
	expect_match "$out" '^[0-9]+ dd [0-9]+ access\("/etc/ld.so.preload", 4\) = -1 ENOENT$'
	expect_equal "$(tail -n 1 <<<"$out" | cut -d ' ' -f 2-)" 'dd - exit_group(0)'
	expect_no_match "$out" ' cause '
}

# direct_writes: the command for three of 8 KiB.
direct_writes() {
	echo "dd if=/dev/zero of=$disk/in/file bs=8k count=3 oflag=direct status=none"
}

test_block_latency() {
	make_disk
	tool block-latency "$(direct_writes)"
	expect_equal "$(counted_under "$device write, in microseconds" 0)" 3
}

test_block_io() {
	make_disk
	tool block-io "$(direct_writes)"
	expect_equal "$(grep -cE "^[0-9]+ dd $device W [0-9]+ 8192 [0-9]+ $disk/in/file\$" <<<"$out")" 3
}

test_block_files() {
	make_disk
	tool block-files "$(direct_writes)"
	expect_match "$out" "^[0-9]+ [0-9]+ 3 24576 W $disk/in/file\$"
}

# A write to a frozen file system waits until it is thawed.
test_slow_files() {
	make_disk
	tool slow-files "exec 3>$disk/in/file; fsfreeze -f $disk; echo slow >&3 &
		until grep -q percpu_rwsem /proc/\$!/wchan; do :; done; sleep 0.5; fsfreeze -u $disk; wait; echo a >&3" 500
	expect_equal "$(awk -v file="$disk/in/file" '$6 == file { print $2, $3, $4, ($5 >= 500) }' <<<"$out")" 'sh write 5 1'
}

test_page_cache() {
	make_disk
	dd if=/dev/zero of="$disk/in/file" bs=64k count=1 status=none
	uncache "$disk/in/file"
	tool page-cache "for i in 1 2 3; do dd if=$disk/in/file of=/dev/null bs=1M status=none; done"
	expect_lines "65536 196608 $disk/in/file"
}

test_tcp_connects() {
	tool tcp-connects 'net-load talk ::1; net-load refused 127.0.0.1'
	expect_equal "$(cut -d ' ' -f 2-4,6 <<<"$out")" 'COMMAND LOCAL REMOTE RESULT
net-load [::1]:4001 [::1]:4000 connected
net-load 127.0.0.1:4001 127.0.0.1:4000 refused'
}

test_tcp_accepts() {
	tool tcp-accepts 'net-load refused ::1; net-load talk 127.0.0.1'
	expect_equal "$(cut -d ' ' -f 2- <<<"$out")" $'COMMAND LOCAL REMOTE\nnet-load 127.0.0.1:4000 127.0.0.1:4001'
}

test_tcp_lifetimes() {
	tool tcp-lifetimes 'net-load refused ::1; net-load talk 127.0.0.1'
	expect_equal "$(sed 1d <<<"$out" | cut -d ' ' -f 2-6 | sort)" 'net-load 127.0.0.1:4000 127.0.0.1:4001 300 1000
net-load 127.0.0.1:4001 127.0.0.1:4000 1000 300'
}

test_tcp_retransmits() {
	tool tcp-retransmits 'net-load retransmit 127.0.0.1'
	expect_match "$out" '^[0-9]+ net-load 127.0.0.1:4001 127.0.0.1:4000 syn-sent$'
}

test_packet_drops() {
	tool packet-drops 'net-load unheard 127.0.0.1; net-load datagrams ::1'
	expect_match "$out" '^1 NO_SOCKET 127.0.0.1 127.0.0.1 vmlinux`(__udp4_lib_rcv|udp_rcv)$'
	expect_no_match "$out" ::1
}

test_wakeups() {
	tool wakeups 'cause sleeps' --name sleeper
	out=$(awk '/ slept / { keep = $1 == "sleeper" && $3 >= 200000 && $8 == "cause" } keep' <<<"$out")
	expect_match "$out" '^vmlinux`(anon_)?pipe_write$'
}

test_locks() {
	! is_realtime || skip 'the tool is not for its locks'
	tool locks "$(cause_event mutex-wait; cause_event semaphore-wait)"
	expect_match "$out" '^sh waited [0-9]{5,} us for the mutex events`ev_mutex, held by holder, in$'
	expect_match "$out" '^sh waited [0-9]{5,} us for the semaphore events`ev_sem, held by holder, in$'
	expect_lines 'events`ev_take_mutex'
}

# Each packet on the loopback device raises one soft interrupt, in the sender.
test_interrupts() {
	tool interrupts 'net-load datagrams 127.0.0.1'
	expect_match "$out" '^[0-9]+ 3 [0-9]+ soft NET_RX$'
}

test_page_faults() {
	make_disk
	cp /bin/true "$disk/in/true"
	uncache "$disk/in/true"
	tool page-faults "/usr/bin/time -f '%F' -o $tmp/major $disk/in/true" --name true
	expect_match "$out" "^[0-9]+ [0-9]+ true $disk/in/true\$"
	expect_match "$out" '^[0-9]+ 0 true \[anonymous\]$'
	expect_equal "$(awk '{ sum += $2 } END { print sum }' <<<"$out")" "$(<"$tmp/major")"
}

test_oom_kills() {
	mkdir "$tmp/groups"
	mount -t cgroup2 none "$tmp/groups"
	echo +memory >"$tmp/groups/cgroup.subtree_control"
	mkdir "$tmp/groups/small"
	echo 8M >"$tmp/groups/small/memory.max"
	tool oom-kills "sh -c 'echo 0 >$tmp/groups/small/cgroup.procs; exec dd if=/dev/zero of=/dev/null bs=64M count=1' 2>/dev/null || :"
	rmdir "$tmp/groups/small"
	umount "$tmp/groups"
	expect_match "$out" '^dd\[[0-9]+\] was killed, as a cgroup of 8192 KiB ran out for dd\[[0-9]+\] in$'
	expect_lines 'vmlinux`read_zero'
}

test_capabilities() {
	tool capabilities 'chroot / true; setpriv --bounding-set -sys_chroot chroot / true 2>/dev/null || :' --name chroot
	expect_lines '1 chroot chroot CAP_SYS_CHROOT denied'
	expect_lines '1 chroot chroot CAP_SYS_CHROOT granted'
}

test_kernel_leaks() {
	tool kernel-leaks "$(cause_event leak)"
	out=$(awk '/ bytes / { keep = $1 == 21000 } keep' <<<"$out")
	expect_lines $'events`ev_allocate\nevents`ev_leak'
}

test_malloc_leaks() {
	needs_module 'it keeps stacks in variables, and reads through a thread-local pointer'
	run fbtrace --tool malloc-leaks -c 'build/tests/user/subject leaks'
	expect_equal "$status$err" 0
	expect_equal "$(squeeze <<<"$out" | without_offsets | awk '/ bytes / { bytes = $1; left = 2; next } left-- == 1 && bytes { print bytes, $0 }')" \
		$'700 subject`leak\n30000 subject`main'
}

test_user_latency() {
	run fbtrace --tool user-latency a.out recurse -c 'build/tests/user/subject calls'
	out=$(squeeze <<<"$out")
	expect_equal "$(counted_under 'recurse, in microseconds' 0)$err" 1001
}

test_python_calls() {
	needs_python_function_probes
	printf '%s\n' 'def twice(n): return 2 * n' 'for i in range(25): twice(i)' >"$tmp/load.py"
	run fbtrace --tool python-calls -c "/usr/bin/python3 -S $tmp/load.py"
	out=$(squeeze <<<"$out")
	expect_lines "25 twice $tmp/load.py"
}

test_function_counts() {
	tool function-counts 'fx chain 4' 'fx_[io][nu][nt]er'
	expect_equal "$out" $'CALLS FUNCTION\n4 fixture`fx_inner\n4 fixture`fx_outer'
}

# Each is the function whose source has the test that fails, or the one that it is inlined into.
test_why() {
	local origins
	needs_module 'it probes every function'
	run fbtrace --tool why '*' --name failing -c "failures $tmp"
	expect_status 0
	expect_no_match "$err" 'error|drop'
	out=$(squeeze <<<"$out" | without_offsets)
	origins=$(sed -E 's/^failing.*: (.*) failed with (.*), which began in .*`([a-z_0-9]+).*/\1 \2 \3/; /`/d' <<<"$out")
	# Later kernels have moved two of them, and KASAN keeps one from being inlined.
	origins=${origins/fib_lookup/ip_route_output_key_hash_rcu}
	origins=${origins/step_into_slowpath/step_into}
	expect_equal "${origins/lookup_one_qstr_excl/filename_create}" 'mount EINVAL shmem_parse_one
setsockopt EINVAL do_tcp_setsockopt
bpf EINVAL array_map_alloc_check
stat ENOENT step_into
mkdir EEXIST filename_create
rmdir ENOTEMPTY shmem_rmdir
connect ENETUNREACH ip_route_output_key_hash_rcu
mmap EACCES do_mmap
fgetxattr ENODATA simple_xattr_get
write EMEDIUMTYPE ev_origin
open EACCES generic_permission'
	expect_match "$out" '^events`ev_convert \(token=42\)$'
}

test_filters() {
	local idle
	sleep 1000 &
	idle=$!
	start_tracer by-pid --tool execs -p "$idle"
	start_tracer by-name --tool execs --name true
	/bin/true
	/bin/echo
	stop_tracer by-pid
	expect_no_match "$out" /bin/
	stop_tracer by-name
	expect_equal "$(awk '/bin/ { print $4 }' <<<"$out")" /bin/true
}

divide_between_kernels why
run_tests_with_loads "$@"
