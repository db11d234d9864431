// SPDX-License-Identifier: GPL-2.0
/*
 * Prints what an image of programs knows of one file, in the file's own addresses.
 *
 *   program_query [--saved] [--root FOLDER] [--then COMMAND] FILE QUERY
 *   program_query demangle
 *
 *   symbols      every text symbol: address, size, name
 *   at           the symbol at each address on standard input, or ?
 *   lines        for each address on standard input: the address, then each function and place
 *   prototypes   the parameters' names of each function that has a prototype
 *   calls        for each line of a function's address, its six argument registers and its stack
 *                arguments: the call as a frame shows it
 *
 * With --saved the answer is that of an image made from the journal of a first run. With --root,
 * related files are sought in that folder alone. COMMAND runs once the file has been added.
 */
#include <fbunwind/debug.h>
#include <fbunwind/names.h>
#include <fbunwind/process.h>

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ARG_REGISTERS 6
#define MAX_WORDS 64

struct program_query {
	struct fbu_image *image;
	struct fbu_debug *debug;
	uint64_t base;
	const char *module;
	char **lines;
	GString *out;
};

static void check(int error, const struct fbu_error *err)
{
	if (error) {
		fprintf(stderr, "%s\n", err->message);
		_exit(1);
	}
}

static void warn(void *arg G_GNUC_UNUSED, const char *message)
{
	fprintf(stderr, "%s\n", message);
}

static int open_related(void *root, const char *path)
{
	g_autofree char *whole = g_strconcat(root, path, NULL);
	int fd = open(whole, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

	return fd < 0 ? -errno : fd;
}

static bool print_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct program_query *query = arg;

	g_string_append_printf(query->out, "%016" PRIx64 " %016" PRIx64 " %s\n",
			       symbol->addr - query->base, symbol->size, symbol->name);
	return true;
}

static bool print_prototype(void *arg, const struct fbu_symbol *symbol)
{
	struct program_query *query = arg;
	struct fbu_prototype prototype;

	if (!fbu_image_prototype(query->image, symbol->addr, &prototype))
		return true;
	g_string_append_printf(query->out, "%s:", symbol->name);
	for (uint32_t i = 0; i < prototype.count; i++)
		g_string_append_printf(query->out, " %s", prototype.params[i].name);
	g_string_append(query->out, prototype.variadic ? " ...\n" : "\n");
	return true;
}

static void print_at(struct program_query *query, const char *line)
{
	struct fbu_symbol symbol;

	if (fbu_image_symbol_at(query->image, query->base + strtoull(line, NULL, 16), &symbol))
		g_string_append_printf(query->out, "%s\n", symbol.name);
	else
		g_string_append(query->out, "?\n");
}

static void print_lines(struct program_query *query, const char *line)
{
	uint64_t addr = strtoull(line, NULL, 16);
	struct fbu_line places[64];
	size_t count = fbu_debug_lines(query->debug, query->image, query->base + addr, places,
				       G_N_ELEMENTS(places));

	g_string_append_printf(query->out, "%#" PRIx64 "\n", addr);
	for (size_t i = 0; i < count; i++)
		g_string_append_printf(query->out, "%s\n%s:%u\n", places[i].function ?: "??",
				       places[i].file ?: "??", places[i].line);
}

static struct fbu_arg read_arg(const struct fbu_prototype *prototype, uint32_t index,
			       const uint64_t *words)
{
	const struct fbu_param *param = &prototype->params[index];
	size_t at = param->on_stack ? ARG_REGISTERS + param->place / 8 : param->place;
	unsigned int unused = 64 - 8 * CLAMP(param->size, 1, 8);
	uint64_t value;

	if (!param->size || at >= MAX_WORDS)
		return (struct fbu_arg){ 0 };
	value = words[at] << unused;
	value = fbu_param_is_signed(prototype, index) ? (uint64_t)((int64_t)value >> unused) :
							value >> unused;
	return (struct fbu_arg){ .known = true, .value = value };
}

