# shellcheck shell=bash disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets the rest
# Sourced by the tests of crash dumps and logs after harness.sh: crashing a guest, and what
# tests/fixture/crash.c and the kernel's own unwinder say that fbunwind must find.

# shellcheck source=scripts/lib/common.sh
. scripts/lib/common.sh

# crash_guest KERNEL FOLDER VM-OPTION... -- ACTION...: leaves its console, and what the actions of
# tests/crashes/guest save, in the folder. As the kernel panics, it prints the stack of every task.
crash_guest() {
	local kernel=$1 folder=$2 options=()
	shift 2
	while [ "$1" != -- ]; do
		options+=("$1") && shift
	done
	mkdir -p "$folder"
	tests/lib/prepare-guest "$kernel" &&
		scripts/vm --kernel "$kernel" --timeout 1200 --share "$folder" --console "$folder/console" \
			--append 'panic_print=1 norandmaps' "${options[@]}" -- tests/crashes/guest "$folder" "${@:2}"
}

# bt ARGUMENT...: must succeed, and have nothing to complain of.
bt() {
	run fbunwind bt "$@"
	expect_status 0
	expect_equal "$err" ''
}

# logged_traces: a filter from a log to a line for each trace, of its task's id and of the frames
# that the kernel was sure of.
logged_traces() {
	tr -d '\r' | sed -E 's/^\[[^]]*\] *//' | awk '
		/^task:/ { match($0, / pid:[0-9]+/); tid = substr($0, RSTART + 5, RLENGTH - 5) }
		/^CPU: .* PID: / { match($0, / PID: [0-9]+/); tid = substr($0, RSTART + 6, RLENGTH - 6) }
		/^(task:|CPU: )/ { frames = "" }
		/^RIP: 0010:/ { $0 = substr($0, 11) }
		/^[a-zA-Z_][a-zA-Z_0-9.]*\+0x[0-9a-f]+\/0x/ { sub(/\/.*/, ""); frames = frames " " $0 }
		/^<\/TASK>/ && frames { print tid frames; frames = "" }'
}

# shown_traces: the same from fbunwind's JSON.
shown_traces() {
	jq -r 'select(.type == "stack" and .stack != []) | [.tid, (.stack[] | .function, .offset)] | join(" ")' |
		awk '{ printf "%s", $1; for (i = 2; i < NF; i += 2) printf " %s+0x%x", $i, $(i + 1); print "" }'
}

# calls: a filter that leaves the fixture's frames as "function (arguments)", with no addresses.
calls() {
	sed -nE 's/^#.* crash`(crash_(leaf|inner|middle|outer|interrupted))(\.cold)?\+0x[0-9a-f]+/\1/p' |
		sed -E 's/ at [^ ]*$//; s/=0xffff[0-9a-f]{12}/=ADDRESS/g'
}

# chain NUMBER POINTER: the calls of one of the fixture's actions.
chain() {
	printf '%s\n' "crash_leaf (action=$1, tag=41)" "crash_inner (a=31, action=$1)" \
		"crash_middle (a=21, b=22, action=$1)"
	printf 'crash_outer (a=11, b=12, text=ADDRESS, file=%s, task=%s, action=%s)' "$2" "$2" "$1"
}

# paragraph REGEX: those of $out that have a match.
paragraph() {
	awk -v RS= -v pattern="$1" '$0 ~ pattern' <<<"$out"
}

# expect_writer_died FOLDER NUMBER: $out is of a dump made after "spin", and that action.
expect_writer_died() {
	local pid
	pid=$(<"$1/pid")
	expect_equal "$(grep '^pid' <<<"$out" | sed -E '2s/[0-9]+,/N,/g')" \
		"pid $pid, tid $pid, state R, panicked on CPU 0: bash"$'\n''pid N, tid N, state R, on CPU 1: crash_spinner'
	expect_equal "$(paragraph panicked | calls)" \
		"$(chain "$2" ADDRESS) [at the dump: text=\"known text\", file=\"/proc/crash\", task=tid $pid (bash)]"
	expect_equal "$(paragraph crash_spinner | calls)" "$(chain 104 0x0) [at the dump: text=\"known text\"]"
	expect_no_match "$out" '^(stopped|no stack):'
}

# expect_frames_of_oops FOLDER DUMP: from the fault outwards, the panicked task's are the oops's.
expect_frames_of_oops() {
	local logged
	logged=$(sed -n '/Oops: /,/end trace/p' "$1/console" | logged_traces)
	expect_match "$logged" '^[0-9]+ crash_leaf\+'
	expect_equal "$(fbunwind bt --core "$2" --json | shown_traces | head -n 1 |
		sed -E 's/ .* asm_exc_page_fault\+0x[0-9a-f]+//')" "$logged"
}

