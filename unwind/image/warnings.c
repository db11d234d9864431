// SPDX-License-Identifier: GPL-2.0
/* Telling an image's user, once, of each facility that the image has to do without. */
#include "unwind/image/internal.h"

void image_warn(struct fbu_image *image, const char *format, ...)
{
	g_autofree char *text = NULL;
	char *message;
	va_list args;

	va_start(args, format);
	text = g_strdup_vprintf(format, args);
	va_end(args);
	/* Equal strings share one copy, so the pointers tell whether it has been said. */
	message = g_string_chunk_insert_const(image->strings, text);
	if (!image->warnings)
		image->warnings = g_ptr_array_new();
	if (g_ptr_array_find(image->warnings, message, NULL))
		return;
	g_ptr_array_add(image->warnings, message);
	if (image->warner)
		image->warner(image->warner_arg, message);
}

void fbu_image_set_warner(struct fbu_image *image, fbu_warner *warner, void *arg)
{
	image->warner = warner;
	image->warner_arg = arg;
	for (unsigned int i = 0; warner && image->warnings && i < image->warnings->len; i++)
		warner(arg, image->warnings->pdata[i]);
}
