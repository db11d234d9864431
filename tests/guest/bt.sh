#!/usr/bin/env bash
# `fbunwind bt` and the live image, against what the kernel itself says in /proc.
# shellcheck disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets tmp, out and err
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/bt.sh

methods=(bb orc)
[[ $VM_KERNEL != *-debug ]] || methods=(bb fp)

# kernel_stack TID: the kernel leaves out the scheduler's own functions, which come first.
kernel_stack() {
	sed -E 's/^\[<0>\] ([^/]+).*/\1/' "/proc/$1/stack"
}

# expect_kernel_stack TID: in $out.
expect_kernel_stack() {
	local expected
	expected=$(kernel_stack "$1")
	[ "$(wc -l <<<"$expected")" -ge 2 ] || fail "the kernel shows no stack for $1"
	expect_no_match "$out" '^(stopped|no stack):'
	expect_equal "$(grep '^#[0-9]* *0xffff' <<<"$out" | functions | tail -n "$(wc -l <<<"$expected")")" "$expected"
	expect_match "$(functions <<<"$out" | head -n 1)" '^__schedule\+'
}

# A reader of a pipe, blocked in read(0, ..., 4321).
start_reader() {
	mkfifo "$tmp/pipe"
	dd bs=4321 of=/dev/null <>"$tmp/pipe" &
	reader=$!
	wait_for grep -q 'pipe_read' "/proc/$reader/stack"
}

test_a_sleeping_process_by_each_method() {
	local method buffer
	start_reader
	read -r _ _ buffer _ <"/proc/$reader/syscall"
	for method in "${methods[@]}"; do
		run fbunwind bt --pid "$reader" --method "$method"
		expect_status 0
		expect_match "$out" "^pid $reader, tid $reader, state S: dd$"
		expect_kernel_stack "$reader"
		expect_match "$out" "\`vfs_read\+.*, buf=($buffer|\?), count=(4321|0x10e1|\?), "
	done
	# KASAN takes the address of every frame, after which no slot in it is trusted.
	[[ $VM_KERNEL != *-debug ]] || return 0
	run fbunwind bt --pid "$reader"
	expect_match "$out" "\`vfs_read\+.*, buf=$buffer, count=(4321|0x10e1), "
}

# The kernel gives the pc of the system call; the rest is in tests/processes/lives.c.
test_user_frames_follow_the_kernels() {
	local pid pc user
	mkfifo "$tmp/pipe"
	cp "$(command -v lives-one)" "$tmp/lives"
	"$tmp/lives" wait "$tmp/pipe" &
	pid=$!
	wait_for grep -q 'pipe_read' "/proc/$pid/stack"
	rm "$tmp/lives"
	pc=$(awk '{ print substr($NF, 3) }' "/proc/$pid/syscall")
	run fbunwind bt --pid $pid
	expect_kernel_stack $pid
	user=$(sed '1,/`entry_SYSCALL_64/d' <<<"$out")
	expect_equal "$(addresses <<<"$user" | head -n 1)$err" "$pc"
	expect_equal "$(awk '{ print $3 }' <<<"$user" | without_offsets | sed 's/^libc.*/libc/' | uniq | xargs)" \
		'libc lives`await lives`live lives`main libc lives`_start'
	expect_match "$user" 'lives`main\+0x[0-9a-f]+ \(arg0=(0x3|\?), '
	expect_equal "$(sed -n 's/^#\([0-9]*\) .*/\1/p' <<<"$out")" "$(seq 0 $(($(wc -l <<<"$out") - 2)))"
}

is_parked() {
	sleeper=$(pgrep -x fx_sleeper/2) && grep -q fx_sleeper "/proc/$sleeper/stack"
}

