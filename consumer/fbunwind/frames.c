// SPDX-License-Identifier: GPL-2.0
/* Printing frames with their symbols, arguments, source lines and, on ARM, saved registers. */
#include "consumer/fbunwind/frames.h"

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

static void print_function(struct fbu_image *image, const struct fbu_frame *frame)
{
	struct fbu_symbol symbol;
	char args[2048];

	if (!fbu_frame_symbol(image, frame, &symbol))
		return;
	putchar(' ');
	print_foreign(symbol.module);
	putchar('`');
	print_foreign(symbol.name);
	if (frame->pc != symbol.addr)
		printf("+0x%" PRIx64, frame->pc - symbol.addr);
	if (frame->arg_count && fbu_frame_format_args(image, frame, args, sizeof(args)) > 0) {
		putchar(' ');
		print_foreign(args);
	}
}

void print_frames(struct fbu_image *image, const struct fbu_snapshot *snapshot,
		  const struct fbu_stack *stack)
{
	int digits = fbu_image_arch(image) == FBU_ARCH_X86_64 ? 16 : 8;
	char saved[256];

	for (size_t i = 0; i < stack->count; i++) {
		const struct fbu_frame *frame = &stack->frames[i];
		struct fbu_line lines[MAX_INLINED];
		size_t count =
			fbu_image_lines(image, frame->pc - !frame->exact, lines, MAX_INLINED);

		for (size_t j = 0; j + 1 < count; j++) {
			printf("%*s", digits + 8, "inlined ");
			print_foreign(lines[j].function ?: "?");
			print_place(&lines[j]);
			putchar('\n');
		}
		printf("#%-3zu 0x%0*" PRIx64, i, digits, frame->pc);
		print_function(image, frame);
		if (fbu_frame_format_saved(image, snapshot, i, saved, sizeof(saved)))
			printf(" %s", saved);
		if (count)
			print_place(&lines[count - 1]);
		putchar('\n');
	}
	if (stack->stopped)
		printf("stopped: %s\n", stack->stopped);
	else if (stack->count == FBU_MAX_FRAMES)
		printf("stopped: a stack is shown to %d frames\n", FBU_MAX_FRAMES);
}
