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

# kernel_flavour NAME: the tail of the Debian meta-packages that track that kernel.
kernel_flavour() {
	case $1 in
	6.1) echo amd64 ;;
	6.1-rt) echo rt-amd64 ;;
	6.12) echo 6.12-amd64 ;;
	6.12-rt) echo 6.12-rt-amd64 ;;
	*) return 1 ;;
	esac
}