test_all_tasks_with_kernel_threads_in_a_module() {
	local all tid
	fx sleep 3
	wait_for is_parked
	run fbunwind bt --all
	expect_status 0
	all=$out
	expect_no_match "$all" '^stopped:'
	expect_match "$all" '^no stack: it is running$'
	for tid in 1 2 "$sleeper"; do
		out=$(sed -n "/^pid $tid, tid $tid,/,/^\$/p" <<<"$all")
		expect_kernel_stack "$tid"
	done
	expect_match "$out" 'fixture`fx_sleeper\+0x[0-9a-f]+ \([a-z]+=2, [a-z]+=61\)'
	fx wake
}

test_all_tasks_fold_for_a_person_and_not_for_a_script() {
	local terminal='import pty; pty.spawn(["fbunwind", "bt", "--all"])'
	run fbunwind bt --all
	expect_no_match "$out" '^[0-9]+ tasks:|=\*'
	expect_equal "$(grep -c '^pid ' <<<"$out")" "$(grep -cE '^(#0 |no stack:)' <<<"$out")"
	expect_match "$(fbunwind bt --all --fold)" '^[0-9]+ tasks:$'
	expect_match "$(python3 -c "$terminal" </dev/null)" '^[0-9]+ tasks:'
}

# A stack that mixed two moments would end early, or hold parts of both system calls.
test_threads_that_keep_waking() {
	local pid
	restless 24 >"$tmp/ready" &
	pid=$!
	wait_for grep -q ready "$tmp/ready"
	for _ in 1 2 3; do
		fbunwind bt --pid $pid
	done >"$tmp/stacks"
	kill $pid
	expect_equal "$(grep -c "^pid $pid, " "$tmp/stacks")" 75
	expect_no_match "$(<"$tmp/stacks")" '^stopped:'
	expect_true "$(grep -c '^#0 ' "$tmp/stacks") > 30"
	awk '/^pid/ { asleep = polling = 0 }
		/`[a-z_0-9]*nanosleep/ { asleep = 1 } /`[a-z_0-9]*poll/ { polling = 1 }
		asleep && polling { exit 1 }' "$tmp/stacks"
}

# A timer wakes this thread often, and an emulated CPU may wait long for its turn to finish that.
test_a_thread_that_is_being_woken_is_not_blocked() {
	local pid
	pid=$(pgrep -x 'rcu_(preempt|sched)')
	for _ in {1..8}; do
		fbunwind bt --pid "$pid"
	done >"$tmp/stacks"
	expect_equal "$(grep -cE "^pid $pid, tid $pid, state [IR]: " "$tmp/stacks")" 8
}

test_a_name_stays_text() {
	local pid
	mkfifo "$tmp/pipe"
	(printf 'a\033[2J\rb' >/proc/self/comm && read -r _ <>"$tmp/pipe") &
	pid=$!
	wait_for grep -q 'pipe_read' "/proc/$pid/stack"
	run fbunwind bt --pid $pid
	expect_match "$out" 'state S: a\\x1b\[2J\\x0db$'
}

test_refusals() {
	run fbunwind bt --pid 4000000
	expect_status 1
	expect_match "$err" 'no process or thread 4000000'
	run unshare -pf --mount-proc fbunwind bt --pid 1
	expect_status 1
	expect_match "$err" 'container'
	cp "$(command -v fbunwind)" "$tmp/fbunwind"
	chmod 755 "$tmp"
	run setpriv --reuid 65534 "$tmp/fbunwind" bt --all
	expect_status 1
	expect_match "$err" 'only root may'
}

test_a_dump_of_this_kernel_against_its_file() {
	local method start
	[ -e "$VM_KERNEL_DIR/vmlinux" ] || skip 'this kernel has no vmlinux'
	start_reader
	read -r start _ < <(image_query --live named _stext)
	image_query --live dump "$reader" >"$tmp/dump"
	printf 'Kernel Offset: %#x from 0xffffffff81000000\n' $((0x$start - 0xffffffff81000000)) >>"$tmp/dump"
	for method in "${methods[@]}"; do
		run fbunwind bt "$tmp/dump" --image "$VM_KERNEL_DIR/vmlinux" --method "$method"
		expect_kernel_stack "$reader"
	done
}

