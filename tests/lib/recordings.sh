# shellcheck shell=bash
# What the tests of recordings, output formats and gdb share.

# shellcheck disable=SC2034 # for the files that source this
kept=tests/recordings/format-1.fbt
# shellcheck disable=SC2034
kept_with_processes=tests/recordings/format-2.fbt

# debug RECORDING COMMAND...: all that gdb prints. With $vmlinux set, gdb starts with that file.
debug() {
	local command options=(-ex "target remote | fbunwind gdbserver $1")
	for command in "${@:2}"; do
		options+=(-ex "$command")
	done
	DEBUGINFOD_URLS='' timeout -s KILL 120 gdb -nx -batch -iex 'set width 0' \
		-iex 'set debug-file-directory /nonexistent' \
		${vmlinux:+"$vmlinux"} "${options[@]}" 2>&1 || true
}

# hostile_recording FILE: names that mean something to JSON, XML, HTML, folded stacks or a terminal.
# Each is an execname, cut to 15 bytes, and is whole at copyinstr(0x1000).
hostile_recording() {
	make-recording "$1" 'host=<i>"host"' <<-'END'
		1 1 f 1 1 "quoted" \\ it's
		2 2 f 1 2 ]]></text><script>window.broken=1</script>&amp;
		3 3 f 1 3 semi;colon 42
		4 4 f 1 4 two\nlines\r
		5 5 f 1 5 \033[2J\302\233\177\342\200\256
		6 6 f 1 6 bad\377\303(\355\240\200\357\277\276
		7 7 f 1 7 caf\303\251 \360\237\224\245
	END
}
