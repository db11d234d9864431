#!/usr/bin/env bash
# User stacks through the lives of processes and their files; see tests/processes/lives.c.
# When two guests run this file, each takes one of the backends.
# shellcheck disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets tmp, out and err
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/hotplug.sh

marked='fbt::__x64_sys_getsid:entry /args[0]->di == 424242/'
built=$PWD/build/tests
one='leaf_one descend live main libc _start'
two='leaf_two descend live main libc _start'
gone='[stack ends early: the file had gone before it could be opened]'
backends=(module bpf)
[ -z "${TEST_HALF-}" ] || backends=("${backends[TEST_HALF]}")

# on_each_backend FUNCTION: calls it with $backend set, in a new folder that has the programs.
on_each_backend() {
	local backend
	for backend in "${backends[@]}"; do
		echo "with the backend $backend"
		mkdir "$tmp/$backend"
		cd "$tmp/$backend"
		cp "$built"/{lives-{one,two},plugin-{one,two}.so} .
		mkfifo -m 666 go
		chmod 755 "$tmp"
		"$1"
	done
}

# An emulated CPU can wait for its turn longer than a short program lives, which a real one does not.
keep_to_one_cpu() {
	taskset -pc 0 "$BASHPID" >/dev/null
}

# follow OPTION...: starts a tracer that prints the stack of each mark.
follow() {
	start_tracer stacks -x backend="$backend" -n "$marked"' { printf("%k=\n", ustack()); }' "$@"
}

# catching_up [ROOT]: commands that wait, and start no program, until the tracer's real-time thread is
# back in epoll_wait(). To open one of the host's files can take it longer than a short program lives.
catching_up() {
	local thread
	thread=$(ps -Lo tid=,cls= -p "${tracers[stacks]}" | awk '$2 == "FF" && $1 != '"${tracers[stacks]}"' { print $1 }')
	echo "while read -r call _ <${1-}/proc/${thread:?}/syscall && [ \$call != 232 ]; do :; done"
}

# A line for each stack: the functions, with the C library's as one word, and bare addresses as "?".
outline() {
	without_offsets <<<"$out" | squeeze |
		sed -E 's/^libc\.so\.6`.*/libc/; s/^[^`]*`//; s/^0x[0-9a-f]+$/?/' | uniq | tr '\n' ' ' |
		sed 's/ = /\n/g'
}

# expect_stacks LINE...
expect_stacks() {
	expect_equal "$(outline)" "$(printf '%s\n' "$@")"
}

has_printed() {
	[ "$(grep -c '^=$' "$tmp/stacks.out")" -ge "$1" ]
}

