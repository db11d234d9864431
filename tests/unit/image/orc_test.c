// SPDX-License-Identifier: GPL-2.0
/*
 * ORC's formats, and steps that real stacks seldom take. Images are made from items written
 * out here as docs/image-items.md gives them.
 */
#include "unwind/image/internal.h"
#include "unwind/method/method.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#define TEXT 0xffffffff81000000ULL
#define STACK 0xffffc90000004000ULL
#define OTHER_STACK 0xffffc90000100000ULL
#define ALL_KNOWN 0xffff

/* The last two bytes of an entry, as each release's orc_types.h lays them out. */
static const struct sample {
	uint8_t raw[4][2];
	struct fbu_orc orc;
} samples[] = {
	{ { { 0x05, 0 }, { 0x05, 0 }, { 0x05, 2 }, { 0x03, 2 } },
	  { 8, -16, FBU_ORC_SP, 0, FBU_ORC_CALL, false } },
	{ { { 0x15, 0 }, { 0x15, 0 }, { 0x15, 2 }, { 0x83, 2 } },
	  { 8, -16, FBU_ORC_SP, FBU_ORC_PREV_SP, FBU_ORC_CALL, false } },
	{ { { 0x49, 0 }, { 0x49, 0 }, { 0x49, 2 }, { 0x49, 2 } },
	  { 8, -16, FBU_ORC_SP_INDIRECT, FBU_ORC_BP, FBU_ORC_CALL, false } },
	{ { { 0x05, 0 }, { 0x05, 0 }, { 0x05, 2 }, { 0x03, 2 } },
	  { 8, -16, FBU_ORC_SP, 0, FBU_ORC_CALL, false } },
	{ { { 0x05, 1 }, { 0x05, 5 }, { 0x05, 11 }, { 0x03, 11 } },
	  { 8, -16, FBU_ORC_SP, 0, FBU_ORC_REGS, true } },
	{ { { 0x02, 2 }, { 0x02, 6 }, { 0x02, 12 }, { 0x02, 12 } },
	  { 8, -16, FBU_ORC_DX, 0, FBU_ORC_IRET, true } },
	{ { { 0x00, 4 }, { 0x00, 8 }, { 0x00, 1 }, { 0x00, 1 } },
	  { 8, -16, 0, 0, FBU_ORC_END, false } },
	{ { { 0x00, 0 }, { 0x00, 0 }, { 0x00, 0 }, { 0x00, 0 } },
	  { 8, -16, 0, 0, FBU_ORC_UNDEFINED, false } },
};

static void each_format_is_told_and_decoded(void **state G_GNUC_UNUSED)
{
	static const enum orc_format formats[] = { ORC_FORMAT_6_1, ORC_FORMAT_6_3, ORC_FORMAT_6_4,
						   ORC_FORMAT_7_1 };
	uint8_t table[G_N_ELEMENTS(samples)][6];
	struct fbu_orc orc;

	for (size_t format = 0; format < G_N_ELEMENTS(formats); format++) {
		for (size_t i = 0; i < G_N_ELEMENTS(samples); i++) {
			memcpy(table[i], (uint8_t[]){ 8, 0, 0xf0, 0xff }, 4);
			memcpy(table[i] + 4, samples[i].raw[format], 2);
			orc_decode(formats[format], table[i], &orc);
			assert_memory_equal(&orc, &samples[i].orc, sizeof(orc));
		}
		assert_int_equal(orc_detect_format((uint8_t *)table, sizeof(table)),
				 formats[format]);
	}
	memset(table, 0x27, sizeof(table));
	assert_int_equal(orc_detect_format((uint8_t *)table, sizeof(table)), ORC_FORMAT_UNKNOWN);
}

struct scene {
	struct fbu_image *image;
	uint64_t stack[32], other[32];
	struct fbu_cursor cursor;
	struct fbu_move move;
};

/* A kernel with one row, which is given as the four 16-bit words of its item. */
static void set_scene(struct scene *scene, int16_t sp_offset, int16_t bp_offset, uint16_t last)
{
	uint64_t header[16] = { 1, 'k', [8] = TEXT, 4096, [12] = TEXT, 4096, 0, 3ULL << 32 };
	uint64_t page[4] = { 6 | 1ULL << 32, TEXT, 0 };

	memcpy(&page[3], (int16_t[]){ 0, sp_offset, bp_offset, last }, 8);
	*scene = (struct scene){ .cursor = { .pc = TEXT + 16, .known = ALL_KNOWN, .exact = true } };
	scene->cursor.regs[FBU_SP] = STACK;
	assert_int_equal(fbu_image_open_saved(&scene->image, NULL), 0);
	assert_int_equal(fbu_image_apply(scene->image, header, sizeof(header), NULL), 0);
	assert_int_equal(fbu_image_apply(scene->image, page, sizeof(page), NULL), 0);
}

