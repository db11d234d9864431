// SPDX-License-Identifier: GPL-2.0
/* Finding a type by its name, in the BTF of the running kernel or of a recording. */
#include "consumer/fbtrace/type.h"

#include "consumer/fbtrace/layout.h"
#include "consumer/fbtrace/report.h"
#include "consumer/output/datum.h"
#include "provider/probes/suggest.h"
#include "provider/recording/source.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>

#define SYSFS_BTF "/sys/kernel/btf"
#define KERNEL "vmlinux"

struct type_search {
	char *keyword, *module, *name; /* the first two are NULL if they were not given */
	FILE *file;
	GHashTable *shown; /* the texts of definitions, since a kernel may have one many times */
	GHashTable *searched; /* the names of modules */
	GHashTable *near; /* by a type's whole name: its distance */
	bool in_kernel; /* it has been found there, so modules need no search */
	struct fbu_image *image; /* of a recording */
	bool image_changed;
};

static void add_word(struct type_search *search, GString *name, const char *word)
{
	static const char *const keywords[] = { "struct", "union", "enum", NULL };
	static const char *const ignored[] = { "", "const", "volatile", NULL };
	const char *tick = strchr(word, '`');

	if (tick && !search->module) {
		search->module = g_strdelimit(g_strndup(word, tick - word), "-", '_');
		word = tick + 1;
	}
	if (!search->keyword && !name->len && g_strv_contains(keywords, word))
		search->keyword = g_strdup(word);
	else if (!g_strv_contains(ignored, word))
		g_string_append_printf(name, "%s%s", name->len ? " " : "", word);
}

/* Qualifiers and stars are dropped, so that a type can be pasted from -lv. */
static void parse_name(struct type_search *search, const char *text)
{
	g_auto(GStrv) words = g_strsplit_set(text, " \t\n*", 0);
	GString *name = g_string_new(NULL);

	for (char **word = words; *word; word++)
		add_word(search, name, *word);
	search->name = g_string_free(name, false);
}

static void show(struct type_search *search, const char *module, const struct btf *btf, uint32_t id)
{
	g_autoptr(GString) text = g_string_new(NULL), escaped = g_string_new(NULL);

	layout_append(text, btf, id);
	if (!g_hash_table_add(search->shown, g_strdup(text->str)))
		return;
	if (strcmp(module, KERNEL) != 0)
		g_string_prepend(g_string_prepend(g_string_prepend(text, ":\n"), module), "In ");
	else
		search->in_kernel = true;
	datum_append_escaped(escaped, text->str, text->len, "\n");
	fprintf(search->file, "%s%s", g_hash_table_size(search->shown) > 1 ? "\n" : "",
		escaped->str);
}

static void consider(struct type_search *search, const char *module, const struct btf *btf,
		     uint32_t id)
{
	const struct btf_type *type = btf__type_by_id(btf, id);
	const char *name = btf__name_by_offset(btf, type->name_off);
	const char *keyword = layout_keyword(btf, id);
	size_t distance;

	if (!*name || btf_is_fwd(type) || !(*keyword || btf_is_typedef(type) || btf_is_int(type)))
		return;
	if (!strcmp(name, search->name) &&
	    (!search->keyword || !strcmp(keyword, search->keyword))) {
		show(search, module, btf, id);
		return;
	}
	distance =
		g_hash_table_size(search->shown) ? SIZE_MAX : suggest_distance(search->name, name);
	if (distance <= suggest_limit(search->name))
		g_hash_table_insert(search->near,
				    g_strconcat(keyword, *keyword ? " " : "", name, NULL),
				    GSIZE_TO_POINTER(distance));
}

static bool wants_module(const struct type_search *search, const char *module)
{
	if (g_hash_table_contains(search->searched, module))
		return false;
	return search->module ? !strcmp(search->module, module) : !search->in_kernel;
}

/* A module's BTF leaves out the types that it shares with the kernel, unless @whole. */
static void search_types(struct type_search *search, const char *module, const struct btf *btf,
			 bool whole)
{
	const struct btf *base = whole ? NULL : btf__base_btf(btf);

	g_hash_table_add(search->searched, g_strdup(module));
	for (uint32_t id = base ? btf__type_cnt(base) : 1; id < btf__type_cnt(btf); id++)
		consider(search, module, btf, id);
	if (base && search->module && !g_hash_table_size(search->shown))
		search_types(search, KERNEL, base, true);
}

