# shellcheck shell=bash disable=SC2034,SC2154 # variables are shared with harness.sh and the tests
# Sourced by guest tests after tracing.sh: a disk, the loopback network and the module events.

# make_disk: mounts an ext4 on $disk, from the loop device named $device. remove_disk undoes it.
make_disk() {
	disk=$tmp/disk
	modprobe -qa loop ext4 || skip "this kernel's cached modules lack loop or ext4"
	truncate -s 32M "$tmp/image"
	mkfs.ext4 -q -b 4096 -E lazy_itable_init=0,lazy_journal_init=0,nodiscard "$tmp/image"
	device=$(losetup -f --show "$tmp/image")
	mkdir "$disk"
	mount -o noatime,commit=3600,no_prefetch_block_bitmaps "$device" "$disk"
	device=${device#/dev/}
	mkdir "$disk/in"
	sync -f "$disk"
}

remove_disk() {
	[ -z "${device-}" ] || { umount -R "$disk" && losetup -d "/dev/$device"; }
}

# uncache FILE
uncache() {
	sync "$1"
	dd if="$1" iflag=nocache count=0 status=none
}

# cause_event NAME: the command that causes one of those of tests/fixture/events.c.
cause_event() {
	echo "echo $1 >/sys/module/events/parameters/run"
}

# run_tests_with_loads [NAME...]
run_tests_with_loads() {
	local result buckets
	buckets=$(sysctl -n net.ipv4.tcp_max_tw_buckets)
	# So that the same ports can be used again at once.
	ip link set lo up && sysctl -qw net.ipv4.tcp_max_tw_buckets=0 || exit
	[ -z "${NO_FIXTURE-}" ] || { run_tests "$@"; return; }
	insmod "$fixtures/events.ko" || exit
	run_tests_with_fixture "$@"
	result=$?
	sysctl -qw "net.ipv4.tcp_max_tw_buckets=$buckets"
	rmmod events && return "$result"
}
