# shellcheck shell=bash
# The host's packages: apt installs the missing ones, and on other systems they are named. Each is
# given as "PACKAGE SIGN", as in scripts/packages.

uses_apt() {
	command -v apt-get >/dev/null && [ -s /var/lib/dpkg/status ]
}

# is_installed PACKAGE[|PACKAGE...]: or, for a single name, another package provides it.
is_installed() {
	local choices
	IFS='|' read -ra choices <<<"$1"
	# shellcheck disable=SC2016 # dpkg-query expands the field
	grep -qx installed < <(dpkg-query -Wf '${db:Status-Status}\n' "${choices[@]}" 2>/dev/null) ||
		grep -qxF "$1" < <(dpkg-query -Wf '${db:Status-Status} ${Provides}\n' |
			sed -n 's/^installed //p' | sed 's/, /\n/g')
}

# installable PACKAGE[|PACKAGE...]: the first that apt has a version of, or else the last.
installable() {
	local choice
	for choice in ${1//|/ }; do
		! grep -q 'Candidate: [0-9]' < <(LC_ALL=C apt-cache policy "$choice") || break
	done
	echo "$choice"
}

lists_fresh=''
apt_install() {
	local package missing=()
	for package in "$@"; do
		is_installed "$package" && continue
		[ -n "$lists_fresh" ] || as_root apt-get update -qq >&2 ||
			say "some package lists could not be refreshed"
		lists_fresh=1
		[[ $package != *'|'* ]] || package=$(installable "$package")
		missing+=("$package")
	done
	[ ${#missing[@]} -gt 0 ] || return 0
	say "installing ${missing[*]}"
	as_root env DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# has_sign SIGN
has_sign() {
	case $1 in
	-) ;;
	*.pc) pkg-config --exists "${1%.pc}" ;;
	*.h) gcc -E -include "$1" - </dev/null ;;
	*) command -v "$1" ;;
	esac >/dev/null 2>&1
}

name_missing() {
	local entry lines=''
	for entry in "$@"; do
		has_sign "${entry#* }" || lines+=$'\n'"  ${entry#* } (Debian's package is ${entry%%[| ]*})"
	done
	[ -z "$lines" ] || die "this system has no apt; install the packages that have:$lines"
}

# install_packages "PACKAGE SIGN"...
install_packages() {
	local package plain=() by_gcc=()
	uses_apt || { name_missing "$@" && return; }
	for package in "${@%% *}"; do
		if [[ $package == *@GCC@* ]]; then by_gcc+=("$package"); else plain+=("$package"); fi
	done
	apt_install "${plain[@]}" ${by_gcc:+gcc}
	[ ${#by_gcc[@]} = 0 ] || apt_install "${by_gcc[@]/@GCC@/$(gcc -dumpversion)}"
}
