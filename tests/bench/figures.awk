# Reads what a traced run printed, and gives "NAME VALUE" for each figure in it. "counted" is the sum
# of the counts in either tracer's aggregations.

$1 == "bench" { print $2, $3; next }
/^ *[0-9]+$/ { counted += $1 }				# fbtrace: a count
/^ *-?[0-9]+ \|[@ ]+[0-9]+ *$/ { counted += $NF }	# fbtrace: a row of a histogram
/^(@|\]): [0-9]+$/ { counted += $2 }			# bpftrace: a count
/^\[.*\|$/ { sub(/ *\|.*/, ""); counted += $NF }	# bpftrace: a row of a histogram
END { printf "counted %.0f\n", counted }
