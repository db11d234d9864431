#!/usr/bin/env bash
# The providers that the D library defines, and file paths, against the kernel's own counts.
# shellcheck disable=SC2016 # the dollars are D's and the traced shell's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/loads.sh

backends=${BACKENDS:-module bpf}

teardown() {
	remove_disk
}

# Reads and their sectors, then writes and theirs. An I/O that was merged into another counts.
disk_counts() {
	awk -v device="$device" '$3 == device { print $4 + $5, $6, $8 + $9, $10 }' /proc/diskstats
}

# differences BEFORE AFTER: of two lines of numbers.
differences() {
	printf '%s\n' "$1" "$2" | awk 'NR == 1 { split($0, was) } NR == 2 { for (i = 1; i <= NF; i++) $i -= was[i]; print }'
}

count_io() {
	local before
	make_disk
	# Large I/Os are then cut, and small ones merged.
	echo 64 >"/sys/block/$device/queue/max_sectors_kb"
	dd if=/dev/zero of="$disk/old" bs=1M count=1 status=none
	uncache "$disk/old"
	before=$(disk_counts)
	trace "cat $disk/old >/dev/null
		dd if=/dev/zero of=$disk/direct bs=300k count=2 oflag=direct status=none
		for i in 1 2 3 4 5 6; do echo data >$disk/in/\$i; done; sync -f $disk" -x "backend=$1" -b 16m -n '
		int reads, read, writes, written, open, strays; uint64_t size[uint32_t, uint64_t];
		inline int ours = args[1]->dev_statname == $$1;
		io:::start /ours && args[0]->b_flags & B_READ/ { reads++; read += args[0]->b_bcount / 512; }
		io:::start /ours && args[0]->b_flags & B_WRITE/ { writes++; written += args[0]->b_bcount / 512; }
		io:::start /ours/ { open++; size[args[0]->b_edev, args[0]->b_blkno] += args[0]->b_bcount + 1; }
		io:::done /ours/ { open--; strays += size[args[0]->b_edev, args[0]->b_blkno] <= args[0]->b_bcount;
			size[args[0]->b_edev, args[0]->b_blkno] -= args[0]->b_bcount + 1; }
		END { printf("%d %d %d %d, %d open, %d strays", reads, read, writes, written, open, strays); }' "$device"
	counted=$(differences "$before" "$(disk_counts)")
	expect_match "$counted" '^[0-9]{2,} [0-9]{4} [0-9]{2} [0-9]{4}$'
}

test_io_equals_diskstats_and_each_start_has_its_done() {
	count_io module
	expect_output "$counted, 0 open, 0 strays"
}

# The kernel keeps a completion from BPF if it interrupts another program, and that is reported.
test_io_equals_diskstats_on_bpf() {
	count_io bpf
	expect_equal "$out" "$counted, $(reported '(nested|missed) firing') open, 0 strays"
}

# first_sector FILE: from the file system's own map.
first_sector() {
	filefrag -b512 -e "$1" | awk '$1 == "0:" { print $4 + 0 }'
}

test_io_names_the_file_and_the_place() {
	local backend
	make_disk
	dd if=/dev/zero of="$disk/in/ahead" bs=16k count=1 status=none
	for backend in $backends; do
		uncache "$disk/in/ahead"
		trace "dd if=/dev/zero of=$disk/in/direct bs=8k count=1 oflag=direct status=none
			dd if=$disk/in/ahead of=/dev/null bs=4k skip=1 count=1 status=none
			dd if=/dev/zero of=$disk/in/back bs=12k count=1 status=none; sync -f $disk" -x "backend=$backend" -n '
			io:::start /args[2]->fi_pathname != "<none>"/ { printf("%s %s %d %d %d %s\n", args[2]->fi_pathname,
				args[0]->b_flags & B_READ ? "read" : "write", !!(args[0]->b_flags & B_PHYS), args[0]->b_blkno,
				args[2]->fi_offset, args[1]->dev_pathname); }'
		expect_output "$disk/in/direct write 1 $(first_sector "$disk/in/direct") -1 /dev/$device
			$disk/in/ahead read 0 $(($(first_sector "$disk/in/ahead") + 8)) 4096 /dev/$device
			$disk/in/back write 0 $(first_sector "$disk/in/back") 0 /dev/$device"
		trace "echo more >>$disk/in/back; sync $disk/in/back" -x "backend=$backend" -n '
			io:::done /args[2]->fi_name == "back" && args[0]->b_flags == (B_WRITE | B_DONE | B_PAGEIO)/ {
				printf("%s %s %s %s %d %d:%d\n", args[2]->fi_pathname, args[2]->fi_dirname, args[2]->fi_fs,
					args[2]->fi_mount, args[2]->fi_offset, args[1]->dev_major, args[1]->dev_minor); }'
		expect_output "$disk/in/back $disk/in ext4 $disk 12288 $(<"/sys/block/$device/dev")"
	done
}

