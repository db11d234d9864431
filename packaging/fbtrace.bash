# shellcheck shell=bash
# bash completion for fbtrace: flags, -x options and probe descriptions.

_fbtrace_options='agghist aggmem= aggpack aggpercpu aggrate= aggsize= aggsortkey aggsortkeypos= aggsortpos=
	aggsortrev aggzoom argref backend= bufpolicy= bufresize= bufsize= cleanrate= cpp cpppath= cpu= debugdir=
	defaultargs define= destructive dynvarsize= empty errtags flowindent incdir= libdir= maxframes= nspec=
	interval= labels= metricprefix=
	oformat= probes= quiet rawbytes scratchsize= specsize= stackargs stackframes= stackindent= stacklines
	statusrate= strsize= switchrate= undef= unwind= ustackframes= ustacksize= verbose zdefs'

# The kernel's symbols. Anyone may read their names.
_fbtrace_symbols() {
	cat /proc/kallsyms 2>/dev/null
}

# The probes that the symbols suggest, for when fbtrace cannot be asked. A few may be refused.
_fbtrace_guess() {
	printf 'dtrace:::%s\n' BEGIN END ERROR
	printf 'profile:::profile-%s\n' 97 199 499 997 1999 4001 4999
	printf 'profile:::tick-%s\n' 1 10 100 500 1000 5000
	printf 'sched:vmlinux::%s\n' change-pri dequeue enqueue off-cpu on-cpu preempt sleep surrender tick wakeup
	printf 'io:vmlinux::%s\n' {,wait-}{start,done}
	printf '%s\n' {ip,tcp,udp}:vmlinux::{send,receive}
	printf 'tcp:vmlinux::%s\n' {accept,connect}-{established,refused} connect-request state-change
	printf 'lockstat:vmlinux::%s\n' {adaptive,spin,rw,rwsem}-{acquire,release} {adaptive,spin,rw}-spin \
		{adaptive,rwsem}-block adaptive-acquire-error rwsem-downgrade
	printf 'proc:vmlinux::%s\n' create exec exec-failure exec-success exit lwp-create lwp-exit \
		lwp-start signal-clear signal-discard signal-handle signal-send start
	case $1 in dtrace | profile | sched | proc | io | ip | tcp | udp | lockstat) return ;; esac
	_fbtrace_symbols | awk -v provider="$1" -v prefix="$2" '
		function both(head) { print head ":entry"; print head ":return" }
		{ name = $3; module = NF > 3 ? substr($4, 2, length($4) - 2) : "vmlinux" }
		sub(/^__syscall_meta__/, "", name) {
			sub(/^new[fl]?stat$|^newuname$/, substr(name, 4), name)
			sub(/^sendfile64$/, "sendfile", name)
			sub(/^umount$/, "umount2", name)
			both("syscall::" name)
			next
		}
		$2 !~ /^[tTwW]$/ || name ~ /^__(pfx|cfi|probestub|SCT)_|\.cold/ { next }
		sub(/^__traceiter_/, "", name) { print "sdt:" module "::" name; next }
		provider ~ /^(fbt|)$/ && substr(name, 1, length(prefix)) == prefix { both("fbt:" module ":" name) }'
}

# _fbtrace_probes PROVIDER MODULE FUNCTION NAME: whole descriptions, of at least the probes that
# match. fbtrace itself is asked only if that will not load the module.
_fbtrace_probes() {
	local source=()
	if [[ $line =~ backend=none ]]; then
		source=(-x backend=none)
	elif [[ $line =~ --replay[=\ ]+([^ ]+) ]]; then
		source=(--replay "${BASH_REMATCH[1]/#\~\//$HOME/}")
	elif [ ! -w /dev/fbtrace ]; then
		_fbtrace_guess "$1" "${3%%[*?[]*}"
		return
	fi
	# Empty columns leave no trace, but only system calls have a function and no module.
	"$command" "${source[@]}" -l -n "$1:$2:$3:$4" 2>/dev/null | awk 'NR > 1 {
		print $2 ":" (NF == 5 ? $3 ":" $4 : NF == 3 ? ":" : $2 == "syscall" ? ":" $3 : $3 ":") ":" $NF }'
}

