// SPDX-License-Identifier: GPL-2.0
/* Printing frames with their symbols, arguments, source lines and, on ARM, saved registers. */
#include "consumer/fbunwind/frames.h"

#include <fbunwind/call.h>
#include <fbunwind/names.h>

#include <glib.h>
#include <inttypes.h>
#include <stdio.h>

#define MAX_INLINED 32

void print_foreign(const char *text)
{
	while (*text) {
		gunichar c = g_utf8_get_char_validated(text, -1);

		if (g_unichar_validate(c) && g_unichar_isprint(c) && c != '\\') {
			int length = g_unichar_to_utf8(c, NULL);

			fwrite(text, 1, length, stdout);
			text += length;
		} else {
			printf("\\x%02x", (unsigned char)*text++);
		}
	}
}

static void print_place(const struct fbu_line *place)
{
	if (!place->file)
		return;
	fputs(" at ", stdout);
	print_foreign(place->file);
	if (place->line)
		printf(":%u", place->line);
}

/* Code that has no name is shown by its address in its file. */
static void print_object(struct fbu_image *image, const struct fbu_frame *frame)
{
	const struct fbu_object *object = fbu_image_object_at(image, frame->pc - !frame->exact);

	if (!object)
		return;
	putchar(' ');
	print_foreign(object->name);
	printf("`%#" PRIx64, frame->pc - object->base);
}

static void print_function(struct fbu_image *image, const struct fbu_frame *frame,
			   const struct fbu_target *targets)
{
	struct fbu_symbol symbol;
	char args[2048], plain[FBU_DEMANGLED_SIZE];

	if (!fbu_frame_symbol(image, frame, &symbol)) {
		print_object(image, frame);
		return;
	}
	putchar(' ');
	print_foreign(symbol.module);
	putchar('`');
	if (fbu_image_holds_programs(image))
		symbol.name = fbu_name_demangle(symbol.name, plain, sizeof(plain));
	print_foreign(symbol.name);
	if (frame->pc != symbol.addr)
		printf("+0x%" PRIx64, frame->pc - symbol.addr);
	if (frame->arg_count &&
	    fbu_frame_format_call(image, frame, targets, args, sizeof(args)) > 0) {
		putchar(' ');
		print_foreign(args);
	}
}

/* The frame at @index in @stack, which is @walker's last walk and is numbered from @first. */
static void print_frame(struct fbu_image *image, const struct fbu_walker *walker,
			const struct fbu_stack *stack, size_t index, size_t first,
			const char *saved)
{
	const struct fbu_frame *frame = &stack->frames[index];
	struct fbu_target targets[FBU_MAX_ARGS];
	int digits = fbu_image_arch(image) == FBU_ARCH_X86_64 ? 16 : 8;
	struct fbu_line lines[MAX_INLINED];
	size_t count = fbu_image_lines(image, frame->pc - !frame->exact, lines, MAX_INLINED);

	for (size_t i = 0; i + 1 < count; i++) {
		printf("%*s", digits + 8, "inlined ");
		print_foreign(lines[i].function ?: "?");
		print_place(&lines[i]);
		putchar('\n');
	}
	printf("#%-3zu 0x%0*" PRIx64, first + index, digits, fbu_walk_address(walker, index));
	fbu_walk_targets(walker, stack, index, targets);
	print_function(image, frame, targets);
	if (saved)
		printf(" %s", saved);
	if (count)
		print_place(&lines[count - 1]);
	putchar('\n');
}

static void print_end(const char *label, const struct fbu_stack *stack)
{
	if (stack->stopped)
		printf("%s: %s\n", label, stack->stopped);
	else if (stack->count == FBU_MAX_FRAMES)
		printf("%s: a stack is shown to %d frames\n", label, FBU_MAX_FRAMES);
}

void print_frames(struct fbu_image *image, const struct fbu_walker *walker,
		  const struct fbu_snapshot *snapshot, const struct fbu_stack *stack)
{
	char saved[256];

	for (size_t i = 0; i < stack->count; i++) {
		bool has_saved = fbu_frame_format_saved(image, snapshot, i, saved, sizeof(saved));

		print_frame(image, walker, stack, i, 0, has_saved ? saved : NULL);
	}
	print_end("stopped", stack);
}

void print_user_frames(struct fbu_image *image, const struct fbu_walker *walker,
		       const struct fbu_stack *stack, size_t first)
{
	for (size_t i = 0; i < stack->count; i++)
		print_frame(image, walker, stack, i, first, NULL);
	print_end("user stack stopped", stack);
}