# The loop device's own file has no room, and a sync of the device waits for one flush.
test_io_errors_and_waits() {
	mkdir "$tmp/small"
	mount -t tmpfs -o size=4k none "$tmp/small"
	truncate -s 1M "$tmp/small/image"
	echo full >"$tmp/small/other"
	modprobe loop
	disk=$tmp/small device=$(losetup -f --show "$tmp/small/image")
	trace "dd if=/dev/zero of=$device bs=8k seek=3 count=1 oflag=direct 2>$tmp/said || :; sync $device" -n '
		io:::done /args[0]->b_flags & B_ERROR/ { printf("%d %d %s\n", args[0]->b_blkno, args[0]->b_resid, errname(args[0]->b_error)); }
		io:::wait-* /execname == "sync"/ { printf("%s %d\n", probename, !!(args[0]->b_flags & B_DONE)); }'
	losetup -d "$device"
	umount -l "$disk"
	device=
	expect_output "48 8192 $(sed -n 's/.*No space.*/ENOSPC/p; s/.*output error.*/EIO/p' "$tmp/said")
		wait-start 0
		wait-done 1"
}

# Packets in and out; segments in and out, connects, accepts, refusals; datagrams in and out.
network_counts() {
	nstat -asz | awk '{ n[$1] = $2 } END { print n["IpInDelivers"] + n["Ip6InDelivers"],
		n["IpOutRequests"] + n["Ip6OutRequests"], n["TcpInSegs"], n["TcpOutSegs"], n["TcpActiveOpens"],
		n["TcpPassiveOpens"], n["TcpAttemptFails"], n["UdpInDatagrams"] + n["Udp6InDatagrams"],
		n["UdpOutDatagrams"] + n["Udp6OutDatagrams"] }'
}

test_network_counts_equal_the_kernels() {
	local backend before
	for backend in $backends; do
		before=$(network_counts)
		trace 'for a in 127.0.0.1 ::1; do for s in talk refused datagrams; do net-load $s $a; done; done' \
			-x "backend=$backend" -n 'ip:::, tcp:::, udp::: { n[probeprov, probename]++; }
			END { printf("%d %d %d %d %d %d %d %d %d, %d %d", n["ip", "receive"], n["ip", "send"], n["tcp", "receive"],
				n["tcp", "send"], n["tcp", "connect-request"], n["tcp", "accept-established"], n["tcp", "connect-refused"],
				n["udp", "receive"], n["udp", "send"], n["tcp", "connect-established"], n["tcp", "accept-refused"]); }'
		expect_output "$(differences "$before" "$(network_counts)"), 2 2"
		expect_match "$out" ' 4 2 2 6 6, '
	done
}

