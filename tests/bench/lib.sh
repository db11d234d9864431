# shellcheck shell=bash
# What the benchmark's parts share. They print each result as "MEASURE CASE VALUE".

declare -A figure

# timed COMMAND...: runs it and fills $figure. What it printed is in $TMPDIR/out and $TMPDIR/err.
timed() {
	local name value
	figure=()
	bench_time "$@" >"$TMPDIR/out" 2>"$TMPDIR/err" || {
		echo "bench: failed: $*" >&2
		tail -n 20 "$TMPDIR/err" >&2
		return 1
	}
	# shellcheck disable=SC2034 # for the caller
	while read -r name value; do
		figure[$name]=$value
	done < <(awk -f tests/bench/figures.awk "$TMPDIR/out")
}

median() {
	printf '%s\n' "$@" | sort -n | sed -n "$((($# + 1) / 2))p"
}
