// SPDX-License-Identifier: GPL-2.0
/* fbunwind bt: the stack in a text dump, or those of the running kernel's sleeping tasks. */
#include "consumer/fbunwind/commands.h"
#include "consumer/fbunwind/frames.h"
#include "consumer/fbunwind/user_stack.h"

#include <fbunwind.h>

#include <errno.h>
#include <getopt.h>
#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define FIRST_PID_NAMESPACE 0xeffffffcU
#define FOREIGN_IDS "process ids in this container are not the kernel's; run it on the host"
#define UNSET (-1)

static const char *const arch_names[] = { "x86_64", "i386", "arm", NULL };
static const char *const method_names[] = { "bb", "orc", "fp", NULL };

struct bt {
	const char *dump_path;
	const char *image_path;
	int arch;
	int method;
	bool has_slide;
	uint64_t slide;
	int32_t pid; /* or FBU_ALL_TASKS; 0 for a dump */

	struct fbu_dump *dump;
	struct fbu_image *image;
	struct fbu_walker *walker;
	struct user_stacks *user_stacks;
	size_t tasks_shown;
};

static int choose(const char *option, const char *const *names, int *choice)
{
	for (*choice = 0; names[*choice]; ++*choice)
		if (!strcmp(names[*choice], optarg))
			return 0;
	return command_misuse("%s takes %s, %s or %s, not '%s'", option, names[0], names[1],
			      names[2], optarg);
}

static int take_option(struct bt *bt, int option, char **argv)
{
	uint64_t number;

	switch (option) {
	case 'i':
		bt->image_path = optarg;
		return 0;
	case 'a':
		return choose("--arch", arch_names, &bt->arch);
	case 'm':
		return choose("--method", method_names, &bt->method);
	case 'k':
		bt->has_slide = true;
		if (g_ascii_string_to_unsigned(
			    optarg + (g_ascii_strncasecmp(optarg, "0x", 2) ? 0 : 2), 16, 0,
			    UINT64_MAX, &bt->slide, NULL))
			return 0;
		return command_misuse("--kaslr takes a hexadecimal offset, not '%s'", optarg);
	case 'p':
	case 'A':
		if (bt->pid)
			return command_misuse("bt takes one --pid, or --all");
		if (option == 'p' &&
		    !g_ascii_string_to_unsigned(optarg, 10, 1, INT32_MAX, &number, NULL))
			return command_misuse("--pid takes a process or thread id, not '%s'",
					      optarg);
		bt->pid = option == 'p' ? (int32_t)number : FBU_ALL_TASKS;
		return 0;
	default:
		return command_bad_option(option, argv);
	}
}

static int parse_arguments(struct bt *bt, int argc, char **argv)
{
	static const struct option options[] = {
		{ "image", required_argument, NULL, 'i' },
		{ "arch", required_argument, NULL, 'a' },
		{ "method", required_argument, NULL, 'm' },
		{ "kaslr", required_argument, NULL, 'k' },
		{ "pid", required_argument, NULL, 'p' },
		{ "all", no_argument, NULL, 'A' },
		{ 0 },
	};
	int option;

	while ((option = getopt_long(argc, argv, ":", options, NULL)) != -1)
		if (take_option(bt, option, argv))
			return EXIT_USAGE;
	if (argc - optind != !bt->pid)
		return command_misuse("bt takes one dump, --pid N or --all");
	if (bt->pid && (bt->image_path || bt->has_slide || bt->arch != UNSET))
		return command_misuse(
			"--image, --arch and --kaslr are for a dump, not the running kernel");
	bt->dump_path = argv[optind];
	return 0;
}

static int open_walker(struct bt *bt)
{
	struct fbu_error err;

	if (bt->method == FBU_METHOD_ORC && !fbu_image_has_orc(bt->image))
		return command_fail("%s has no ORC tables; use --method bb or fp",
				    bt->image_path ?: "the running kernel");
	if (fbu_walker_open(bt->image, bt->method == UNSET ? FBU_METHOD_BB : bt->method,
			    &bt->walker, &err))
		return command_fail("%s", err.message);
	return 0;
}