# expect_fields BACKEND ADDRESS VERSION
expect_fields() {
	trace "net-load talk $2; net-load refused $2; net-load datagrams $2" -x "backend=$1" -n 'string states;
		tcp:::conn*, tcp:::acc* { printf("%s %s %d %s %d %#x %d\n", probename, args[2]->ip_saddr, args[4]->tcp_sport,
			args[2]->ip_daddr, args[4]->tcp_dport, args[4]->tcp_flags, args[3]->tcps_lport); }
		tcp:::send /args[2]->ip_plength > args[4]->tcp_offset/ { printf("%d bytes from %s %d to %d, %d\n",
			args[2]->ip_plength - args[4]->tcp_offset, args[3]->tcps_laddr, args[3]->tcps_lport, args[3]->tcps_rport,
			args[4]->tcp_seq == args[3]->tcps_snxt && args[4]->tcp_ack == args[3]->tcps_rnxt); }
		tcp:::state-change /args[3]->tcps_lport == 4001/ { states = strjoin(states, lltostr(args[3]->tcps_state)); }
		tcp:::connect-request { @rto[args[3]->tcps_rto] = count(); }
		udp::: { @udp[probename, args[4]->udp_sport, args[4]->udp_length, args[3]->udps_lport] = count(); }
		ip:::send /args[2]->ip_plength == 108/ { @ip[args[2]->ip_ver, args[3]->if_name, args[3]->if_local,
			args[4] ? args[4]->ipv4_ttl : args[5]->ipv6_hlim, args[4] ? args[4]->ipv4_tos : args[5]->ipv6_tclass,
			args[4] ? args[4]->ipv4_protostr : args[5]->ipv6_nextstr] = count(); }
		END { printf("%s\n", states); }'
	expect_output "connect-request $2 4001 $2 4000 0x2 4001
		connect-established $2 4000 $2 4001 0x12 4001
		accept-established $2 4001 $2 4000 0x10 4000
		1000 bytes from $2 4001 to 4000, 1
		300 bytes from $2 4000 to 4001, 1
		connect-request $2 4001 $2 4000 0x2 4001
		accept-refused $2 4000 $2 4001 0x14 0
		connect-refused $2 4000 $2 4001 0x14 4001
		2189727
		1000 2
		receive 4001 108 4000 3
		send 4001 108 4001 3
		$3 lo 1 33 40 UDP 3"
}

test_network_fields() {
	expect_fields module 127.0.0.1 4
	expect_fields module ::1 6
}

test_network_fields_on_bpf() {
	expect_fields bpf 127.0.0.1 4
	expect_fields bpf ::1 6
}

our_lock='inline int ours = arg0 == (int64_t)&events`ev_mutex || arg0 == (int64_t)&events`ev_spin ||
	arg0 == (int64_t)&events`ev_rw || arg0 == (int64_t)&events`ev_sem;'
# With lockdep, the kernel reports a wait even for a mutex that is free.
[ ! -e /proc/lockdep ] || our_lock=${our_lock/ev_mutex/'ev_mutex && probename != "adaptive-spin"'}

test_lockstat_counts_each_way_of_locking() {
	! is_realtime || skip 'its spinlocks sleep'
	trace "$(cause_event mutex; cause_event spinning; cause_event semaphore)" -x aggsortkey -n "$our_lock"'
		lockstat::: /ours/ { @[probename, arg1] = count(); }'
	expect_output 'adaptive-acquire 0 5
		adaptive-release 0 5
		rw-acquire 0 3
		rw-acquire 1 2
		rw-release 0 3
		rw-release 1 2
		rwsem-acquire 0 3
		rwsem-acquire 1 2
		rwsem-downgrade 0 1
		rwsem-release 0 4
		rwsem-release 1 1
		spin-acquire 0 5
		spin-release 0 5'
	trace "$(cause_event mutex-error)" -n "$our_lock"' lockstat:::adaptive-acquire-error /ours/ { trace(args[1]); }'
	expect_output 4
}

test_lockstat_counts_on_bpf() {
	trace "$(cause_event mutex)" -x backend=bpf -b 32m -x aggsortkey -n "$our_lock"'
		lockstat:::adaptive-acquire, lockstat:::adaptive-release /ours/ { @[probename] = count(); }'
	expect_equal "$(squeeze <<<"$out")" $'adaptive-acquire 5\nadaptive-release 5'
}

# The fixture times its own wait, from outside, and the holder keeps the lock for 50 ms of that.
test_lockstat_times_each_wait() {
	local backend event job='' probe time as lock outside backends=$backends
	# There a kprobe on the return of a spinlock's wait would cover the target of a jump label.
	[ "$VM_KERNEL" != 6.12-debug ] || backends=module
	! is_realtime || skip 'its locks all sleep'
	for event in mutex semaphore spin rw; do
		job+="$(cause_event $event-wait); cat /sys/module/events/parameters/waited >>$tmp/waited; "
	done
	for backend in $backends; do
		: >"$tmp/waited"
		trace "$job" -x "backend=$backend" -n "$our_lock"' lockstat:::*-block, lockstat:::*-spin /ours/ {
			printf("%s %d %d %a\n", probename, args[1], arg2, arg0); }'
		out=$(squeeze <<<"$out" | paste - "$tmp/waited" | while read -r probe time as lock outside; do
			echo "$probe $as $lock $((time >= 49000000 && time <= outside))"
		done)
		expect_equal "$out" 'adaptive-block 0 events`ev_mutex 1
