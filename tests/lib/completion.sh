# shellcheck shell=bash
# Drives the bash completions as bash does.
# shellcheck source=packaging/fbtrace.bash
. packaging/fbtrace.bash
# shellcheck source=packaging/fbunwind.bash
. packaging/fbunwind.bash

# completions LINE: on one line, what the tab key offers at its end. bash replaces the text after an
# open quote, or else after the last space, colon or equals sign.
completions() {
	local COMP_LINE=$1 COMP_POINT=${#1} COMP_WORDS COMP_CWORD COMPREPLY replaced=${1##*[ :=]}
	local quotes=${1//[^\']/}
	((${#quotes} % 2 == 0)) || replaced=${1##*\'}
	read -ra COMP_WORDS <<<"$1."
	COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
	# An interactive shell does not stop at a command that fails.
	"_${1%% *}" "${1%% *}" "$replaced" "${COMP_WORDS[-2]}" || true
	echo "${COMPREPLY[*]}"
}
