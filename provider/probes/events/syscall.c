// SPDX-License-Identifier: GPL-2.0
/*
 * The syscall provider. Numbers, names and argument types come from the kernel's own description of
 * its system calls, so they are right for a kernel newer than this program. A probe's value is its
 * call's number.
 */
#include "provider/probes/providers.h"

#include <errno.h>
#include <string.h>

#define MAX_CALLS 1024
#define MAX_CALL_ARGS 6
#define BASIC_CALLS 4 /* read, write, open and close, which every kernel has */
#define MAX_TEXT 160
#define PAGE_BYTES 4096
#define USER_TAG "__attribute__((btf_type_tag(\"user\")))"

#define MAX_METADATA 256

/* What is used of the kernel's struct syscall_metadata, and where the kernel has it. */
struct metadata {
	uint64_t name, arg_count, types, arg_names;
};

struct metadata_layout {
	struct fbu_field name, number, arg_count, types, arg_names;
};

/*
 * The layout of most kernels, which serves where there is no BTF and spares loading it to list the
 * calls. The count of arguments may be a bit-field.
 */
static const struct metadata_layout usual_layout = {
	.name = { .offset = 0, .size = 8 },
	.number = { .offset = 8, .size = 4 },
	.arg_count = { .offset = 12, .size = 1, .bits = 7 },
	.types = { .offset = 16, .size = 8 },
	.arg_names = { .offset = 24, .size = 8 },
};

/* For each number, the address of its metadata or 0. */
struct call_table {
	struct metadata_layout layout;
	size_t count;
	uint64_t metadata[MAX_CALLS];
};

/* Where the kernel's function is not called what strace and the manual call it. */
static const char *const renamed[][2] = {
	{ "newstat", "stat" },	 { "newfstat", "fstat" },      { "newlstat", "lstat" },
	{ "newuname", "uname" }, { "sendfile64", "sendfile" }, { "umount", "umount2" },
};

/* What the C library calls them. */
static const char *const usual_names[][2] = {
	{ "fadvise", "fadvise64" },
	{ "fstatat", "newfstatat" },
	{ "posix_fadvise", "fadvise64" },
	{ "pread", "pread64" },
	{ "prlimit", "prlimit64" },
	{ "pselect", "pselect6" },
	{ "pwrite", "pwrite64" },
	{ "sigaction", "rt_sigaction" },
	{ "sigpending", "rt_sigpending" },
	{ "sigprocmask", "rt_sigprocmask" },
	{ "sigreturn", "rt_sigreturn" },
	{ "sigsuspend", "rt_sigsuspend" },
	{ "sigtimedwait", "rt_sigtimedwait" },
};

const char *catalog_synonym(const struct probe_pattern *pattern)
{
	if (strcmp(pattern->provider, syscall_provider.name) != 0)
		return NULL;
	for (size_t i = 0; i < G_N_ELEMENTS(usual_names); i++) {
		if (!strcmp(pattern->function, usual_names[i][0]))
			return usual_names[i][1];
	}
	for (size_t i = 0; i < G_N_ELEMENTS(renamed); i++) {
		if (!strcmp(pattern->function, renamed[i][0]))
			return renamed[i][1];
	}
	return NULL;
}

static bool read_text(struct fbu_image *image, uint64_t addr, char text[MAX_TEXT])
{
	size_t first = MIN(MAX_TEXT, PAGE_BYTES - addr % PAGE_BYTES);

	if (fbu_image_read_kept(image, addr, text, first))
		return false;
	if (memchr(text, '\0', first))
		return true;
	return first < MAX_TEXT &&
	       !fbu_image_read_kept(image, addr + first, text + first, MAX_TEXT - first) &&
	       memchr(text, '\0', MAX_TEXT);
}