rwsem-block 0 events`ev_sem 1
spin-spin 0 events`ev_spin 1
rw-spin 1 events`ev_rw 1'
	done
}

# A process that is stopped before and after has all its switches in between.
switches() {
	awk '/ctxt_switches/ { printf "%s ", $2 }' "/proc/$1/status"
}

test_sleeps_and_preemptions_equal_the_kernels() {
	local backend busy before
	mkfifo "$tmp/never"
	exec 3<>"$tmp/never"
	taskset -c 1 bash -c 'kill -STOP $$; while :; do for i in {1..2000}; do :; done; read -rt 0.002 -u 3
		((++n % 20)) || kill -STOP $$; done' &
	busy=$!
	taskset -c 1 sh -c 'while :; do :; done' &
	for backend in $backends; do
		wait_for is_stopped $busy
		start_tracer sched -x "backend=$backend" -n 'int sleeps, preempts, in, out, ticks, asked;
			sched:::sleep /pid == $1/ { sleeps++; } sched:::preempt /pid == $1/ { preempts++; }
			sched:::enqueue /args[1]->pr_pid == $1 && args[2]->cpu_id == 1 && !args[3]/ { in++; }
			sched:::dequeue /args[0]->pr_lwpid == $1 && args[2]->cpu_id == 1/ { out++; }
			/* A lock can change its priority or affinity, for which it leaves its queue for a moment. */
			sdt:::sched_pi_setprio, fbt::set_cpus_allowed_common:entry
			/args[0]->pid == $1 && args[0]->on_rq/ { in--; out--; }
			sched:::tick /args[1]->pr_pid == $1/ { ticks++; } sched:::surrender /args[1]->pr_pid == $1/ { asked++; }
			END { printf("%d %d, %d %d, %d %d", sleeps, preempts, in, out, ticks > 0, asked >= preempts); }' $busy
		before=$(switches $busy)
		kill -CONT $busy
		wait_for is_stopped $busy
		stop_tracer sched
		before=$(differences "$before" "$(switches $busy)")
		expect_true "${before% *} >= 10"
		# The kernel keeps from BPF what happens in another program, which is reported.
		[[ $backend == bpf && -n $err ]] || expect_equal "$out" "$before, ${before% *} ${before% *}, 1 1"
	done
}

test_priorities_and_signals_that_are_waited_for() {
	trace 'nice -n 3 true; chrt -f 10 true; cause waits' -n '
		fbt::rt_mutex_setprio: { self->is_inherited = probename == "entry"; }
		sched:::change-pri /!self->is_inherited && (execname == "nice" || execname == "chrt")/ {
			printf("%s %d\n", execname, args[2]); }
		proc:::signal-clear { printf("%s %s\n", execname, signame(args[0])); }'
	expect_output $'nice 123\nchrt 89\ncause SIGUSR2'
}

# Probes with one source each have their own this-> variables, names and ids, also in a replay.
test_probes_that_share_a_source() {
	local script='udp:::send, ip:::send, fbt::ip_output:entry { this->n++; this->s = strjoin(this->s, "x"); }
		udp:::send, ip:::send, fbt::ip_output:entry { @[probeprov, probefunc, probename, this->n, this->s] = count(); }' live
	trace 'net-load datagrams 127.0.0.1' -x aggsortkey --record "$tmp/recording" -n "this string s; $script"
	expect_output $'fbt ip_output entry 1 x 3\nip send 1 x 3\nudp send 1 x 3'
	live=$out
	run fbtrace -q -x aggsortkey --replay "$tmp/recording" -n "this string s; $script"
	expect_output "$live"
	run fbtrace --replay "$tmp/recording" -n 'tcp:::send'
	expect_match "$err" 'tcp:::send does not match any probes: it was not recorded'
}

test_tracepoints_are_the_same_on_both_backends() {
	local backend
	for backend in $backends; do
		trace 'trap : USR1; kill -USR1 $$' -x "backend=$backend" -x stackargs -n 'sdt:::signal_generate /args[0] == SIGUSR1/ {
			printf("%d %s %d %d %d %a\n", arg0, args[2]->comm, args[3], arg4, arg5, caller); stack(); }'
		expect_equal "$err" ''
		sed -E 's/ \(.*//' <<<"$out" >"$tmp/$backend"
		expect_match "$out" '^10 sh 1 0 0 vmlinux`'
		expect_match "$out" '`__x64_sys_kill\+0x[0-9a-f]+ \(.*regs=0x'
	done
	expect_equal "$(<"$tmp/bpf")" "$(<"$tmp/module")"
}

