/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A recording's image as it was at any place in the file. An epoch ends whenever code goes away. An
 * image cannot be wound back, so for an earlier epoch it is made again from its items.
 */
#ifndef CONSUMER_GDB_EPOCHS_H
#define CONSUMER_GDB_EPOCHS_H

#include "provider/recording/reader.h"

#include <fbunwind/image.h>

struct image_epochs {
	GArray *items; /* struct reader_place */
	GArray *ends; /* uint32_t: the item that ended each epoch but the last */
	uint64_t generation;
	struct fbu_image *rebuilt; /* for an epoch before the last */
	uint32_t rebuilt_epoch;
};

void epochs_init(struct image_epochs *epochs);
void epochs_destroy(struct image_epochs *epochs);
/* The item at @place has just been applied to @image. */
void epochs_add(struct image_epochs *epochs, struct fbu_image *image, struct reader_place place);

/* Whether epochs_image() for @place would close the image that it last made. */
bool epochs_rebuilds(const struct image_epochs *epochs, struct reader_place place);
/*
 * The image with all that the epoch of @place came to know, which for the last is @final; or NULL.
 * It may move @reader.
 */
struct fbu_image *epochs_image(struct image_epochs *epochs, struct recording_reader *reader,
			       struct fbu_image *final, struct reader_place place);

#endif
