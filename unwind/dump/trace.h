/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of a log's traces, and the readers of its lines. */
#ifndef UNWIND_DUMP_TRACE_H
#define UNWIND_DUMP_TRACE_H

#include "unwind/dump/dump.h"

#include <fbunwind/log.h>

#define KERNEL_MODULE "vmlinux"
#define MAX_CODE 128

/* The registers of one mode, as an exception, an interrupt or a system call saved them. */
struct logged_state {
	uint64_t regs[FBU_REG_COUNT];
	uint32_t regs_known;
	bool has_call_number, is_narrow;
	uint64_t call_number;
	uint8_t code[MAX_CODE];
	uint8_t code_size, code_at; /* the frame's instruction starts at @code_at */
};

struct logged_frame {
	struct fbu_trace_frame frame;
	struct logged_state *state; /* or NULL */
	uint64_t slot; /* where crash found its address on the stack, or 0 */
	bool after_gap; /* a line before it may have been a frame */
};

/* What a log says of the kernel that printed it. Each is NULL if it does not. */
struct logged_version {
	const char *release; /* "6.1.0-9-amd64" */
	const char *number; /* "#1" */
	const char *package; /* "Debian 6.1.27-1" */
};

struct trace {
	struct fbu_trace trace;
	struct fbu_dump *dump;
	GArray *frames; /* struct logged_frame */
	struct logged_state *user; /* or NULL */
	struct logged_version version;
	bool has_slide;
	uint64_t slide;
	struct fbu_range text; /* the part of the dump's that it and the lines after it take */
};

static inline const struct logged_frame *frame_at(const struct trace *trace, size_t index)
{
	return &g_array_index(trace->frames, struct logged_frame, index);
}

/* lines.c. A line has no newline, and strings that are kept go into @strings. */

struct log_prefix {
	const char *caller; /* where the "T123" or "C1" of the task or CPU is, or NULL */
	bool has_time;
	uint64_t seconds;
};

/* Returns where the kernel's own words start. */
const char *log_skip_prefix(const char *line, struct log_prefix *prefix);

enum log_frame_kind {
	LOG_NO_FRAME,
	LOG_FRAME,
	LOG_LEFTOVER, /* marked with a "?" */
	LOG_PC, /* that of a set of registers */
	LOG_USER_PC,
};

enum log_frame_kind log_read_frame(const char *text, GStringChunk *strings,
				   struct logged_frame *frame);
/* False if it is no line of registers. *@repeats is set if @state had one of them already. */
bool log_read_registers(const char *text, struct logged_state *state, bool *repeats);
bool log_read_code(const char *text, struct logged_state *state);
bool log_read_version(const char *text, GStringChunk *strings, struct logged_version *version);
/* Sets the task, tid and cpu. */
bool log_read_task(const char *text, GStringChunk *strings, struct fbu_trace *trace);

enum log_heading {
	LOG_NO_HEADING,
	LOG_PART, /* of a report, or of one alone if no other is open */
	LOG_REPORT,
};

enum log_heading log_read_heading(const char *text);

/* match.c. Each fails with -ESTALE, in words that follow the name of the image's file. */
int match_version(struct fbu_image *image, const struct logged_version *version,
		  struct fbu_error *err);
/* Sets *@pc to the frame's address in @image, or to 0 if that cannot be told. */
int match_frame(struct fbu_image *image, const struct fbu_trace_frame *frame, bool at_real_address,
		uint64_t *pc, struct fbu_error *err);
/* The KASLR offset that the addresses of @trace's frames imply. @image is @slide from its file. */
bool match_slide(struct fbu_image *image, uint64_t slide, const struct trace *trace,
		 uint64_t *found);

#endif