test_listing_and_ids() {
	local id locks=15
	! is_realtime || locks=13
	run fbtrace -l
	expect_equal "$(awk '$2 ~ /^(io|ip|tcp|udp|lockstat)$/ { n[$2]++ } END { print n["io"], n["ip"], n["tcp"], n["udp"], n["lockstat"] }' <<<"$out")" "4 2 8 2 $locks"
	id=$(awk '$2 == "udp" && $4 == "send" { print $1 }' <<<"$out")
	trace 'net-load datagrams ::1' -i "$id { @[probeprov, id] = count(); }"
	expect_output "udp $id 3"
	run fbtrace -lv -n io:::done
	expect_match "$out" 'args\[2\]: fileinfo_t \*$'
	# A bare name keeps to the providers that had it before.
	expect_equal "$(fbtrace -ln start -n wait-done | awk 'NR > 1 { print $2 }' | xargs)" 'proc io'
	run fbtrace -n 'io:::start { trace(args[3]); }'
	expect_match "$err" 'index 3 is out of range for io:vmlinux::start args'
}

test_paths_are_what_proc_shows() {
	local backend
	mkdir -p "$tmp/a/b" "$tmp/bound"
	mount -t tmpfs none "$tmp/a/b"
	mkdir -p "$tmp/a/b/c/d"
	mount --bind "$tmp/a/b/c" "$tmp/bound"
	for backend in $backends; do
		trace "cd $tmp/a/b/c; exec 3>d/file 4>$tmp/bound/d/'odd name' 5>gone 6</ 7<$tmp/bound; rm gone
			: | bash -c 'exec 8<>/dev/udp/127.0.0.1/9; readlink /proc/\$\$/fd/[03-8] /proc/\$\$/cwd >$tmp/truth
				exec nice -n 1 true'" -x "backend=$backend" -n 'fbt::set_user_nice:entry /execname == "nice"/ {
			printf("%s\n%s\n%s\n%s\n%s\n%s\n%s\n%s\n", fds[0].fi_pathname, fds[3].fi_pathname, fds[4].fi_pathname,
				fds[5].fi_pathname, fds[6].fi_pathname, fds[7].fi_pathname, fds[8].fi_pathname, cwd);
			printf("%s %s %s %s %d\n", fds[4].fi_dirname, fds[4].fi_name, fds[4].fi_mount, fds[4].fi_fs, fds[4].fi_oflags & O_ACCMODE);
			printf("%s %s %s\n", fds[9].fi_name, fds[-1].fi_pathname, fds[1 << 20].fi_fs); }'
		expect_output "$(<"$tmp/truth")
			$tmp/bound/d odd name $tmp/bound tmpfs 1
			<none> <none> <none>"
		expect_match "$out" '/gone \(deleted\)$'
	done
	umount "$tmp/bound" "$tmp/a/b"
}

test_paths_that_are_cut_say_so() {
	local deep long=abcdefghijklmnopqrstuvwxyz script='fbt::vfs_write:entry /pid == $target/ { printf("%s\n", d_path(&args[0]->f_path)); }'
	deep=$tmp$(printf '/x%.0s' {1..70})
	mkdir -p "$deep" "$tmp/$long/12"
	trace "echo >$deep/f" -n "$script"
	expect_output "...$(printf '/x%.0s' {1..63})/f"
	trace "cd $tmp/$long; echo >f; echo >12/f; echo >$long$long; exec 3>g; rm g; echo >&3" -x strsize=33 -n "$script"
	expect_output ".../$long/f
		.../12/f
		...
		...${long:9}/g (deleted)"
	run fbtrace -qn 'BEGIN { trace(d_path((struct path *)&`init_task)); } BEGIN { exit(0); }'
	expect_match "$err" 'invalid address'
}

divide_between_kernels 'diskstats_and|names_the_file|network_counts|each_way|times_each'
run_tests_with_loads "$@"
