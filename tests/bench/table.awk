# Turns lines of "MEASURE CASE VALUE" and "failed CASE" into Markdown tables, of the rows that they
# touch. Other figures come from the same cells of `page`. With `rewrite`, it prints that whole page
# with its tables brought up to date.

$1 == "failed" { failed[$2] = 1; next }
{ result[$1 " " $2] = $3 }

function read_page(    line, cells, count, i) {
	while ((getline line <page) > 0) {
		lines[++line_count] = line
		count = line ~ /^\| / ? split(line, cells, / *\| */) : 0
		for (i = 3; i < count; i++)
			published[cells[2], i - 2] = cells[i]
	}
}

function unit(unit_divisor, unit_decimals) {
	divisor = unit_divisor
	decimals = unit_decimals
}

function begin_row(row_label) {
	label = row_label
	text = "| " label " |"
	column = touched = 0
}

function end_row() {
	if (touched || rewrite) {
		printf "%s%s\n", heading, text
		heading = ""
	}
}

function cell(content) {
	text = text " " content (content == "" ? "|" : " |")
	column++
	return content
}

function figure(key,    words, number) {
	split(key, words, " ")
	if (!(words[2] in failed) && !(key in result))
		return cell(published[label, column + 1])
	touched = 1
	if (words[2] in failed)
		return cell("**failed**")
	number = sprintf("%." decimals "f", result[key] / divisor)
	while (match(number, /[0-9][0-9][0-9][0-9]($|[,.])/))
		number = substr(number, 1, RSTART) "," substr(number, RSTART + 1)
	return cell(number)
}

# Of two cells. A target is "" for none, a number for "at most", or "all".
function ratio(ours, theirs, target,    value, shown) {
	gsub(/,/, "", ours)
	gsub(/,/, "", theirs)
	if (ours !~ /^[0-9]/ || theirs + 0 <= 0)
		return cell("")
	value = ours / theirs
	shown = sprintf(value < 0.2 ? "%.3f" : "%.2f", value)
	if (target == "")
		return cell(shown)
	if (target == "all" ? value == 1 : value <= target + 0)
		return cell(shown " (" target ")")
	return cell(shown " (" target ", **missed**)")
}

# The cases of each tracer have the same `name`, but bpftrace's is `peer`.
function headline(row_label, measure, name, peer, target, bpf_target,    theirs) {
	begin_row(row_label)
	theirs = figure(measure " bpftrace/" peer)
	figure(measure " dtrace/" name)
	ratio(figure(measure " module/" name), theirs, target)
	ratio(figure(measure " bpf/" name), theirs, bpf_target)
	end_row()
}

function pair(row_label, our_key, their_key, target,    ours) {
	begin_row(row_label)
	ours = figure(our_key)
	ratio(ours, figure(their_key), target)
	end_row()
}

function hit(row_label, ours, theirs, target) {
	pair(row_label, "hit module/" ours, "hit " theirs, target)
}

function headline_table() {
	heading = "| | bpftrace | DTrace | module | ratio (target) | BPF backend | ratio (target) |\n" \
		  "|---|--:|--:|--:|---|--:|---|\n"
	unit(1, 0)
	headline("`count()`; fentry", "hit", "count", "count", 0.8, 1.25)
	headline("Counted stack; `kstack(32)`", "hit", "stack", "stack", 0.12, 0.5)
	headline("Counted stack with arguments; `kstack(32)`", "hit", "args", "stack", 0.3)
	headline("Counted user stack; `dw_ustack(32)`", "hit", "ustack", "ustack", 0.25)
	headline("System calls by name; a tracepoint", "hit", "syscalls", "syscalls", 0.5)
	unit(1e9, 2)
	headline("A run with one probe, seconds", "time", "run-one", "run-one", 0.2)
	unit(1024, 1)
	headline("Its peak resident MiB", "resident", "run-one", "run-one", 0.2)
}

function hits_table() {
	heading = "| instructions a hit | module | against | ratio (target) |\n|---|--:|--:|---|\n"
	unit(1, 0)
	hit("Counted stack of about 23 frames; `kstack(32)`", "deep", "bpftrace/deep", 0.25)
	hit("Counted user stack; perf's `--call-graph dwarf`, with its report", "ustack", "perf/ustack")
	hit("System calls by `execname`; by `comm`", "syscalls-comm", "bpftrace/syscalls-comm", 0.5)
	hit("Latency histogram; fentry and fexit", "latency", "bpftrace/latency", 1)
	hit("`count()` in a program; a uprobe", "uprobe", "bpftrace/uprobe", 1)
	hit("`count()` with `-x probes=int3`; a kprobe", "count-int3", "bpftrace/kprobe", 1.25)
	hit("`count()` with every entry armed; fbtrace with one int3", "all", "module/count-int3", 1.2)
	hit("The same; fbtrace with one ftrace site", "all", "module/count", 1.2)
	hit("Predicate on a caller's argument; fbtrace with `self->`", "caller", "module/caller-self", 1)
	hit("Stack kept in a variable; a counted `kstack(32)`", "held", "bpftrace/stack")
}

function flat(row_label, name) {
	pair(row_label, "counted " name, "fired " name, "all")
}

function flat_table() {
	heading = "| flat out on two CPUs | counted | fired | ratio (target) |\n|---|--:|--:|---|\n"
	unit(1, 0)
	flat("Stacks, by the module", "module/flat")
	flat("Stacks, by the BPF backend", "bpf/flat")
	flat("User stacks, by the module", "module/flat-ustack")
}

function runs_table() {
	heading = "| a whole run | module | against | ratio (target) |\n|---|--:|--:|---|\n"
	unit(1e9, 2)
	pair("Seconds with one probe and a cold cache; bpftrace", "time module/run-one-cold",
	     "time bpftrace/run-one", 0.33)
	pair("Seconds with the `tcp_*` entries; bpftrace", "time module/run-tcp",
	     "time bpftrace/run-tcp", 0.04)
	pair("Seconds with every entry; bpftrace with one", "time module/run-all",
	     "time bpftrace/run-one", 3)
	unit(1024, 1)
	pair("MiB with one probe, the kernel's added; bpftrace", "memory module/run-one",
	     "memory bpftrace/run-one", 0.33)
}

function replay_table() {
	heading = "| replay of counted stacks | long file | against | ratio (target) |\n|---|--:|--:|---|\n"
	unit(1e6, 0)
	pair("Milliseconds; decompressing it", "long module/replay", "inflate-long module/replay", 3)
	pair("Milliseconds; a file a tenth as long", "long module/replay", "short module/replay", 11)
	unit(1024, 1)
	pair("Peak resident MiB; a file a tenth as long", "resident-long module/replay",
	     "resident-short module/replay", 1.1)
}

function table(name) {
	if (name == "headline")
		headline_table()
	else if (name == "hits")
		hits_table()
	else if (name == "flat")
		flat_table()
	else if (name == "runs")
		runs_table()
	else
		replay_table()
}

# In the page, a table follows a line "<!-- figures: NAME -->".
function rewrite_page(    i, words, in_table) {
	for (i = 1; i <= line_count; i++) {
		if (in_table && lines[i] ~ /^\|/)
			continue
		print lines[i]
		in_table = lines[i] ~ /^<!-- figures: /
		if (in_table && split(lines[i], words, " "))
			table(words[3])
	}
}

function print_tables(    names, count, i) {
	count = split("headline hits flat runs replay", names, " ")
	for (i = 1; i <= count; i++) {
		table(names[i])
		if (heading == "")
			print ""
	}
}

END {
	read_page()
	if (rewrite)
		rewrite_page()
	else
		print_tables()
}