is_waiting() {
	grep -qs pipe_read /proc/"$1"/task/*/stack
}

# park COMMAND...: starts it as $parked, and waits until it has reached a step `wait`.
park() {
	"$@" &
	parked=$!
	wait_for is_waiting "$parked"
}

release() {
	echo >go
	wait "$parked"
}

lives() {
	local addresses
	follow -n 'fbt::__x64_sys_getpgid:entry /execname == "lives-one"/ { printf("%A\n=\n", args[0]->di); }'
	./lives-one mark fork mark exec ./lives-two mark thread mark exec ./lives-one mark data
	addresses=$(./lives-one plugin ./plugin-one.so plugin ./plugin-two.so plugin ./plugin-one.so)
	stop_tracer stacks
	expect_equal "$(uniq <<<"$addresses" | wc -l)$err" 1
	expect_stacks "$one" "$one" "$two" 'leaf_two descend live libc' "$one" counters \
		leaf_{one,two,one}' plugin_run run_plugin live main libc _start'
	expect_match "$out" '^lives-one`counters\+0x10$'
}

test_fork_exec_threads_and_a_reused_address() {
	on_each_backend lives
}

earlier() {
	park ./lives-one thread wait go mark fork mark
	rm lives-one
	follow
	release
	stop_tracer stacks
	expect_equal "$err" ''
	expect_stacks 'leaf_one descend live libc' 'leaf_one descend live libc'
}

test_a_process_from_before_whose_file_and_first_thread_have_gone() {
	on_each_backend earlier
}

replaced() {
	local catch_up
	keep_to_one_cpu
	follow
	catch_up=$(catching_up)
	cp lives-one app && eval "$catch_up" && ./app mark && rm app
	cp lives-one app && park ./app wait go mark
	cp lives-two new && mv new app && ./app mark
	release
	wait_for has_printed 3
	cat lives-one >app && ./app mark
	wait_for has_printed 4

	# The tracer sees none of these until their processes have gone, and two of the files.
	freeze_tracer stacks
	./lives-two mark
	cp lives-one late && ./late mark && rm late && cp lives-two late
	cp lives-one later && ./later mark && sleep 0.1 && cat lives-two >later
	stop_tracer stacks
	expect_stacks "$one" "$two" "$one" "$one" "$two" "? $gone" \
		'? [stack ends early: the file has been written over since it was mapped]'
	expect_equal "$(cut -d: -f2 <<<"$err")" "$(printf ' no frames or names from %s\n' "$PWD"/late{,r})"
}

test_deleted_and_replaced_programs() {
	on_each_backend replaced
}

# contained MOUNT-ARGUMENT...: a root of that kind that only the container has, with lives-two as the
# file that is lives-one outside.
contained() {
	local files
	files=$(ldd lives-two | grep -o '/[^ ]*' | xargs)
	mkdir -p root
	unshare -mpf sh -ec "mount $* root; mkdir -p root/tmp root/old root$PWD; cp --parents $files root
		cp lives-two root$PWD/lives-one; cd root; pivot_root . old; $(catching_up old)
		exec $PWD/lives-one mark name jitted generate"
}

containers() {
	keep_to_one_cpu
	modprobe overlay
	mkdir lower layers
	follow -x unwind=fp
	contained -t tmpfs none
	mount -t tmpfs none layers
	mkdir layers/{upper,work}
	contained -t overlay -o lowerdir=lower,upperdir=layers/upper,workdir=layers/work none
	umount -l layers
	stop_tracer stacks
	expect_equal "$err" ''
	expect_stacks "$two" 'jitted live main libc _start' "$two" 'jitted live main libc _start'
}

test_containers_that_have_gone() {
	on_each_backend containers
}

# /proc still shows the outer namespace, where these ids are other processes'.
inside() {
	run unshare -pf fbtrace -q -x backend="$backend" -n "$marked"' { printf("%k=\n", ustack()); }' \
		-c './lives-one mark fork exec ./lives-two mark'
	expect_stacks "$one" "$two"
}

test_a_tracer_in_a_pid_namespace() {
	on_each_backend inside
}

# with_own_tmp COMMANDS: in a shell that has an empty /tmp, and whose perf map would be $map.
with_own_tmp() {
	unshare -m sh -ec 'mount -t tmpfs none /tmp; map=/tmp/perf-$$.map; '"$1"
}

# lingering COMMANDS: the same, but the program stays until its stack is printed. On a busy host,
# fbtrace can still be waiting for the program's own files when a short one has come and gone.
lingering() {
	local job
	wait_for has_printed "$printed"
	with_own_tmp "$1 wait go" &
	job=$!
	wait_for has_printed $((++printed))
	echo >go
	wait "$job"
}

perf_maps() {
	local printed=2 refused='? [stack ends early: generated code, whose perf map' job
	local nobody='setpriv --reuid 65534 --regid 65534 --clear-groups'
	keep_to_one_cpu
	follow -x ustackframes=2 -x unwind=fp
	with_own_tmp 'exec ./lives-one name old generate wait go name "new one" generate' &
	job=$!
	wait_for has_printed 1
	echo >go
	wait "$job"
	lingering "exec $nobody ./lives-one name mine generate"
	lingering 'exec ./lives-one generate'
	lingering 'mkfifo $map; exec ./lives-one generate'
	lingering 'ln -s /tmp/other $map; exec ./lives-one name secret generate'
	lingering ': >/tmp/other; ln /tmp/other $map; exec ./lives-one name secret generate'
	lingering "install -m 666 /dev/null \$map; exec $nobody ./lives-one name secret generate"
	lingering 'echo 0 7fffffffffff stale >$map; touch -d yesterday $map; exec ./lives-one generate'
	lingering 'truncate -s 1T $map; exec ./lives-one generate'
	# Its server never answers, and outlives the tracer.
	modprobe fuse
	exec 3<>/dev/fuse
	lingering '/run/busybox mount -t fuse -o fd=3,rootmode=40000,user_id=0,group_id=0 none /tmp
		exec ./lives-one generate'
	stop_tracer stacks
	exec 3>&-
	expect_equal "$err" ''
	expect_stacks 'old live' 'new one live' 'mine live' \
		'? [stack ends early: generated code, with no perf map]' \
		"$refused is a link or not a regular file]"{,,} "$refused belongs to another user]" \
		"$refused is older than the process]" "$refused is too large]" "$refused is on a FUSE file system]"
}

test_perf_maps() {
	on_each_backend perf_maps
}

is_named_again() {
	echo >go
	sleep 0.2
	grep -q '`leaf_one' "$tmp/stacks.out"
}

# The side band loses the second library, whose address it last gave to the first.
overflow() {
	local steps=()
	keep_to_one_cpu
	follow
	while [ ${#steps[@]} -lt 600 ]; do steps+=(wait go mark); done
	park ./lives-one wait go plugin ./plugin-two.so flood 4000 plugin ./plugin-one.so "${steps[@]}" >loaded
	freeze_tracer stacks
	echo >go
	wait_for awk 'END { exit NR < 2 }' loaded
	wait_for is_waiting "$parked"
	kill -CONT "${tracers[stacks]}"
	wait_for is_named_again
	kill "$parked"
	stop_tracer stacks
	expect_equal "$(outline | uniq)" "leaf_two plugin_run run_plugin live main libc _start
[stack ends early: changes to the mappings of processes were missed]
$one"
	expect_true "$(reported "records of processes' mappings lost") > 500"
}

test_lost_changes_give_no_name_until_a_new_scan() {
	on_each_backend overflow
}

has_noticed_cpu() {
	taskset -c 1 ./lives-one mark
	grep -q 'a CPU has come online' "$tmp/stacks.err"
}

new_cpu() {
	follow
	unplug_second_cpu
	plug_second_cpu
	wait_for has_noticed_cpu
	taskset -c 1 ./lives-one exec ./lives-two mark
	stop_tracer stacks
	expect_equal "$(outline | tail -n 1)" "$two"
}

test_a_cpu_that_comes_back() {
	on_each_backend new_cpu
}

other_device() {
	follow
	for _ in {1..5}; do
		echo change >/sys/class/mem/null/uevent
		./lives-one mark
		sleep 0.1
	done
	stop_tracer stacks
	expect_equal "$err" ''
}

test_another_devices_event_is_no_new_cpu() {
	on_each_backend other_device
}

short_lives() {
	local runs
	runs=$(scaled 40 1000)
	trace "for i in \$(seq $runs); do /bin/true; done" -x backend="$backend" -x oformat=folded \
		-n 'fbt::__x64_sys_exit_group:entry /execname == "true"/ { @[ustack()] = count(); }'
	expect_match "$out" "^true\`[^;]+;libc\\.so\\.6\`__libc_start_main;(libc[^;]+;)+libc\\.so\\.6\`_[eE]xit $runs\$"
	expect_equal "$(wc -l <<<"$out")$err" 1
}

test_every_run_of_a_short_program() {
	on_each_backend short_lives
}

# The kernel runs a program whatever its section headers say.
damaged_symbols() {
	local table index
	table=$(readelf -h lives-one | awk '/Start of section headers/ { print $5 }')
	index=$(readelf -SW lives-one | sed -nE 's/^ *\[ *([0-9]+)\] \.symtab .*/\1/p')
	printf '\0\237\044' | dd of=lives-one bs=1 seek=$((table + 64 * index + 32)) conv=notrunc status=none
	trace './lives-one mark mark' -x backend="$backend" -n "$marked"' { ustack(1); }'
	expect_equal "$(grep -c '^ *lives-one`0x[0-9a-f]*$' <<<"$out")" 2
	expect_match "$err" '^fbtrace: .* in /.*/lives-one may be unknown: .*symtab is cut short$'
	expect_equal "$(wc -l <<<"$err")" 1
}

test_a_damaged_program_is_named_once() {
	on_each_backend damaged_symbols
}

run_tests "$@"
