// SPDX-License-Identifier: GPL-2.0
/* Asking an image everything. */
#include "tests/fuzz/questions.h"

#include "unwind/image/tables.h"

#include <fbunwind/call.h>
#include <fbunwind/debug.h>

#define MAX_FUNCTIONS 8

struct questions {
	struct fbu_image *image;
	struct fbu_debug *debug;
	int left;
};

static void walk_from(struct fbu_image *image, enum fbu_method method, uint64_t pc)
{
	uint64_t words[32];
	struct fbu_segment segment = { 0x1000, sizeof(words), words };
	struct fbu_snapshot snapshot = {
		.pc = pc, .regs_known = 0xffff, .segments = &segment, .segment_count = 1
	};
	struct fbu_walker *walker;
	struct fbu_target targets[FBU_MAX_ARGS];
	struct fbu_stack stack;
	char args[256];

	for (size_t i = 0; i < G_N_ELEMENTS(words); i++)
		words[i] = pc + i;
	for (size_t i = 0; i < FBU_REG_COUNT; i++)
		snapshot.regs[i] = segment.addr + 16;
	if (fbu_walker_open(image, method, &walker, NULL))
		return;
	fbu_walk(walker, &snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	fbu_walk_targets(walker, &stack, 0, targets);
	fbu_frame_format_call(image, stack.frames, targets, args, sizeof(args));
	fbu_walker_close(walker);
}

static bool question_function(void *arg, const struct fbu_symbol *symbol)
{
	struct questions *questions = arg;
	struct fbu_image *image = questions->image;
	struct fbu_prototype prototype;
	struct fbu_symbol others[2];
	struct fbu_line lines[4];

	fbu_image_symbol_named(image, NULL, symbol->name, others);
	fbu_image_symbol_at(image, symbol->addr + symbol->size, others);
	fbu_image_cold_parent(image, symbol, others);
	fbu_image_cold_parts(image, symbol, others, G_N_ELEMENTS(others));
	fbu_image_prototype(image, symbol->addr, &prototype);
	fbu_image_lines(image, symbol->addr + symbol->size / 2, lines, G_N_ELEMENTS(lines));
	fbu_debug_lines(questions->debug, image, symbol->addr + symbol->size / 2, lines,
			G_N_ELEMENTS(lines));
	for (enum fbu_method method = FBU_METHOD_BB; method <= FBU_METHOD_FP; method++)
		walk_from(image, method, symbol->addr);
	return --questions->left > 0;
}

static bool question_module(void *arg, const char *module)
{
	struct questions *questions = arg;

	fbu_image_btf(questions->image, module);
	fbu_image_each_text_symbol(questions->image, module, "", question_function, questions);
	return questions->left > 0;
}

void question_image(struct fbu_image *image)
{
	struct questions questions = { image, fbu_debug_new(NULL, NULL, NULL), MAX_FUNCTIONS };

	fbu_image_each_module(image, question_module, &questions);
	fbu_debug_free(questions.debug);
}
