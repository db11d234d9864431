# Writes each D file as a C initialiser: its name, its text, and the names and probes that it declares.
# Inlines, typedefs and probes must start, and a typedef of a struct must end, in the first column.
# With -v text_only=1 it leaves those out.

function finish() {
	if (started && text_only)
		print "},"
	else if (started)
		printf "  , (const char *const[]){ %sNULL }, (const char *const[]){ %sNULL } },\n", names, probes
	names = probes = ""
}

FNR == 1 {
	finish()
	started = 1
	count = split(FILENAME, path, "/")
	printf "{ \"%s\",\n", path[count]
}

/^(inline |typedef [^{]*;|} [a-z_]+;)/ {
	name = $0
	sub(/ *[[=;].*/, "", name)
	sub(/.*[ *]/, "", name)
	if (name !~ /^_/)
		names = names "\"" name "\", "
}

/^probe / || in_probes {
	in_probes = !/\(/
	for (rest = $0; match(rest, /[a-z]+:::[a-z-]+/); rest = substr(rest, RSTART + RLENGTH))
		probes = probes "\"" substr(rest, RSTART, RLENGTH) "\", "
}

{
	gsub(/[\\"?]/, "\\\\&")
	printf "  \"%s\\n\"\n", $0
}

END { finish() }
