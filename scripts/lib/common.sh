# shellcheck shell=bash
# What the scripts share: messages, and the layout of the cache.

cache=${FBTRACE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/fbtrace}

say() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die() {
	say "$@"
	exit 1
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		die "sudo is missing; run this as root: $*"
	fi
}

# kernel_dir NAME: the folder of a guest kernel. It holds `release`, `vmlinuz`, `vmlinux` (with no
# symbols) and `root/lib/modules/RELEASE`. A kernel that has headers also has `build`, and Debian's
# have `toolchain`, whose `usr/bin` has the compiler that they were built with.
kernel_dir() {
	printf '%s/kernels/%s\n' "$cache" "$1"
}

# tool_dir NAME: the folder that one of scripts/lib/tools.sh's tools is unpacked in.
tool_dir() {
	printf '%s/tools/%s\n' "$cache" "$1"
}
