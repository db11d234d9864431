// SPDX-License-Identifier: GPL-2.0
/*
 * The symbols of code that a kernel or a process generates. One stays until something else takes
 * its place, since a snapshot may be older than the program's end.
 */
#include "unwind/image/internal.h"

#include <string.h>

/* Symbols are told by these pointers, so that a real module may have either name. */
static const char modules[][8] = {
	[FBU_GENERATED_BPF] = "bpf",
	[FBU_GENERATED_FTRACE] = "ftrace",
	[FBU_GENERATED_JIT] = "[jit]",
};

static struct generated *generated_index(const struct fbu_image *image, size_t index)
{
	return &g_array_index(image->generated, struct generated, index);
}

/* The index of the first one that ends above @addr. */
static size_t first_reaching(const struct fbu_image *image, uint64_t addr)
{
	size_t low = 0, high = image->generated->len;

	while (low < high) {
		size_t middle = low + (high - low) / 2;
		struct fbu_range range = generated_index(image, middle)->range;

		if (range.start + range.size <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct generated *known_at(const struct fbu_image *image, uint64_t addr)
{
	size_t index = first_reaching(image, addr);

	if (index == image->generated->len ||
	    !range_holds(generated_index(image, index)->range, addr))
		return NULL;
	return generated_index(image, index);
}

void image_drop_generated(struct fbu_image *image, struct fbu_range range)
{
	size_t index = first_reaching(image, range.start);

	while (index < image->generated->len &&
	       ranges_overlap(generated_index(image, index)->range, range)) {
		image->generation += generated_index(image, index)->used;
		g_array_remove_index(image->generated, index);
	}
}

void image_add_generated(struct fbu_image *image, const struct generated *code)
{
	const struct generated *known = known_at(image, code->range.start);
	struct generated copy = *code;

	if (!code->range.size || code->range.start + code->range.size < code->range.start)
		return;
	if (known && !memcmp(&known->range, &code->range, sizeof(code->range)) &&
	    known->original == code->original && !strcmp(known->name, code->name))
		return;
	image_drop_generated(image, code->range);
	copy.name = g_string_chunk_insert_const(image->strings, code->name);
	copy.used = false;
	g_array_insert_val(image->generated, first_reaching(image, code->range.start), copy);
}

const struct generated *image_generated_at(struct fbu_image *image, uint64_t addr)
{
	struct generated *code;

	if (!image->slots && !image_in_module_area(image, addr))
		return NULL;
	if (image->source->find_generated)
		image->source->find_generated(image, !known_at(image, addr));
	code = known_at(image, addr);
	if (code && !code->used) {
		code->used = true;
		journal_generated(image, code);
	}
	return code;
}

void generated_describe(const struct generated *code, struct fbu_symbol *symbol)
{
	*symbol = (struct fbu_symbol){
		.name = code->name,
		.module = modules[code->kind],
		.addr = code->range.start,
		.size = code->range.size,
		.is_text = true,
	};
}

enum fbu_generated fbu_symbol_generated(const struct fbu_symbol *symbol)
{
	for (size_t kind = FBU_GENERATED_BPF; kind < G_N_ELEMENTS(modules); kind++)
		if (symbol->module == modules[kind])
			return kind;
	return FBU_GENERATED_NO;
}