static enum fbu_outcome step(struct scene *scene)
{
	struct fbu_segment segments[] = { { STACK, sizeof(scene->stack), scene->stack },
					  { OTHER_STACK, sizeof(scene->other), scene->other } };
	struct fbu_snapshot snapshot = { .segments = segments, .segment_count = 2 };
	enum fbu_outcome outcome =
		fbu_orc_step(scene->image, &snapshot, &scene->cursor, &scene->move);

	fbu_image_close(scene->image);
	return outcome;
}

static void a_stack_switch_is_followed(void **state G_GNUC_UNUSED)
{
	struct scene scene;

	set_scene(&scene, 24, -16, 0x0219);
	scene.stack[0] = OTHER_STACK;
	scene.other[1] = 0xb9;
	scene.other[2] = TEXT + 99;
	assert_int_equal(step(&scene), FBU_TO_CALLER);
	assert_int_equal(scene.cursor.pc, TEXT + 99);
	assert_int_equal(scene.cursor.regs[FBU_SP], OTHER_STACK + 24);
	assert_int_equal(scene.cursor.regs[FBU_BP], 0xb9);
	assert_int_equal(scene.cursor.known, 1 << FBU_SP | 1 << FBU_BP);
	assert_false(scene.cursor.exact);
}

static void a_realigned_frame_is_followed(void **state G_GNUC_UNUSED)
{
	struct scene scene;

	set_scene(&scene, -8, 0, 0x0248);
	scene.cursor.regs[FBU_BP] = STACK + 16;
	scene.stack[1] = STACK + 80;
	scene.stack[2] = 0xb9;
	scene.stack[9] = TEXT + 99;
	assert_int_equal(step(&scene), FBU_TO_CALLER);
	assert_int_equal(scene.cursor.pc, TEXT + 99);
	assert_int_equal(scene.cursor.regs[FBU_BP], 0xb9);
	assert_int_equal(scene.move.step.kind, FBU_STEP_CALL);
	assert_true(scene.move.step.realigned);
	assert_int_equal(scene.move.step.bp_offset, 0);
}

static void a_scratch_base_must_be_known(void **state G_GNUC_UNUSED)
{
	struct scene scene;

	set_scene(&scene, 0, 0, 0x0206);
	scene.cursor.regs[FBU_R10] = STACK + 8;
	scene.stack[0] = TEXT + 99;
	assert_int_equal(step(&scene), FBU_TO_CALLER);
	assert_int_equal(scene.cursor.pc, TEXT + 99);

	set_scene(&scene, 0, 0, 0x0206);
	scene.cursor.regs[FBU_R10] = STACK + 8;
	scene.cursor.known &= ~(1 << FBU_R10);
	assert_int_equal(step(&scene), FBU_TO_NOWHERE);
	assert_int_equal(scene.cursor.pc, TEXT + 16);
}

static enum fbu_outcome cross_regs(struct scene *scene, uint64_t cs)
{
	set_scene(scene, 8, 0, (int16_t)0x8305);
	for (size_t i = 0; i < 21; i++)
		scene->stack[1 + i] = 100 + i;
	scene->stack[1 + 16] = TEXT;
	scene->stack[1 + 17] = cs;
	return step(scene);
}

static void saved_registers_are_crossed(void **state G_GNUC_UNUSED)
{
	struct scene scene;

	assert_int_equal(cross_regs(&scene, 0x10), FBU_TO_INTERRUPTED);
	assert_true(scene.cursor.exact);
	assert_int_equal(scene.cursor.pc, TEXT);
	assert_int_equal(scene.cursor.regs[FBU_R15], 100);
	assert_int_equal(scene.cursor.regs[FBU_BP], 104);
	assert_int_equal(scene.cursor.regs[FBU_DI], 114);
	assert_int_equal(scene.cursor.regs[FBU_SP], 119);
	assert_int_equal(scene.cursor.known, ALL_KNOWN);
	assert_int_equal(cross_regs(&scene, 0x33), FBU_TO_BOTTOM);
	assert_int_equal(cross_regs(&scene, 0x1230), FBU_TO_NOWHERE);
	/* Rubbish that merely has the low bits of a user's selector. */
	assert_int_equal(cross_regs(&scene, 0xffffffff81234567), FBU_TO_NOWHERE);
}

static void a_call_of_null_has_a_caller(void **state G_GNUC_UNUSED)
{
	struct scene scene;

	set_scene(&scene, 0, 0, 0);
	scene.cursor.pc = 0;
	scene.stack[0] = TEXT + 99;
	assert_int_equal(step(&scene), FBU_TO_CALLER);
	assert_int_equal(scene.cursor.pc, TEXT + 99);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_format_is_told_and_decoded),
		cmocka_unit_test(a_stack_switch_is_followed),
		cmocka_unit_test(a_realigned_frame_is_followed),
		cmocka_unit_test(a_scratch_base_must_be_known),
		cmocka_unit_test(saved_registers_are_crossed),
		cmocka_unit_test(a_call_of_null_has_a_caller),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
