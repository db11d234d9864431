// SPDX-License-Identifier: GPL-2.0
/*
 * The graph, the block analysis, explain and the walker, on any bytes. After a header, an input is
 * the code of a few symbols; read again two bytes at a time, it is a stack full of plausible words.
 */
#include "unwind/image/internal.h"

#include <fbunwind.h>

#include <fbunwind.h>

#include <errno.h>
#include <string.h>

#define TEXT_SIZE 4096
#define STACK_WORDS 256
#define STACK 0x7000000

static const char *const names[] = {
	"first",
	"second",
	"first.cold",
	"third",
	"error_entry",
	"__entry_text_start",
	"__entry_text_end",
	"__x86_indirect_thunk_rax",
};

struct header {
	uint8_t flags;
	uint8_t origin;
	uint16_t pc;
	uint16_t regs_known;
	uint16_t bp;
	uint8_t sizes[G_N_ELEMENTS(names)];
	struct {
		uint8_t step; /* from the site before */
		uint8_t kind;
		uint8_t data;
		uint8_t target;
	} sites[6];
};

struct input {
	struct header header;
	uint8_t text[TEXT_SIZE];
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int read_text(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	const struct input *input = image->state;

	if (!range_holds(image_first_object(image)->extent, addr) ||
	    size > image_first_object(image)->extent.start + TEXT_SIZE - addr)
		return -EFAULT;
	memcpy(buf, input->text + (addr - image_first_object(image)->extent.start), size);
	return 0;
}

static struct symtab *load_symbols(struct fbu_image *image, struct object *object)
{
	const struct input *input = image->state;
	uint64_t addr = object->layout.text.start;
	struct symtab_builder builder;

	symtab_builder_init(&builder);
	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		uint64_t size = input->header.sizes[i] + 1;

		symtab_add(&builder, names[i], strlen(names[i]), addr, size, SYMTAB_TEXT);
		addr += size;
	}
	return symtab_build(&builder, true);
}

static struct fbu_image *make_image(struct input *input)
{
	static const struct image_source source = { .read = read_text,
						    .load_symtab = load_symbols };
	const struct header *header = &input->header;
	bool narrow = header->flags & 1;
	struct fbu_image *image =
		image_new(&source, input, narrow ? FBU_ARCH_I386 : FBU_ARCH_X86_64);
	struct object *object = header->flags & 2 ? image_map(image, object_new("program")) :
						    image_map_kernel(image);
	struct fbu_site site = { .addr = narrow ? 0xc1000000 : 0xffffffff81000000 };

	object->extent = object->layout.text = (struct fbu_range){ site.addr, TEXT_SIZE };
	object->sites = g_array_new(FALSE, FALSE, sizeof(site));
	for (size_t i = 0; i < G_N_ELEMENTS(header->sites) && header->sites[i].step; i++) {
		site.addr += header->sites[i].step - 1;
		site.kind = header->sites[i].kind % FBU_SITE_KIND_COUNT;
		site.length = header->sites[i].kind / FBU_SITE_KIND_COUNT;
		site.data = header->sites[i].data;
		site.target = image_first_object(image)->extent.start + header->sites[i].target;
		g_array_append_val(object->sites, site);
	}
	return image;
}

static bool examine(void *arg, const struct fbu_symbol *symbol)
{
	g_autofree char *text = NULL;
	struct fbu_code *code;

	if (fbu_code_open(arg, symbol->addr, &code, NULL))
		return true;
	g_assert(code->count && code->insns[0].addr == symbol->addr);
	fbu_code_close(code);
	fbu_explain(arg, symbol->addr, strcmp(symbol->name, "first") != 0, &text, NULL);
	return true;
}

static void fill_stack(const struct fbu_image *image, const uint8_t *text, uint8_t *stack,
		       size_t word)
{
	for (size_t i = 0; i < STACK_WORDS; i++) {
		uint64_t value = text[2 * i] | (text[2 * i + 1] & 3) << 8;

		if (text[2 * i + 1] >> 6 == 3)
			value = STACK + value % STACK_WORDS * word;
		else if (text[2 * i + 1] >> 6 != 2)
			value += image_first_object(image)->extent.start;
		memcpy(stack + i * word, &value, word);
	}
}

static void walk(struct fbu_image *image, const struct input *input, enum fbu_method method)
{
	size_t word = image->arch == FBU_ARCH_I386 ? 4 : 8;
	g_autofree uint8_t *bytes = g_malloc(STACK_WORDS * word);
	struct fbu_segment segment = { STACK, STACK_WORDS * word, bytes };
	struct fbu_snapshot snapshot = {
		.pc = image_first_object(image)->extent.start + input->header.pc % TEXT_SIZE,
		.regs = { [FBU_SP] = STACK, [FBU_BP] = STACK + input->header.bp },
		.regs_known = (uint16_t)~input->header.regs_known,
		.origin = input->header.origin % 3,
		.segments = &segment,
		.segment_count = 1,
	};
	struct fbu_stack first, second;
	struct fbu_walker *walker;
	char text[64];

	if (fbu_walker_open(image, method, &walker, NULL))
		return;
	fill_stack(image, input->text, bytes, word);
	fbu_walk(walker, &snapshot, FBU_MAX_FRAMES, 0, &first);
	fbu_walk(walker, &snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &second);
	g_assert(first.count && first.count == second.count && first.stopped == second.stopped);
	for (size_t i = 0; i < second.count; i++)
		fbu_frame_format_args(image, &second.frames[i], text, sizeof(text));
	fbu_walker_close(walker);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	g_autofree struct input *input = g_new0(struct input, 1);
	struct fbu_image *image;

	memcpy(input, data, MIN(size, sizeof(*input)));
	image = make_image(input);
	fbu_image_each_text_symbol(image, "vmlinux", "", examine, image);
	walk(image, input, input->header.flags & 4 ? FBU_METHOD_FP : FBU_METHOD_BB);
	fbu_image_close(image);
	return 0;
}
