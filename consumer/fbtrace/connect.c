// SPDX-License-Identifier: GPL-2.0
/* Choosing and opening the backend. */
#include "consumer/fbtrace/command.h"

#include "consumer/fbtrace/report.h"
#include "provider/backends/replay/replay.h"

#include <errno.h>
#include <string.h>

void command_notice(void *command, const char *message)
{
	destination_yield(&((struct command *)command)->destination);
	report("%s", message);
}

static int open_named(struct command *command, const char *name, struct fbu_error *err)
{
	const struct backend_ops *ops = backend_named(name);

	if (!ops)
		return fbu_fail(err, -ENOENT, "this build has no %s backend", name);
	return ops->open(&command->arguments.options.backend, &command->backend, err);
}

static int open_default(struct command *command)
{
	struct fbu_error module, bpf;
	int ret = open_named(command, "module", &module);

	if (!ret)
		return 0;
	if (!open_named(command, "bpf", &bpf)) {
		report("using the BPF backend: %s", g_strdelimit(module.message, "\n", ' '));
		return 0;
	}
	report("cannot use the module: %s", module.message);
	return fbu_fail(&command->err, ret, "cannot use BPF either: %s", bpf.message);
}

static int open_replay(struct command *command)
{
	const struct backend_sink sink = { .arg = command, .notice = command_notice };
	int ret = replay_backend.open(&command->arguments.options.backend, &command->backend,
				      &command->err);

	if (!ret)
		replay_flush_notices(command->backend, &sink);
	return ret;
}

/* Compiling only reads the kernel, and does without it where it may not. */
static void open_catalog(struct command *command)
{
	if (fbu_image_open_live(NULL, NULL, &command->image, NULL))
		command->image = NULL;
	command->catalog = catalog_new(command->image);
}

static void relay_warnings(struct command *command)
{
	struct fbu_image *image = catalog_image(command->catalog);

	if (image)
		fbu_image_set_warner(image, command_notice, command);
}

int command_connect(struct command *command)
{
	const struct arguments *arguments = &command->arguments;
	const char *name = arguments->options.backend_name;
	int ret;

	if (arguments->replays->len) {
		ret = open_replay(command);
	} else if (arguments->compile_only && g_strcmp0(name, "none") != 0) {
		open_catalog(command);
		relay_warnings(command);
		return 0;
	} else {
		ret = name ? open_named(command, name, &command->err) : open_default(command);
	}
	if (ret) {
		command->backend = NULL;
		return ret;
	}
	command->catalog = command->backend->catalog;
	relay_warnings(command);
	if (!arguments->record || arguments->list || arguments->compile_only)
		return 0;
	return recorder_open(arguments->record, command->backend, &command->recorder,
			     &command->err);
}
