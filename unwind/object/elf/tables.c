// SPDX-License-Identifier: GPL-2.0
/* Copying a table of ELF symbols, which is found by its section or by the dynamic segment. */
#include "unwind/object/elf/candidates.h"

#include <string.h>

#define MAX_DYNAMIC_ENTRIES 4096
#define CHAIN_STEP 1024 /* words of a hash chain that are read at once */

/* Offsets and sizes in the file. */
struct table_parts {
	struct fbu_range entries;
	struct fbu_range strings;
	uint64_t versions; /* or 0 */
};

void elf_symbols_clear(struct elf_symbols *table)
{
	g_free(table->entries);
	g_free(table->strings);
	g_free(table->versions);
	*table = (struct elf_symbols){ 0 };
}

static void copy_table(const struct object *object, const char *name,
		       const struct table_parts *parts, struct elf_symbols *table)
{
	const struct elf_file *file = table->file;

	table->narrow = gelf_getclass(file->elf) == ELFCLASS32;
	table->count =
		parts->entries.size / (table->narrow ? sizeof(Elf32_Sym) : sizeof(Elf64_Sym));
	if (table->count > MAX_SYMBOLS || parts->strings.size > FILE_MAX_TABLE) {
		file_complain(object->file, "its %s has more than %u symbols, or %u MB of names",
			      name, MAX_SYMBOLS, FILE_MAX_TABLE >> 20);
		elf_symbols_clear(table);
		return;
	}
	table->entries = file_copy(file, parts->entries.start, parts->entries.size);
	table->strings = file_copy(file, parts->strings.start, parts->strings.size);
	table->strings_size = parts->strings.size;
	if (parts->versions)
		table->versions = file_copy(file, parts->versions, table->count * sizeof(uint16_t));
	if (!table->entries || !table->strings) {
		file_complain(object->file, "its %s is cut short", name);
		elf_symbols_clear(table);
	}
}

void elf_symbols_read(const struct object *object, const struct elf_file *file, const char *section,
		      struct elf_symbols *table)
{
	GElf_Shdr entries, strings, versions;
	struct table_parts parts;

	*table = (struct elf_symbols){ .file = file };
	if (!file || !file_section(file, section, &entries) || entries.sh_type == SHT_NOBITS)
		return;
	if (!gelf_getshdr(elf_getscn(file->elf, entries.sh_link), &strings) ||
	    strings.sh_type != SHT_STRTAB ||
	    ((entries.sh_flags | strings.sh_flags) & SHF_COMPRESSED)) {
		file_complain(object->file, "its %s is damaged", section);
		return;
	}
	parts = (struct table_parts){
		.entries = { entries.sh_offset, entries.sh_size },
		.strings = { strings.sh_offset, strings.sh_size },
	};
	if (entries.sh_type == SHT_DYNSYM && file_section(file, ".gnu.version", &versions))
		parts.versions = versions.sh_offset;
	copy_table(object, section, &parts, table);
}

/* The offsets in the file that the dynamic segment gives, or 0. */
struct dynamic_tables {
	struct table_parts parts;
	uint64_t hash;
	uint64_t gnu_hash;
};

static uint64_t offset_of(const struct object *object, uint64_t addr)
{
	const struct file_segment *segment = file_segment_at(object->file, addr + object->slide);

	return segment ? segment->offset + (addr + object->slide - segment->range.start) : 0;
}

static void read_dynamic(const struct object *object, const GElf_Phdr *header,
			 struct dynamic_tables *found)
{
	size_t count = MIN(header->p_filesz / sizeof(Elf64_Dyn), MAX_DYNAMIC_ENTRIES);
	g_autofree Elf64_Dyn *all = file_copy(object->file, header->p_offset, count * sizeof(*all));

