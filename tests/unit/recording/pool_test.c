// SPDX-License-Identifier: GPL-2.0
/* What the files of one replay share, and that each still answers for its own boot. */
#include "provider/backends/replay/fleet.h"
#include "unwind/image/saved/items.h"
#include "unwind/image/saved/pool.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#define KERNEL 0xffffffff81000000ULL
#define KEPT "tests/recordings/format-1.fbt"

struct boot {
	uint64_t slide;
	uint64_t last_offset;
	const char *last_name;
};

static void files_of_one_kernel_share_symbols_and_types(void **state G_GNUC_UNUSED)
{
	struct fleet fleet = { 0 };
	struct fbu_symbol symbols[2];
	struct fbu_prototype prototypes[2];

	assert_int_equal(fleet_open(&fleet, (char *[]){ KEPT, KEPT, NULL }, NULL), 0);
	for (int i = 0; i < 2; i++) {
		struct fbu_image *image = fleet.members[i].source.image;

		assert_true(fbu_image_symbol_named(image, NULL, "vfs_write", &symbols[i]));
		assert_true(fbu_image_prototype(image, symbols[i].addr, &prototypes[i]));
		assert_int_equal(prototypes[i].count, 4);
	}
	assert_ptr_equal(symbols[0].name, symbols[1].name);
	assert_ptr_equal(prototypes[0].btf, prototypes[1].btf);
	fleet_close(&fleet);
}

static struct symtab *table_of(struct fbu_pool *pool, const struct boot *boot)
{
	g_autoptr(GBytes) contents = NULL, item = NULL;
	struct symtab_builder builder;
	struct symtab *table;

	symtab_builder_init(&builder);
	symtab_add(&builder, "per_cpu", 7, 0x40, 8, 0);
	symtab_add(&builder, "first", 5, KERNEL + boot->slide, 16, SYMTAB_TEXT);
	symtab_add(&builder, "alias", 5, KERNEL + boot->slide, 16, SYMTAB_TEXT);
	symtab_add(&builder, boot->last_name, 4, KERNEL + boot->slide + boot->last_offset, 16,
		   SYMTAB_TEXT);
	table = symtab_build(&builder, false);
	contents = item_encode_symbols(table);
	symtab_free(table);
	item = item_pack(ITEM_SYMBOLS, "vmlinux", contents);
	return image_pool_symbols(pool, item);
}

static void expect_symbol(const struct symtab *table, const char *name, uint64_t addr, size_t size)
{
	const struct symtab_entry *entry = symtab_named(table, name);

	assert_non_null(entry);
	assert_int_equal(symtab_addr(table, entry), addr);
	assert_null(symtab_at(table, addr - 1));
	assert_ptr_equal(symtab_at(table, addr), entry);
	assert_ptr_equal(symtab_at(table, addr + size - 1), entry);
	assert_null(symtab_at(table, addr + size));
}

static void each_boot_keeps_its_addresses(void **state G_GNUC_UNUSED)
{
	static const struct {
		struct boot boot;
		bool is_same_build;
	} cases[] = {
		{ { 0x400000, 64, "last" }, true },  { { 0x400000, 64, "last" }, true },
		{ { 0x600000, 64, "last" }, true },  { { 0x200000, 64, "last" }, true },
		{ { 0x600000, 96, "last" }, false }, { { 0x600000, 64, "lost" }, false },
	};
	struct fbu_pool *pool = fbu_pool_new();
	struct symtab *first = table_of(pool, &cases[0].boot);

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		const struct boot *boot = &cases[i].boot;
		struct symtab *table = table_of(pool, boot);

		assert_int_equal(table->block == first->block, cases[i].is_same_build);
		expect_symbol(table, "per_cpu", 0x40, 8);
		expect_symbol(table, "first", KERNEL + boot->slide, 16);
		expect_symbol(table, boot->last_name, KERNEL + boot->slide + boot->last_offset, 16);
		assert_null(symtab_at(table, KERNEL));
		symtab_free(table);
	}
	symtab_free(first);
	fbu_pool_free(pool);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(files_of_one_kernel_share_symbols_and_types),
		cmocka_unit_test(each_boot_keeps_its_addresses),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
