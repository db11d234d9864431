// SPDX-License-Identifier: GPL-2.0
/* usage: unwind ELF <DUMP. Prints the functions on a dumped stack, with their arguments. */
#include <fbunwind.h>
#include <stdio.h>

static void print_stack(struct fbu_image *image, const struct fbu_stack *stack)
{
	for (size_t i = 0; i < stack->count; i++) {
		struct fbu_symbol symbol = { .name = "?" };
		char args[512];

		fbu_frame_symbol(image, &stack->frames[i], &symbol);
		fbu_frame_format_args(image, &stack->frames[i], args, sizeof(args));
		printf("%s %s\n", symbol.name, args);
	}
	if (stack->stopped)
		printf("stopped: %s\n", stack->stopped);
}

int main(int argc, char **argv)
{
	static char text[1 << 20];
	struct fbu_error err = { "usage: unwind ELF <DUMP" };
	struct fbu_walker *walker = NULL;
	struct fbu_image *image = NULL;
	struct fbu_dump *dump = NULL;
	struct fbu_snapshot snapshot;
	struct fbu_stack stack;
	bool failed = argc != 2 || fbu_image_open_elf(argv[1], 0, &image, &err) ||
		      fbu_dump_open(text, fread(text, 1, sizeof(text), stdin), &dump, &err) ||
		      fbu_dump_snapshot(dump, image, &snapshot, &err) ||
		      fbu_walker_open(image, FBU_METHOD_BB, &walker, &err);

	if (failed) {
		fprintf(stderr, "%s\n", err.message);
	} else {
		fbu_walk(walker, &snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
		print_stack(image, &stack);
	}
	fbu_walker_close(walker);
	fbu_dump_close(dump);
	fbu_image_close(image);
	return failed;
}
