# shellcheck shell=bash
# The benchmark's cases. Whoever sources this defines `bench_case NAME KIND LOAD COMMAND...`.
#
# Kinds: hit is the cost of one firing, mean the same over several runs, and sample that of one of
# perf's, with its report; run is a whole run, and cold one with fbtrace's cache emptied; flat is a
# loop on two CPUs; replay is tests/bench/replay.
# Loads are those of tests/programs/bench_load.c.

shallow=shmem_statfs
deep=__udp_enqueue_schedule_skb

d_count="fbt::$shallow:entry { @ = count(); }"
d_stack="fbt::$shallow:entry { @[stack()] = count(); }"
d_deep="fbt::$deep:entry { @[stack()] = count(); }"
d_ustack="fbt::$shallow:entry { @[ustack()] = count(); }"
d_syscalls='syscall:::entry { @[probefunc] = count(); }'
d_latency="fbt::$shallow:entry { self->t = timestamp; }
	fbt::$shallow:return /self->t/ { @ = quantize(timestamp - self->t); self->t = 0; }"
d_caller="fbt::$shallow:entry /framearg(\"user_statfs\", \"pathname\")/ { @ = count(); }"
d_caller_self="fbt::user_statfs:entry { self->path = arg0; }
	fbt::$shallow:entry /self->path/ { @ = count(); }
	fbt::user_statfs:return { self->path = 0; }"
d_held="fbt::$shallow:entry { self->stack = stack(); @ = count(); }"
d_all="fbt:::entry { @all = count(); } $d_count END { printa(\"\\nbench firings %@d\\n\", @all); }"

bt_count="fentry:vmlinux:$shallow { @ = count(); }"
bt_syscall=tracepoint:raw_syscalls:sys_enter
bt_latency="fentry:vmlinux:$shallow { @t[tid] = nsecs; }
	fexit:vmlinux:$shallow /@t[tid]/ { @ = hist(nsecs - @t[tid]); \$_ = delete(@t, tid); }"

module=(fbtrace -x backend=module -q)
bench_case module/count hit shallow "${module[@]}" -n "$d_count"
bench_case module/stack mean shallow "${module[@]}" -n "$d_stack"
bench_case module/args mean shallow "${module[@]}" -b 64m -x stackargs -n "$d_stack"
bench_case module/ustack mean shallow "${module[@]}" -n "$d_ustack"
bench_case module/syscalls hit shallow "${module[@]}" -n "$d_syscalls"
bench_case module/syscalls-comm hit shallow "${module[@]}" -n 'syscall:::entry { @[execname] = count(); }'
bench_case module/deep mean deep "${module[@]}" -n "$d_deep"
bench_case module/count-int3 hit shallow "${module[@]}" -x probes=int3 -n "$d_count"
bench_case module/latency hit shallow "${module[@]}" -n "$d_latency"
bench_case module/caller hit shallow "${module[@]}" -n "$d_caller"
bench_case module/caller-self hit shallow "${module[@]}" -n "$d_caller_self"
bench_case module/held hit shallow "${module[@]}" -b 256m -n "$d_held"
bench_case module/uprobe hit shallow "${module[@]}" -n "pid\$target:libc:statfs:entry { @ = count(); }"
bench_case module/all hit shallow "${module[@]}" -n "$d_all"
bench_case module/run-one run shallow "${module[@]}" -n "$d_count"
bench_case module/run-one-cold cold shallow "${module[@]}" -n "$d_count"
bench_case module/run-tcp run tcp "${module[@]}" -n 'fbt::tcp_*:entry { @ = count(); }'
bench_case module/run-all run shallow "${module[@]}" -n "$d_all"
bench_case module/flat flat shallow "${module[@]}" -n "$d_stack"
bench_case module/flat-ustack flat shallow "${module[@]}" -n "$d_ustack"
bench_case module/replay replay shallow

bpf=(fbtrace -x backend=bpf -q)
bench_case bpf/count hit shallow "${bpf[@]}" -n "$d_count"
bench_case bpf/stack mean shallow "${bpf[@]}" -n "$d_stack"
bench_case bpf/flat flat shallow "${bpf[@]}" -n "$d_stack"

bench_case bpftrace/count hit shallow bpftrace -e "$bt_count"
bench_case bpftrace/kprobe hit shallow bpftrace -e "kprobe:$shallow { @ = count(); }"
bench_case bpftrace/stack hit shallow bpftrace -e "kprobe:$shallow { @[kstack(32)] = count(); }"
bench_case bpftrace/ustack hit shallow bpftrace -e "kprobe:$shallow { @[dw_ustack(32)] = count(); }"
bench_case bpftrace/syscalls hit shallow bpftrace -e "$bt_syscall { @[syscall_name(args.id)] = count(); }"
bench_case bpftrace/syscalls-comm hit shallow bpftrace -e "$bt_syscall { @[comm] = count(); }"
bench_case bpftrace/deep hit deep bpftrace -e "kprobe:$deep { @[kstack(32)] = count(); }"
bench_case bpftrace/latency hit shallow bpftrace -e "$bt_latency"
bench_case bpftrace/uprobe hit shallow bpftrace -e 'uprobe:libc:statfs { @ = count(); }'
bench_case bpftrace/run-one run shallow bpftrace -e "$bt_count"
bench_case bpftrace/run-tcp run tcp bpftrace -e 'kprobe:tcp_* { @ = count(); }'

bench_case dtrace/count hit shallow dtrace -qn "$d_count"
bench_case dtrace/stack hit shallow dtrace -qn "$d_stack"
bench_case dtrace/syscalls hit shallow dtrace -qn "$d_syscalls"
bench_case dtrace/run-one run shallow dtrace -qn "$d_count"

bench_case perf/ustack sample shallow "$shallow"
