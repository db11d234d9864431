// SPDX-License-Identifier: GPL-2.0
/* Decodes perf's side-band records, as perf_event_open(2) describes them. Each ends in its time. */
#include "provider/backends/processes/sideband.h"

#include <linux/perf_event.h>
#include <string.h>

struct perf_mmap2_body {
	uint32_t pid, tid;
	uint64_t start, size, offset;
	struct mapped_inode inode;
	uint32_t protection, flags;
};

struct perf_task_body {
	uint32_t pid, parent, tid, parent_tid;
};

/*
 * PERF_RECORD_MISC_MMAP_BUILD_ID means nothing here. We never ask for build IDs, but the kernel
 * leaves that flag set in our records, which have the inode, while another tracer does.
 */
static bool parse_mapping(const char *body, size_t size, struct sideband_record *record)
{
	struct perf_mmap2_body map;

	if (size <= sizeof(map) || !memchr(body + sizeof(map), 0, size - sizeof(map)))
		return false;
	memcpy(&map, body, sizeof(map));
	record->kind = SIDEBAND_MAP;
	record->pid = map.pid;
	record->tid = map.tid;
	record->mapping = (struct mapping_report){ map.start, map.start + map.size, map.offset,
						   map.inode, body + sizeof(map) };
	return record->mapping.start < record->mapping.end;
}

static bool parse_task(const char *body, size_t size, enum sideband_kind kind,
		       struct sideband_record *record)
{
	struct perf_task_body task;

	if (size < sizeof(task))
		return false;
	memcpy(&task, body, sizeof(task));
	record->kind = kind;
	record->pid = task.pid;
	/* A thread that calls exec becomes its process's first. */
	record->tid = kind == SIDEBAND_EXEC ? task.pid : task.tid;
	record->parent = kind == SIDEBAND_FORK ? task.parent : 0;
	return true;
}

static bool parse(const struct perf_event_header *header, const char *body,
		  struct sideband_record *record)
{
	size_t size = header->size - sizeof(*header) - sizeof(record->time);

	*record = (struct sideband_record){ 0 };
	memcpy(&record->time, body + size, sizeof(record->time));
	switch (header->type) {
	case PERF_RECORD_MMAP2:
		return parse_mapping(body, size, record);
	case PERF_RECORD_COMM:
		return header->misc & PERF_RECORD_MISC_COMM_EXEC &&
		       parse_task(body, size, SIDEBAND_EXEC, record);
	case PERF_RECORD_FORK:
		return parse_task(body, size, SIDEBAND_FORK, record);
	case PERF_RECORD_EXIT:
		return parse_task(body, size, SIDEBAND_EXIT, record);
	default:
		return false;
	}
}

bool sideband_next(const void *bytes, size_t size, size_t *at, struct sideband_record *record)
{
	struct perf_event_header header;

	while (size - *at >= sizeof(header)) {
		const char *start = (const char *)bytes + *at;

		memcpy(&header, start, sizeof(header));
		if (header.size < sizeof(header) + sizeof(record->time) || header.size > size - *at)
			return false;
		*at += header.size;
		if (parse(&header, start + sizeof(header), record))
			return true;
	}
	return false;
}