text_symbols() {
	image_query --live symbols "$1" | cut -d' ' -f1,2
}

test_symbols_of_vmlinux_equal_kallsyms() {
	# Recent kernels give their data the letter of text.
	grep -i '^[0-9a-f]* [tw] ' /proc/kallsyms | grep -v ' __pfx_' |
		awk -v from="x$(address_of _etext)" -v to="x$(address_of __init_begin)" \
			'NF == 3 && ("x" $1 < from || "x" $1 >= to) { print $1, $3 }' >"$tmp/vmlinux"
	text_symbols vmlinux | cmp - "$tmp/vmlinux"
}

# listed_symbols MODULE: the same, from the kernel's list.
listed_symbols() {
	live_symbols | awk -v module="[$1]" '$4 == module && $2 ~ /[tTwW]/ && $3 !~ /^__pfx_/ { print $1, $3 }'
}

test_freed_init_code_has_no_symbols() {
	local ours listed stale
	echo fx_leaf >$tracefs/set_ftrace_filter
	echo function >$tracefs/current_tracer
	insmod "$fixtures/twin_a.ko"
	echo nop >$tracefs/current_tracer
	echo >$tracefs/set_ftrace_filter
	ours=$(text_symbols twin_a | sort) listed=$(listed_symbols twin_a | sort)
	stale=$(grep -F '[twin_a]' /proc/kallsyms)
	rmmod twin_a
	expect_match "$stale" ' (twin_init|init_module)\s'
	expect_no_match "$ours" ' (twin_init|init_module)$'
	expect_equal "$ours" "$listed"
}

test_symbols_of_modules_equal_kallsyms() {
	expect_equal "$(text_symbols fixture | sort)" "$(listed_symbols fixture | sort)"
	expect_equal "$(image_query --live modules | sed 1d | sort)" "$(cut -d' ' -f1 /proc/modules | sort)"
}

test_a_kernel_is_read_from_its_memory_alone() {
	local query
	for query in 'symbols fixture' 'modules' 'named vfs_read' 'prototypes vmlinux vfs_read'; do
		# shellcheck disable=SC2086 # several words
		expect_equal "$(cd "$tmp" && image_query --memory $query)" "$(image_query --live $query)"
	done
	expect_match "$(cd "$tmp" && image_query --memory named vfs_read)" "^$(address_of vfs_read) "
}

test_hidden_addresses_and_a_bad_cache() {
	local expected before
	expected=$(image_query --live named vfs_read)
	expect_equal "$(stat -c '%a %U' /run/fbtrace)" '700 root'
	truncate -s 100000 /run/fbtrace/symbols
	before=$(sysctl -n kernel.kptr_restrict)
	sysctl -q kernel.kptr_restrict=2
	run image_query --live named vfs_read
	sysctl -q kernel.kptr_restrict="$before"
	expect_equal "$out" "$expected"
	# Of another boot, and wrong about a name.
	LC_ALL=C sed -i "1s/$(</proc/sys/kernel/random/boot_id)/$(</proc/sys/kernel/random/uuid)/; s/vfs_read/vfs_reed/g" /run/fbtrace/symbols
	expect_equal "$(image_query --live named vfs_read)" "$expected"
}

test_an_ftrace_trampoline_has_a_symbol() {
	local address
	echo fx_leaf >$tracefs/set_ftrace_filter
	echo function >$tracefs/current_tracer
	address=$(grep -om 1 'tramp: 0x[0-9a-f]*' $tracefs/enabled_functions)
	run image_query --saved --live at "${address#tramp: 0x}"
	echo nop >$tracefs/current_tracer
	echo >$tracefs/set_ftrace_filter
	expect_match "$out" "^${address#tramp: 0x} ftrace_trampoline ftrace "
}

divide_between_kernels
run_tests_with_fixture "$@"
