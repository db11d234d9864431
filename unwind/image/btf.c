// SPDX-License-Identifier: GPL-2.0
/* Loading a unit's BTF on demand, and finding functions in it. */
#include "unwind/image/btf_check.h"
#include "unwind/image/internal.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <sys/mman.h>
#include <unistd.h>

/* See unit_btf_function(). */
#define NEIGHBOURS 4
#define NEIGHBOURS_TRIED 32
#define NEAR 64
#define SAMPLES 1024

/* libbpf 1.1 can make split BTF from memory only by way of a file. */
static struct btf *parse_split(GBytes *bytes, struct btf *base)
{
	ssize_t size = g_bytes_get_size(bytes);
	int fd = memfd_create("btf", MFD_CLOEXEC);
	struct btf *btf = NULL;
	char path[32];

	if (fd < 0)
		return NULL;
	g_snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	if (write(fd, g_bytes_get_data(bytes, NULL), size) == size)
		btf = btf__parse_raw_split(path, base);
	close(fd);
	return btf;
}

static struct btf *parse(GBytes *bytes, struct btf *base)
{
	libbpf_print_fn_t printer = libbpf_set_print(NULL);
	struct btf *btf = base ? parse_split(bytes, base) :
				 btf__new(g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes));

	libbpf_set_print(printer);
	return btf;
}

/* Returns why @bytes cannot be the unit's BTF, or NULL when they have become it. */
static const char *adopt(struct fbu_image *image, struct unit *unit, GBytes *bytes,
			 struct btf *base)
{
	if (!btf_header_is_sound(bytes))
		return "its header is damaged";
	unit->btf = parse(bytes, base);
	if (!unit->btf)
		return "it is damaged, or newer than this system's libbpf";
	/* The running kernel has checked its own. */
	if (image->running || btf_is_sound(unit->btf))
		return NULL;
	g_clear_pointer(&unit->btf, btf__free);
	return "its types are damaged";
}

struct btf *unit_btf(struct fbu_image *image, struct unit *unit)
{
	g_autoptr(GBytes) bytes = NULL;
	const char *fault = NULL;
	struct btf *base = NULL;

	if (unit->btf || unit->btf_tried || !image->source->load_btf)
		return unit->btf;
	unit->btf_tried = true;
	if (unit->shared && unit->shared->btf)
		return unit->btf = unit->shared->btf;
	bytes = image->source->load_btf(image, unit);
	if (!bytes && image->running && unit == image->main)
		fault = "the kernel was built without CONFIG_DEBUG_INFO_BTF";
	else if (bytes && (unit == image->main || (base = unit_btf(image, image->main))))
		fault = adopt(image, unit, bytes, base);
	if (fault)
		image_warn(image, "cannot use the BTF of %s, so its types are unknown: %s",
			   unit->layout.name, fault);
	if (unit->shared)
		unit->shared->btf = unit->btf;
	return unit->btf;
}

static struct btf *use_btf(struct fbu_image *image, struct unit *unit)
{
	if (!unit || !unit_btf(image, unit))
		return NULL;
	if (!unit->btf_used)
		journal_btf(image, unit);
	return unit->btf;
}

struct btf *fbu_image_btf(struct fbu_image *image, const char *module)
{
	return use_btf(image, module ? image_unit_named(image, module) : image->main);
}

static void index_functions(struct unit *unit)
{
	const struct btf *base = btf__base_btf(unit->btf);
	uint32_t end = btf__type_cnt(unit->btf);

	unit->function_ranks = g_hash_table_new(g_str_hash, g_str_equal);
	unit->function_ids = g_array_new(false, false, sizeof(uint32_t));
	for (uint32_t id = base ? btf__type_cnt(base) : 1; id < end; id++) {
		const struct btf_type *type = btf__type_by_id(unit->btf, id);
		char *name;

		if (!btf_is_func(type))
			continue;
		g_array_append_val(unit->function_ids, id);
		/* Equal functions have been merged, so two of one name differ. */
		name = (char *)btf__name_by_offset(unit->btf, type->name_off);
		if (!g_hash_table_insert(unit->function_ranks, name,
					 GUINT_TO_POINTER(unit->function_ids->len)))
			g_hash_table_insert(unit->function_ranks, name, NULL);
	}
}

static void share_index(struct unit *unit)
{
	struct shared_btf *shared = unit->shared;

	if (!shared->function_ranks) {
		index_functions(unit);
		shared->function_ranks = unit->function_ranks;
		shared->function_ids = unit->function_ids;
	}
	unit->function_ranks = g_hash_table_ref(shared->function_ranks);
	unit->function_ids = g_array_ref(shared->function_ids);
}

static uint32_t rank_of(const struct unit *unit, const struct symtab_entry *entry)
{
	if (!(entry->flags & SYMTAB_TEXT))
		return 0;
	return GPOINTER_TO_UINT(
		g_hash_table_lookup(unit->function_ranks, symtab_name(unit->symtab, entry)));
}

/* Whether BTF lists the function near one of those that lie next to it, on the side of @step. */
static bool is_near_neighbour(const struct unit *unit, const struct symtab_entry *entry, int step)
{
	uint32_t rank = rank_of(unit, entry);
	size_t index = entry - unit->symtab->entries;

	for (int i = 0, seen = 0; i < NEIGHBOURS_TRIED && seen < NEIGHBOURS; i++) {
		uint32_t other;

		index += step;
		if (index >= unit->symtab->count)
			break;
		other = rank_of(unit, &unit->symtab->entries[index]);
		if (other && MAX(rank, other) - MIN(rank, other) <= NEAR)
			return true;
		seen += other != 0;
	}
	return false;
}

static bool is_in_place(const struct unit *unit, const struct symtab_entry *entry)
{
	return is_near_neighbour(unit, entry, -1) || is_near_neighbour(unit, entry, 1);
}

/* Of functions spread over the unit, all but a few are in place if BTF is in the order of files. */
static bool is_in_file_order(const struct unit *unit)
{
	size_t count = unit->symtab->count, sampled = 0, in_place = 0;

	for (size_t i = 0; i < count; i += count / SAMPLES + 1) {
		if (!rank_of(unit, &unit->symtab->entries[i]))
			continue;
		sampled++;
		in_place += is_in_place(unit, &unit->symtab->entries[i]);
	}
	return sampled > 1 && in_place * 16 >= sampled * 15;
}

/*
 * Older releases of pahole describe a name by the first function of that name that they meet, even
 * one that was inlined away in another file. They also list functions file by file, as the linker
 * places them, so such an entry stands far from those of the function's neighbours. A global
 * function's is often from elsewhere and right all the same: from a weak default, or a header.
 */
uint32_t unit_btf_function(struct fbu_image *image, struct unit *unit,
			   const struct symtab_entry *entry)
{
	uint32_t rank;

	if (!use_btf(image, unit))
		return 0;
	if (!unit->function_ranks) {
		if (unit->shared)
			share_index(unit);
		else
			index_functions(unit);
		unit->in_file_order = is_in_file_order(unit);
	}
	rank = rank_of(unit, entry);
	if (!rank ||
	    ((entry->flags & SYMTAB_LOCAL) && unit->in_file_order && !is_in_place(unit, entry)))
		return 0;
	return g_array_index(unit->function_ids, uint32_t, rank - 1);
}
