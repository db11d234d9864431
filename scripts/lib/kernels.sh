# shellcheck shell=bash
# Caches guest kernels, as kernel_dir describes. They are unpacked, never installed: the host's /boot
# and modules stay as they are.

# Where a series is looked for, in order, and where the newest kernel comes from.
kernel_suites=(bookworm trixie sid)
newest_suite=trixie

# release_pattern NAME: matches Debian's releases of a series, such as 6.1.0-9-rt-amd64 for 6.1-rt
# or 6.12.9+deb12-amd64 for 6.12.
release_pattern() {
	local series=${1%-rt}
	printf '%s([-+.][-+.0-9debpo]+)?%s-amd64\n' "${series/./\\.}" "${1#"$series"}"
}

# releases SUITE KIND PATTERN: those that have a package linux-KIND-RELEASE, newest first.
releases() {
	local release
	while read -r release; do
		! archive_has "$1" "linux-$2-$release" || echo "$release"
	done < <(in_archive "$1" apt-cache pkgnames "linux-$2-" | sed "s/^linux-$2-//" |
		grep -xE "$3" | sort -rV | head -n 4)
}

# image_packages SUITE RELEASE: the image, and the modules if the archive still has them. The
# unsigned image comes days before the signed one. Recent kernels are split over three packages.
image_packages() {
	local package
	for package in "linux-binary-"{,unsigned-}"$2" "linux-image-$2"{,-unsigned}; do
		! archive_has "$1" "$package" || { echo "$package" && break; }
	done
	for package in "linux-"{base,modules}"-$2"; do
		! archive_has "$1" "$package" || echo "$package"
	done
}

# find_release NAME: sets $suite and $release. One with headers is better than a later one without.
find_release() {
	local kind
	for suite in "${kernel_suites[@]}"; do
		archive_open "$suite"
		for kind in headers image; do
			release=$(releases "$suite" "$kind" "$(release_pattern "$1")" | sed -n 1p)
			[ -z "$release" ] || return 0
		done
	done
	die "Debian's archive has no image of Linux $1"
}

# The boot header gives the compressed kernel's place; but for gzip, its size follows it.
extract_vmlinux() {
	local image=$1 sectors offset length tool
	sectors=$(od -An -tu1 -j497 -N1 "$image")
	read -r offset length < <(od -An -tu4 -j584 -N8 "$image")
	offset=$(((sectors + 1) * 512 + offset))
	case $(od -An -tx1 -j"$offset" -N1 "$image") in
	' 1f') tool=gzip length=$((length + 4)) ;;
	' fd') tool=xz ;;
	' 28') tool=zstd ;;
	*) say "$image is not compressed with gzip, xz or zstd" && return 1 ;;
	esac
	dd if="$image" iflag=skip_bytes,count_bytes skip="$offset" count=$((length - 4)) bs=1M \
		status=none | "$tool" -dc
}

# add_toolchain WORK SUITE RELEASE: the compiler that the headers ask for, and what kbuild's own
# programs link with.
add_toolchain() {
	local work=$1 suite=$2 compiler
	compiler=$(sed -nE 's/^CONFIG_GCC_VERSION=([0-9]+)[0-9]{4}$/gcc-\1/p' \
		"$work/root/usr/src/linux-headers-$3/.config")
	unpack_tool "$compiler-$suite" "$suite" "$compiler" pahole libelf-dev openssl
	ln -s "$(tool_dir "$compiler-$suite")" "$work/toolchain"
	bind_to_libraries "$work/root/usr/lib" "${work%.partial}/root/usr/lib" "$(tool_dir "$compiler-$suite")"
}

fetch_debian_kernel() {
	local final work suite release packages headers image
	final=$(kernel_dir "$1") work=$(kernel_dir "$1").partial
	[ ! -e "$final/release" ] || return 0
	find_release "$1"
	headers=linux-headers-$release
	mapfile -t packages < <(image_packages "$suite" "$release")
	! archive_has "$suite" "$headers" || mapfile -t -O ${#packages[@]} packages < <(
		echo "$headers" && archive_depends "$suite" "$headers" | grep -E '^linux-(headers|kbuild)-'
	)
	say "caching Linux $release in $final"
	rm -rf "$work" "$final"
	archive_unpack "$suite" "$work/root" "$final/root" "${packages[@]}"
	if [ -d "$work/root/usr/src/$headers" ]; then
		sed -i "s|/usr/src/|$final/root/usr/src/|g" "$work/root/usr/src/$headers/Makefile"
		ln -s "root/usr/src/$headers" "$work/build"
		add_toolchain "$work" "$suite" "$release"
	fi
	image=$(cd "$work" && find root -type f -name 'vmlinuz*' -print -quit)
	[ -n "$image" ] || die "Debian $suite has headers for Linux $release, but no image"
	ln -s "$image" "$work/vmlinuz"
	extract_vmlinux "$work/vmlinuz" >"$work/vmlinux"
	[ ! -d "$work/root/lib/modules/$release/kernel" ] || depmod -b "$work/root" "$release"
	echo "$suite" >"$work/suite"
	echo "$release" >"$work/release"
	mv "$work" "$final"
}

