// SPDX-License-Identifier: GPL-2.0
/* usage: make-cores FOLDER. Writes the memory of tiny-core.h as a dump in each format. */
#include "tests/programs/tiny-core.h"

#include <elf.h>
#include <glib.h>
#include <lzo/lzo1x.h>
#include <snappy-c.h>
#include <stdbool.h>
#include <string.h>
#include <sys/procfs.h>
#include <zlib.h>
#include <zstd.h>

#define PRESENT 0x1
#define HUGE 0x80
#define BITMAP_BLOCKS 2
#define PIECE 5000

static const uint64_t pages[] = {
	0, 1, 2, 3, 4, TINY_PLAIN, TINY_PACKED, TINY_HUGE + TINY_IN_HUGE
};

static void fill_page(uint64_t page, uint8_t *bytes)
{
	uint64_t entries[TINY_PAGE / 8] = { 0 };

	if (page < TINY_TABLES)
		entries[TINY_START >> (48 - 9 * page) & 511] = (page + 1) * TINY_PAGE | PRESENT;
	if (page == 3)
		entries[TINY_HUGE_START >> 21 & 511] = TINY_HUGE * TINY_PAGE | HUGE | PRESENT;
	for (uint64_t i = 1; page == 4 && i < 3; i++)
		entries[i] = (TINY_PLAIN + i) * TINY_PAGE | PRESENT;
	memcpy(bytes, entries, TINY_PAGE);
	for (size_t i = 0; page >= TINY_TABLES && i < TINY_PAGE; i++)
		bytes[i] = tiny_byte(page, i);
}

static void put(GByteArray *file, size_t offset, const void *bytes, size_t size)
{
	while (file->len < offset + size)
		g_byte_array_append(file, &(uint8_t){ 0 }, 1);
	memcpy(file->data + offset, bytes, size);
}

static void put_number(GByteArray *file, size_t offset, uint64_t number, size_t size)
{
	put(file, offset, &number, size);
}

static void add_note(GByteArray *file, const char *name, uint32_t type, const void *bytes,
		     uint32_t size)
{
	put(file, file->len, &(Elf64_Nhdr){ strlen(name) + 1, size, type }, sizeof(Elf64_Nhdr));
	put(file, file->len, name, strlen(name) + 1);
	put(file, file->len + -file->len % 4, bytes, size);
	put_number(file, file->len, 0, -file->len % 4);
}

/* The kernel is put below where it was linked, so that its base is negative. */
static void add_notes(GByteArray *file, bool five_levels)
{
	g_autofree char *text = g_strdup_printf(
		"OSRELEASE=tiny\nSYMBOL(init_top_pgt)=ffffffff8100%d000\nNUMBER(phys_base)=-16777216\nNUMBER(pgtable_l5_enabled)=%d\n",
		!five_levels, five_levels);
	struct elf_prstatus status = { 0 };

	memcpy(status.pr_reg, &(struct user_regs_struct){ .rip = TINY_PC }, sizeof(status.pr_reg));
	add_note(file, "CORE", NT_PRSTATUS, &status, sizeof(status));
	add_note(file, "VMCOREINFO", 0, text, strlen(text));
}

static GByteArray *make_elf(bool five_levels)
{
	Elf64_Ehdr header = { .e_ident = { ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64,
					   ELFDATA2LSB, EV_CURRENT },
			      .e_type = ET_CORE,
			      .e_machine = EM_X86_64,
			      .e_phoff = sizeof(header),
			      .e_phentsize = sizeof(Elf64_Phdr),
			      .e_phnum = G_N_ELEMENTS(pages) + 1 };
	Elf64_Phdr segments[G_N_ELEMENTS(pages) + 1] = { { .p_type = PT_NOTE } };
	GByteArray *file = g_byte_array_new();
	uint8_t bytes[TINY_PAGE];

	put(file, 0, &header, sizeof(header));
	put(file, file->len, segments, sizeof(segments));
	segments[0].p_offset = file->len;
	add_notes(file, five_levels);
	segments[0].p_filesz = file->len - segments[0].p_offset;
	for (size_t i = 0; i < G_N_ELEMENTS(pages); i++) {
		segments[i + 1] = (Elf64_Phdr){ .p_type = PT_LOAD,
						.p_offset = file->len,
						.p_paddr = pages[i] * TINY_PAGE,
						.p_filesz = TINY_PAGE,
						.p_memsz = TINY_PAGE };
		fill_page(pages[i], bytes);
		put(file, file->len, bytes, sizeof(bytes));
	}
	put(file, sizeof(header), segments, sizeof(segments));
	return file;
}

