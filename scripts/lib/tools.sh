# shellcheck shell=bash
# Programs from another suite than the host's: a kernel's compiler, a newer QEMU, the peers. Each is
# unpacked in the cache with all its libraries, and told to load those. It then runs like any other
# program, on the host or in a guest, with no chroot.

# bind_to_libraries FOLDER FINAL ROOT: puts a script in the place of each program in FOLDER, which is
# to be moved to FINAL. The script runs it with the loader and the libraries of ROOT.
bind_to_libraries() {
	local libraries=$3/usr/lib/x86_64-linux-gnu file
	while read -r file; do
		[ "$(head -c 4 "$1/$file" | tr -d '\0')" = $'\177ELF' ] || continue
		grep -qa ld-linux-x86-64 < <(head -c 4096 "$1/$file") || continue
		mv "$1/$file" "$1/$file.real"
		# shellcheck disable=SC2016 # the script expands them
		printf '#!/bin/sh\nexec %q --library-path %q --argv0 "$0" %q "$@"\n' \
			"$libraries/ld-linux-x86-64.so.2" "$libraries" "$2/$file.real" >"$1/$file"
		chmod +x "$1/$file"
	done <<<"$(find "$1" -type f -perm -u+x ! -name '*.so*' -printf '%P\n')"
}

# unpack_tool NAME SUITE APT-ARGUMENT...: unless it is cached.
unpack_tool() {
	local final packages
	final=$(tool_dir "$1")
	[ ! -d "$final" ] || return 0
	archive_open "$2"
	mapfile -t packages < <(archive_closure "${@:2}")
	[ ${#packages[@]} -gt 0 ] || die "Debian $2 cannot supply ${*:3}"
	say "caching $1 from Debian $2 in $final"
	rm -rf "$final.partial"
	archive_unpack "$2" "$final.partial" "$final" "${packages[@]}"
	bind_to_libraries "$final.partial" "$final" "$final"
	mv "$final.partial" "$final"
}

# fetch_tool NAME
fetch_tool() {
	case $1 in
	qemu) unpack_tool qemu trixie -t trixie-backports qemu-system-x86 ;;
	virtiofsd) unpack_tool virtiofsd trixie virtiofsd ;;
	peers) unpack_tool peers sid bpftrace dtrace linux-perf makedumpfile ;;
	kdump) unpack_tool kdump sid kexec-tools makedumpfile ;;
	debuggers) unpack_tool debuggers sid crash python3-drgn ;;
	servers) unpack_tool servers bookworm redis-server nginx elfutils ;;
	prometheus) unpack_tool prometheus trixie prometheus prometheus-node-exporter ;;
	*) die "no tool is called $1; there are qemu, virtiofsd, peers, kdump, debuggers, servers and prometheus" ;;
	esac
}
