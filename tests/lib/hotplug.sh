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

unplug_second_cpu() {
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