static void search_loaded_modules(struct type_search *search, struct btf *kernel)
{
	g_autoptr(GDir) folder = g_dir_open(SYSFS_BTF, 0, NULL);
	const char *module;

	while (folder && (module = g_dir_read_name(folder))) {
		g_autofree char *path = g_build_filename(SYSFS_BTF, module, NULL);
		struct btf *btf =
			wants_module(search, module) ? btf__parse_raw_split(path, kernel) : NULL;

		if (btf)
			search_types(search, module, btf, false);
		btf__free(btf);
	}
}

/* sysfs needs no privileges, and has all the BTF that the kernel's memory has. */
static int search_running_kernel(struct type_search *search, struct fbu_error *err)
{
	struct btf *kernel;

	libbpf_set_print(NULL);
	kernel = btf__parse_raw(SYSFS_BTF "/" KERNEL);
	if (!kernel)
		return fbu_fail(err, -ENOENT, "cannot read the kernel's types from %s: %s%s",
				SYSFS_BTF "/" KERNEL, g_strerror(errno),
				errno == ENOENT ? "; the kernel needs CONFIG_DEBUG_INFO_BTF" : "");
	if (wants_module(search, KERNEL))
		search_types(search, KERNEL, kernel, false);
	search_loaded_modules(search, kernel);
	btf__free(kernel);
	return 0;
}

static bool search_saved_module(void *arg, const char *module)
{
	struct type_search *search = arg;
	const struct btf *btf =
		wants_module(search, module) ? fbu_image_btf(search->image, module) : NULL;

	if (btf)
		search_types(search, module, btf, false);
	return true;
}

static void note_item(void *search, const struct reader_entry *entry G_GNUC_UNUSED)
{
	((struct type_search *)search)->image_changed = true;
}

/* A module's types are saved when they are first used, which may be anywhere in the file. */
static void search_firings(struct type_search *search, struct recording_source *source)
{
	bool more = true;

	source->item_applied = note_item;
	source->arg = search;
	search->image_changed = true;
	while (more && !g_hash_table_size(search->shown)) {
		more = source_next(source, NULL);
		search->image = source->image;
		if (search->image && search->image_changed)
			fbu_image_each_module(search->image, search_saved_module, search);
		search->image_changed = false;
	}
}

static int search_recording(struct type_search *search, const char *path, struct fbu_error *err)
{
	struct recording_source source = { 0 };
	GQueue notices = G_QUEUE_INIT;
	int ret = source_open(&source, path, &notices, err);
	char *notice;

	if (!ret)
		search_firings(search, &source);
	if (!ret && !(source.image && fbu_image_btf(source.image, KERNEL)))
		ret = fbu_fail(err, -ENOENT, "%s does not have its kernel's types", path);
	source_close(&source);
	while ((notice = g_queue_pop_head(&notices))) {
		report("%s", notice);
		g_free(notice);
	}
	return ret;
}

static int refuse(const struct type_search *search, const char *text, bool is_replay,
		  struct fbu_error *err)
{
	g_autofree char *near = suggest_nearest(search->near);

	if (search->module && !g_hash_table_contains(search->searched, search->module))
		return fbu_fail(err, -ENOENT,
				is_replay ? "the recording has no types of a module named %s" :
					    "no module named %s is loaded, or it has no BTF",
				search->module);
	return fbu_fail(err, -ENOENT, "there is no type '%s' in %s%s%s%s", text,
			search->module	  ?:
				is_replay ? "the recording" :
					    "the kernel or a loaded module",
			near ? "; did you mean " : "", near ?: "", near ? "?" : "");
}

static GHashTable *string_table(void)
{
	return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
}

int type_show(FILE *file, const char *text, const char *recording, struct fbu_error *err)
{
	g_autoptr(GHashTable) shown = string_table(), searched = string_table();
	g_autoptr(GHashTable) near = string_table();
	struct type_search search = {
		.file = file, .shown = shown, .searched = searched, .near = near
	};
	int ret;

	parse_name(&search, text);
	if (!*search.name || (search.module && !*search.module))
		ret = fbu_fail(err, -EINVAL, "'%s' is not a type's name, such as 'struct file'",
			       text);
	else if (recording)
		ret = search_recording(&search, recording, err);
	else
		ret = search_running_kernel(&search, err);
	if (!ret && !g_hash_table_size(shown))
		ret = refuse(&search, text, recording, err);
	g_free(search.keyword);
	g_free(search.module);
	g_free(search.name);
	return ret;
}
