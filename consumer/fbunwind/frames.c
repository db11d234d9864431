// SPDX-License-Identifier: GPL-2.0
/* Printing frames with their symbols, arguments, source lines and, on ARM, saved registers. */
#include "consumer/fbunwind/frames.h"

#include "unwind/method/method.h"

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

/* Moves @cursor on from the frame, and prints what its prologue saved. */
static void print_apcs(struct fbu_image *image, const struct fbu_snapshot *snapshot,
		       struct fbu_cursor *cursor)
{
	uint64_t fp = cursor->regs[FBU_ARM_FP];
	struct fbu_apcs_frame frame;
	struct fbu_move move;

	/* Where fp stays, the function has no frame of its own at this instruction. */
	if (fbu_apcs_step(image, snapshot, cursor, &move) != FBU_TO_CALLER ||
	    cursor->regs[FBU_ARM_FP] == fp || !fbu_apcs_frame(image, snapshot, fp, &frame))
		return;
	printf(" [entry=0x%08" PRIx64, frame.entry);
	for (unsigned int reg = 0; reg < FBU_ARM_FP; reg++)
		if (frame.saved >> reg & 1)
			printf(" r%u=0x%08" PRIx32, reg, frame.regs[reg]);
	printf(" fp=0x%08" PRIx32 " sp=0x%08" PRIx32 " lr=0x%08" PRIx32 "]", frame.regs[FBU_ARM_FP],
	       frame.regs[FBU_ARM_IP], frame.regs[FBU_ARM_LR]);
}

void print_frames(struct fbu_image *image, const struct fbu_snapshot *snapshot,
		  const struct fbu_stack *stack)
{
	struct fbu_cursor cursor = { .pc = snapshot->pc,
				     .known = snapshot->regs_known,
				     .exact = true };
	int digits = fbu_image_arch(image) == FBU_ARCH_X86_64 ? 16 : 8;

	memcpy(cursor.regs, snapshot->regs, sizeof(cursor.regs));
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
		if (fbu_image_arch(image) == FBU_ARCH_ARM)
			print_apcs(image, snapshot, &cursor);
		if (count)
			print_place(&lines[count - 1]);
		putchar('\n');
	}
	if (stack->stopped)
		printf("stopped: %s\n", stack->stopped);
	else if (stack->count == FBU_MAX_FRAMES)
		printf("stopped: a stack is shown to %d frames\n", FBU_MAX_FRAMES);
}
