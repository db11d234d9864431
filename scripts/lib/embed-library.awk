# Writes each D file as a C initialiser: its name, its text, and the names that it declares.
# Those are of inlines and typedefs, which must start, or for a struct end, in the first column.

function finish() {
	if (started)
		printf "  , (const char *const[]){ %sNULL } },\n", names
	names = ""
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

{
	gsub(/[\\"?]/, "\\\\&")
	printf "  \"%s\\n\"\n", $0
}

END { finish() }
