#!/usr/bin/env bash
# -L, #pragma D depends_on, and the system's headers under -C.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

# library NAME LINE...
library() {
	mkdir -p "$(dirname "$tmp/lib/$1")"
	printf '%s\n' "${@:2}" >"$tmp/lib/$1"
}

# value_of EXPRESSION [FLAG...]
value_of() {
	run fbtrace -x backend=none -qL "$tmp/lib" "${@:2}" -n "BEGIN { trace($1); exit(0); }"
}

test_declarations_of_every_kind() {
	library a.d 'struct info { int twice; }; enum { THREE = 3 }; self int mark; typedef short small;' \
		'translator struct info < int n > { twice = 2 * n; };' 'inline int plus[int n] = n + THREE;'
	library ignored.txt 'not D'
	library folder.d/inner.d 'not D'
	value_of 'xlate <struct info *> (plus[sizeof(small)])->twice + self->mark'
	expect_equal "$status $out$err" '0 10'
}

test_a_dependency_is_read_first_from_any_folder() {
	library a.d '#pragma D depends_on library z.d' '#pragma D depends_on library errno.d' \
		'#pragma D depends_on library procfs.d' 'typedef inner outer[2];'
	library more/z.d '#pragma D depends_on provider profile' 'typedef long inner;'
	value_of 'sizeof(outer)' -L "$tmp/lib/more"
	expect_equal "$status $out$err" '0 16'
}

test_a_pragma_adds_a_folder() {
	library a.d 'inline int A = 1;'
	library more/b.d 'inline int B = 2;'
	printf '#pragma D option libdir=%s\nBEGIN { trace(A + B); exit(0); }\n' "$tmp/lib/more" >"$tmp/s.d"
	run fbtrace -x backend=none -qL "$tmp/lib" -s "$tmp/s.d"
	expect_equal "$status $out$err" '0 3'
}

test_a_library_for_another_machine_is_left_out() {
	library a.d '#pragma D depends_on module no_such_module' 'this would not compile'
	library b.d '#pragma D depends_on provider no_such_provider' 'inline int B = 1;'
	library c.d '#pragma D depends_on library a.d' 'inline int C = 1;'
	value_of 7
	expect_equal "$status $out$err" '0 7'
	value_of C
	expect_match "$err" 'failed to resolve C'
}

test_a_library_as_windows_saves_it() {
	mkdir "$tmp/lib"
	printf 'inline string S = "é";\r\n#pragma D depends_on library procfs.d\r\n' | iconv -t UTF-16 >"$tmp/lib/a.d"
	value_of S
	expect_equal "$status $out$err" '0 é'
}

# refused_for MESSAGE LINE...: of the library a.d.
refused_for() {
	library a.d "${@:2}"
	value_of 1
	expect_status 1
	expect_match "$err" "$1"
}

test_errors_name_the_library() {
	refused_for 'lib/a.d", line 2, column 16: failed to resolve nothing' '' 'inline int A = nothing;'
	refused_for 'a.d", line 1.*only declarations, not clauses' 'BEGIN { exit(0); }'
	refused_for 'the library gone.d is in no folder of -L' '#pragma D depends_on library gone.d'
	refused_for 'malformed #pragma D depends_on' '#pragma D depends_on a.d'
	library b.d '#pragma D depends_on library a.d'
	refused_for 'the library a.d depends on itself' '#pragma D depends_on library b.d'
	value_of 1 -L "$tmp/missing"
	expect_match "$err" 'failed to set -L .*missing: .*a folder that exists'
}