# `newest` is a link to the latest series that has headers. With no network it stays as it is.
fetch_newest_kernel() {
	local series
	archive_open "$newest_suite"
	series=$(releases "$newest_suite" headers '[0-9.]+\+deb[0-9.]+-amd64' |
		sed -nE '1s/^([0-9]+\.[0-9]+).*/\1/p')
	[ -n "$series" ] || die "the package lists of Debian $newest_suite have no kernel headers"
	fetch_debian_kernel "$series"
	ln -sfn "$series" "$(kernel_dir newest)"
}

# installed_image RELEASE
installed_image() {
	local image
	for image in "/boot/vmlinuz-$1" "/lib/modules/$1/vmlinuz"; do
		[ ! -e "$image" ] || { echo "$image" && return; }
	done
	return 1
}

# The running kernel; or, where that has no image, as in a container, the latest that is installed.
host_release() {
	local release
	for release in "$(uname -r)" $(find /lib/modules/ -maxdepth 1 -printf '%P\n' 2>/dev/null | sort -rV); do
		! installed_image "$release" >/dev/null || { echo "$release" && return; }
	done
	die "this machine has no kernel image in /boot or /lib/modules; the running one is $(uname -r)"
}

# `host` follows the machine: it is made again when another kernel runs, or its package is upgraded.
fetch_host_kernel() {
	local folder release image
	folder=$(kernel_dir host)
	release=$(host_release)
	image=$(installed_image "$release")
	[ "$release" = "$(uname -r)" ] || say "the running kernel has no image here; taking $release"
	if [ "$(cat "$folder/release" 2>/dev/null)" != "$release" ] ||
		[ "$(stat -Lc %Z "$image")" -gt "$(stat -c %Z "$folder/release")" ]; then
		rm -rf "$folder"
		mkdir -p "$folder/root/lib/modules"
		# Some distributions let only root read the image.
		if [ -r "$image" ]; then cat "$image"; else as_root cat "$image"; fi >"$folder/vmlinuz"
		extract_vmlinux "$folder/vmlinuz" >"$folder/vmlinux" || rm "$folder/vmlinux"
		ln -s "/lib/modules/$release" "$folder/root/lib/modules/"
		ln -s "/lib/modules/$release/build" "$folder/build"
		echo "$release" >"$folder/release"
	fi
}

# fetch_kernel NAME
fetch_kernel() {
	if [ "$1" = host ]; then
		fetch_host_kernel
	elif [ "$1" = newest ]; then
		fetch_newest_kernel
	elif [[ $1 =~ ^[0-9]+\.[0-9]+(-rt)?$ ]]; then
		fetch_debian_kernel "$1"
	else
		die "no kernel is called $1; give newest, host, or a series such as 6.12 or 6.12-rt"
	fi
}

# fetch_debug_image NAME: its vmlinux with symbols and DWARF, as vmlinux.debug. It is about 1 GB.
fetch_debug_image() {
	local folder release suite=${kernel_suites[0]}
	[ "$1" != host ] || die "a debug image can be fetched only for one of Debian's kernels"
	fetch_kernel "$1"
	folder=$(kernel_dir "$1")
	[ ! -e "$folder/vmlinux.debug" ] || return 0
	release=$(<"$folder/release")
	[ ! -e "$folder/suite" ] || suite=$(<"$folder/suite")
	say "caching the debug image of $release in $folder"
	archive_open "$suite"
	archive_download "$suite" "$folder" "linux-image-$release-dbg"
	# tar stops reading at the one file, which dpkg-deb takes for an error.
	tar -xO --occurrence "./usr/lib/debug/boot/vmlinux-$release" >"$folder/vmlinux.partial" \
		< <(dpkg-deb --fsys-tarfile "$folder"/*-dbg_*.deb 2>/dev/null)
	rm "$folder"/*-dbg_*.deb
	mv "$folder/vmlinux.partial" "$folder/vmlinux.debug"
}
