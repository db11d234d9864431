// SPDX-License-Identifier: GPL-2.0
/* The table of backends. */
#include "provider/backends/backend.h"

#include "provider/backends/bpf/bpf.h"
#include "provider/backends/module/module.h"
#include "provider/backends/none/none.h"
#include "provider/backends/replay/replay.h"

#include <string.h>
#include <sys/resource.h>

/* Every firing is a record of kilobytes, and the first waits for files to be read. */
#define USER_STACKS_RING_SIZE (16U << 20)
#define CONSUMER_NICE (-15)

static const struct backend_ops *const backends[] = {
	&module_backend_ops, &bpf_backend, &none_backend, &replay_backend, NULL,
};

size_t backend_ring_size(const struct backend_config *config, const struct fbt_image *image)
{
	if (config->ring_size_fixed || !(image->flags & FBT_IMAGE_USER_STACKS))
		return config->ring_size;
	return MAX(MAX(config->ring_size, USER_STACKS_RING_SIZE),
		   (size_t)fbt_user_stack_size(image) * FBT_USER_STACKS_IN_RING);
}

void backend_report_lowered(const struct backend_sink *sink, const char *what, size_t size)
{
	bool megabytes = size % (1 << 20) == 0;
	g_autofree char *message =
		g_strdup_printf("%s size lowered to %zu%c", what, size >> (megabytes ? 20 : 10),
				megabytes ? 'm' : 'k');

	sink->notice(sink->arg, message);
}

void backend_raise_priority(void)
{
	if (!getpriority(PRIO_PROCESS, 0))
		setpriority(PRIO_PROCESS, 0, CONSUMER_NICE);
}

void backend_pass_time(struct backend *backend, uint64_t time, const struct backend_sink *sink)
{
	char *message;

	processes_advance(backend->host->processes, time);
	while ((message = processes_take_notice(backend->host->processes))) {
		sink->notice(sink->arg, message);
		g_free(message);
	}
}

const struct backend_ops *backend_named(const char *name)
{
	for (const struct backend_ops *const *ops = backends; *ops; ops++) {
		if (!strcmp((*ops)->name, name))
			return *ops;
	}
	return NULL;
}
