// SPDX-License-Identifier: GPL-2.0
/* A process's mappings against a plain array, and walks of garbage in the C library's code. */
#include <fbunwind.h>

#include <fcntl.h>
#include <glib.h>
#include <setjmp.h>
#include <stdarg.h>
#include <unistd.h>

#include <cmocka.h>

#define ADDRESSES 64
#define LIBC "/usr/lib/x86_64-linux-gnu/libc.so.6"
#define CODE_OFFSET 0x40000
#define CODE_SIZE 0x80000
#define CODE_ADDRESS 0x7f0000000000
#define STACK_ADDRESS 0x7ffe00000000

static void later_mappings_take_the_place_of_earlier(void **state G_GNUC_UNUSED)
{
	struct fbu_process *process = fbu_process_new(NULL, NULL);
	g_autoptr(GRand) dice = g_rand_new_with_seed(1);
	uint64_t expected[ADDRESSES];

	for (uint64_t addr = 0; addr < ADDRESSES; addr++)
		expected[addr] = addr;
	for (uint64_t round = 1; round < 2000; round++) {
		uint64_t start = g_rand_int_range(dice, 0, ADDRESSES);
		struct fbu_mapping mapping = { start,
					       g_rand_int_range(dice, 0, ADDRESSES + 1 - start) / 2,
					       FBU_PROGRAMS_START + round * ADDRESSES };

		if (round % 3)
			fbu_process_map(process, &mapping);
		else
			fbu_process_unmap(process, start, mapping.size);
		for (uint64_t i = 0; i < mapping.size; i++)
			expected[start + i] = (round % 3 ? mapping.addr : start) + i;
		for (uint64_t addr = 0; addr < ADDRESSES; addr++)
			assert_int_equal(fbu_process_locate(process, addr, NULL), expected[addr]);
	}
	fbu_process_free(process);
}

static void a_stack_of_garbage_gives_a_reason(void **state G_GNUC_UNUSED)
{
	struct fbu_file file = { .size = sizeof(file), .fd = open(LIBC, O_RDONLY), .path = LIBC };
	struct fbu_mapping mapping = { CODE_ADDRESS, CODE_SIZE, 0 };
	struct fbu_process *process = fbu_process_new(NULL, NULL);
	g_autoptr(GRand) dice = g_rand_new_with_seed(2);
	uint64_t words[256], base;
	struct fbu_segment segment = { STACK_ADDRESS, sizeof(words), words };
	struct fbu_snapshot snapshot = {
		.regs = { [FBU_SP] = STACK_ADDRESS, [FBU_BP] = STACK_ADDRESS },
		.regs_known = 0xffff,
		.segments = &segment,
		.segment_count = 1
	};
	struct fbu_walker *walker;
	struct fbu_image *image;
	struct fbu_stack stack;

	assert_int_equal(fbu_image_open_programs(&image, NULL), 0);
	assert_int_equal(fbu_image_add_file(image, &file, &base, NULL), 0);
	assert_true(fbu_image_file_offset(image, base, CODE_OFFSET, &mapping.addr));
	assert_int_equal(fbu_walker_open(image, FBU_METHOD_BB, &walker, NULL), 0);
	fbu_process_map(process, &mapping);
	for (int round = 0; round < 500; round++) {
		snapshot.pc = CODE_ADDRESS + g_rand_int_range(dice, 0, CODE_SIZE);
		for (size_t i = 0; i < G_N_ELEMENTS(words); i++)
			words[i] = CODE_ADDRESS + g_rand_int_range(dice, 0, 2 * CODE_SIZE);
		fbu_walk_process(walker, process, &snapshot, FBU_MAX_FRAMES, 0, &stack);
		assert_non_null(stack.stopped);
		assert_in_range(stack.count, 1, 5);
		assert_int_equal(fbu_walk_address(walker, 0), snapshot.pc);
	}
	fbu_walker_close(walker);
	fbu_image_close(image);
	fbu_process_free(process);
	close(file.fd);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(later_mappings_take_the_place_of_earlier),
		cmocka_unit_test(a_stack_of_garbage_gives_a_reason),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
