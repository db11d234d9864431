#!/usr/bin/env bash
# Installs fbtrace as a user would, in each way, uses it and removes it. For a guest with an overlay.
# shellcheck disable=SC2016 # $target is D's
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

top=$PWD
clone=$top/build/deb/guest/clone
release=$(uname -r)
[ -n "${VM_KERNEL-}" ] || fail "this changes the system: run it through 'make test-install'"

# From here on, as on a machine that has this kernel and its headers, and has never seen the checkout.
# The kernel's own modules are left out, which spares depmod minutes.
unset MODPROBE_OPTIONS
export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
mkdir -p "/lib/modules/$release" /boot
cp "$VM_KERNEL_DIR/root/lib/modules/$release"/modules.{order,builtin,builtin.modinfo} "/lib/modules/$release/"
cp "$VM_KERNEL_DIR/root/boot/config-$release" /boot/
ln -s "$VM_KERNEL_DIR/build" "/lib/modules/$release/build"
depmod
# The manual's index takes minutes in an emulator.
rm -f /var/lib/man-db/auto-update

need_dkms() {
	command -v dkms >/dev/null || dpkg -i build/deb/guest/dkms_*.deb
}

# Every name, in the places that an installation writes to, that speaks of fbtrace.
traces() {
	find /usr/{bin,sbin,src} /usr/share/{doc,man/man1,bash-completion,lintian/overrides} \
		/usr/local/{bin,include,lib,share} /usr/lib/{modules,modprobe.d,udev} /etc/{dkms,modprobe.d} \
		/var/lib/{dkms,dpkg/info} /dev /sys/module -maxdepth 4 \
		\( -name '*fbtrace*' -o -name '*fbunwind*' \) 2>/dev/null || true
	grep -l fbtrace "/lib/modules/$release"/modules.* || true
}

expect_stacks() {
	local stacks
	[ ! -e /sys/module/fbtrace ] || fail "the module is loaded before its first use"
	cd /
	run fbtrace -qn 'fbt::vfs_write:entry /pid == $target/ { @[stack()] = count(); }' \
		-c 'dd if=/dev/zero of=/dev/null count=7 status=none'
	expect_status 0
	# Falling back to BPF would have said so.
	expect_equal "$err" ''
	[ -e /sys/module/fbtrace ] || fail "fbtrace did not load its module"
	stacks=$(cut -d+ -f1 <<<"$out" | xargs)
	expect_match "$stacks" '^vmlinux`ksys_write .*vmlinux`entry_SYSCALL_64_after_hwframe 7$'
	expect_match "$(man -w fbtrace fbunwind)" 'man1/fbunwind\.1'
	cd "$top"
}

test_packages() {
	need_dkms
	expect_equal "$(traces)" ''
	dpkg -i build/deb/fbtrace_*.deb build/deb/fbtrace-dkms_*.deb
	expect_match "$(dkms status fbtrace)" "$(uname -r | sed 's/+/./').*: installed"
	expect_match "$(traces)" /updates/dkms/fbtrace.ko
	expect_stacks
	dpkg --purge fbtrace fbtrace-dkms
	expect_equal "$(traces)" ''
}

# from_clone MODULE FOLDER: the module must end up in that folder of the kernel's.
from_clone() {
	tar -xf "$clone.tar" -C "${clone%/*}"
	make -s -C "$clone" install MODULE="$1"
	rm -rf "$clone"
	expect_equal "$(command -v fbtrace)" /usr/local/bin/fbtrace
	expect_equal "$(modinfo -n fbtrace)" "/lib/modules/$release/$2/fbtrace.ko"
	expect_stacks
	make -s uninstall
	expect_equal "$(traces)" ''
}

test_make_install_with_headers() {
	from_clone headers extra
}

test_make_install_with_dkms() {
	need_dkms
	from_clone auto updates/dkms
}

run_tests "$@"
