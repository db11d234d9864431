// SPDX-License-Identifier: GPL-2.0
/* ELF files as the source of an image. Each object reads its own. */
#include "unwind/image/internal.h"
#include "unwind/object/elf/module.h"

#include <errno.h>
#include <string.h>

int image_read_files(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	/* A page may begin before an object does. */
	const struct object *object =
		image_object_at(image, addr) ?: image_object_at(image, addr + size - 1);

	if (!object && !image->slots)
		object = image_first_object(image);
	return object && object->file ? file_read(object->file, addr, buf, size) : -EFAULT;
}

static GBytes *load_btf(struct fbu_image *image G_GNUC_UNUSED, struct object *object)
{
	const struct elf_file *file = object->file;
	GElf_Shdr header;

	/* Such BTF is numbered after a base of its own, which only the kernel's loader resolves. */
	if (file && file_section(file, ".BTF.base", &header))
		return NULL;
	if (!file || !file_section(file, ".BTF", &header) || !file_section_bytes(file, &header))
		return NULL;
	return g_bytes_new_static(file_section_bytes(file, &header), header.sh_size);
}

static char *load_build_id(struct fbu_image *image G_GNUC_UNUSED, struct object *object)
{
	return object->file ? g_strdup(object->file->build_id) : NULL;
}

static const struct image_source file_source = {
	.read = image_read_files,
	.load_btf = load_btf,
	.load_build_id = load_build_id,
};

int fbu_image_open_elf(const char *path, uint64_t slide, struct fbu_image **image,
		       struct fbu_error *err)
{
	struct object *object;
	int error = object_open_elf(path, slide, &object, err);

	*image = NULL;
	if (error)
		return error;
	*image = image_new(&file_source, NULL, object->file->arch);
	image_map(*image, object);
	object->entry = object->file->entry;
	object->is_opaque = object->file->is_go;
	if (object->file->is_kernel) {
		object_rename(object, IMAGE_KERNEL_NAME);
		(*image)->kernel = object;
		image_survey_kernel(*image);
	}
	return 0;
}

static int check_release(struct fbu_image *image, const struct object *module,
			 struct fbu_error *err)
{
	g_autofree char *banner = fbu_image_banner(image), *release = module_release(module);
	g_auto(GStrv) words = g_strsplit(banner ?: "", " ", 4);

	if (!release || g_strv_length(words) < 3 || !strcmp(words[2], release))
		return 0;
	return fbu_fail(err, -ESTALE, "%s is for Linux %s, but %s is Linux %s", module->file->path,
			release, image->kernel->file->path, words[2]);
}

int image_add_module_file(struct fbu_image *image, const char *name, const char *path,
			  uint64_t *addr, struct fbu_error *err)
{
	struct module_request request = { name, path, NULL, { *addr, IMAGE_MODULES_END - *addr } };
	struct object *object = NULL;
	int error;

	if (!image->kernel || image->arch != FBU_ARCH_X86_64)
		return fbu_fail(err, -ENOTSUP, "modules are read only for an x86-64 kernel");
	request.kernel = object_symtab(image, image->kernel);
	error = object_open_module(&request, &object, err) ?: check_release(image, object, err);
	if (error) {
		object_free(object);
		return error;
	}
	*addr += image_map(image, object)->extent.size;
	return 0;
}

size_t fbu_image_lines(struct fbu_image *image, uint64_t addr, struct fbu_line *lines, size_t max)
{
	const struct object *object =
		image->source->read == image_read_files ? image_object_at(image, addr) : NULL;

	/* The files of processes are left to fbu_debug_lines(). */
	if (!object || !object->file || object->file->contents->copied || object->file->is_module)
		return 0;
	return file_lines(object->file, addr - object->slide, lines, max);
}