headers=(arpa/inet.h complex.h ctype.h dirent.h dlfcn.h elf.h errno.h fcntl.h grp.h inttypes.h limits.h
	link.h linux/bpf.h linux/fs.h linux/if_ether.h linux/if_packet.h linux/input.h linux/io_uring.h
	linux/netlink.h linux/perf_event.h linux/usb/ch9.h math.h net/if.h netdb.h netinet/in.h netinet/ip.h
	netinet/ip6.h netinet/tcp.h netinet/udp.h poll.h pthread.h pwd.h regex.h sched.h setjmp.h signal.h
	stdarg.h stdbool.h stddef.h stdint.h stdio.h stdlib.h string.h sys/epoll.h sys/inotify.h sys/ioctl.h
	sys/mman.h sys/param.h sys/procfs.h sys/ptrace.h sys/resource.h sys/select.h sys/socket.h sys/stat.h
	sys/statfs.h sys/syscall.h sys/sysinfo.h sys/time.h sys/types.h sys/uio.h sys/un.h sys/user.h
	sys/utsname.h sys/wait.h termios.h time.h ucontext.h unistd.h utmp.h wchar.h)

# agree_with_gcc TEXT-FILE: on what the statements in $tmp/body print, after those declarations.
agree_with_gcc() {
	{ cat "$1" && echo 'int printf(const char *, ...); int main(void) {' && cat "$tmp/body" && echo '}'; } >"$tmp/p.c"
	{ cat "$1" && echo 'BEGIN {' && cat "$tmp/body" && echo 'exit(0); }'; } >"$tmp/p.d"
	gcc -w -o "$tmp/p" "$tmp/p.c"
	run fbtrace -x backend=none -Cqs "$tmp/p.d"
	expect_status 0
	expect_equal "$out" "$("$tmp/p")"
}

# measure EXPRESSION...
measure() {
	local each
	for each; do
		printf 'printf("%s %%ld\\n", (long)(%s));\n' "$each" "$each"
	done
}

test_every_struct_of_the_system_headers_is_laid_out_as_gcc_does() {
	local type
	printf '#define _GNU_SOURCE\n' >"$tmp/all.h"
	printf '#include <%s>\n' "${headers[@]}" >>"$tmp/all.h"
	while read -r type; do
		measure "sizeof($type)" "_Alignof($type)"
	done < <(cpp -P "$tmp/all.h" | tr '\n' ' ' | grep -oE '(struct|union|enum) +\w+ *\{' | tr -d '{' | sort -u) >"$tmp/body"
	[ "$(wc -l <"$tmp/body")" -gt 400 ] || fail 'the headers have too few types'
	measure 'offsetof(struct stat, st_size)' 'offsetof(struct epoll_event, data)' 'sizeof(register_t)' \
		'sizeof(max_align_t)' 'sizeof(va_list)' 'sizeof(pthread_mutex_t)' 'sizeof(siginfo_t)' '(id_t)-1' \
		EPOLLET 'S_ISDIR(040755)' SYS_openat 'WEXITSTATUS(0x300)' FS_IOC_GETFLAGS 'errno * 0' >>"$tmp/body"
	agree_with_gcc "$tmp/all.h"
}

test_attributes_and_packing() {
	cat >"$tmp/own.h" <<-END
		#include <stddef.h>
		struct a { char c; long l; } __attribute__((packed));
		struct __attribute__((aligned(32))) b { char c; int i __attribute__((packed)); char d; _Alignas(8) char e; };
		struct c { char c; int bits : 31; short more : 9; } __attribute__((__packed__, unused));
		typedef int wide __attribute__((mode(DI))), four __attribute__((vector_size(16)));
		typedef long loose __attribute__((aligned(2)));
		enum __attribute__((packed)) e { SMALL = 200 };
		#pragma pack(push, 2)
		struct d { char c; long l; char tail[]; };
		#pragma pack(pop)
		struct f { char c; loose l; four v; enum e e; unsigned __int128 big; };
		static inline double half(void) { return '}' ? 0.5 : "{"[0]; }
	END
	measure 'sizeof(struct a)' 'sizeof(struct b)' 'offsetof(struct b, d)' 'offsetof(struct b, e)' \
		'sizeof(struct c)' 'sizeof(wide)' 'sizeof(enum e)' 'sizeof(struct d)' 'offsetof(struct d, l)' \
		'offsetof(struct f, l)' 'offsetof(struct f, v)' 'offsetof(struct f, big)' >"$tmp/body"
	agree_with_gcc "$tmp/own.h"
}

run_tests "$@"