# expect_kernels_own_frames FOLDER DUMP: those of every task that was not on a CPU.
expect_kernels_own_frames() {
	local running
	running=$(fbunwind bt --core "$2" --json | jq -r .tid | paste -sd '|')
	sed -n '/Kernel panic/,$p' "$1/console" | sed -n '/ task:/,$p' | logged_traces |
		grep -vE "^($running) " | sort -un >"$tmp/logged"
	[ "$(wc -l <"$tmp/logged")" -gt 40 ] || fail 'the kernel printed few tasks'
	bt --core "$2" --all --json "${@:3}"
	# The kernel starts a sleeping task's trace in __schedule, as fbunwind does.
	expect_equal "$(shown_traces <<<"$out" | grep -vE "^($running) " | sort -n)" "$(<"$tmp/logged")"
}

# thread FOLDER NAME: as fbunwind names it.
thread() {
	awk -v name="$2" '$1 == name { print "tid " $2 " (" name ")" }' "$1/threads"
}

# expect_deadlock FOLDER: $out has the fixture's cycle, and no other.
expect_deadlock() {
	local one two three
	one=$(thread "$1" crash_one) two=$(thread "$1" crash_two) three=$(thread "$1" crash_three)
	expect_equal "$(paragraph '^deadlock')" "deadlock of 3 tasks:
$one waits for the mutex crash\`crash_second, held by $two
$two waits for the rw_semaphore crash\`crash_third, held by $three
$three waits for the mutex crash\`crash_first, held by $one"
}

# expect_blocked_tasks FOLDER: $out is that of --state D.
expect_blocked_tasks() {
	expect_deadlock "$1"
	expect_equal "$(sed -nE 's/^pid [0-9]+, tid ([0-9]+), state D: (crash_.*)/\2 \1/p' <<<"$out" | sort)" \
		"$(awk '{ print $1, $2 }' "$1/threads" | sort)"
	expect_no_match "$out" '^pid .*state [^D]'
	expect_equal "$(paragraph ': crash_behind' | sed -n '1p; $p')" \
		"3 tasks:"$'\n'"waits for the mutex crash\`crash_first, held by $(thread "$1" crash_one)"
	expect_match "$(paragraph ': crash_writer')" '^waits for the rw_semaphore crash`crash_shared, held by 2 readers'
	expect_match "$(paragraph ': crash_late')" '^waits for the mutex crash`crash_orphan, held by a task that has exited'
}

# expect_paths FOLDER JSON: each reader's file is the one that /proc gave.
expect_paths() {
	expect_equal "$(jq -r 'select(.name == "dd") | .tid as $tid | .stack[] | select(.function == "vfs_read") |
		"\($tid) \(.args[0].points_to.path)"' <<<"$2" | sort)" "$(sort "$1/readers")"
}

# explain_log KERNEL FILE ARGUMENT...: with the kernel's stripped image, and the fixture.
explain_log() {
	run fbunwind bt "${@:2}" --image "$(kernel_dir "$1")/vmlinux" \
		--modules "build/kmod/$(<"$(kernel_dir "$1")/release")"
}

# known_values: a filter from JSON to a line for each argument that has a value.
known_values() {
	jq -r 'select(.type == "stack") | .tid as $tid | .stack | to_entries[] | .key as $frame |
		.value.args | to_entries[] | select(.value.value != null) |
		"\($tid) \($frame) \(.key) \(.value.value)"' | sort -u
}

# expect_log_agrees_with_dump KERNEL FOLDER DUMP: what the log proves of a sleeping task is true.
expect_log_agrees_with_dump() {
	local running
	running=$(fbunwind bt --core "$3" --json | jq -r .tid | paste -sd '|')
	sed -n '/Kernel panic/,$p' "$2/console" | sed -n '/ task:/,$p' >"$tmp/tasks"
	explain_log "$1" "$tmp/tasks" --json
	expect_status 0
	known_values <<<"$out" | grep -vE "^($running) " >"$tmp/logged"
	[ "$(wc -l <"$tmp/logged")" -gt 20 ] || fail 'the log proves few values'
	fbunwind bt --core "$3" --all --json | known_values >"$tmp/dumped"
	expect_equal "$(comm -23 "$tmp/logged" "$tmp/dumped")" ''
}
