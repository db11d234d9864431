// SPDX-License-Identifier: GPL-2.0
/* Which stacks and symbols the consumer keeps, which no output shows. */
#include "consumer/stacks/stacks.h"
#include "provider/recording/source.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

/* Of the sanitizers' allocator. */
size_t __sanitizer_get_current_allocated_bytes(void); /* NOLINT */

struct pupil {
	struct backend backend;
	bool has_room;
	uint32_t offers, last_id;
};

static bool learn(struct backend *backend, const struct backend_lesson *lesson)
{
	struct pupil *pupil = (struct pupil *)backend;

	pupil->offers++;
	pupil->last_id = lesson->id;
	return pupil->has_room;
}

static void only_a_stack_that_the_backend_takes_is_numbered(void **state G_GNUC_UNUSED)
{
	static const struct backend_ops ops = { .learn_stack = learn };
	struct stacks *stacks = stacks_new(&(struct stacks_config){ 0 });
	struct pupil pupil = { .backend.ops = &ops };
	GQueue notices = G_QUEUE_INIT;
	struct recording_source source = { 0 };
	struct host host = { 0 };

	assert_int_equal(source_open(&source, "tests/recordings/format-1.fbt", &notices, NULL), 0);
	while (!pupil.offers) {
		const struct fbt_record *record = source_next(&source, NULL);

		assert_non_null(record);
		host.kernel = source.image;
		stacks_select(stacks, record, &host);
		if (stacks_current(stacks, SPACE_KERNEL, 0, false)->count)
			stacks_teach(stacks, &pupil.backend);
	}
	assert_null(stacks_numbered(stacks, pupil.last_id, 0));
	pupil.has_room = true;
	stacks_teach(stacks, &pupil.backend);
	assert_ptr_equal(stacks_numbered(stacks, pupil.last_id, 0),
			 stacks_current(stacks, SPACE_KERNEL, 0, false));
	stacks_free(stacks);
	source_close(&source);
}

static void a_released_host_gives_up_its_walker_and_can_walk_again(void **state G_GNUC_UNUSED)
{
	struct stacks *stacks = stacks_new(&(struct stacks_config){ 0 });
	struct recording_source source = { 0 };
	GQueue notices = G_QUEUE_INIT;
	const struct fbt_record *record;
	const struct stack *stack;
	struct host host = { 0 };
	size_t before;

	assert_int_equal(source_open(&source, "tests/recordings/format-1.fbt", &notices, NULL), 0);
	do {
		record = source_next(&source, NULL);
		assert_non_null(record);
		host.kernel = source.image;
		stacks_select(stacks, record, &host);
		stack = stacks_current(stacks, SPACE_KERNEL, 0, false);
	} while (!stack->count);
	before = __sanitizer_get_current_allocated_bytes();
	stacks_release_host(stacks, &host);
	assert_true(__sanitizer_get_current_allocated_bytes() + (32 << 10) < before);
	stacks_select(stacks, record, &host);
	assert_ptr_equal(stacks_current(stacks, SPACE_KERNEL, 0, false), stack);
	stacks_free(stacks);
	source_close(&source);
}

/* Kept, these addresses would take over 30 MB. */
static void only_pinned_symbols_are_kept(void **state G_GNUC_UNUSED)
{
	struct stacks *stacks = stacks_new(&(struct stacks_config){ 0 });
	struct datum pinned = { DATUM_SYMBOL, .symbol = stacks_symbol(stacks, 1, SYMBOL_OFFSET) };
	size_t before = __sanitizer_get_current_allocated_bytes();

	stacks_pin(&pinned);
	for (uint64_t addr = 2; addr < 400000; addr++) {
		stacks_select(stacks, NULL, NULL);
		stacks_symbol(stacks, addr, SYMBOL_OFFSET);
	}
	assert_true(__sanitizer_get_current_allocated_bytes() < before + (8 << 20));
	assert_ptr_equal(stacks_symbol(stacks, 1, SYMBOL_OFFSET), pinned.symbol);
	assert_int_equal(pinned.symbol->pc, 1);
	stacks_free(stacks);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_a_stack_that_the_backend_takes_is_numbered),
		cmocka_unit_test(a_released_host_gives_up_its_walker_and_can_walk_again),
		cmocka_unit_test(only_pinned_symbols_are_kept),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
