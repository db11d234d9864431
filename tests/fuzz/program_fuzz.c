// SPDX-License-Identifier: GPL-2.0
/* Any bytes as a process's file, and as each related file that it asks for. */
#include "tests/fuzz/questions.h"

#include <fbunwind/process.h>

#include <glib.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_PROTOTYPES 64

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
		question_image(questions.image);
	}
	fbu_image_close(questions.image);
	fbu_image_close(saved);
	close(fd);
	return 0;
}
