# Given tests/peers/differences and then the guests' logs: fails for each case in which DTrace differs
# and is not listed, or is listed and agrees. Shows only failures, and counts the rest.

function result(is_good, text) {
	shows = !is_good
	if (shows)
		print "not ok - " text
	failed += shows
	passed += is_good
}

FNR == NR {
	if (/^[a-z-]+\/[^ ]+( sometimes)?$/)
		listed[$1] = $2 == "sometimes" ? "sometimes" : "always"
	next
}

/^ok .*# SKIP/ {
	skipped++
	next
}

/^(not )?ok - / {
	agrees = /^ok/
	sub(/^(not )?ok - /, "")
	generated += $2 ~ /^generated\//
	if ($1 != "dtrace:" || !($2 in listed)) {
		result(agrees, $0)
	} else {
		result(!agrees || listed[$2] == "sometimes", $0 " is listed, but does not differ")
		known += !agrees
	}
	next
}

shows

END {
	if (skipped > generated)
		result(0, "DTrace started too few of the generated scripts")
	printf "DTrace differs in %d listed cases, and did not start %d generated scripts\n", known, skipped
	printf "%d passed, %d failed\n", passed, failed
	exit failed || !passed
}
