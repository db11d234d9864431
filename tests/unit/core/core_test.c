// SPDX-License-Identifier: GPL-2.0
/* The formats of crash dumps, on the small ones that make-cores writes: whole, cut and damaged. */
#include "tests/programs/tiny-core.h"
#include "unwind/core/memory.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/user.h>
#include <unistd.h>

#include <cmocka.h>

static const char *const names[] = {
	"elf", "five-levels", "zlib", "lzo", "snappy", "zstd", "flat"
};

static const struct {
	uint64_t addr, page;
} mapped[] = {
	{ TINY_START, TINY_PLAIN },
	{ TINY_START + 2 * TINY_PAGE, TINY_PACKED },
	{ TINY_HUGE_START + TINY_IN_HUGE * TINY_PAGE, TINY_HUGE + TINY_IN_HUGE },
};

struct opened {
	struct core_file file;
	struct core_memory memory;
};

static GByteArray *load(const char *name)
{
	g_autofree char *path = g_build_filename("build/tests/cores", name, NULL);
	char *bytes;
	size_t size;

	assert_true(g_file_get_contents(path, &bytes, &size, NULL));
	return g_byte_array_new_take((uint8_t *)bytes, size);
}

static void close_core(struct opened *core)
{
	core_memory_clear(&core->memory);
	core_file_close(&core->file);
	g_free(core);
}

/* NULL unless those bytes have the headers and the notes. */
static struct opened *open_core(const void *bytes, size_t size)
{
	struct opened *core = g_new(struct opened, 1);
	int fd = memfd_create("core", MFD_CLOEXEC);
	g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);

	assert_int_equal(write(fd, bytes, size), size);
	memset(core->memory.missing, 0, sizeof(core->memory.missing));
	core_memory_init(&core->memory, &core->file);
	if (core_file_open(&core->file, path, NULL) || !core->file.vmcoreinfo ||
	    !core_memory_use(&core->memory, core->file.vmcoreinfo))
		g_clear_pointer(&core, close_core);
	close(fd);
	return core;
}

/* How many of the pages can be read. Each that can must be right. */
static size_t count_pages(struct opened *core)
{
	uint8_t bytes[TINY_PAGE];
	size_t count = 0;

	for (size_t i = 0; i < G_N_ELEMENTS(mapped); i++) {
		if (core_memory_read(&core->memory, mapped[i].addr, bytes, sizeof(bytes)))
			continue;
		for (size_t j = 0; j < sizeof(bytes); j++)
			assert_int_equal(bytes[j], tiny_byte(mapped[i].page, j));
		count++;
	}
	return count;
}

static void each_format_has_the_memory_and_the_registers(void **state G_GNUC_UNUSED)
{
	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		g_autoptr(GByteArray) file = load(names[i]);
		struct opened *core = open_core(file->data, file->len);
		struct core_memory *memory = &core->memory;
		uint64_t word;

		assert_non_null(core);
		assert_int_equal(count_pages(core), G_N_ELEMENTS(mapped));
		assert_int_equal(core->file.cpus->len, 1);
		assert_int_equal(g_array_index(core->file.cpus, struct user_regs_struct, 0).rip,
				 TINY_PC);
		assert_int_equal(core_memory_read(memory, TINY_START - 8, &word, 8), -EFAULT);
		assert_int_equal(core_memory_read(memory, TINY_START << 16 >> 16, &word, 8),
				 -EFAULT);
		assert_int_equal(core_memory_guess(memory, TINY_START + TINY_PAGE, &word, 8),
				 -ENODATA);
		assert_int_equal(g_hash_table_size(memory->missed), 0);
		for (int twice = 0; twice < 2; twice++)
			assert_int_equal(
				core_memory_read(memory, TINY_START + TINY_PAGE - 4, &word, 8),
				-ENODATA);
		assert_int_equal(memory->missing[PAGE_FILTERED], 1);
		assert_int_equal(
			core->file.format->next_page(&core->file, TINY_FILTERED * TINY_PAGE),
			TINY_PACKED * TINY_PAGE);
		close_core(core);
	}
}

static void a_page_past_a_cut_is_missing_and_never_wrong(void **state G_GNUC_UNUSED)
{
	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		g_autoptr(GByteArray) file = load(names[i]);
		size_t partial = 0;

		for (size_t size = 1; size < file->len; size += 61) {
			struct opened *core = open_core(file->data, size);
			size_t count = core ? count_pages(core) : 0;

			if (core && count < G_N_ELEMENTS(mapped))
				assert_true(core->memory.missing[PAGE_CUT] > 0);
			partial += count && count < G_N_ELEMENTS(mapped);
			g_clear_pointer(&core, close_core);
		}
		assert_true(partial > 0);
	}
}

static void a_page_that_does_not_unpack_is_damaged(void **state G_GNUC_UNUSED)
{
	g_autoptr(GByteArray) file = load("zlib");
	struct opened *core;

	file->data[file->len - 10] ^= 1;
	core = open_core(file->data, file->len);
	assert_int_equal(count_pages(core), G_N_ELEMENTS(mapped) - 1);
	assert_int_equal(core->memory.missing[PAGE_DAMAGED], 1);
	close_core(core);
}

static void later_extents_take_the_place_of_earlier(void **state G_GNUC_UNUSED)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	g_autoptr(GTree) extents = extents_new();
	uint64_t places[256] = { 0 };

	for (uint64_t round = 1; round < 200; round++) {
		uint64_t start = g_rand_int_range(random, 0, 220);
		uint64_t end = start + g_rand_int_range(random, 0, 30);

		extents_add(extents, (struct extent){ start, end, round * 1000 });
		for (uint64_t at = start; at < end; at++)
			places[at] = round * 1000 + at - start;
		for (uint64_t at = 0; at < G_N_ELEMENTS(places); at++) {
			const struct extent *found = extents_from(extents, at);

			assert_int_equal(
				found && found->start <= at ? found->place + at - found->start : 0,
				places[at]);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_format_has_the_memory_and_the_registers),
		cmocka_unit_test(a_page_past_a_cut_is_missing_and_never_wrong),
		cmocka_unit_test(a_page_that_does_not_unpack_is_damaged),
		cmocka_unit_test(later_extents_take_the_place_of_earlier),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
