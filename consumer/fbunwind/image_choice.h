/* SPDX-License-Identifier: GPL-2.0 */
/* The options by which a command is given code to look at: --image ELF, or --live. */
#ifndef CONSUMER_FBUNWIND_IMAGE_CHOICE_H
#define CONSUMER_FBUNWIND_IMAGE_CHOICE_H

#include <fbunwind/image.h>

struct image_choice {
	const char *path;
	bool live;
};

/* Returns 0, or the exit status once it has said what is wrong. */
int image_choice_open(const struct image_choice *choice, const char *command,
		      struct fbu_image **image);

#endif