static int read_table(struct fbu_image *image, struct call_table *table, struct fbu_error *err)
{
	struct fbu_symbol functions, pointer;
	uint64_t array;

	table->layout = usual_layout;
	table->count = 0;
	if (!fbu_image_symbol_named(image, "vmlinux", "sys_call_table", &functions) ||
	    !fbu_image_symbol_named(image, "vmlinux", "syscalls_metadata", &pointer))
		return fbu_fail(err, -EPERM,
				"the syscall provider needs a kernel built with "
				"CONFIG_FTRACE_SYSCALLS and CONFIG_KALLSYMS_ALL");
	/* The table of functions has no gaps, so it gives the number of calls; padding follows. */
	table->count = MIN(functions.size / sizeof(uint64_t), MAX_CALLS);
	if (fbu_image_read_kept(image, functions.addr, table->metadata,
				table->count * sizeof(uint64_t)))
		table->count = 0;
	while (table->count && !table->metadata[table->count - 1])
		table->count--;
	if (!table->count || fbu_image_read_kept(image, pointer.addr, &array, sizeof(array)) ||
	    fbu_image_read_kept(image, array, table->metadata, table->count * sizeof(uint64_t)))
		return fbu_fail(err, -EPERM, "cannot read the kernel's table of system calls");
	return 0;
}

static void take_layout_from_btf(struct fbu_image *image, struct call_table *table)
{
	uint32_t type =
		fbu_image_btf(image, NULL) ? fbu_struct_named(image, "syscall_metadata") : 0;

	if (type)
		table->layout = (struct metadata_layout){
			.name = fbu_struct_field(image, type, "name"),
			.number = fbu_struct_field(image, type, "syscall_nr"),
			.arg_count = fbu_struct_field(image, type, "nb_args"),
			.types = fbu_struct_field(image, type, "types"),
			.arg_names = fbu_struct_field(image, type, "args"),
		};
}

static size_t end_of(struct fbu_field field)
{
	return (size_t)field.offset + field.size;
}

/* False for a call that does not exist, and for a description that the layout does not fit. */
static bool read_metadata(struct fbu_image *image, const struct call_table *table, size_t number,
			  struct metadata *metadata)
{
	const struct metadata_layout *layout = &table->layout;
	const struct fbu_field fields[] = { layout->name, layout->number, layout->arg_count,
					    layout->types, layout->arg_names };
	uint8_t copy[MAX_METADATA];
	size_t size = 0;

	for (size_t i = 0; i < G_N_ELEMENTS(fields); i++)
		size = MAX(size, fields[i].size ? end_of(fields[i]) : SIZE_MAX);
	if (number >= table->count || !table->metadata[number] || size > sizeof(copy) ||
	    fbu_image_read_kept(image, table->metadata[number], copy, size))
		return false;
	*metadata = (struct metadata){
		.name = fbu_field_get(copy, layout->name),
		.arg_count = fbu_field_get(copy, layout->arg_count),
		.types = fbu_field_get(copy, layout->types),
		.arg_names = fbu_field_get(copy, layout->arg_names),
	};
	return fbu_field_get(copy, layout->number) == number &&
	       metadata->arg_count <= MAX_CALL_ARGS;
}

/* Each description holds its call's number, so a wrong layout shows. */
static bool layout_fits(struct fbu_image *image, const struct call_table *table)
{
	struct metadata metadata;

	for (size_t number = 0; number < BASIC_CALLS; number++)
		if (!read_metadata(image, table, number, &metadata))
			return false;
	return true;
}

static int open_table(struct fbu_image *image, struct call_table *table, struct fbu_error *err)
{
	int ret = read_table(image, table, err);

	if (ret || layout_fits(image, table))
		return ret;
	take_layout_from_btf(image, table);
	if (layout_fits(image, table))
		return 0;
	return fbu_fail(
		err, -EPERM,
		"the kernel describes its system calls in an unknown layout, and has no BTF that explains it");
}

/* NULL for what stands in for the calls that do not exist. */
static const char *call_name(const char *function)
{
	if (!g_str_has_prefix(function, "sys_") || !strcmp(function, "sys_ni_syscall"))
		return NULL;
	function += strlen("sys_");
	for (size_t i = 0; i < G_N_ELEMENTS(renamed); i++) {
		if (!strcmp(function, renamed[i][0]))
			return renamed[i][1];
	}
	return function;
}

