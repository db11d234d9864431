// SPDX-License-Identifier: GPL-2.0
/* Address spaces in time. Each region is anonymous, and is told from others by its offset. */
#include "provider/backends/processes/history.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#define CODE 0x1000
#define UNKNOWN (-1)
#define UNMAPPED 0

#define EXEC(when, who)                               \
	{                                             \
		CHANGE_EXEC, who, who, .time = (when) \
	}
#define FORK(when, from, who)                               \
	{                                                   \
		CHANGE_FORK, who, who, from, .time = (when) \
	}
#define THREAD(when, who, thread)                             \
	{                                                     \
		CHANGE_FORK, who, thread, who, .time = (when) \
	}
#define EXIT(when, who, thread)                          \
	{                                                \
		CHANGE_EXIT, who, thread, .time = (when) \
	}
#define MAP(when, who, label)                                                                     \
	{                                                                                         \
		CHANGE_MAP, who, who, .time = (when), .region = { CODE, 2UL * CODE, label, NULL } \
	}
#define GAP(from, to)                                     \
	{                                                 \
		CHANGE_GAP, .time = (from), .until = (to) \
	}
#define SCAN(from, to, who, label)                                                              \
	{                                                                                       \
		CHANGE_SCAN, who, .time = (from), .until = (to), .scanned = scanned(who, label) \
	}
#define ADD(history, ...)                                           \
	do {                                                        \
		const struct space_change list[] = { __VA_ARGS__ }; \
		add(history, list, G_N_ELEMENTS(list));             \
	} while (0)

static struct process_space *scanned(uint32_t pid, uint64_t label)
{
	struct process_space *space = space_new(pid);

	space_map(space, &(struct valued_range){ CODE, 2UL * CODE, label, NULL }, false);
	g_hash_table_add(space->threads, GUINT_TO_POINTER(pid));
	return space;
}

static void add(struct history *history, const struct space_change *changes, guint count)
{
	g_autoptr(GArray) array = g_array_new(FALSE, FALSE, sizeof(*changes));

	history_add(history, g_array_append_vals(array, changes, count));
}

static int label_at(struct history *history, uint64_t time, uint32_t pid)
{
	const struct process_space *space;
	const struct valued_range *region;

	history_advance(history, time);
	space = history_find(history, pid, time);
	region = space ? ranges_find(&space->regions, CODE) : NULL;
	if (!space)
		return UNKNOWN;
	return region ? (int)region->offset : UNMAPPED;
}

static void changes_apply_by_time_whatever_their_order(void **state)
{
	ADD(*state, MAP(40, 1, 8), EXEC(10, 1), EXEC(60, 2));
	ADD(*state, FORK(30, 1, 2), MAP(20, 1, 7));
	assert_int_equal(label_at(*state, 5, 1), UNKNOWN);
	assert_int_equal(label_at(*state, 15, 1), UNMAPPED);
	assert_int_equal(label_at(*state, 39, 1), 7);
	assert_int_equal(label_at(*state, 40, 1), 8);
	assert_int_equal(label_at(*state, 50, 2), 7);
	assert_int_equal(label_at(*state, 60, 2), UNMAPPED);
	/* A record that came late would see the future. */
	assert_int_equal(label_at(*state, 39, 1), UNKNOWN);
}

static void a_process_goes_a_while_after_its_last_thread(void **state)
{
	const uint64_t late = 10 * HISTORY_GRACE_NS;

	ADD(*state, EXEC(1, 1), MAP(2, 1, 7), THREAD(3, 1, 5), EXIT(4, 1, 1), EXIT(late, 1, 5));
	assert_int_equal(label_at(*state, late - 1, 1), 7);
	assert_int_equal(label_at(*state, late + HISTORY_GRACE_NS, 1), 7);
	assert_int_equal(label_at(*state, late + HISTORY_GRACE_NS + 1, 1), UNKNOWN);
}

static void an_id_that_is_used_again_starts_afresh(void **state)
{
	ADD(*state, EXEC(1, 1), MAP(2, 1, 7), EXIT(3, 1, 1), EXEC(4, 1), MAP(5, 1, 8));
	ADD(*state, EXEC(1, 2), MAP(2, 2, 7), EXIT(3, 2, 2), FORK(4, 99, 2), MAP(5, 2, 8));
	assert_int_equal(label_at(*state, 6, 2), UNKNOWN);
	assert_int_equal(label_at(*state, 10 * HISTORY_GRACE_NS, 1), 8);
}

