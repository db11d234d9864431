// SPDX-License-Identifier: GPL-2.0
/* Opens the image that a command's options name. */
#include "consumer/fbunwind/image_choice.h"

#include "consumer/fbunwind/commands.h"

int image_choice_open(const struct image_choice *choice, const char *command,
		      struct fbu_image **image)
{
	struct fbu_error err;

	if (choice->live == !!choice->path)
		return command_misuse("%s takes either --image ELF or --live", command);
	if (choice->live ? fbu_image_open_live(NULL, NULL, image, &err) :
			   fbu_image_open_elf(choice->path, 0, image, &err))
		return command_fail("%s", err.message);
	fbu_image_set_warner(*image, command_warn, NULL);
	return 0;
}
