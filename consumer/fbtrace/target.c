// SPDX-License-Identifier: GPL-2.0
/*
 * The processes of -c and -p. A created process waits stopped rather than in a system call, so the
 * first thing that a probe sees of it is its execve().
 */
#include "consumer/fbtrace/target.h"

#include "consumer/fbtrace/linker.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* In a page that the child shares. Job control can continue it, so a signal alone is not enough. */
struct gate {
	volatile bool open;
	volatile int exec_error;
};

struct target_process {
	pid_t pid;
	int fd; /* created: a pipe that closes at the exec; grabbed: a pidfd, or -1 */
	struct gate *gate; /* NULL if grabbed */
	char *name;
	char *fate;
};

static int find_program(const char *name, char **path, struct fbu_error *err)
{
	struct stat status;
	int cause = 0;

	*path = strchr(name, '/') ? g_strdup(name) : g_find_program_in_path(name);
	if (!*path)
		return fbu_fail(err, -ENOENT, "failed to execute %s: no such command in PATH",
				name);
	if (stat(*path, &status) || access(*path, X_OK))
		cause = errno;
	else if (S_ISDIR(status.st_mode))
		cause = EISDIR;
	return cause ? fbu_fail(err, -cause, "failed to execute %s: %s", name, strerror(cause)) : 0;
}

static G_GNUC_NORETURN void run_child(struct gate *gate, pid_t parent, const char *path,
				      char **argv)
{
	pid_t self = getpid();

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != parent)
		_exit(127);
	while (!gate->open)
		kill(self, SIGSTOP);
	execvp(path, argv);
	gate->exec_error = errno;
	_exit(127);
}

static int spawn(struct target_process *target, const char *path, char **argv)
{
	void *page = mmap(NULL, sizeof(struct gate), PROT_READ | PROT_WRITE,
			  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t parent = getpid();
	int fds[2], ret;
	siginfo_t info;

	if (page == MAP_FAILED)
		return -errno;
	target->gate = page;
	if (pipe2(fds, O_CLOEXEC))
		return -errno;
	/* If that is ignored, children vanish without a status. */
	signal(SIGCHLD, SIG_DFL);
	target->fd = fds[0];
	target->pid = fork();
	if (!target->pid)
		run_child(target->gate, parent, path, argv);
	ret = target->pid < 0 ? -errno : 0;
	close(fds[1]);
	if (!ret)
		waitid(P_PID, target->pid, &info, WSTOPPED | WEXITED | WNOWAIT);
	return ret;
}

int target_create(const char *command, struct target_process **target, struct fbu_error *err)
{
	g_autoptr(GError) error = NULL;
	g_autofree char *path = NULL;
	g_auto(GStrv) argv = NULL;
	int ret;

	if (!g_shell_parse_argv(command, NULL, &argv, &error))
		return fbu_fail(err, -EINVAL, "failed to execute '%s': %s", command,
				error->code == G_SHELL_ERROR_EMPTY_STRING ?
					"the command is empty" :
					"a quotation mark is not closed");
	ret = find_program(argv[0], &path, err);
	if (ret)
		return ret;
	*target = g_new(struct target_process, 1);
	**target = (struct target_process){ .fd = -1, .name = g_strdup(argv[0]) };
	ret = spawn(*target, path, argv);
	if (ret) {
		g_clear_pointer(target, target_free);
		return fbu_fail(err, ret, "failed to execute %s: %s", argv[0], strerror(-ret));
	}
	return 0;
}

int target_grab(const char *pid, struct target_process **target, struct fbu_error *err)
{
	guint64 number;

	if (!g_ascii_string_to_unsigned(pid, 10, 1, INT_MAX, &number, NULL))
		return fbu_fail(err, -EINVAL, "invalid pid: %s", pid);
	if (kill(number, 0) && errno == ESRCH)
		return fbu_fail(err, -ESRCH, "failed to grab pid %s: no such process", pid);
	*target = g_new(struct target_process, 1);
	**target = (struct target_process){ .pid = number, .fd = pidfd_open(number, 0) };
	return 0;
}

void target_free(struct target_process *target)
{
	if (target->gate && target->pid > 0 && !target->fate) {
		kill(target->pid, SIGKILL);
		TEMP_FAILURE_RETRY(waitpid(target->pid, NULL, 0));
	}
	if (target->gate)
		munmap(target->gate, sizeof(*target->gate));
	if (target->fd >= 0)
		close(target->fd);
	g_free(target->name);
	g_free(target->fate);
	g_free(target);
}

pid_t target_pid(const struct target_process *target)
{
	return target->pid;
}

static bool fd_is_ready(int fd, int timeout_ms)
{
	return poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, timeout_ms) > 0;
}

int target_release(struct target_process *target, struct fbu_error *err)
{
	if (!target->gate)
		return 0;
	target->gate->open = true;
	/* Again and again, in case job control woke it and it was just about to stop once more. */
	do
		kill(target->pid, SIGCONT);
	while (!fd_is_ready(target->fd, 1000));
	if (target->gate->exec_error)
		return fbu_fail(err, -target->gate->exec_error, "failed to execute %s: %s",
				target->name, strerror(target->gate->exec_error));
	return 0;
}

static char *describe_status(int status)
{
	if (WIFSIGNALED(status) && sigabbrev_np(WTERMSIG(status)))
		return g_strdup_printf("terminated by SIG%s", sigabbrev_np(WTERMSIG(status)));
	if (WIFSIGNALED(status))
		return g_strdup_printf("terminated by signal %d", WTERMSIG(status));
	if (WEXITSTATUS(status))
		return g_strdup_printf("exited with status %d", WEXITSTATUS(status));
	return g_strdup("has exited");
}

int target_load(struct target_process *target, struct fbu_error *err)
{
	int status, ret;

	if (!target->gate || target->gate->open)
		return 0;
	if (ptrace(PTRACE_SEIZE, target->pid, 0, PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL))
		return fbu_fail(err, -errno,
				"ptrace is needed to start %s as far as its libraries: %m",
				target->name);
	target->gate->open = true;
	ret = linker_run(target->pid, &status);
	if (ret == -ESRCH)
		target->fate = describe_status(status);
	if (ret)
		return fbu_fail(err, ret, "failed to start %s: %s", target->name,
				target->gate->exec_error ? strerror(target->gate->exec_error) :
				target->fate		 ?:
							   strerror(-ret));
	return 0;
}

const char *target_fate(struct target_process *target)
{
	int status = 0;
	bool ended;

	if (target->fate)
		return target->fate;
	if (target->gate)
		ended = waitpid(target->pid, &status, WNOHANG) > 0;
	else if (target->fd >= 0)
		ended = fd_is_ready(target->fd, 0);
	else
		ended = kill(target->pid, 0) && errno == ESRCH;
	if (ended)
		target->fate = describe_status(status);
	return target->fate;
}
