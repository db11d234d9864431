/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Kernel logs. A trace is a stack that the kernel, or crash, has already unwound and printed. With
 * the kernel's files, its frames get source lines and such arguments as can be proven.
 *
 * A struct that the library passes by pointer may gain members at its end.
 */
#ifndef FBUNWIND_LOG_H
#define FBUNWIND_LOG_H

#include <fbunwind/call.h>
#include <fbunwind/debug.h>
#include <fbunwind/dump.h>

/* Its strings are printable ASCII, and last as long as its dump. */
struct fbu_trace {
	const char *title; /* the line that opens its report, or "" */
	size_t line; /* where it starts, from 1 */
	const char *task; /* its name, or NULL */
	int32_t tid, cpu; /* or -1 */
	size_t frame_count; /* at least 1, and at most FBU_MAX_FRAMES */
	bool is_cut; /* it had more */
};

/* A frame as the log has it. */
struct fbu_trace_frame {
	const char *function; /* NULL if the kernel knew no symbol */
	const char *module; /* "vmlinux" for the kernel itself; NULL if the log does not say */
	bool has_offset, has_address;
	bool exact; /* as in struct fbu_frame */
	uint64_t offset, address;
	uint64_t size; /* of the function, or 0 */
};

/* Of an instruction on a "Code:" line. */
struct fbu_trace_insn {
	int32_t distance; /* from the frame's own */
	uint8_t length;
	uint8_t bytes[15];
	char text[96]; /* in AT&T syntax; a branch's target is relative to the instruction */
};

typedef void fbu_trace_insn_visitor(void *arg, const struct fbu_trace_insn *insn);

/* Fails only if there are too many. */
int fbu_dump_find_traces(struct fbu_dump *dump, struct fbu_error *err);
/* Of those, the one at @index, in the order in which they start; NULL past the last. */
const struct fbu_trace *fbu_dump_trace(const struct fbu_dump *dump, size_t index);
/* Innermost first. Frames that the kernel marked as doubtful, and those of user mode, are not. */
const struct fbu_trace_frame *fbu_trace_frame(const struct fbu_trace *trace, size_t index);
/* Visits the instructions around the frame's, from the first whose start is certain. */
void fbu_trace_each_insn(const struct fbu_trace *trace, size_t index, fbu_trace_insn_visitor *visit,
			 void *arg);

/* The files of the kernel that a log is said to be of. */
struct fbu_build;

/* The caller sets @size to the struct's, so that a later release can add members. */
struct fbu_build_files {
	size_t size;
	const char *image;
	const char *modules; /* a folder, searched with all below it; or NULL */
	bool has_slide; /* else each trace's is taken from the log, if that has it */
	uint64_t slide;
	fbu_warner *warner; /* or NULL; told once of each thing that is missing */
	void *arg;
};

int fbu_build_open(const struct fbu_build_files *files, struct fbu_build **build,
		   struct fbu_error *err);
/* Accepts NULL. */
void fbu_build_close(struct fbu_build *build);

/* What the files add to a trace. All of it lasts until the next trace is explained. */
struct fbu_explained {
	struct fbu_image *image;
	struct fbu_debug *debug; /* for the image's lines */
	/*
	 * One for each of the trace's frames. A pc is an address in @image, or 0 if that lacks the
	 * frame's code; the kernel had it there only if fbu_build_is_real() says so. An argument
	 * that is not real has a target, or is unknown.
	 */
	const struct fbu_frame *frames;
	const struct fbu_target (*targets)[FBU_MAX_ARGS];
};

/*
 * -ESTALE, with a message that names both sides, if a version, a name, a size or an address in the
 * trace is not that of the files.
 */
int fbu_build_explain(struct fbu_build *build, const struct fbu_trace *trace,
		      const struct fbu_explained **explained, struct fbu_error *err);
/* False for an address that stands in for one that the log does not give. */
bool fbu_build_is_real(const struct fbu_build *build, uint64_t addr);

#endif