static int syscall_match(struct catalog *catalog, const struct probe_pattern *pattern,
			 GPtrArray *found, struct fbu_error *err)
{
	struct fbu_image *image = catalog_image(catalog);
	bool entry = catalog_glob(pattern->name, "entry");
	bool leave = catalog_glob(pattern->name, "return");
	struct call_table table;
	int ret;

	if (!catalog_glob(pattern->module, "") || (!entry && !leave))
		return 0;
	/* A failure is reported only to a description that names a provider. */
	ret = open_table(image, &table, *pattern->provider ? err : NULL);
	if (ret)
		return *pattern->provider ? ret : 0;
	for (size_t number = 0; number < table.count; number++) {
		struct probe like = { 0, &syscall_provider, "", NULL, "entry", number };
		struct metadata metadata;
		char function[MAX_TEXT];

		if (!read_metadata(image, &table, number, &metadata) ||
		    !read_text(image, metadata.name, function))
			continue;
		like.function = call_name(function);
		if (!like.function || !catalog_glob(pattern->function, like.function))
			continue;
		if (entry)
			g_ptr_array_add(found, (void *)catalog_intern(catalog, &like));
		like.name = "return";
		if (leave)
			g_ptr_array_add(found, (void *)catalog_intern(catalog, &like));
	}
	return 0;
}

/* Member @index of the kernel's array of strings at @array, or NULL. It is never freed. */
static const char *read_listed(struct fbu_image *image, uint64_t array, uint32_t index)
{
	char text[MAX_TEXT], *tag;
	uint64_t addr;

	if (fbu_image_read_kept(image, array + index * sizeof(addr), &addr, sizeof(addr)) ||
	    !read_text(image, addr, text))
		return NULL;
	/* Some compilers spell __user as an attribute, which D does not have. */
	while ((tag = strstr(text, USER_TAG)))
		memmove(tag, tag + strlen(USER_TAG), strlen(tag + strlen(USER_TAG)) + 1);
	return g_intern_string(text);
}

static bool is_entry(const struct probe *probe)
{
	return !strcmp(probe->name, "entry");
}

/* layout_fits() cannot check the fields that describe arguments, so BTF is used if there is any. */
static bool describe_call(struct fbu_image *image, size_t number, struct metadata *metadata)
{
	struct call_table table;

	if (read_table(image, &table, NULL))
		return false;
	take_layout_from_btf(image, &table);
	return read_metadata(image, &table, number, metadata);
}

static int syscall_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
			struct fbu_error *err)
{
	struct fbu_image *image = catalog_image(catalog);
	struct metadata metadata;

	if (!is_entry(probe)) {
		for (; args->count < 2; args->count++)
			args->args[args->count] =
				(struct probe_arg){ .type_name = "long", .index = args->count };
		return 0;
	}
	if (!image || !describe_call(image, probe->value, &metadata))
		return fbu_fail(err, -ENOENT, "the arguments of %s are not known", probe->function);
	for (uint32_t i = 0; i < metadata.arg_count; i++) {
		args->args[i] = (struct probe_arg){
			.name = read_listed(image, metadata.arg_names, i),
			.type_name = read_listed(image, metadata.types, i),
			.index = i,
		};
		if (!args->args[i].type_name)
			return fbu_fail(err, -ENOENT, "the type of argument %u of %s is not known",
					i, probe->function);
	}
	args->count = metadata.arg_count;
	return 0;
}

static enum probe_attach syscall_attach(const struct probe *probe)
{
	return is_entry(probe) ? PROBE_AT_SYSCALL_ENTRY : PROBE_AT_SYSCALL_RETURN;
}

static void syscall_event(const struct probe *probe, struct fbt_event *event)
{
	event->kind = is_entry(probe) ? FBT_EVENT_SYSCALL_ENTRY : FBT_EVENT_SYSCALL_RETURN;
	event->value = probe->value;
	memset(event->name, 0, sizeof(event->name));
}

const struct provider syscall_provider = {
	.name = "syscall",
	.needs_kernel = true,
	.match = syscall_match,
	.attach = syscall_attach,
	.args = syscall_args,
	.event = syscall_event,
};
