// SPDX-License-Identifier: GPL-2.0
/* The functions of a stripped program of Go 1.18 or later, from its runtime's table. */
#include "unwind/object/elf/candidates.h"
#include "unwind/object/elf/cursor.h"

#include <string.h>

#define MAGIC_1_18 0xfffffff0
#define MAGIC_1_20 0xfffffff1
#define ENTRY_PREFIX "_rt0_amd64"

struct go_header {
	uint32_t magic;
	uint16_t zero;
	uint8_t instruction_size;
	uint8_t pointer_size;
	uint64_t function_count;
	uint64_t file_count;
	uint64_t text; /* what the functions' addresses count from; 0 if it is left to the loader */
	/* Offsets from the header. */
	uint64_t names, units, files, values, functions;
};

/* One more follows the last, for its end. */
struct go_index_entry {
	uint32_t start;
	uint32_t function; /* from the start of the index */
};

struct go_function {
	uint32_t start;
	uint32_t name;
	uint32_t args_size;
	uint32_t defer_return;
	uint32_t sp_values;
};

struct go_table {
	struct go_header header;
	const uint8_t *bytes; /* with a NUL after them */
	size_t size;
	uint64_t budget; /* of pairs of values to decode */
};

static bool take(const struct go_table *table, uint64_t offset, void *buf, size_t size)
{
	if (offset > table->size || size > table->size - offset)
		return false;
	memcpy(buf, table->bytes + offset, size);
	return true;
}

/*
 * The index says only where the next function starts. The stack pointer's values, which are pairs
 * of a change and a length, cover just this one's code.
 */
static uint64_t measure(struct go_table *table, const struct go_function *function)
{
	struct cursor cursor =
		cursor_at(table->bytes, table->size, table->header.values + function->sp_values);
	uint64_t size = 0;

	for (; function->sp_values && table->budget && (take_leb(&cursor) || !size);
	     table->budget--) {
		uint32_t length = take_leb(&cursor);

		if (!length)
			break;
		size += length;
	}
	return size;
}

static bool read_function(struct go_table *table, uint64_t index, struct candidate *candidate)
{
	const struct go_header *header = &table->header;
	struct go_index_entry entries[2];
	struct go_function function;
	uint64_t size;

	if (!take(table, header->functions + index * sizeof(*entries), entries, sizeof(entries)) ||
	    !take(table, header->functions + entries[0].function, &function, sizeof(function)) ||
	    function.start != entries[0].start || entries[1].start < entries[0].start ||
	    header->names + function.name >= table->size)
		return false;
	size = measure(table, &function);
	*candidate = (struct candidate){
		.name = (const char *)table->bytes + header->names + function.name,
		.addr = header->text + function.start,
		.size = MIN(size, entries[1].start - entries[0].start),
		.flags = SYMTAB_TEXT | SYMTAB_LOCAL,
	};
	return true;
}

static bool open_table(struct go_table *table, const uint8_t *bytes, size_t size)
{
	const struct go_header *header = &table->header;

	*table = (struct go_table){ .bytes = bytes, .size = size, .budget = size };
	return take(table, 0, &table->header, sizeof(*header)) &&
	       (header->magic == MAGIC_1_18 || header->magic == MAGIC_1_20) && !header->zero &&
	       header->instruction_size == 1 && header->pointer_size == sizeof(uint64_t) &&
	       header->function_count <= MAX_SYMBOLS && header->names < size &&
	       header->values < size && header->functions < size;
}

/* Go's own linker starts .text with Go's code. The program's entry point shows whether it did. */
static bool infer_text(const struct object *object, struct go_table *table)
{
	struct go_table trial = *table;
	struct candidate function;
	GElf_Shdr text;

	if (!file_section(object->file, ".text", &text))
		return false;
	table->header.text = text.sh_addr;
	trial.header.text = text.sh_addr + object->slide;
	for (size_t i = 0; i < trial.header.function_count && read_function(&trial, i, &function);
	     i++)
		if (function.addr == object->file->entry)
			return !strncmp(function.name, ENTRY_PREFIX, strlen(ENTRY_PREFIX));
	return false;
}

static bool add_functions(struct candidates *candidates, struct go_table *table)
{
	struct candidate function;

	if (!table->header.text && !infer_text(candidates->object, table))
		return false;
	table->header.text += candidates->object->slide;
	for (size_t i = 0; i < table->header.function_count && !candidates->full; i++) {
		if (!read_function(table, i, &function))
			return false;
		candidates_add(candidates, function, strnlen(function.name, MAX_NAME_LENGTH), "");
	}
	return true;
}

/* Another linker merges the table into a larger section, so it is sought by its header. */
static bool add_section(struct candidates *candidates, const char *name)
{
	const struct elf_file *file = candidates->object->file;
	size_t before = candidates->all->len;
	g_autofree uint8_t *bytes = NULL;
	struct go_table table;
	GElf_Shdr header;

	if (file_section(file, name, &header))
		bytes = file_copy(file, header.sh_offset, header.sh_size);
	for (size_t at = 0; bytes && at < header.sh_size; at += sizeof(uint64_t)) {
		if (bytes[at] < (MAGIC_1_18 & 0xff) ||
		    !open_table(&table, bytes + at, header.sh_size - at))
			continue;
		if (add_functions(candidates, &table))
			return true;
		g_array_set_size(candidates->all, before);
		break;
	}
	return false;
}

void candidates_add_go(struct candidates *candidates)
{
	if (!add_section(candidates, ".gopclntab") &&
	    !add_section(candidates, ".data.rel.ro.gopclntab") &&
	    !add_section(candidates, ".data.rel.ro"))
		file_complain(candidates->object->file,
			      "it has no table of Go functions that can be read");
}
