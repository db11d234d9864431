// SPDX-License-Identifier: GPL-2.0
/* Following the pointers among a frame's arguments, by their types. */
#include "unwind/image/kernel/tasks.h"
#include "unwind/sized.h"
#include "unwind/walk/types.h"

#include <fbunwind/call.h>

#include <string.h>

#define MAX_STRING 128

/* A const char * need not point to a string, so bytes that are not text give nothing. */
static bool follow_string(struct fbu_image *image, uint64_t addr, struct fbu_pointee *pointee)
{
	char *text = pointee->text;
	const char *end;
	size_t length;

	for (length = 0; length <= MAX_STRING; length++) {
		if (image_fetch(image, addr + length, &text[length], 1))
			return false;
		if (!text[length])
			break;
		/* A format for printk() starts with a 1. */
		if (g_ascii_iscntrl(text[length]) && !g_ascii_isspace(text[length]) &&
		    (length || *text != 1))
			return false;
	}
	pointee->kind = FBU_POINTEE_STRING;
	pointee->is_cut = length > MAX_STRING;
	text[MIN(length, MAX_STRING)] = '\0';
	return g_utf8_validate(text, -1, &end) || (pointee->is_cut && strlen(end) < 4);
}

static bool follow_filename(struct fbu_image *image, uint64_t addr, struct fbu_pointee *pointee)
{
	struct fbu_field name =
		fbu_struct_field(image, fbu_struct_named(image, "filename"), "name");

	return field_read(image, addr, name, &addr) && follow_string(image, addr, pointee);
}

static bool keep_path(const GString *path, struct fbu_pointee *pointee)
{
	size_t length = MIN(path->len, sizeof(pointee->text) - 1);

	pointee->kind = FBU_POINTEE_PATH;
	pointee->is_cut = length < path->len;
	memcpy(pointee->text, path->str + path->len - length, length);
	return true;
}

static bool follow_file(struct fbu_image *image, uint64_t addr, struct fbu_pointee *pointee)
{
	g_autoptr(GString) path = g_string_new(NULL);

	return kernel_file_path(image, addr, path) && keep_path(path, pointee);
}

static bool follow_path(struct fbu_image *image, uint64_t addr, struct fbu_pointee *pointee)
{
	g_autoptr(GString) path = g_string_new(NULL);

	return kernel_path_at(image, addr, path) && keep_path(path, pointee);
}

static bool follow_task(struct fbu_image *image, uint64_t addr, struct fbu_pointee *pointee)
{
	pointee->kind = FBU_POINTEE_TASK;
	return task_identify(image, addr, &pointee->pid, &pointee->tid, pointee->text);
}

static const struct {
	const char *type;
	bool (*follow)(struct fbu_image *image, uint64_t addr, struct fbu_pointee *pointee);
} followers[] = {
	{ "const char", follow_string }, { "file", follow_file },
	{ "filename", follow_filename }, { "path", follow_path },
	{ "task_struct", follow_task },
};

/* Of the struct that a pointer of that type points to; "const char"; or "". */
static const char *target_name(const struct btf *btf, uint32_t id)
{
	const struct btf_type *pointer = plain_type(btf, id), *target;
	const char *name;

	if (!pointer || !btf_is_ptr(pointer) || !(target = plain_type(btf, pointer->type)))
		return "";
	name = btf__name_by_offset(btf, target->name_off);
	if (btf_is_struct(target) || btf_is_fwd(target))
		return name;
	return btf_is_const(btf__type_by_id(btf, pointer->type)) && !strcmp(name, "char") ?
		       "const char" :
		       "";
}

bool fbu_frame_pointee(struct fbu_image *image, const struct fbu_frame *frame, size_t index,
		       struct fbu_pointee *result, size_t size)
{
	struct fbu_pointee pointee = { 0 };
	struct fbu_prototype prototype;
	const char *name;

	/* The lower half is user space's. */
	if (!image->running || index >= frame->arg_count || !frame->args[index].known ||
	    (int64_t)frame->args[index].value >= 0 ||
	    !fbu_frame_prototype(image, frame, &prototype))
		return false;
	name = target_name(prototype.btf, prototype.params[index].type);
	for (size_t i = 0; i < G_N_ELEMENTS(followers); i++) {
		if (strcmp(name, followers[i].type) != 0 ||
		    !followers[i].follow(image, frame->args[index].value, &pointee))
			continue;
		copy_sized(result, size, &pointee, sizeof(pointee));
		return true;
	}
	return false;
}
