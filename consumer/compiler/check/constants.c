// SPDX-License-Identifier: GPL-2.0
/* The constants that every script has: errors, signals, flags of system calls, thread states. */
#include "consumer/compiler/check/check.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

#define LAST_ERROR EHWPOISON
#define LAST_SIGNAL SIGSYS

#define SAME(name)          \
	{                   \
#name, name \
	}

static const struct {
	const char *name;
	int value;
} constants[] = {
	{ "NULL", 0 },
	SAME(EWOULDBLOCK),
	SAME(ENOTSUP),
	SAME(SIGIO),
	SAME(SIGIOT),
	/* The kernel's own, which its functions return. */
	{ "ERESTARTSYS", 512 },
	{ "ERESTARTNOINTR", 513 },
	{ "ERESTARTNOHAND", 514 },
	{ "ENOIOCTLCMD", 515 },
	{ "ERESTART_RESTARTBLOCK", 516 },
	{ "EPROBE_DEFER", 517 },
	{ "ENOTSUPP", 524 },
	{ "EIOCBQUEUED", 529 },
	SAME(O_ACCMODE),
	SAME(O_RDONLY),
	SAME(O_WRONLY),
	SAME(O_RDWR),
	SAME(O_CREAT),
	SAME(O_EXCL),
	SAME(O_NOCTTY),
	SAME(O_TRUNC),
	SAME(O_APPEND),
	SAME(O_NONBLOCK),
	SAME(O_NDELAY),
	SAME(O_DSYNC),
	SAME(O_SYNC),
	SAME(O_ASYNC),
	SAME(O_DIRECT),
	SAME(O_DIRECTORY),
	SAME(O_NOFOLLOW),
	SAME(O_NOATIME),
	SAME(O_CLOEXEC),
	SAME(O_PATH),
	SAME(O_TMPFILE),
	{ "O_LARGEFILE", 0100000 },
	SAME(AT_FDCWD),
	SAME(SEEK_SET),
	SAME(SEEK_CUR),
	SAME(SEEK_END),
	SAME(S_IFMT),
	SAME(S_IFSOCK),
	SAME(S_IFLNK),
	SAME(S_IFREG),
	SAME(S_IFBLK),
	SAME(S_IFDIR),
	SAME(S_IFCHR),
	SAME(S_IFIFO),
	SAME(PROT_NONE),
	SAME(PROT_READ),
	SAME(PROT_WRITE),
	SAME(PROT_EXEC),
	SAME(MAP_SHARED),
	SAME(MAP_PRIVATE),
	SAME(MAP_FIXED),
	SAME(MAP_ANONYMOUS),
	SAME(AF_UNSPEC),
	SAME(AF_UNIX),
	SAME(AF_INET),
	SAME(AF_INET6),
	SAME(AF_NETLINK),
	SAME(AF_PACKET),
	SAME(SOCK_STREAM),
	SAME(SOCK_DGRAM),
	SAME(SOCK_RAW),
	SAME(IPPROTO_ICMP),
	SAME(IPPROTO_TCP),
	SAME(IPPROTO_UDP),
	SAME(IPPROTO_ICMPV6),
	SAME(CLD_EXITED),
	SAME(CLD_KILLED),
	SAME(CLD_DUMPED),
	/* lwpsinfo_t's pr_state */
	{ "SSLEEP", 1 },
	{ "SRUN", 2 },
	{ "SZOMB", 3 },
	{ "SSTOP", 4 },
	{ "SONPROC", 6 },
	/* The ERROR probe's arg4 */
	{ "DTRACEFLT_UNKNOWN", FBT_FAULT_NONE },
	{ "DTRACEFLT_BADADDR", FBT_FAULT_BADADDR },
	{ "DTRACEFLT_BADALIGN", FBT_FAULT_BADALIGN },
	{ "DTRACEFLT_ILLOP", FBT_FAULT_ILLOP },
	{ "DTRACEFLT_DIVZERO", FBT_FAULT_DIVZERO },
	{ "DTRACEFLT_NOSCRATCH", FBT_FAULT_NOSCRATCH },
	{ "DTRACEFLT_UNAVAILABLE", FBT_FAULT_UNAVAILABLE },
	{ "DTRACEFLT_UNRECORDED", FBT_FAULT_UNRECORDED },
	{ "DTRACEFLT_BUDGET", FBT_FAULT_BUDGET },
	/* DTrace's others, which never occur here */
	{ "DTRACEFLT_KPRIV", 6 },
	{ "DTRACEFLT_UPRIV", 7 },
	{ "DTRACEFLT_TUPOFLOW", 8 },
	{ "DTRACEFLT_BADSTACK", 9 },
	{ "DTRACEFLT_BADSIZE", 10 },
	{ "DTRACEFLT_BADINDEX", 11 },
	{ "DTRACEFLT_LIBRARY", 1000 },
};

bool constant_named(const char *name, int64_t *value)
{
	for (size_t i = 0; i < G_N_ELEMENTS(constants); i++) {
		if (!strcmp(constants[i].name, name)) {
			*value = constants[i].value;
			return true;
		}
	}
	for (*value = 1; *name == 'E' && *value <= LAST_ERROR; ++*value) {
		if (!g_strcmp0(strerrorname_np(*value), name))
			return true;
	}
	for (*value = 1; g_str_has_prefix(name, "SIG") && *value <= LAST_SIGNAL; ++*value) {
		if (!g_strcmp0(sigabbrev_np(*value), name + strlen("SIG")))
			return true;
	}
	return false;
}

void constant_consider(struct near_name *near)
{
	for (size_t i = 0; i < G_N_ELEMENTS(constants); i++)
		near_name_consider(near, constants[i].name);
	for (int error = 1; error <= LAST_ERROR; error++)
		near_name_consider(near, strerrorname_np(error) ?: "");
}

void constant_list_errors(GArray *names)
{
	for (int error = 1; error <= LAST_ERROR; error++) {
		if (strerrorname_np(error))
			g_array_append_val(names,
					   ((struct enumerator){ .name = strerrorname_np(error),
								 .value = error }));
	}
	for (size_t i = 0; i < G_N_ELEMENTS(constants); i++) {
		if (*constants[i].name == 'E')
			g_array_append_val(names,
					   ((struct enumerator){ .name = constants[i].name,
								 .value = constants[i].value }));
	}
}

void constant_list_signals(struct compiler *c, GArray *names)
{
	for (int number = 1; number <= LAST_SIGNAL; number++) {
		char *name =
			compiler_adopt(c->passing, g_strconcat("SIG", sigabbrev_np(number), NULL));

		g_array_append_val(names, ((struct enumerator){ .name = name, .value = number }));
	}
}