# _fbtrace_fields FIRST LAST TYPED: the descriptions that begin with TYPED and have the fields FIRST
# to LAST, the provider being field 0. What the user has finished typing stays as it is.
_fbtrace_fields() {
	local first=$1 last=$2 typed=$3 colons=${3//[^:]/} pattern probe i match
	local at=$((first + ${#colons}))
	((at <= last)) || return 0
	for ((i = 0; i < first; i++)); do
		typed=:$typed
	done
	IFS=: read -ra pattern <<<"$typed*::::"
	while IFS=: read -ra probe; do
		match=${3%"${3##*:}"}
		for ((i = 0; i <= at; i++)); do
			# shellcheck disable=SC2053 # it is a glob
			[[ ${probe[i]} == ${pattern[i]:-*} ]] || continue 2
		done
		for ((i = at; i <= last; i++)); do
			match+=${probe[i]}:
		done
		printf '%s\n' "${match%:}"
	done < <(_fbtrace_probes "${pattern[@]:0:4}" | grep -F -- ":${pattern[at]%%[*?[]*}")
}

# _fbtrace_descriptions LAST TYPED: for a flag whose descriptions end at the field LAST.
_fbtrace_descriptions() {
	local last=$1 typed=$2 colons=${2//[^:]/} providers='dtrace fbt io ip kinst lockstat proc profile sched sdt syscall tcp udp'
	if ((last == 0)); then
		compgen -W "$providers" -- "$typed"
	elif [ -z "$colons" ]; then
		# Two ways on from a provider, or bash would take it for finished and close the quote.
		compgen -W "$providers" -S : -- "$typed"
		((last == 1)) || compgen -W "$providers" -S :: -- "$typed"
		if ((last == 3)); then
			compgen -W 'BEGIN END ERROR profile-97 profile-997 tick-1s tick-10s' -- "$typed"
			((${#typed} < 3)) || [[ " $providers" == *" $typed"* ]] || _fbtrace_fields 2 3 "$typed"
		elif [ -n "$typed" ] && [[ " $providers" != *" $typed"* ]]; then
			_fbtrace_fields "$last" "$last" "$typed"
		fi
	elif [[ $typed =~ ^(fbt|kinst|):[^:]*$ ]] && ((last > 1)); then
		# Not yet every function of every module.
		{
			printf '%s\n' '' vmlinux
			cut -d' ' -f1 /proc/modules 2>/dev/null
		} | sed "s/.*/${typed%%:*}:&:/"
	elif [[ " $providers  " == *" ${typed%%:*} "* ]] || ((${#colons} == last)); then
		_fbtrace_fields 0 "$last" "$typed"
	else
		_fbtrace_fields $((last - ${#colons})) "$last" "$typed"
	fi
}

_fbtrace_option() {
	case $1 in
	backend=*) printf 'backend=%s\n' module bpf none ;;
	bufpolicy=*) printf 'bufpolicy=%s\n' switch ring fill ;;
	bufresize=*) printf 'bufresize=%s\n' auto manual ;;
	oformat=*) printf 'oformat=%s\n' text json folded flamegraph pprof prometheus ;;
	probes=*) printf 'probes=%s\n' auto int3 ;;
	unwind=*) printf 'unwind=%s\n' bb orc fp ;;
	*) compgen -W "$_fbtrace_options" ;;
	esac
}

# Sets word and before to the last two words of the line, unquoted. bash's own are cut at colons.
_fbtrace_split() {
	local i char quote=''
	word='' before=''
	for ((i = 0; i < ${#line}; i++)); do
		char=${line:i:1}
		if [ -n "$quote" ]; then
			if [ "$char" = "$quote" ]; then quote=''; else word+=$char; fi
		elif [[ $char == [\'\"] ]]; then
			quote=$char
		elif [ "$char" = "\\" ]; then
			word+=${line:++i:1}
		elif [[ $char != [[:space:]] ]]; then
			word+=$char
		elif [ -n "$word" ]; then
			before=$word word=''
		fi
	done
}

_fbtrace_candidates() {
	case $before in
	-P | -[!-]*P) _fbtrace_descriptions 0 "$typed" ;;
	-m | -[!-]*m) _fbtrace_descriptions 1 "$typed" ;;
	-f | -[!-]*f) _fbtrace_descriptions 2 "$typed" ;;
	-n | -[!-]*n) _fbtrace_descriptions 3 "$typed" ;;
	-x | -[!-]*x) _fbtrace_option "$typed" ;;
	--tool) "$command" --tools | cut -d' ' -f1 ;;
	--name) cat /proc/[0-9]*/comm 2>/dev/null ;;
	--type) printf '%s\n' struct union enum ;;
	-p | -[!-]*p) cd /proc && compgen -G '[0-9]*' ;;
	*) printf '%s\n' -{b,c,C,D,e,f,F,h,i,I,l,L,m,n,o,p,P,q,s,S,U,v,V,w,x,Z} --{help,name,record,replay,tool,tools,type,version} ;;
	esac
}

_fbtrace() {
	local command=$1 line=${COMP_LINE:0:COMP_POINT} word before typed candidate replaced
	COMPREPLY=()
	_fbtrace_split
	# A flag's value may be a file, which bash then completes.
	[[ $word == -* || $before =~ ^--(name|tool|type)$ || $before =~ ^-[CeFlqSvwZ]*[Pmfnxp]$ ]] || return 0
	compopt +o default 2>/dev/null
	# In a script, a description begins after a comma or a clause; inside a clause there is none.
	typed=${word##*[,\}[:space:]]}
	[[ ${word##*\}} != *[/\{]* ]] || return 0
	# bash replaces $2: all of an open quote, or else only what follows a colon or an equals sign.
	replaced=${2#[\'\"]}
	while IFS= read -r candidate; do
		[[ $candidate != "$typed"* ]] || COMPREPLY+=("$replaced${candidate:${#typed}}")
	done < <(_fbtrace_candidates | LC_ALL=C sort -u)
	[[ ${COMPREPLY[0]-} != *[:=] ]] || compopt -o nospace 2>/dev/null
	return 0
}

complete -o default -F _fbtrace fbtrace
