// SPDX-License-Identifier: GPL-2.0
/*
 * The items of a saved image, each after a 16-bit length. Symbols and BTF are given unpacked, since
 * no mutation of a zlib stream would get past its checksum.
 */
#include "tests/fuzz/questions.h"
#include "unwind/image/saved/items.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void apply(struct fbu_image *image, const uint8_t *data, size_t size)
{
	g_autoptr(GBytes) item = g_bytes_new(data, size);
	struct item_packed header = { 0 };
	struct fbu_error err;

	if (size >= sizeof(header))
		memcpy(&header, data, sizeof(header));
	if ((header.type == ITEM_SYMBOLS || header.type == ITEM_BTF) && !header.size) {
		g_autoptr(GBytes) contents =
			g_bytes_new(data + sizeof(header), size - sizeof(header));

		header.name[sizeof(header.name) - 1] = '\0';
		g_bytes_unref(item);
		item = item_pack(header.type, header.name, contents);
	}
	fbu_image_apply(image, g_bytes_get_data(item, NULL), g_bytes_get_size(item), &err);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct fbu_image *image;

	fbu_image_open_saved(&image, NULL);
	for (size_t at = 0, length; at + 2 <= size; at += 2 + length) {
		length = MIN(data[at] | (size_t)data[at + 1] << 8, size - at - 2);
		if (length)
			apply(image, data + at + 2, length);
		else
			question_image(image);
	}
	question_image(image);
	fbu_image_close(image);
	return 0;
}
