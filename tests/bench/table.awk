# Turns lines of "KERNEL MEASURE CASE VALUE" into Markdown tables of figures, ratios and targets.
# A later line replaces an earlier one. A row with no figure of fbtrace's is left out.

{ result[$1, $2 " " $3] = $4 }

function section(title, unit_divisor, unit_decimals) {
	heading = title
	divisor = unit_divisor
	decimals = unit_decimals
}

function print_heading(    k, line, rule) {
	line = "| " heading " | target |"
	rule = "|---|---|"
	for (k = 1; k <= kernel_count; k++) {
		line = line " " kernel[k] " | ratio |"
		rule = rule "--:|---|"
	}
	printf "%s%s\n%s\n", tables++ ? "\n" : "", line, rule
	heading = ""
}

# A difference between runs can come out negative, or too small for its table to show.
function is_noise(value) {
	return sprintf("%." decimals "f", value / divisor) + 0 <= 0
}

function figure(value,    text) {
	if (value == "" || value == "failed")
		return value == "" ? "-" : value
	if (is_noise(value))
		return "lost in noise"
	text = sprintf("%." decimals "f", value / divisor)
	while (match(text, /[0-9][0-9][0-9][0-9]($|[,.])/))
		text = substr(text, 1, RSTART) "," substr(text, RSTART + 1)
	return text
}

# A target is "" for none, a number for "at most", or "=" and a number.
function verdict(ours, theirs, target,    ratio, text) {
	if (ours == "failed" || theirs == "failed")
		return "**failed**"
	if (is_noise(ours) || is_noise(theirs))
		return "-"
	ratio = ours / theirs
	text = sprintf(ratio < 0.1 ? "%.3f" : "%.2f", ratio)
	if (target == "")
		return text
	if (target ~ /^=/ ? ratio == substr(target, 2) + 0 : ratio <= target + 0)
		return text " met"
	return text " **missed**"
}

function row(label, ours, theirs, target,    k, a, b, cells, any) {
	for (k = 1; k <= kernel_count; k++) {
		a = result[kernel[k], ours]
		b = result[kernel[k], theirs]
		any = any a
		cells = cells " " figure(a) " / " figure(b) " | " verdict(a, b, target) " |"
	}
	if (any == "")
		return
	if (heading != "")
		print_heading()
	print "| " label " | " (target ~ /^[0-9]/ ? "≤ " : "") target " |" cells
}

function versus(label, measure, ours, theirs, target) {
	row(label, measure " fbtrace/" ours, measure " bpftrace/" theirs, target)
}

# The targets are for instructions; wall time in an emulator is shown beside them.
function hit_rows(measure, judged) {
	versus("counted stack, 6 frames", measure, "stack", "stack", judged ? 0.25 : "")
	versus("counted stack, about 23 frames", measure, "deep", "deep", judged ? 0.25 : "")
	versus("`count()`, against a kprobe", measure, "count", "count", judged ? 0.8 : "")
	versus("`count()`, against a kfunc", measure, "count", "kfunc", "")
	versus("counted stack, `probes=int3`", measure, "stack-int3", "stack", judged ? 0.4 : "")
	versus("`count()`, `probes=int3`", measure, "count-int3", "count", judged ? 1.25 : "")
	versus("latency histogram", measure, "latency", "latency", judged ? 1 : "")
	versus("counted stack with arguments, against `kstack(32)`", measure, "args", "stack32",
	       judged ? 0.3 : "")
	row("predicate on a caller's argument, against fbtrace with `self->`",
	    measure " fbtrace/caller", measure " fbtrace/caller-self", judged ? 1 : "")
	versus("stack kept in a variable, against a counted `kstack(32)`", measure, "held", "stack32", "")
	versus("counted user stack, against `dw_ustack`", measure, "ustack", "ustack",
	       judged ? 0.25 : "")
	versus("`count()` in a program, against a uprobe", measure, "uprobe", "uprobe", judged ? 1 : "")
	row("everything armed, against fbtrace with one site", measure " fbtrace/all",
	    measure " fbtrace/count", judged ? 1.2 : "")
	row("the same, `probes=int3`", measure " fbtrace/all-int3", measure " fbtrace/count-int3",
	    judged ? 1.2 : "")
}

function warm_and_cold(label, measure, ours, theirs, target) {
	versus(label, measure, ours, theirs, target)
	versus("the same, cold cache", measure, ours "-cold", theirs, target)
}

function one_probe_rows(measure, target) {
	warm_and_cold("one probe, `count()`", measure, "run-one", "run-one", target)
	warm_and_cold("one probe, counted stack", measure, "run-stack", "run-stack", target)
}

function run_rows(measure, judged) {
	one_probe_rows(measure, judged ? 0.33 : "")
	warm_and_cold("`tcp_*` entries", measure, "run-tcp", "run-tcp", judged ? 0.04 : "")
	warm_and_cold("`fbt:::entry`, against one probe", measure, "run-all", "run-one",
		      judged ? 3 : "")
}

END {
	kernel_count = split(kernels, kernel, " ")
	section("Instructions a hit, fbtrace / bpftrace", 1, 0)
	hit_rows("instructions", 1)
	section("Microseconds a hit, fbtrace / bpftrace", 1000, 1)
	hit_rows("wall", 0)
	section("Seconds a whole run, fbtrace / bpftrace", 1e9, 2)
	run_rows("wall", 1)
	section("Million instructions a whole run, fbtrace / bpftrace", 1e6, 0)
	run_rows("instructions", 0)
	section("Peak resident MiB, fbtrace / bpftrace", 1024, 1)
	one_probe_rows("resident", 0.33)
	section("The same with the kernel's memory added", 1024, 1)
	one_probe_rows("memory", 0.33)
	section("Flat out on two CPUs, counted / fired", 1, 0)
	row("counted stack, default buffers", "counted fbtrace/flat", "fired fbtrace/flat", "= 1")
	row("counted user stack, default buffers", "counted fbtrace/flat-ustack",
	    "fired fbtrace/flat-ustack", "= 1")
	section("Replay of counted stacks, native milliseconds", 1e6, 0)
	row("against decompressing the file", "replay long", "inflate long", 3)
	row("against a file a tenth as long", "replay long", "replay short", 11)
	section("Replay, peak resident MiB", 1024, 1)
	row("against a file a tenth as long", "resident long", "resident short", 1.1)
}
