// SPDX-License-Identifier: GPL-2.0
/* fbunwind bt: its command line, which chooses a text, a crash dump or the running kernel. */
#include "consumer/fbunwind/bt.h"

#include "consumer/fbunwind/commands.h"

#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STATES "DIPRSTZt"

const char *const bt_arch_names[] = { "x86_64", "i386", "arm", NULL };
const char *const bt_method_names[] = { "bb", "orc", "fp", NULL };

struct bt_request {
	struct bt_options options;
	bool json;
	int fold; /* or BT_UNSET */
};

static int choose(const char *option, const char *const *names, int *choice)
{
	for (*choice = 0; names[*choice]; ++*choice)
		if (!strcmp(names[*choice], optarg))
			return 0;
	return command_misuse("%s takes %s, %s or %s, not '%s'", option, names[0], names[1],
			      names[2], optarg);
}

static int take_tasks(struct bt_options *options, bool all)
{
	uint64_t number = 0;

	if (options->pid)
		return command_misuse("bt takes one --pid, or --all");
	if (!all && !g_ascii_string_to_unsigned(optarg, 10, 1, INT32_MAX, &number, NULL))
		return command_misuse("--pid takes a process or thread id, not '%s'", optarg);
	options->pid = all ? FBU_ALL_TASKS : (int32_t)number;
	return 0;
}

static int take_option(struct bt_request *request, int option, char **argv)
{
	struct bt_options *options = &request->options;

	switch (option) {
	case 'c':
		options->core_path = optarg;
		return 0;
	case 'i':
		options->image_path = optarg;
		return 0;
	case 'M':
		options->modules_path = optarg;
		if (g_file_test(optarg, G_FILE_TEST_IS_DIR))
			return 0;
		return command_misuse("--modules takes a folder, and '%s' is none", optarg);
	case 'a':
		return choose("--arch", bt_arch_names, &options->arch);
	case 'm':
		return choose("--method", bt_method_names, &options->method);
	case 'k':
		options->has_slide = true;
		if (g_ascii_string_to_unsigned(
			    optarg + (g_ascii_strncasecmp(optarg, "0x", 2) ? 0 : 2), 16, 0,
			    UINT64_MAX, &options->slide, NULL))
			return 0;
		return command_misuse("--kaslr takes a hexadecimal offset, not '%s'", optarg);
	case 'p':
	case 'A':
		return take_tasks(options, option == 'A');
	case 's':
		options->states = optarg;
		if (strpbrk(optarg, STATES) && !optarg[strspn(optarg, STATES ",")])
			return 0;
		return command_misuse("--state takes letters among " STATES ", not '%s'", optarg);
	case 'j':
		request->json = true;
		return 0;
	case 'f':
	case 'u':
		request->fold = option == 'f';
		return 0;
	default:
		return command_bad_option(option, argv);
	}
}

static int check_inputs(struct bt_options *options, int count, char **paths)
{
	if (count == 1 && !options->core_path && fbu_file_is_core(paths[0]))
		options->core_path = paths[--count];
	if (options->states && !options->pid)
		options->pid = FBU_ALL_TASKS;
	if (options->core_path && !options->pid)
		options->pid = FBU_RUNNING_TASKS;
	if (count != !options->pid)
		return command_misuse(
			"bt takes one dump or log, or else --core, --pid, --all or --state");
	options->text_path = count ? paths[0] : NULL;
	if (options->core_path && (options->has_slide || options->arch != BT_UNSET))
		return command_misuse(
			"--arch and --kaslr are for a text; a crash dump has its own");
	if (!count && !options->core_path &&
	    (options->image_path || options->modules_path || options->has_slide ||
	     options->arch != BT_UNSET))
		return command_misuse(
			"--image, --modules, --arch and --kaslr are for a dump, not the running kernel");
	if (count && options->modules_path && !options->image_path)
		return command_misuse("--modules needs --image, the kernel that they are for");
	return 0;
}

static int parse_arguments(struct bt_request *request, int argc, char **argv)
{
	static const struct option options[] = {
		{ "core", required_argument, NULL, 'c' },
		{ "image", required_argument, NULL, 'i' },
		{ "modules", required_argument, NULL, 'M' },
		{ "arch", required_argument, NULL, 'a' },
		{ "method", required_argument, NULL, 'm' },
		{ "kaslr", required_argument, NULL, 'k' },
		{ "pid", required_argument, NULL, 'p' },
		{ "all", no_argument, NULL, 'A' },
		{ "state", required_argument, NULL, 's' },
		{ "json", no_argument, NULL, 'j' },
		{ "fold", no_argument, NULL, 'f' },
		{ "no-fold", no_argument, NULL, 'u' },
		{ 0 },
	};
	int option;

	while ((option = getopt_long(argc, argv, ":", options, NULL)) != -1)
		if (take_option(request, option, argv))
			return EXIT_USAGE;
	return check_inputs(&request->options, argc - optind, argv + optind);
}

int bt_open_walker(const struct bt_options *options, struct frame_source *source,
		   struct fbu_error *err)
{
	if (options->method == FBU_METHOD_ORC && !fbu_image_has_orc(source->image))
		return fbu_fail(err, -ENOENT, "%s has no ORC tables; use --method bb or fp",
				options->core_path	    ?:
					options->image_path ?:
							      "the running kernel");
	return fbu_walker_open(source->image,
			       options->method == BT_UNSET ? FBU_METHOD_BB : options->method,
			       &source->walker, err);
}

/* Scripts that read a plain `bt --all` count on a stack under each task's heading. */
static bool should_fold(const struct bt_request *request)
{
	const struct bt_options *options = &request->options;

	if (options->pid == FBU_ALL_TASKS && request->fold == BT_UNSET)
		return options->core_path || options->states || isatty(STDOUT_FILENO);
	return request->fold == true;
}

int command_bt(int argc, char **argv)
{
	struct bt_request request = {
		.options = { .arch = BT_UNSET, .method = BT_UNSET },
		.fold = BT_UNSET,
	};
	const struct bt_options *options = &request.options;
	int status = parse_arguments(&request, argc, argv);
	bool folds = options->pid && should_fold(&request);
	struct listing *listing;

	if (status)
		return status;
	listing = listing_new(request.json ? LISTING_JSON :
			      folds	   ? LISTING_FOLDED :
					     LISTING_TEXT,
			      stdout);
	status = options->text_path ? bt_show_text(options, listing) :
				      bt_show_tasks(options, listing);
	listing_free(listing);
	return status;
}