static void print_task(void *arg, const struct fbu_task *task)
{
	struct bt *bt = arg;
	struct fbu_stack stack;

	if (task->snapshot)
		user_stacks_copy(bt->user_stacks, task);
	printf("%spid %d, tid %d, state %c: ", bt->tasks_shown++ ? "\n" : "", task->pid, task->tid,
	       task->state);
	print_foreign(task->name);
	putchar('\n');
	if (!task->snapshot) {
		printf("no stack: %s\n", task->missing);
		return;
	}
	fbu_walk(bt->walker, task->snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	print_frames(bt->image, bt->walker, task->snapshot, &stack);
	user_stacks_print(bt->user_stacks, stack.count);
}

static bool in_first_pid_namespace(void)
{
	struct stat status;

	return stat("/proc/self/ns/pid", &status) || status.st_ino == FIRST_PID_NAMESPACE;
}

static int show_tasks(struct bt *bt)
{
	const char *foreign = in_first_pid_namespace() ? NULL : FOREIGN_IDS;
	struct fbu_error err;

	if (fbu_image_open_live(NULL, NULL, &bt->image, &err))
		return command_fail("%s", err.message);
	fbu_image_set_warner(bt->image, command_warn, NULL);
	if (open_walker(bt))
		return EXIT_FAILURE;
	if (bt->pid != FBU_ALL_TASKS && foreign)
		return command_fail("%s", foreign);
	if (user_stacks_open(bt->method == UNSET ? FBU_METHOD_BB : bt->method, foreign,
			     &bt->user_stacks, &err) ||
	    fbu_image_each_task(bt->image, bt->pid, print_task, bt, &err))
		return command_fail("%s", err.message);
	return EXIT_SUCCESS;
}

static const char *dump_name(const struct bt *bt)
{
	return strcmp(bt->dump_path, "-") ? bt->dump_path : "standard input";
}

static int read_dump(struct bt *bt)
{
	FILE *file = strcmp(bt->dump_path, "-") ? fopen(bt->dump_path, "re") : stdin;
	/* One byte more than the limit shows that it was passed. Untouched pages cost nothing. */
	g_autofree char *text = g_malloc(FBU_MAX_DUMP_SIZE + 1);
	size_t size = file ? fread(text, 1, FBU_MAX_DUMP_SIZE + 1, file) : 0;
	int error = !file || ferror(file) ? errno : 0;
	struct fbu_error err;

	if (file && file != stdin)
		fclose(file);
	if (error)
		return command_fail("cannot read %s: %s", dump_name(bt), strerror(error));
	if (fbu_dump_open(text, size, &bt->dump, &err))
		return command_fail("%s: %s", dump_name(bt), err.message);
	return 0;
}

static int open_without_image(struct bt *bt)
{
	struct fbu_error err;

	if (bt->method != UNSET && bt->method != FBU_METHOD_FP)
		return command_misuse("--method %s needs --image; fp does not",
				      method_names[bt->method]);
	if (bt->method == UNSET && bt->arch != FBU_ARCH_ARM)
		command_fail(
			"with no --image, following frame pointers, which the code may not keep");
	bt->method = FBU_METHOD_FP;
	if (fbu_image_open_empty(bt->arch, &bt->image, &err))
		return command_fail("%s", err.message);
	return 0;
}

static int open_image(struct bt *bt)
{
	struct fbu_error err;
	int error = bt->has_slide ? 0 : fbu_dump_slide(bt->dump, &bt->slide, &err);

	if (error && error != -ENOENT)
		return command_fail("%s: %s; choose with --kaslr", dump_name(bt), err.message);
	bt->has_slide = !error;
	if (fbu_image_open_elf(bt->image_path, bt->slide, &bt->image, &err))
		return command_fail("%s", err.message);
	fbu_image_set_warner(bt->image, command_warn, NULL);
	if (bt->arch != (int)fbu_image_arch(bt->image))
		return command_fail("%s is for %s, but the dump is of %s", bt->image_path,
				    arch_names[fbu_image_arch(bt->image)], arch_names[bt->arch]);
	return 0;
}

/* The likeliest reasons for a walk that gets nowhere lie in the command line. */
static void advise(const struct bt *bt, const struct fbu_snapshot *snapshot)
{
	struct fbu_symbol symbol;

	if (!snapshot->segment_count)
		command_fail("%s has no lines of the form 'address: word word ...'", dump_name(bt));
	else if (bt->image_path && !bt->has_slide && fbu_image_is_kernel(bt->image))
		command_fail("%s has no 'Kernel Offset:' line; if KASLR was on, give --kaslr",
			     dump_name(bt));
	else if (bt->image_path && !fbu_image_symbol_at(bt->image, snapshot->pc, &symbol) &&
		 !fbu_image_read(bt->image, snapshot->pc, &(char){ 0 }, 1))
		command_fail("%s has no symbols for the code at %#" PRIx64
			     "; give a copy that is not stripped",
			     bt->image_path, snapshot->pc);
	else if (bt->image_path && !fbu_image_symbol_at(bt->image, snapshot->pc, &symbol))
		command_fail("%#" PRIx64
			     " is not in %s; --kaslr gives the offset that it was loaded at",
			     snapshot->pc, bt->image_path);
}

static int show_dump(struct bt *bt)
{
	struct fbu_snapshot snapshot;
	struct fbu_stack stack;
	struct fbu_error err;
	enum fbu_arch arch;
	int status = read_dump(bt);

	if (status)
		return status;
	if (bt->arch == UNSET) {
		if (fbu_dump_arch(bt->dump, &arch, &err))
			return command_fail("%s: %s", dump_name(bt), err.message);
		bt->arch = arch;
	}
	status = bt->image_path ? open_image(bt) : open_without_image(bt);
	if (status || open_walker(bt))
		return status ?: EXIT_FAILURE;
	if (fbu_dump_snapshot(bt->dump, bt->image, &snapshot, &err))
		return command_fail("%s: %s", dump_name(bt), err.message);
	fbu_walk(bt->walker, &snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	print_frames(bt->image, bt->walker, &snapshot, &stack);
	if (stack.stopped && stack.count <= 1)
		advise(bt, &snapshot);
	return EXIT_SUCCESS;
}

int command_bt(int argc, char **argv)
{
	struct bt bt = { .arch = UNSET, .method = UNSET };
	int status = parse_arguments(&bt, argc, argv);

	if (!status)
		status = bt.dump_path ? show_dump(&bt) : show_tasks(&bt);
	user_stacks_close(bt.user_stacks);
	fbu_walker_close(bt.walker);
	fbu_image_close(bt.image);
	fbu_dump_close(bt.dump);
	return status;
}
