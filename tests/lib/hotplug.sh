# shellcheck shell=bash
# Sourced by guest tests that take the second CPU away and bring it back.

second_cpu=/sys/devices/system/cpu/cpu1/online
fair_server=/sys/kernel/debug/sched/fair_server/cpu1/runtime

# Linux 6.12.122 stops a dying CPU's fair server even if it has stopped already, and then warns in
# task_non_contending(), with or without fbtrace. It leaves alone a server that has no runtime.
# Setting the runtime stops the server too, so the writer runs on that CPU to keep it started.
set_fair_runtime() {
	taskset -c 1 sh -c "echo $1 >$fair_server"
}

# Linux 7.3 with call depth tracking resets when a CPU comes online after boot, with or without
# fbtrace. It is known by its start-up code, whose symbols have this prefix.
need_hotplug() {
	! { grep -qi stuffing /sys/devices/system/cpu/vulnerabilities/retbleed &&
		grep -qw __pi_startup_64_load_idt /proc/kallsyms; } ||
		skip 'this kernel cannot start a CPU under call depth tracking'
}

unplug_second_cpu() {
	need_hotplug
	if [ -e "$fair_server" ]; then
		cat "$fair_server" >"$TMPDIR/fair-runtime"
		set_fair_runtime 0
	fi
	echo 0 >"$second_cpu"
}

plug_second_cpu() {
	echo 1 >"$second_cpu"
	if [ -e "$TMPDIR/fair-runtime" ]; then
		set_fair_runtime "$(<"$TMPDIR/fair-runtime")"
		rm "$TMPDIR/fair-runtime"
	fi
}
