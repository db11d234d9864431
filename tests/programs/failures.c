// SPDX-License-Identifier: GPL-2.0
/*
 * usage: failures FOLDER
 * Under the name "failing", makes eleven different system calls fail, each for a known reason. The
 * folder must be empty and on tmpfs. The fixture module events must be loaded.
 */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/bpf.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : err(1, "line %d", __LINE__))
#define FAILS(call, error) CHECK((long)(call) == -1 && errno == (error))

#define NOBODY 65534

int main(int argc, char **argv)
{
	struct sockaddr_in nowhere = { AF_INET, htons(9), { inet_addr("192.0.2.1") }, { 0 } };
	union bpf_attr map = { .map_type = BPF_MAP_TYPE_ARRAY, .key_size = 3 };
	int fixture = open("/sys/module/events/parameters/run", O_WRONLY);
	int sock = socket(AF_INET, SOCK_STREAM, 0), file;

	CHECK(argc == 2 && !chdir(argv[1]) && !chmod(".", 0755) && !mkdir("full", 0755));
	file = open("full/secret", O_RDONLY | O_CREAT, 0600);
	CHECK(fixture >= 0 && sock >= 0 && file >= 0 && !unshare(CLONE_NEWNET));
	CHECK(!prctl(PR_SET_NAME, "failing"));

	FAILS(mount("none", "full", "tmpfs", 0, "size=large"), EINVAL);
	FAILS(setsockopt(sock, IPPROTO_TCP, TCP_KEEPCNT, &(int){ 0 }, sizeof(int)), EINVAL);
	FAILS(syscall(SYS_bpf, BPF_MAP_CREATE, &map, sizeof(map)), EINVAL);
	FAILS(syscall(SYS_stat, "missing", &(struct stat){ 0 }), ENOENT);
	FAILS(mkdir("full", 0755), EEXIST);
	FAILS(rmdir("full"), ENOTEMPTY);
	/* The new namespace has no routes at all. */
	FAILS(connect(socket(AF_INET, SOCK_STREAM, 0), (void *)&nowhere, sizeof(nowhere)),
	      ENETUNREACH);
	FAILS(mmap(NULL, 4096, PROT_WRITE, MAP_SHARED, file, 0), EACCES);
	FAILS(fgetxattr(file, "trusted.absent", NULL, 0), ENODATA);
	FAILS(write(fixture, "fail", 4), EMEDIUMTYPE);
	CHECK(!setuid(NOBODY));
	FAILS(syscall(SYS_open, "full/secret", O_RDONLY), EACCES);
	return 0;
}
