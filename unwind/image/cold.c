// SPDX-License-Identifier: GPL-2.0
/* Pairing functions with the .cold parts that the compiler split from them. */
#include "unwind/image/internal.h"

#include <fbunwind/names.h>

#include <string.h>

#define MAX_SEARCHED (1U << 20)
/* A program may have any number of namesakes, so one question gets this much work, in bytes. */
#define MAX_WORK (256LL << 20)
#define CANDIDATE_WORK 4096

/* The length of the function's name in "name.cold" or "name.cold.N"; 0 for other names. */
static size_t parent_length(const char *name)
{
	const char *suffix = fbu_name_find_suffix(name, FBU_SUFFIX_COLD);

	return suffix ? suffix - name : 0;
}

bool fbu_symbol_is_cold(const struct fbu_symbol *symbol)
{
	return parent_length(symbol->name);
}

static bool is_named_after(const char *part, const char *function)
{
	size_t length = parent_length(part);

	return length && !strncmp(part, function, length) && !function[length];
}

static struct fbu_range range_of(const struct symtab *table, const struct symtab_entry *entry)
{
	return (struct fbu_range){ symtab_addr(table, entry), entry->size };
}

/* Tries every byte: a chance match would need an opcode and 32 bits of distance to fit. */
static bool has_jump(struct fbu_image *image, struct fbu_range from, struct fbu_range to)
{
	g_autofree uint8_t *code = g_malloc(MIN(from.size, MAX_SEARCHED) + 1);

	if (from.size > MAX_SEARCHED || fbu_image_read(image, from.start, code, from.size))
		return false;
	for (size_t i = 0; i + 5 <= from.size; i++) {
		int32_t distance;

		if (code[i] != 0xe9 && !(i && code[i - 1] == 0x0f && (code[i] & 0xf0) == 0x80))
			continue;
		memcpy(&distance, code + i + 1, sizeof(distance));
		if (range_holds(to, from.start + i + 5 + distance))
			return true;
	}
	return false;
}

static bool has_hidden_jump(struct fbu_image *image, struct fbu_range from, struct fbu_range to)
{
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbu_site));

	fbu_image_sites(image, from.start, from.start + MIN(from.size, MAX_SEARCHED), sites);
	for (unsigned int i = 0; i < sites->len; i++)
		if (range_holds(to, g_array_index(sites, struct fbu_site, i).target))
			return true;
	return false;
}

static bool are_linked(struct fbu_image *image, struct fbu_range function, struct fbu_range part)
{
	/* A jump to the entry could be a tail call from anywhere. */
	struct fbu_range body = { function.start + 1, function.size ? function.size - 1 : 0 };

	return has_jump(image, function, part) || has_hidden_jump(image, function, part) ||
	       has_jump(image, part, body);
}

static const struct symtab_entry *next_candidate(const struct symtab *table, const char *part,
						 const struct symtab_entry *entry)
{
	while ((entry = symtab_next_kin(table, part, entry)))
		if ((entry->flags & SYMTAB_TEXT) && is_named_after(part, symtab_name(table, entry)))
			break;
	return entry;
}

static bool is_too_much(const struct fbu_image *image, int64_t work)
{
	return !image->kernel && work > MAX_WORK;
}

static const struct symtab_entry *find_parent(struct fbu_image *image, const struct symtab *table,
					      const struct symtab_entry *part, int64_t *work)
{
	const char *name = symtab_name(table, part);
	const struct symtab_entry *entry = next_candidate(table, name, NULL), *parent = NULL;

	*work += MAX_SEARCHED;
	if (!entry || !next_candidate(table, name, entry))
		return entry;
	for (; entry; entry = next_candidate(table, name, entry)) {
		*work += CANDIDATE_WORK + (int64_t)entry->size + part->size;
		if (is_too_much(image, *work))
			return NULL;
		if (!are_linked(image, range_of(table, entry), range_of(table, part)))
			continue;
		if (parent)
			return NULL;
		parent = entry;
	}
	return parent;
}

bool fbu_image_cold_parent(struct fbu_image *image, const struct fbu_symbol *part,
			   struct fbu_symbol *parent)
{
	struct object *object =
		fbu_symbol_is_cold(part) ? image_object_at(image, part->addr) : NULL;
	const struct symtab_entry *entry;
	const struct symtab *table;
	struct fbu_site site;

	if (!object)
		return false;
	if (!image->kernel && fbu_image_site_at(image, part->addr, FBU_SITE_PART_OF, &site))
		return fbu_image_function_at(image, site.target, parent) &&
		       parent->addr == site.target && !fbu_symbol_is_cold(parent);
	table = object_symtab(image, object);
	entry = symtab_at(table, part->addr);
	while (entry && strcmp(symtab_name(table, entry), part->name) != 0)
		entry = symtab_next_alias(table, entry);
	entry = entry ? find_parent(image, table, entry, &(int64_t){ 0 }) : NULL;
	return entry && fbu_image_symbol_at(image, symtab_addr(table, entry), parent);
}

static void insert_by_address(struct fbu_symbol *parts, size_t count, struct fbu_symbol part)
{
	for (; count && parts[count - 1].addr > part.addr; count--)
		parts[count] = parts[count - 1];
	parts[count] = part;
}

static size_t find_nameless_parts(struct fbu_image *image, uint64_t function,
				  struct fbu_symbol *parts, size_t max)
{
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbu_site));
	struct fbu_symbol part;
	size_t count = 0;

	fbu_image_sites(image, function, function + 1, sites);
	for (unsigned int i = 0; i < sites->len && count < max; i++) {
		const struct fbu_site *site = &g_array_index(sites, struct fbu_site, i);

		if (site->kind == FBU_SITE_PART &&
		    fbu_image_function_at(image, site->target, &part))
			insert_by_address(parts, count++, part);
	}
	return count;
}

size_t fbu_image_cold_parts(struct fbu_image *image, const struct fbu_symbol *function,
			    struct fbu_symbol *parts, size_t max)
{
	struct object *object = image_object_at(image, function->addr);
	const struct symtab *table;
	int64_t work = 0;
	size_t count = 0;

	if (!object)
		return 0;
	if (!image->kernel)
		count = find_nameless_parts(image, function->addr, parts, max);
	table = object_symtab(image, object);
	/* The part is named after the function's name in the source, which may be any alias. */
	for (const struct symtab_entry *alias = symtab_at(table, function->addr); alias;
	     alias = symtab_next_alias(table, alias)) {
		const char *name = symtab_name(table, alias);
		const struct symtab_entry *kin = NULL;
		struct fbu_symbol part;

		while (count < max && !is_too_much(image, work) &&
		       (kin = symtab_next_kin(table, name, kin))) {
			if (!is_named_after(symtab_name(table, kin), name) ||
			    find_parent(image, table, kin, &work) != alias)
				continue;
			object_describe(image, object, kin, &part);
			insert_by_address(parts, count++, part);
		}
	}
	return count;
}

bool fbu_function_symbol(struct fbu_image *image, const struct fbu_symbol *symbol,
			 struct fbu_symbol *function)
{
	if (fbu_symbol_is_cold(symbol))
		return fbu_image_cold_parent(image, symbol, function);
	*function = *symbol;
	return true;
}
