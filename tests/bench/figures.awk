# Reads what a traced run printed, and gives "NAME VALUE" for each figure in it. "counted" is the sum
# of the counts in any tracer's aggregations; of those by name, only the load's.

$1 == "bench" { print $2, $3; next }
/^ *((statfs|bench_load) +)?[0-9]+$/ { counted += $NF }			# D: a count
/^ *-?[0-9]+ \|[@ ]+[0-9]+ *$/ { counted += $NF }			# D: a row of a histogram
/^(@|\]|@\[(statfs|bench_load)\]): [0-9]+$/ { counted += $2 }		# bpftrace: a count
/^\[.*\|$/ { sub(/ *\|.*/, ""); counted += $NF }			# bpftrace: a row of a histogram
END { printf "counted %.0f\n", counted }
