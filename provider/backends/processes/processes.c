// SPDX-License-Identifier: GPL-2.0
/* Calls the operations of a host's processes, and stands in for those that are not known. */
#include "provider/backends/processes/processes.h"

#include "provider/recording/recorder.h"

static struct fbu_process *find_none(struct processes *processes G_GNUC_UNUSED,
				     const struct fbt_record *record G_GNUC_UNUSED,
				     const char **why)
{
	*why = "the process's mappings are not known";
	return NULL;
}

struct processes *processes_unknown(void)
{
	static const struct processes_ops ops = { .find = find_none };
	static struct processes unknown = { .ops = &ops };

	return &unknown;
}

void processes_free(struct processes *processes)
{
	if (processes && processes->ops->free)
		processes->ops->free(processes);
}

int processes_follow(struct processes *processes, struct fbu_error *err)
{
	return processes->ops->follow ? processes->ops->follow(processes, err) : 0;
}

struct fbu_process *processes_find(struct processes *processes, const struct fbt_record *record,
				   const char **why)
{
	struct fbu_process *process = processes->ops->find(processes, record, why);

	if (!processes->log)
		return process;
	return mapping_log_watch(processes->log, record, process, process ? NULL : *why);
}

static struct fbu_process *find_for_recorder(void *processes, const struct fbt_record *record)
{
	const char *why;

	return processes_find(processes, record, &why);
}

void processes_record(struct processes *processes, struct recorder *recorder)
{
	const struct recorder_programs programs = { processes->image, find_for_recorder,
						    processes };

	if (processes->image)
		processes->log = recorder_add_programs(recorder, &programs);
}

void processes_advance(struct processes *processes, uint64_t time)
{
	if (processes->ops->advance)
		processes->ops->advance(processes, time);
}

char *processes_take_notice(struct processes *processes)
{
	return processes->ops->take_notice ? processes->ops->take_notice(processes) : NULL;
}
