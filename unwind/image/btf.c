// SPDX-License-Identifier: GPL-2.0
/* Loading an object's BTF on demand, and finding functions in it. */
#include "unwind/object/btf_check.h"
#include "unwind/image/internal.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <sys/mman.h>
#include <unistd.h>

/* See object_btf_function(). */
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

struct btf *btf_parse_quietly(GBytes *bytes, struct btf *base)
{
	libbpf_print_fn_t printer = libbpf_set_print(NULL);
	struct btf *btf = base ? parse_split(bytes, base) :
				 btf__new(g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes));

	libbpf_set_print(printer);
	return btf;
}

/* Returns why @bytes cannot be the object's BTF, or NULL when they have become it. */
static const char *adopt(struct fbu_image *image, struct object *object, GBytes *bytes,
			 struct btf *base)
{
	if (!btf_header_is_sound(bytes))
		return "its header is damaged";
	object->btf = btf_parse_quietly(bytes, base);
	if (!object->btf)
		return "it is damaged, or newer than this system's libbpf";
	/* The running kernel has checked its own. */
	if ((image->running && !image->dumped) || btf_is_sound(object->btf))
		return NULL;
	g_clear_pointer(&object->btf, btf__free);
	return "its types are damaged";
}

struct btf *object_btf(struct fbu_image *image, struct object *object)
{
	g_autoptr(GBytes) bytes = NULL;
	const char *fault = NULL;
	struct btf *base = NULL;

	if (object->btf || object->btf_tried || !image->source->load_btf)
		return object->btf;
	object->btf_tried = true;
	if (object->shared && object->shared->btf)
		return object->btf = object->shared->btf;
	bytes = image->source->load_btf(image, object);
	if (!bytes && image->running && object == image->kernel)
		fault = object->layout.btf.size ?
				"it cannot be read" :
				"the kernel was built without CONFIG_DEBUG_INFO_BTF";
	else if (bytes && (object == image->kernel || !image->kernel ||
			   (base = object_btf(image, image->kernel))))
		fault = adopt(image, object, bytes, base);
	if (fault)
		image_warn(image, "cannot use the BTF of %s, so its types are unknown: %s",
			   object->layout.name, fault);
	if (object->shared)
		object->shared->btf = object->btf;
	return object->btf;
}

static struct btf *use_btf(struct fbu_image *image, struct object *object)
{
	if (!object || !object_btf(image, object))
		return NULL;
	if (!object->btf_used)
		journal_btf(image, object);
	return object->btf;
}

struct btf *fbu_image_btf(struct fbu_image *image, const char *module)
{
	return use_btf(image,
		       module ? image_object_named(image, module) : image_first_object(image));
}

static void index_functions(struct object *object)
{
	const struct btf *base = btf__base_btf(object->btf);
	uint32_t end = btf__type_cnt(object->btf);

	object->function_ranks = g_hash_table_new(g_str_hash, g_str_equal);
	object->function_ids = g_array_new(false, false, sizeof(uint32_t));
	for (uint32_t id = base ? btf__type_cnt(base) : 1; id < end; id++) {
		const struct btf_type *type = btf__type_by_id(object->btf, id);
		char *name;

		if (!btf_is_func(type))
			continue;
		g_array_append_val(object->function_ids, id);
		/* Equal functions have been merged, so two of one name differ. */
		name = (char *)btf__name_by_offset(object->btf, type->name_off);
		if (!g_hash_table_insert(object->function_ranks, name,
					 GUINT_TO_POINTER(object->function_ids->len)))
			g_hash_table_insert(object->function_ranks, name, NULL);
	}
}

static void share_index(struct object *object)
{
	struct shared_btf *shared = object->shared;

	if (!shared->function_ranks) {
		index_functions(object);
		shared->function_ranks = object->function_ranks;
		shared->function_ids = object->function_ids;
	}
	object->function_ranks = g_hash_table_ref(shared->function_ranks);
	object->function_ids = g_array_ref(shared->function_ids);
}

static uint32_t rank_of(const struct object *object, const struct symtab_entry *entry)
{
	if (!(entry->flags & SYMTAB_TEXT))
		return 0;
	return GPOINTER_TO_UINT(
		g_hash_table_lookup(object->function_ranks, symtab_name(object->symtab, entry)));
}

/* Whether BTF lists the function near one of those that lie next to it, on the side of @step. */
static bool is_near_neighbour(const struct object *object, const struct symtab_entry *entry,
			      int step)
{
	uint32_t rank = rank_of(object, entry);
	size_t index = entry - object->symtab->entries;

	for (int i = 0, seen = 0; i < NEIGHBOURS_TRIED && seen < NEIGHBOURS; i++) {
		uint32_t other;

		index += step;
		if (index >= object->symtab->count)
			break;
		other = rank_of(object, &object->symtab->entries[index]);
		if (other && MAX(rank, other) - MIN(rank, other) <= NEAR)
			return true;
		seen += other != 0;
	}
	return false;
}

static bool is_in_place(const struct object *object, const struct symtab_entry *entry)
{
	return is_near_neighbour(object, entry, -1) || is_near_neighbour(object, entry, 1);
}

/* Whether BTF lists functions in the order of their files, judged by a sample of them. */
static bool is_in_file_order(const struct object *object)
{
	size_t count = object->symtab->count, sampled = 0, in_place = 0;

	for (size_t i = 0; i < count; i += count / SAMPLES + 1) {
		if (!rank_of(object, &object->symtab->entries[i]))
			continue;
		sampled++;
		in_place += is_in_place(object, &object->symtab->entries[i]);
	}
	return sampled > 1 && in_place * 16 >= sampled * 15;
}

/*
 * Older releases of pahole describe a name by the first function of that name that they meet, even
 * one that was inlined away in another file. They also list functions file by file, as the linker
 * places them, so such an entry stands far from those of the function's neighbours. A global
 * function's is often from elsewhere and right all the same: from a weak default, or a header.
 */
uint32_t object_btf_function(struct fbu_image *image, struct object *object,
			     const struct symtab_entry *entry)
{
	uint32_t rank;

	if (!use_btf(image, object))
		return 0;
	if (!object->function_ranks) {
		if (object->shared)
			share_index(object);
		else
			index_functions(object);
		object->in_file_order = is_in_file_order(object);
	}
	rank = rank_of(object, entry);
	if (!rank ||
	    ((entry->flags & SYMTAB_LOCAL) && object->in_file_order && !is_in_place(object, entry)))
		return 0;
	return g_array_index(object->function_ids, uint32_t, rank - 1);
}
