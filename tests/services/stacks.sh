#!/usr/bin/env bash
# User stacks of Debian's own stripped programs under load: nearly all reach their bottom, and those
# of stopped threads are what eu-stack finds. The servers listen on sockets in $tmp.
# shellcheck disable=SC2016 # the dollar signs are D's, jq's and the loads'
. tests/lib/harness.sh
. tests/lib/tracing.sh

PATH=$SERVERS/usr/bin:$SERVERS/usr/sbin:$PATH
seconds=${LOAD_SECONDS:-6}
stops=8

# bottoms_of PID: how folded output names the functions that start its stacks, from the files alone.
bottoms_of() {
	local path
	while read -r path; do
		echo "${path##*/}\`_start"
		readelf -h "$path" | awk -v name="${path##*/}" '/Entry point/ { print name "`" $4 }'
	done < <(awk '$2 ~ /x/ && $6 ~ /^\// { print $6 }' "/proc/$1/maps" | sort -u)
	printf 'libc.so.6`%s\n' clone3 clone
}

# expect_bottoms PID: at each provider.
expect_bottoms() {
	local provider all whole
	run fbtrace -q -x oformat=folded -b 64m -c "sleep $seconds" \
		-n "profile-97, syscall:::entry /pid == $1/ { @[probeprov, ustack()] = count(); }"
	expect_status 0
	excuse_missed_firings
	expect_equal "$err" ''
	bottoms_of "$1" >"$tmp/bottoms"
	for provider in profile syscall; do
		awk -F '[; ]' -v provider="$provider" 'NR == FNR { bottom[$0] = 1; next }
			$1 == provider { all += $NF; if (bottom[$2]) whole += $NF; else print >"/dev/stderr" }
			END { print whole + 0, all + 0 }' "$tmp/bottoms" "$tmp/out" >"$tmp/counts" 2>"$tmp/short"
		read -r whole all <"$tmp/counts"
		echo "# ${FUNCNAME[2]#test_} $provider: $whole of $all whole" >>"$TMPDIR/figures"
		((all >= 100 && whole * 100 >= all * 99)) ||
			fail "$provider: $whole of $all"$'\n'"$(head -n 8 "$tmp/short" | cut -c 1-300)"
	done
}

# Each frame of the thread by eu-stack, as its file's name and the place in its page.
reference_stack() {
	eu-stack -q -m -n 0 -1 -p "$1" | awk '/^#/ { sub(/.*\//, "", $NF); sub(/^\[?vdso.*|^[0-9]+\]$/, "[vdso]", $NF)
		printf "%s:%s ", $NF, substr($2, length($2) - 2) } END { print "" }'
}

# expect_reference PID: stops the process now and then, wherever it is.
expect_reference() {
	local i
	fbtrace -q -x oformat=json -n "BEGIN { trace(0); } fbt::do_signal_stop:entry /tid == $1/ { ustack(); }" >"$tmp/stops" &
	wait_for test -s "$tmp/stops"
	for ((i = 0; i < stops; i++)); do
		sleep 0.3
		kill -STOP "$1"
		wait_for is_stopped "$1"
		reference_stack "$1"
		kill -CONT "$1"
	done | uniq >"$tmp/reference"
	kill -INT $!
	wait $!
	expect_true "$(wc -w <"$tmp/reference") > 4"
	expect_equal "$(jq -r '.. | .stack? // empty | map("\(.module):\(.address[-3:]) ") | add' "$tmp/stops" | uniq)" \
		"$(<"$tmp/reference")"
}

check_process() {
	expect_bottoms "$1"
	expect_reference "$1"
}

test_python3() {
	/usr/bin/python3 -c 'import hashlib, json, os, re, zlib
while True:
    text = json.dumps([{"name": name, "size": os.stat("/proc/self/" + name).st_size} for name in ("stat", "maps")] * 20)
    hashlib.sha256(zlib.compress(re.sub("[aeiou]", lambda m: m[0].upper(), text).encode())).digest()' &
	check_process $!
}

test_sqlite3() {
	yes 'insert into t select hex(randomblob(40)), value from generate_series(1, 50);
		select count(*), max(a) from t group by b % 7; delete from t where rowid % 3 = 0;' |
		sqlite3 -cmd 'create table t(a, b); create index i on t(a)' "$tmp/db" >/dev/null &
	check_process $!
}

test_bash() {
	bash -c 'f() { local s=${1//1/one}; [[ $s =~ x ]] || echo "$s" >/dev/null; (($1 > 0)) && f $(($1 - 1)); }
		while :; do f 12; done' &
	check_process $!
}

test_redis_server() {
	local server
	redis-server --port 0 --unixsocket "$tmp/redis" --dir "$tmp" --save '' >/dev/null &
	server=$!
	wait_for test -S "$tmp/redis"
	redis-benchmark -s "$tmp/redis" -l -q -n 200 -c 4 -P 8 -r 1000 -t set,get,lpush,sadd,zadd,lrange_100 >/dev/null 2>&1 &
	check_process "$server"
}

test_nginx() {
	local server
	seq 20000 >"$tmp/page.html"
	cat >"$tmp/nginx.conf" <<-END
		daemon off; master_process off; pid $tmp/pid; events {}
		http {
			access_log $tmp/log; gzip on; keepalive_requests 1000000;
			client_body_temp_path $tmp; proxy_temp_path $tmp; fastcgi_temp_path $tmp;
			uwsgi_temp_path $tmp; scgi_temp_path $tmp;
			server { listen unix:$tmp/http; root $tmp; }
		}
	END
	nginx -e stderr -c "$tmp/nginx.conf" &
	server=$!
	wait_for test -S "$tmp/http"
	/usr/bin/python3 -c 'import socket, sys
while True:
    with socket.socket(socket.AF_UNIX) as s:
        s.connect(sys.argv[1])
        s.sendall(b"GET /page.html HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\nConnection: close\r\n\r\n")
        while s.recv(65536): pass' "$tmp/http" 2>/dev/null &
	check_process "$server"
}

run_tests "$@" && cat "$TMPDIR/figures"