static void print_call(struct program_query *query, char *line)
{
	struct fbu_frame frame = { .pc = query->base + strtoull(line, &line, 16), .exact = true };
	char name[FBU_DEMANGLED_SIZE], text[1024] = " has no prototype";
	struct fbu_prototype prototype;
	uint64_t words[MAX_WORDS];
	struct fbu_symbol symbol;

	for (size_t i = 0; i < MAX_WORDS; i++)
		words[i] = strtoull(line, &line, 16);
	if (!fbu_image_symbol_at(query->image, frame.pc, &symbol))
		return;
	if (fbu_image_prototype(query->image, frame.pc, &prototype)) {
		for (; frame.arg_count < prototype.count; frame.arg_count++)
			frame.args[frame.arg_count] = read_arg(&prototype, frame.arg_count, words);
		fbu_frame_format_args(query->image, &frame, text, sizeof(text));
	}
	g_string_append_printf(query->out, "%s%s\n",
			       fbu_name_demangle(symbol.name, name, sizeof(name)), text);
}

static void answer(struct program_query *query, const char *what)
{
	g_string_truncate(query->out, 0);
	fbu_debug_free(query->debug);
	query->debug = fbu_debug_new(NULL, warn, NULL);
	if (!strcmp(what, "symbols"))
		fbu_image_each_text_symbol(query->image, query->module, "", print_symbol, query);
	if (!strcmp(what, "prototypes"))
		fbu_image_each_text_symbol(query->image, query->module, "", print_prototype, query);
	for (char **line = query->lines; line && *line; line++) {
		if (!strcmp(what, "at"))
			print_at(query, *line);
		else if (!strcmp(what, "lines"))
			print_lines(query, *line);
		else
			print_call(query, *line);
	}
}

static char **read_lines(void)
{
	GPtrArray *lines = g_ptr_array_new();
	char *line = NULL;
	size_t size = 0;

	while (getline(&line, &size, stdin) > 0)
		g_ptr_array_add(lines, g_strdup(g_strchomp(line)));
	free(line);
	g_ptr_array_add(lines, NULL);
	return (char **)g_ptr_array_free(lines, false);
}

static int demangle(void)
{
	g_auto(GStrv) lines = read_lines();
	char name[4 * FBU_DEMANGLED_SIZE];

	for (char **line = lines; *line; line++)
		puts(fbu_name_demangle(*line, name, sizeof(name)));
	return 0;
}

static void apply_item(void *saved, const void *item, size_t size)
{
	struct fbu_error err;

	check(fbu_image_apply(saved, item, size, &err), &err);
}

static void answer_from_journal(struct program_query *query, const char *what)
{
	struct fbu_image *saved;
	struct fbu_error err;

	check(fbu_image_open_saved(&saved, &err), &err);
	fbu_image_set_journal(query->image, apply_item, saved);
	fbu_image_close(query->image);
	query->image = saved;
	answer(query, what);
}

int main(int argc, char **argv)
{
	struct fbu_file file = { .size = sizeof(file), .open_related = open_related, .arg = "" };
	struct program_query query = { 0 };
	const char *then = NULL, *what = argv[argc - 1];
	struct fbu_error err;
	bool saved = false;

	if (argc < 3)
		return strcmp(what, "demangle") ? 2 : demangle();
	for (int i = 1; i < argc - 2; i++) {
		saved |= !strcmp(argv[i], "--saved");
		if (!strcmp(argv[i], "--root"))
			file.arg = argv[++i];
		else if (!strcmp(argv[i], "--then"))
			then = argv[++i];
	}
	file.path = argv[argc - 2];
	file.fd = open_related(file.arg, file.path);
	query.module = basename(file.path);
	check(fbu_image_open_programs(&query.image, &err), &err);
	fbu_image_set_warner(query.image, warn, NULL);
	check(fbu_image_add_file(query.image, &file, &query.base, &err), &err);
	if (then && !g_spawn_command_line_sync(then, NULL, NULL, NULL, NULL))
		return 2;
	if (!strcmp(what, "at") || !strcmp(what, "calls") || !strcmp(what, "lines"))
		query.lines = read_lines();
	query.out = g_string_new(NULL);
	answer(&query, what);
	if (saved)
		answer_from_journal(&query, what);
	fputs(query.out->str, stdout);
	g_string_free(query.out, true);
	g_strfreev(query.lines);
	fbu_debug_free(query.debug);
	fbu_image_close(query.image);
	return 0;
}