static size_t pack(uint32_t compression, const uint8_t *bytes, uint8_t *packed, size_t size)
{
	static uint8_t work[LZO1X_1_MEM_COMPRESS];

	if (compression == 0x1)
		compress(packed, &size, bytes, TINY_PAGE);
	else if (compression == 0x2)
		lzo1x_1_compress(bytes, TINY_PAGE, packed, &size, work);
	else if (compression == 0x4)
		snappy_compress((const char *)bytes, TINY_PAGE, (char *)packed, &size);
	else if (compression == 0x20)
		size = ZSTD_compress(packed, size, bytes, TINY_PAGE, 1);
	else
		memcpy(packed, bytes, size = TINY_PAGE);
	return size;
}

static GByteArray *make_kdump(uint32_t compression)
{
	size_t bitmap = (2 + BITMAP_BLOCKS) * TINY_PAGE, notes = TINY_PAGE + 104;
	size_t descriptors = bitmap + BITMAP_BLOCKS * TINY_PAGE;
	uint8_t bytes[TINY_PAGE], packed[2 * TINY_PAGE];
	GByteArray *file = g_byte_array_new();

	put(file, 0, "KDUMP   \6", 9);
	/* QEMU, which uses zlib, does not know the machine. */
	put(file, 272, compression == 0x1 ? "Unknown" : "x86_64", 7);
	put(file, 428, (uint32_t[]){ TINY_PAGE, 1, 2 * BITMAP_BLOCKS }, 12);
	put_number(file, notes - 8, 0, 8);
	add_notes(file, false);
	put(file, TINY_PAGE + 48, (uint64_t[]){ notes, file->len - notes }, 16);
	put_number(file, descriptors + 24 * G_N_ELEMENTS(pages), 0, 1);
	for (size_t i = 0; i < G_N_ELEMENTS(pages); i++) {
		uint32_t used = pages[i] == TINY_PLAIN ? 0 : compression, size;

		fill_page(pages[i], bytes);
		size = pack(used, bytes, packed, sizeof(packed));
		file->data[bitmap + pages[i] / 8] |= 1 << pages[i] % 8;
		put_number(file, descriptors + 24 * i, file->len, 8);
		put(file, descriptors + 24 * i + 8, (uint32_t[]){ size, used }, 8);
		put(file, file->len, packed, size);
	}
	return file;
}

static void add_piece(GByteArray *file, uint64_t offset, const void *bytes, uint64_t size)
{
	put(file, file->len, (uint64_t[]){ GUINT64_TO_BE(offset), GUINT64_TO_BE(size) }, 16);
	if (bytes)
		put(file, file->len, bytes, size);
}

/* The pieces come in no order, and later ones put right a stretch that the first has wrong. */
static GByteArray *flatten(GByteArray *whole)
{
	GByteArray *file = g_byte_array_new();

	put(file, 0, "makedumpfile\0\0\0\0\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0\1", 32);
	put_number(file, TINY_PAGE - 1, 0, 1);
	add_piece(file, 200, "this is written over", 20);
	for (int odd = 0; odd < 2; odd++)
		for (size_t at = (size_t)odd * PIECE; at < whole->len; at += 2 * PIECE)
			add_piece(file, at, whole->data + at, MIN(PIECE, whole->len - at));
	add_piece(file, 100, whole->data + 100, 400);
	add_piece(file, UINT64_MAX, NULL, UINT64_MAX);
	g_byte_array_unref(whole);
	return file;
}

static bool save(const char *folder, const char *name, GByteArray *file)
{
	g_autofree char *path = g_build_filename(folder, name, NULL);
	bool saved = g_file_set_contents(path, (const char *)file->data, file->len, NULL);

	g_byte_array_unref(file);
	return saved;
}

int main(int argc, char **argv)
{
	return argc != 2 || lzo_init() || !save(argv[1], "elf", make_elf(false)) ||
	       !save(argv[1], "five-levels", make_elf(true)) ||
	       !save(argv[1], "zlib", make_kdump(0x1)) || !save(argv[1], "lzo", make_kdump(0x2)) ||
	       !save(argv[1], "snappy", make_kdump(0x4)) ||
	       !save(argv[1], "zstd", make_kdump(0x20)) ||
	       !save(argv[1], "flat", flatten(make_kdump(0x1)));
}
