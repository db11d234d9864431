// SPDX-License-Identifier: GPL-2.0
/*
 * What an image knows of a program's code beyond its symbols: functions that have none, and rows of
 * .eh_frame. Each answer is kept with its object, which is how a journal and a saved image get it.
 */
#include "unwind/image/internal.h"
#include "unwind/object/elf/code.h"

#include <inttypes.h>

bool object_is_program_file(const struct object *object)
{
	return object->file && !object->file->is_kernel && object->file->arch == FBU_ARCH_X86_64;
}

bool fbu_image_is_entry(struct fbu_image *image, uint64_t addr)
{
	const struct object *object = image_object_at(image, addr);

	return object && object->entry == addr;
}

bool fbu_image_is_opaque(struct fbu_image *image, uint64_t addr)
{
	const struct object *object = image_object_at(image, addr);

	return object && object->is_opaque;
}

/* Ranges that overlap count as equal, so a range of one byte finds the function that holds it. */
static int compare_ranges(const void *left, const void *right, void *arg G_GNUC_UNUSED)
{
	const struct fbu_range *a = left, *b = right;

	return ranges_overlap(*a, *b) ? 0 : (a->start > b->start) - (a->start < b->start);
}

struct bounded_function *object_keep_function(struct object *object, struct fbu_range range)
{
	struct bounded_function *function;

	if (!object->bounded)
		object->bounded = g_tree_new_full(compare_ranges, NULL, NULL, g_free);
	function = g_tree_lookup(object->bounded, &range);
	if (!function) {
		function = g_new0(struct bounded_function, 1);
		function->range = range;
		g_tree_insert(object->bounded, &function->range, function);
	}
	return function;
}

static struct bounded_function *find_bounded(struct fbu_image *image, struct object *object,
					     uint64_t addr)
{
	struct fbu_range range = { addr, 1 };
	struct bounded_function *known =
		object->bounded ? g_tree_lookup(object->bounded, &range) : NULL;

	if (known || !object_is_program_file(object) ||
	    !code_bounds(object, object_symtab(image, object), addr, &range))
		return known;
	journal_function(image, range);
	known = object_keep_function(object, range);
	return range_holds(known->range, addr) ? known : NULL;
}

bool fbu_image_function_at(struct fbu_image *image, uint64_t addr, struct fbu_symbol *symbol)
{
	bool named = fbu_image_symbol_at(image, addr, symbol);
	struct bounded_function *function;
	struct object *object;
	struct fbu_site site;

	/* A symbol without a size names only its own address. */
	if (image->kernel || (named && symbol->size > 1))
		return named;
	object = image_object_at(image, addr);
	function = object ? find_bounded(image, object, addr) : NULL;
	if (!function)
		return named;
	if (!function->name[0])
		g_snprintf(
			function->name, sizeof(function->name), "0x%" PRIx64 "%s",
			function->range.start - object->slide,
			fbu_image_site_at(image, function->range.start, FBU_SITE_PART_OF, &site) ?
				".cold" :
				"");
	if (!fbu_image_symbol_at(image, function->range.start, symbol) ||
	    symbol->addr != function->range.start)
		symbol->name = function->name;
	*symbol = (struct fbu_symbol){ symbol->name, object->name, function->range.start,
				       function->range.size, true };
	return true;
}

/* Unlike fbu_image_function_at(), it does not ask what is a cold part, which reads all the code. */
uint64_t fbu_image_function_start(struct fbu_image *image, uint64_t addr)
{
	struct object *object = image_object_at(image, addr);
	const struct bounded_function *function;
	struct fbu_symbol symbol;

	if (fbu_image_symbol_at(image, addr, &symbol))
		return symbol.addr;
	function = object ? find_bounded(image, object, addr) : NULL;
	return function ? function->range.start : 0;
}

const struct cfi_row *object_keep_row(struct object *object, uint64_t addr,
				      const struct cfi_row *row)
{
	if (!object->rows)
		object->rows = g_hash_table_new_full(NULL, NULL, NULL, g_free);
	if (!g_hash_table_contains(object->rows, GSIZE_TO_POINTER(addr)))
		g_hash_table_insert(object->rows, GSIZE_TO_POINTER(addr),
				    g_memdup2(row, sizeof(*row)));
	return g_hash_table_lookup(object->rows, GSIZE_TO_POINTER(addr));
}

const struct cfi_row *fbu_image_cfi(struct fbu_image *image, uint64_t addr)
{
	struct object *object = image_object_at(image, addr);
	const struct cfi_row *known = NULL;
	struct cfi_row row;

	if (object && object->rows)
		known = g_hash_table_lookup(object->rows, GSIZE_TO_POINTER(addr));
	if (known || !object || !object_is_program_file(object) ||
	    !code_cfi_row(object, addr, &row))
		return known;
	journal_row(image, addr, &row);
	return object_keep_row(object, addr, &row);
}

void fbu_image_fde_starts(struct fbu_image *image, GArray *starts)
{
	struct object *object = image_first_object(image);
	const GArray *fdes = object && object_is_program_file(object) ? code_fdes(object) : NULL;

	for (guint i = 0; fdes && i < fdes->len; i++)
		g_array_append_val(starts, g_array_index(fdes, struct fde, i).range.start);
}
