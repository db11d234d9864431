// SPDX-License-Identifier: GPL-2.0
/* Choosing and opening the backend. */
#include "consumer/fbtrace/command.h"

#include "consumer/fbtrace/report.h"
#include "provider/backends/clock.h"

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

static void relay_notices(struct command *command)
{
	const struct backend_sink sink = { .arg = command, .notice = command_notice };

	if (command->backend->ops->flush_notices)
		command->backend->ops->flush_notices(command->backend, &sink);
}

static int open_recorder(struct command *command)
{
	int64_t offset;
	int ret = clock_timestamp_offset(command->backend, &offset, &command->err);

	if (ret)
		return ret;
	return recorder_open(command->arguments.record, command->catalog, offset,
			     &command->recorder, &command->err);
}

int command_connect(struct command *command)
{
	const struct arguments *arguments = &command->arguments;
	const char *name = arguments->replays->len ? "replay" : arguments->options.backend_name;
	const struct backend_ops *ops = name ? backend_named(name) : NULL;
	int ret;

	if (arguments->compile_only && !(ops && ops->standalone)) {
		open_catalog(command);
		relay_warnings(command);
		return 0;
	}
	ret = name ? open_named(command, name, &command->err) : open_default(command);
	if (ret) {
		command->backend = NULL;
		return ret;
	}
	command->catalog = command->backend->catalog;
	relay_notices(command);
	relay_warnings(command);
	if (!arguments->record || arguments->list || arguments->compile_only)
		return 0;
	return open_recorder(command);
}
