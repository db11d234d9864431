# shellcheck shell=bash
# bash completion for fbunwind: commands, their flags and the flags' values.

_fbunwind_words() {
	case $COMP_CWORD:${COMP_WORDS[1]}:$3:$2 in
	1:*) echo bt check explain gdbserver --help --version ;;
	*:--arch:*) echo x86_64 i386 arm ;;
	*:--method:*) echo bb orc fp ;;
	*:--state:*) echo D I P R S T Z t ;;
	*:--pid:*) cd /proc && compgen -G '[0-9]*' ;;
	*:bt:*:-*) echo --all --arch --core --fold --help --image --json --kaslr --method --modules --no-fold --pid --state ;;
	*:check:*:-*) echo --every-instruction --help --image --json --live --verbose ;;
	*:explain:*:-*) echo --help --image --live ;;
	*:explain:--image:*) ;;
	*:explain:*:?*) awk -v typed="$2" '$2 ~ /^[tT]$/ && index($3, typed) == 1 { print $3 }' /proc/kallsyms ;;
	esac 2>/dev/null
}

_fbunwind() {
	mapfile -t COMPREPLY < <(compgen -W "$(_fbunwind_words "$@")" -- "$2")
}

complete -o default -F _fbunwind fbunwind