	for (size_t i = 0; all && i < count && all[i].d_tag != DT_NULL; i++) {
		uint64_t offset = offset_of(object, all[i].d_un.d_ptr);

		if (all[i].d_tag == DT_SYMTAB)
			found->parts.entries.start = offset;
		else if (all[i].d_tag == DT_STRTAB)
			found->parts.strings.start = offset;
		else if (all[i].d_tag == DT_STRSZ)
			found->parts.strings.size = all[i].d_un.d_val;
		else if (all[i].d_tag == DT_VERSYM)
			found->parts.versions = offset;
		else if (all[i].d_tag == DT_HASH)
			found->hash = offset;
		else if (all[i].d_tag == DT_GNU_HASH)
			found->gnu_hash = offset;
	}
}

/* The index after the chain at @offset, which begins with symbol @index; 0 if it is cut short. */
static uint64_t find_chain_end(struct file_contents *contents, uint64_t offset, uint64_t index)
{
	uint32_t words[CHAIN_STEP];

	for (; index <= MAX_SYMBOLS; offset += sizeof(words)) {
		size_t size = MIN(sizeof(words), contents->size - offset);

		if (!contents_read(contents, offset, words, size))
			return 0;
		for (size_t i = 0; i < size / sizeof(*words); i++, index++)
			if (words[i] & 1)
				return index + 1;
	}
	return index;
}

/* GNU's hash table has no count: the last symbol is the end of the last chain. */
static uint64_t count_by_gnu_hash(const struct elf_file *file, uint64_t offset)
{
	struct {
		uint32_t buckets, first_symbol, filter_words, shift;
	} header;
	g_autofree uint32_t *buckets = NULL;
	uint64_t last = 0;

	if (!contents_read(file->contents, offset, &header, sizeof(header)) ||
	    header.buckets > MAX_SYMBOLS)
		return 0;
	offset += sizeof(header) + header.filter_words * sizeof(uint64_t);
	buckets = file_copy(file, offset, header.buckets * sizeof(*buckets));
	if (!buckets)
		return 0;
	for (size_t i = 0; i < header.buckets; i++)
		last = MAX(last, buckets[i]);
	if (last < header.first_symbol)
		return header.first_symbol;
	offset += (header.buckets + last - header.first_symbol) * sizeof(uint32_t);
	return find_chain_end(file->contents, offset, last);
}

static uint64_t count_symbols(const struct elf_file *file, const struct dynamic_tables *found)
{
	uint32_t header[2]; /* buckets, symbols */

	if (found->hash && contents_read(file->contents, found->hash, header, sizeof(header)))
		return header[1];
	return found->gnu_hash ? count_by_gnu_hash(file, found->gnu_hash) : 0;
}

void elf_symbols_read_dynamic(const struct object *object, struct elf_symbols *table)
{
	const struct elf_file *file = object->file;
	struct dynamic_tables found = { 0 };
	GElf_Shdr section;
	GElf_Phdr header;

	elf_symbols_read(object, file, ".dynsym", table);
	if (file_section(file, ".dynsym", &section) || gelf_getclass(file->elf) != ELFCLASS64 ||
	    !file_program_header(file, PT_DYNAMIC, &header))
		return;
	read_dynamic(object, &header, &found);
	found.parts.entries.size = count_symbols(file, &found) * sizeof(Elf64_Sym);
	if (found.parts.entries.start && found.parts.strings.start)
		copy_table(object, "dynamic symbol table", &found.parts, table);
}

const char *elf_symbols_get(const struct elf_symbols *table, size_t index, GElf_Sym *symbol,
			    size_t *length)
{
	const char *name, *version;

	if (index >= table->count)
		return NULL;
	if (table->narrow) {
		const Elf32_Sym *from = (const Elf32_Sym *)table->entries + index;

		*symbol = (GElf_Sym){ from->st_name,  from->st_info,  from->st_other,
				      from->st_shndx, from->st_value, from->st_size };
	} else {
		*symbol = ((const Elf64_Sym *)table->entries)[index];
	}
	if (symbol->st_name >= table->strings_size)
		return NULL;
	name = table->strings + symbol->st_name;
	*length = strnlen(name, MAX_NAME_LENGTH);
	/* Go's own names may hold an '@'. */
	version = table->file->is_go ? NULL : memchr(name, '@', *length);
	if (version)
		*length = version - name;
	return name;
}
