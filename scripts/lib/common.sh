# shellcheck shell=bash
# What scripts/setup and scripts/vm share: messages, and where guest kernels are cached.

cache=${FBTRACE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/fbtrace}

say() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die() {
	say "$@"
	exit 1
}

# kernel_dir NAME: the folder of a guest kernel. It holds `release`, `vmlinuz`, `build` (the
# headers) and `root/lib/modules/RELEASE`; Debian's kernels also have `vmlinux`, with no symbols.
kernel_dir() {
	printf '%s/kernels/%s\n' "$cache" "$1"
}

# release_pattern NAME: matches Debian's releases of that kernel, such as 6.1.0-9-rt-amd64 or
# 6.12.9+deb12-amd64.
release_pattern() {
	case $1 in
	6.1 | 6.12) printf '%s\.[-+0-9deb]+-amd64\n' "${1/./\\.}" ;;
	6.1-rt | 6.12-rt) release_pattern "${1%-rt}" | sed 's/-amd64$/-rt&/' ;;
	*) return 1 ;;
	esac
}
