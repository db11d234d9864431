// SPDX-License-Identifier: GPL-2.0
/* Calling the compiler: its sources, its macro variables, and its errors in the usual words. */
#include "consumer/fbtrace/command.h"

#include "consumer/fbtrace/report.h"
#include "consumer/fbtrace/script.h"
#include "consumer/fbtrace/target.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

static const struct flag *script_flag(const struct command *command, size_t index)
{
	return &g_array_index(command->arguments.scripts, struct flag, index);
}

static int is_library(const struct dirent *entry)
{
	return *entry->d_name != '.' && g_str_has_suffix(entry->d_name, ".d");
}

static int load_libraries(struct command *command, const char *folder)
{
	struct dirent **entries;
	int count = scandir(folder, &entries, is_library, alphasort), ret = 0;

	if (count < 0)
		return fbu_fail(&command->err, -errno, "failed to read the libraries in %s: %s",
				folder, strerror(errno));
	for (int i = 0; i < count; i++) {
		g_autofree char *path = g_build_filename(folder, entries[i]->d_name, NULL);
		struct script_source source;

		free(entries[i]);
		if (ret || !g_file_test(path, G_FILE_TEST_IS_REGULAR))
			continue;
		ret = script_load(&(struct flag){ 's', path, NULL }, NULL, &source, &command->err);
		g_array_append_val(command->libraries, source);
	}
	free(entries);
	return ret;
}

int command_load_scripts(struct command *command)
{
	struct options *options = &command->arguments.options;
	int ret = 0;

	for (guint i = 0; !ret && i < command->arguments.scripts->len; i++) {
		struct script_source source;

		ret = script_load(script_flag(command, i), options, &source, &command->err);
		g_array_append_val(command->sources, source);
		if (!ret)
			script_apply_pragmas(&source, options);
	}
	for (guint i = 0; !ret && i < options->library_folders->len; i++)
		ret = load_libraries(command, options->library_folders->pdata[i]);
	return ret;
}

char *command_source_title(const struct command *command, size_t index)
{
	return g_strdup_printf(
		"%s '%s'", script_flag(command, index)->letter == 's' ? "script" : "description",
		g_array_index(command->sources, struct script_source, index).name);
}

static int set_option(void *arg, const char *name, const char *value, struct fbu_error *err)
{
	return options_set(&((struct command *)arg)->arguments.options, name, value,
			   OPTION_FROM_PRAGMA, err);
}

struct macro {
	const char *name;
	int64_t value;
};

/* Those of this process. Returns how many. */
static size_t live_macros(const struct command *command, struct macro *macros)
{
	const struct macro own[] = {
		{ "egid", getegid() }, { "euid", geteuid() }, { "gid", getgid() },
		{ "pgid", getpgrp() }, { "pid", getpid() },   { "ppid", getppid() },
		{ "sid", getsid(0) },  { "uid", getuid() },
	};
	size_t count = G_N_ELEMENTS(own);

	memcpy(macros, own, sizeof(own));
	if (command->targets->len)
		macros[count++] =
			(struct macro){ "target", target_pid(command->targets->pdata[0]) };
	return count;
}

#define MAX_MACROS 16

static int find_macro(void *arg, const char *name, int64_t *value, struct fbu_error *err)
{
	const struct command *command = arg;
	struct macro macros[MAX_MACROS];

	if (command->backend && command->backend->ops->macro)
		return command->backend->ops->macro(command->backend, name, value, err);
	for (size_t i = live_macros(command, macros); i--;) {
		*value = macros[i].value;
		if (!strcmp(macros[i].name, name))
			return 0;
	}
	if (strcmp(name, "target") != 0)
		return fbu_fail(err, -ENOENT, "macro variable $%s is not defined", name);
	/* A script can be checked without the process that it will be run on. */
	*value = 0;
	if (command->arguments.compile_only || command->arguments.list)
		return 0;
	return fbu_fail(err, -EINVAL, "macro variable $target is not defined: use -c or -p");
}

static void record_macros(const struct command *command)
{
	struct macro macros[MAX_MACROS];

	for (size_t i = live_macros(command, macros); i--;)
		recorder_set_macro(command->recorder, macros[i].name, macros[i].value);
}

static void report_error(const struct command *command, const struct compile_error *error)
{
	size_t index = MIN(error->source, command->sources->len - 1);
	const char *name = g_array_index(command->sources, struct script_source, index).name;
	bool matched_nothing = !strcmp(error->tag, "D_PDESC_ZERO");
	g_autoptr(GString) text = g_string_new(NULL);

	if (script_flag(command, index)->letter == 's')
		g_string_printf(text, "failed to compile script %s: ", name);
	else if (g_str_has_prefix(error->tag, "D_PDESC_"))
		g_string_printf(text,
				"invalid probe specifier %s: ", script_flag(command, index)->value);
	else
		g_string_printf(text, "failed to compile script '%s': ", name);
	if (command->arguments.options.error_tags)
		g_string_append_printf(text, "[%s] ", error->tag);
	if (error->line && *error->file && strncmp(error->file, name, sizeof(error->file) - 1) != 0)
		g_string_append_printf(text, "\"%s\", ", error->file);
	if (error->line)
		g_string_append_printf(text, "line %u, column %u: ", error->line, error->column);
	report("%s%s\n%s", text->str, error->message, error->excerpt);
	if (matched_nothing && !catalog_image(command->catalog))
		report("%s",
		       command->backend ?
			       "this backend has only BEGIN, END, ERROR and tick probes" :
			       "the kernel's probes cannot be looked up without root; -Z lets them pass unchecked");
}

static int load_targets(void *arg, int pid, struct fbu_error *err)
{
	const struct command *command = arg;
	int ret = 0;

	for (guint i = 0; i < command->targets->len && !ret; i++) {
		if (!pid || pid == target_pid(command->targets->pdata[i]))
			ret = target_load(command->targets->pdata[i], err);
	}
	return ret;
}

int command_compile(struct command *command)
{
	const struct arguments *arguments = &command->arguments;
	const struct compile_request request = {
		.sources = (const struct script_source *)command->sources->data,
		.source_count = command->sources->len,
		.libraries = (const struct script_source *)command->libraries->data,
		.library_count = command->libraries->len,
		.macro_args = (const char *const *)arguments->macro_args->pdata,
		.macro_arg_count = arguments->macro_args->len,
		.wanted_name = arguments->name,
		.catalog = command->catalog,
		.options = &arguments->options.compile,
		.set_option = set_option,
		.macro = find_macro,
		.arg = command,
	};
	struct compile_error error = { 0 };

	if (command->recorder)
		record_macros(command);
	catalog_set_preparer(command->catalog, load_targets, command);
	command->program = program_compile(&request, &error);
	if (!command->program) {
		report_error(command, &error);
		*command->err.message = '\0';
		return -EINVAL;
	}
	if (arguments->name && !command->program->uses_name)
		return fbu_fail(
			&command->err, -EINVAL,
			"--name would do nothing, since the script does not use 'selected'");
	for (const char *const *notice = command->program->notices; *notice; notice++)
		report("%s", *notice);
	if (arguments->options.disassemble) {
		g_autoptr(GString) listing = g_string_new(NULL);

		program_dump(command->program, listing);
		fputs(listing->str, stderr);
	}
	return 0;
}
