// SPDX-License-Identifier: GPL-2.0
/* Remembers where an image's items are, and applies those of an earlier epoch to a new image. */
#include "consumer/gdb/epochs.h"

void epochs_init(struct image_epochs *epochs)
{
	*epochs = (struct image_epochs){
		.items = g_array_new(FALSE, FALSE, sizeof(struct reader_place)),
		.ends = g_array_new(FALSE, FALSE, sizeof(uint32_t)),
	};
}

void epochs_destroy(struct image_epochs *epochs)
{
	fbu_image_close(epochs->rebuilt);
	g_array_unref(epochs->items);
	g_array_unref(epochs->ends);
}

void epochs_add(struct image_epochs *epochs, struct fbu_image *image, struct reader_place place)
{
	uint64_t generation = fbu_image_generation(image);

	if (generation != epochs->generation)
		g_array_append_val(epochs->ends, epochs->items->len);
	epochs->generation = generation;
	g_array_append_val(epochs->items, place);
}

static struct reader_place item_place(const struct image_epochs *epochs, uint32_t index)
{
	return g_array_index(epochs->items, struct reader_place, index);
}

static uint32_t epoch_at(const struct image_epochs *epochs, struct reader_place place)
{
	uint32_t low = 0, high = epochs->ends->len;

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;
		struct reader_place end =
			item_place(epochs, g_array_index(epochs->ends, uint32_t, middle));

		if (end.chunk != place.chunk ? end.chunk < place.chunk : end.offset < place.offset)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool epochs_rebuilds(const struct image_epochs *epochs, struct reader_place place)
{
	uint32_t epoch = epoch_at(epochs, place);

	return epoch < epochs->ends->len && (!epochs->rebuilt || epochs->rebuilt_epoch != epoch);
}

static void rebuild(struct image_epochs *epochs, struct recording_reader *reader, uint32_t epoch)
{
	g_clear_pointer(&epochs->rebuilt, fbu_image_close);
	epochs->rebuilt_epoch = epoch;
	if (fbu_image_open_saved(&epochs->rebuilt, NULL))
		return;
	for (uint32_t i = 0; i < g_array_index(epochs->ends, uint32_t, epoch); i++) {
		struct reader_entry item;

		if (!reader_revisit(reader, item_place(epochs, i), &item) ||
		    fbu_image_apply(epochs->rebuilt, item.data, item.size, NULL)) {
			g_clear_pointer(&epochs->rebuilt, fbu_image_close);
			return;
		}
	}
}

struct fbu_image *epochs_image(struct image_epochs *epochs, struct recording_reader *reader,
			       struct fbu_image *final, struct reader_place place)
{
	uint32_t epoch = epoch_at(epochs, place);

	if (epochs_rebuilds(epochs, place))
		rebuild(epochs, reader, epoch);
	return epoch == epochs->ends->len ? final : epochs->rebuilt;
}
