// SPDX-License-Identifier: GPL-2.0
/* Loading a unit's BTF on demand, and finding functions in it. */
#include "unwind/image/btf_check.h"
#include "unwind/image/internal.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <sys/mman.h>
#include <unistd.h>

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

struct btf *unit_btf(struct fbu_image *image, struct unit *unit)
{
	g_autoptr(GBytes) bytes = NULL;
	struct btf *base = NULL;

	if (unit->btf || unit->btf_tried || !image->source->load_btf)
		return unit->btf;
	unit->btf_tried = true;
	bytes = image->source->load_btf(image, unit);
	if (!bytes || !btf_header_is_sound(bytes))
		return NULL;
	if (unit != image->main && !(base = unit_btf(image, image->main)))
		return NULL;
	unit->btf = parse(bytes, base);
	/* The running kernel has checked its own. */
	if (unit->btf && !image->running && !btf_is_sound(unit->btf))
		g_clear_pointer(&unit->btf, btf__free);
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

static GHashTable *index_functions(const struct btf *btf)
{
	GHashTable *functions = g_hash_table_new(g_str_hash, g_str_equal);
	const struct btf *base = btf__base_btf(btf);
	uint32_t end = btf__type_cnt(btf);

	for (uint32_t id = base ? btf__type_cnt(base) : 1; id < end; id++) {
		const struct btf_type *type = btf__type_by_id(btf, id);
		char *name;

		if (!btf_is_func(type))
			continue;
		/* Equal functions have been merged, so two of one name differ. */
		name = (char *)btf__name_by_offset(btf, type->name_off);
		if (!g_hash_table_insert(functions, name, GUINT_TO_POINTER(id)))
			g_hash_table_insert(functions, name, NULL);
	}
	return functions;
}

uint32_t unit_btf_function(struct fbu_image *image, struct unit *unit, const char *name)
{
	if (!use_btf(image, unit))
		return 0;
	if (!unit->functions)
		unit->functions = index_functions(unit->btf);
	return GPOINTER_TO_UINT(g_hash_table_lookup(unit->functions, name));
}
