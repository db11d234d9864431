// SPDX-License-Identifier: GPL-2.0
/* Finding the frame that framearg() names, whatever the compiler has made of the function. */
#include "consumer/stacks/frame_args.h"

#include <fbunwind/names.h>

#include <string.h>

/* "libc.so.6" is named by "libc.so.6", "libc.so" and "libc". */
static bool is_file(const char *module, const char *wanted, size_t length)
{
	return !strncmp(module, wanted, length) && (!module[length] || module[length] == '.');
}

/* The frame's suffixes if it is of @wanted, "function" or "file`function"; else NULL. */
static const char *match(const struct record_walk *walk, const struct fbu_frame *frame,
			 const char *wanted)
{
	const char *quote = strchr(wanted, '`'), *suffixes = NULL;
	struct stack_frame named;

	frames_describe(walk->unwinder->frames, frame, false, &named);
	if (named.function && !quote)
		suffixes = fbu_name_after(named.function, wanted);
	else if (named.function && is_file(named.module, wanted, quote - wanted))
		suffixes = fbu_name_after(named.function, quote + 1);
	/* The unwinder's frames still hold the name. */
	frame_release(&named);
	return suffixes;
}

bool frame_args_find(struct walks *walks, const char *function, uint32_t n, uint64_t *value)
{
	const struct record_walk *walk =
		walks_current(walks, strchr(function, '`') ? SPACE_USER : SPACE_KERNEL, 0, true);
	bool in_part = false;

	for (size_t i = 0; *function && i < walk->stack.count; i++) {
		const struct fbu_frame *frame = &walk->stack.frames[i];
		const char *suffixes = match(walk, frame, function);

		if (!suffixes) {
			/* The function reached its .part by a tail call, and left no frame. */
			if (in_part)
				return false;
			continue;
		}
		in_part = fbu_name_first_suffix(suffixes) == FBU_SUFFIX_PART;
		if (in_part)
			continue;
		/* Any other clone may have had its parameters removed or changed. */
		if (*suffixes && fbu_name_first_suffix(suffixes) != FBU_SUFFIX_COLD)
			return false;
		if (n >= frame->arg_count || !frame->args[n].known)
			return false;
		*value = frame->args[n].value;
		return true;
	}
	return false;
}