static void a_scan_holds_from_its_end_with_what_it_raced(void **state)
{
	ADD(*state, SCAN(10, 20, 1, 7), MAP(5, 1, 6), FORK(12, 1, 2), MAP(15, 1, 8),
	    FORK(25, 1, 3));
	assert_int_equal(label_at(*state, 11, 1), UNKNOWN);
	assert_int_equal(label_at(*state, 19, 1), UNKNOWN);
	assert_int_equal(label_at(*state, 20, 1), 8);
	assert_int_equal(label_at(*state, 30, 2), UNKNOWN);
	assert_int_equal(label_at(*state, 30, 3), 8);
}

static void nothing_is_known_from_a_gap_until_a_scan_or_exec_after_it(void **state)
{
	ADD(*state, EXEC(1, 1), MAP(2, 1, 7), GAP(10, 20), EXEC(12, 2), SCAN(18, 22, 3, 7),
	    MAP(25, 1, 8), MAP(25, 2, 8), SCAN(40, 41, 1, 9), EXEC(40, 2));
	assert_int_equal(label_at(*state, 9, 1), 7);
	assert_int_equal(label_at(*state, 10, 1), UNKNOWN);
	assert_true(history_in_gap(*state));
	for (uint32_t pid = 1; pid <= 3; pid++)
		assert_int_equal(label_at(*state, 30, pid), UNKNOWN);
	assert_false(history_in_gap(*state));
	assert_int_equal(label_at(*state, 41, 1), 9);
	assert_int_equal(label_at(*state, 41, 2), UNMAPPED);
}

static void a_scan_serves_earlier_records_only_if_nothing_came_between(void **state)
{
	ADD(*state, THREAD(15, 1, 9), MAP(15, 2, 8), EXEC(15, 3), FORK(15, 99, 4), GAP(50, 51));
	history_advance(*state, 10);
	for (uint32_t pid = 1; pid <= 4; pid++)
		history_backdate(*state, &(struct space_change)SCAN(20, 21, pid, 8));
	history_backdate(*state, &(struct space_change)SCAN(60, 61, 5, 8));
	assert_int_equal(label_at(*state, 10, 1), 8);
	for (uint32_t pid = 2; pid <= 5; pid++)
		assert_int_equal(label_at(*state, 10, pid), UNKNOWN);
	assert_int_equal(label_at(*state, 21, 2), 8);
}

/* Against an array that has a place for each address. */
static void a_range_replaces_just_what_it_overlaps(void **state G_GNUC_UNUSED)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	uint64_t expected[64] = { 0 };
	struct range_map map;

	ranges_init(&map, g_rc_box_acquire, g_rc_box_release);
	for (uint64_t round = 1; round < 500; round++) {
		uint64_t start = g_rand_int_range(random, 0, 56);
		struct valued_range range = { start, start + g_rand_int_range(random, 0, 9),
					      round * 100, g_rc_box_new0(int) };

		ranges_put(&map, &range);
		g_rc_box_release(range.value);
		for (uint64_t addr = range.start; addr < range.end; addr++)
			expected[addr] = range.offset + addr - range.start;
		for (uint64_t addr = 0; addr < G_N_ELEMENTS(expected); addr++) {
			const struct valued_range *found = ranges_find(&map, addr);

			assert_int_equal(found ? found->offset + addr - found->start : 0,
					 expected[addr]);
		}
	}
	ranges_destroy(&map);
}

static int set_up(void **state)
{
	*state = history_new();
	return 0;
}

static int tear_down(void **state)
{
	history_free(*state);
	return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(changes_apply_by_time_whatever_their_order),
		TEST(a_process_goes_a_while_after_its_last_thread),
		TEST(an_id_that_is_used_again_starts_afresh),
		TEST(a_scan_holds_from_its_end_with_what_it_raced),
		TEST(nothing_is_known_from_a_gap_until_a_scan_or_exec_after_it),
		TEST(a_scan_serves_earlier_records_only_if_nothing_came_between),
		TEST(a_range_replaces_just_what_it_overlaps),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
