# shellcheck shell=bash
# The benchmark's cases. Whoever sources this defines `bench_case NAME KIND LOAD COMMAND...`.
#
# Kinds: hit is the cost of one firing; run is a whole run, and cold one with fbtrace's cache
# emptied; flat is a loop on two CPUs. Loads are those of tests/programs/bench_load.c.

shallow=shmem_statfs
deep=__udp_enqueue_schedule_skb

d_count="fbt::$shallow:entry { @ = count(); }"
d_stack="fbt::$shallow:entry { @[stack()] = count(); }"
d_deep="fbt::$deep:entry { @[stack()] = count(); }"
d_ustack="fbt::$shallow:entry { @[ustack()] = count(); }"
d_tcp='fbt::tcp_*:entry { @ = count(); }'
d_latency="fbt::$shallow:entry { self->t = timestamp; }
	fbt::$shallow:return /self->t/ { @ = quantize(timestamp - self->t); self->t = 0; }"
d_caller="fbt::$shallow:entry /framearg(\"user_statfs\", \"pathname\")/ { @ = count(); }"
d_caller_self="fbt::user_statfs:entry { self->path = arg0; }
	fbt::$shallow:entry /self->path/ { @ = count(); }
	fbt::user_statfs:return { self->path = 0; }"
d_held="fbt::$shallow:entry { self->stack = stack(); @ = count(); }"
d_all="fbt:::entry { @all = count(); } $d_count END { printa(\"\\nbench firings %@d\\n\", @all); }"

bt_count="kprobe:$shallow { @ = count(); }"
bt_stack="kprobe:$shallow { @[kstack] = count(); }"
bt_latency="kprobe:$shallow { @t[tid] = nsecs; }
	kretprobe:$shallow /@t[tid]/ { @ = hist(nsecs - @t[tid]); delete(@t[tid]); }"

bench_case fbtrace/stack hit shallow fbtrace -qn "$d_stack"
bench_case fbtrace/deep hit deep fbtrace -qn "$d_deep"
bench_case fbtrace/count hit shallow fbtrace -qn "$d_count"
bench_case fbtrace/stack-int3 hit shallow fbtrace -x probes=int3 -qn "$d_stack"
bench_case fbtrace/count-int3 hit shallow fbtrace -x probes=int3 -qn "$d_count"
bench_case fbtrace/latency hit shallow fbtrace -qn "$d_latency"
bench_case fbtrace/args hit shallow fbtrace -b 64m -x stackargs -qn "$d_stack"
bench_case fbtrace/caller hit shallow fbtrace -qn "$d_caller"
bench_case fbtrace/caller-self hit shallow fbtrace -qn "$d_caller_self"
bench_case fbtrace/held hit shallow fbtrace -b 256m -qn "$d_held"
bench_case fbtrace/ustack hit shallow fbtrace -qn "$d_ustack"
bench_case fbtrace/uprobe hit shallow fbtrace -qn "pid\$target:libc:statfs:entry { @ = count(); }"
bench_case fbtrace/all hit shallow fbtrace -qn "$d_all"
bench_case fbtrace/all-int3 hit shallow fbtrace -x probes=int3 -qn "$d_all"
bench_case fbtrace/run-one run shallow fbtrace -qn "$d_count"
bench_case fbtrace/run-one-cold cold shallow fbtrace -qn "$d_count"
bench_case fbtrace/run-stack run shallow fbtrace -qn "$d_stack"
bench_case fbtrace/run-stack-cold cold shallow fbtrace -qn "$d_stack"
bench_case fbtrace/run-tcp run tcp fbtrace -qn "$d_tcp"
bench_case fbtrace/run-tcp-cold cold tcp fbtrace -qn "$d_tcp"
bench_case fbtrace/run-all run shallow fbtrace -qn "$d_all"
bench_case fbtrace/run-all-cold cold shallow fbtrace -qn "$d_all"
bench_case fbtrace/flat flat shallow fbtrace -qn "$d_stack"
bench_case fbtrace/flat-ustack flat shallow fbtrace -qn "$d_ustack"

bench_case bpftrace/stack hit shallow bpftrace -e "$bt_stack"
bench_case bpftrace/stack32 hit shallow bpftrace -e "kprobe:$shallow { @[kstack(32)] = count(); }"
bench_case bpftrace/deep hit deep bpftrace -e "kprobe:$deep { @[kstack] = count(); }"
bench_case bpftrace/count hit shallow bpftrace -e "$bt_count"
bench_case bpftrace/kfunc hit shallow bpftrace -e "kfunc:$shallow { @ = count(); }"
bench_case bpftrace/latency hit shallow bpftrace -e "$bt_latency"
bench_case bpftrace/ustack hit shallow bpftrace -e "kprobe:$shallow { @[dw_ustack(32)] = count(); }"
bench_case bpftrace/uprobe hit shallow bpftrace -e 'uprobe:libc:statfs { @ = count(); }'
bench_case bpftrace/run-one run shallow bpftrace -e "$bt_count"
bench_case bpftrace/run-stack run shallow bpftrace -e "$bt_stack"
bench_case bpftrace/run-tcp run tcp bpftrace -e 'kprobe:tcp_* { @ = count(); }'
