// SPDX-License-Identifier: GPL-2.0
/* Any bytes as the file of an image, and as the read-only data that kallsyms is sought in. */
#include "tests/fuzz/questions.h"
#include "unwind/object/kallsyms.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int fd = memfd_create("image", MFD_CLOEXEC);
	g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
	struct kallsyms tables;
	struct fbu_image *image;
	struct fbu_error err;

	if (write(fd, data, size) != (ssize_t)size)
		abort();
	if (!fbu_image_open_elf(path, 0, &image, &err)) {
		question_image(image);
		fbu_image_close(image);
	}
	close(fd);
	if (size && kallsyms_find(data, (struct fbu_range){ 0, size }, 0, &tables))
		symtab_free(kallsyms_decode(&tables));
	return 0;
}
