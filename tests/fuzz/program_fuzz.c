// SPDX-License-Identifier: GPL-2.0
/* Any bytes as a process's file, and as each related file that it asks for. */
#include "tests/fuzz/questions.h"

#include <fbunwind/process.h>

#include <glib.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_PROTOTYPES 64
#define MAX_SCANNED (16U << 10)
#define STACK_WORDS 256
#define WALKS 32
#define STACK_ADDRESS 0x7ffe00000000
#define CODE_ADDRESS 0x550000000000

struct program_questions {
	struct fbu_image *image;
	int left;
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int open_again(void *fd, const char *path G_GNUC_UNUSED)
{
	return dup(*(int *)fd);
}

static bool ask_prototype(void *arg, const struct fbu_symbol *symbol)
{
	struct program_questions *questions = arg;
	struct fbu_prototype prototype;

	fbu_image_prototype(questions->image, symbol->addr, &prototype);
	return --questions->left > 0;
}

/*
 * The address after each byte that may be a direct call, and between them addresses in the stack.
 */
static void fill_stack(struct fbu_image *image, struct fbu_mapping code, uint64_t *words)
{
	size_t count = 0;
	uint8_t byte;

	for (uint64_t at = 0; at < MIN(code.size, MAX_SCANNED) && count < STACK_WORDS; at++)
		if (!fbu_image_read(image, code.addr + at, &byte, 1) && byte == 0xe8)
			words[count++] = code.start + at + 5;
	for (size_t i = count; i < STACK_WORDS; i++)
		words[i] = i % 4 && count ? words[i * 7 % count] : STACK_ADDRESS + 8 * (i + 9);
}

static void expect_same(const struct fbu_stack *live, const struct fbu_stack *replayed)
{
	g_assert(live->count == replayed->count && live->stopped == replayed->stopped);
	for (size_t i = 0; i < live->count; i++)
		g_assert(live->frames[i].pc == replayed->frames[i].pc);
}

/* Walks stacks of garbage, and again in the image that the journal has made. */
static void walk_stacks(struct fbu_image *image, struct fbu_image *saved, uint64_t base)
{
	uint64_t words[STACK_WORDS], code = 0;
	struct fbu_segment segment = { STACK_ADDRESS, sizeof(words), words };
	struct fbu_snapshot snapshot = { .regs_known = 0xffff,
					 .segments = &segment,
					 .segment_count = 1 };
	struct fbu_process *process = fbu_process_new(NULL, NULL);
	struct fbu_walker *walkers[2];
	struct fbu_stack stacks[2];

	for (uint64_t offset = 0; offset < MAX_SCANNED && !code; offset += 4096)
		fbu_image_file_offset(image, base, offset, &code);
	fbu_process_map(process, &(struct fbu_mapping){ CODE_ADDRESS, MAX_SCANNED, code });
	fill_stack(image, (struct fbu_mapping){ CODE_ADDRESS, code ? MAX_SCANNED : 0, code },
		   words);
	if (fbu_walker_open(image, FBU_METHOD_BB, &walkers[0], NULL) ||
	    fbu_walker_open(saved, FBU_METHOD_BB, &walkers[1], NULL))
		abort();
	for (size_t i = 0; i < WALKS; i++) {
		snapshot.pc = i % 2 ? words[i] : CODE_ADDRESS + 37 * i;
		snapshot.regs[FBU_SP] = STACK_ADDRESS + 8 * i;
		snapshot.regs[FBU_BP] = STACK_ADDRESS + 16 * i;
		for (int j = 0; j < 2; j++)
			fbu_walk_process(walkers[j], process, &snapshot, 32, FBU_WALK_ARGS,
					 &stacks[j]);
		expect_same(&stacks[0], &stacks[1]);
	}
	fbu_walker_close(walkers[0]);
	fbu_walker_close(walkers[1]);
	fbu_process_free(process);
}

static void apply_item(void *saved, const void *item, size_t size)
{
	fbu_image_apply(saved, item, size, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int fd = memfd_create("program", MFD_CLOEXEC);
	struct fbu_file file = { sizeof(file), fd, "/bin/app", open_again, &fd };
	struct program_questions questions = { .left = MAX_PROTOTYPES };
	struct fbu_image *saved;
	uint64_t base;

	if (write(fd, data, size) != (ssize_t)size ||
	    fbu_image_open_programs(&questions.image, NULL) || fbu_image_open_saved(&saved, NULL))
		abort();
	fbu_image_set_journal(questions.image, apply_item, saved);
	if (!fbu_image_add_file(questions.image, &file, &base, NULL)) {
		fbu_image_each_text_symbol(questions.image, "app", "", ask_prototype, &questions);
		walk_stacks(questions.image, saved, base);
		question_image(questions.image);
	}
	fbu_image_close(questions.image);
	fbu_image_close(saved);
	close(fd);
	return 0;
}
