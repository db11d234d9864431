// SPDX-License-Identifier: GPL-2.0
/* fbunwind explain: finds the function or instruction that is meant, and shows its analysis. */
#include "consumer/fbunwind/commands.h"

#include "consumer/fbunwind/image_choice.h"

#include <fbunwind.h>

#include <errno.h>
#include <getopt.h>
#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* [MODULE`]FUNCTION[+OFFSET[/SIZE]], the size being that of the kernel's own traces. */
struct explain_request {
	const char *module;
	const char *name;
	uint64_t offset;
	bool has_offset;
	struct fbu_image *image;
	GArray *exact; /* symbols */
	GArray *clones;
};

static bool parse_number(const char *text, uint64_t *number)
{
	char *end;

	errno = 0;
	*number = strtoull(text, &end, g_ascii_strncasecmp(text, "0x", 2) ? 10 : 16);
	return g_ascii_isdigit(*text) && !errno && (!*end || *end == '/');
}

static bool parse_request(char *text, struct explain_request *request)
{
	char *tick = strchr(text, '`'), *plus;

	if (tick) {
		*tick = '\0';
		request->module = text;
		text = tick + 1;
	}
	request->name = text;
	plus = strchr(text, '+');
	if (!plus)
		return *text;
	*plus = '\0';
	request->has_offset = true;
	return *text && parse_number(plus + 1, &request->offset);
}

static bool match_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct explain_request *request = arg;
	const char *rest = fbu_name_after(symbol->name, request->name);

	if (!rest)
		return true;
	if (!*rest)
		g_array_append_val(request->exact, *symbol);
	else if (!fbu_name_find_suffix(rest, FBU_SUFFIX_COLD))
		g_array_append_val(request->clones, *symbol);
	return true;
}

static bool match_module(void *arg, const char *module)
{
	struct explain_request *request = arg;

	if (!request->module || !strcmp(request->module, module))
		fbu_image_each_text_symbol(request->image, module, request->name, match_symbol,
					   arg);
	return true;
}

/* Names come from a file that anyone may have made. */
static void print_safely(const char *text)
{
	for (; *text; text++)
		putchar(*text == '\n' || g_ascii_isprint(*text) ? *text : '?');
}

static int explain_address(struct fbu_image *image, uint64_t addr, bool only_there)
{
	struct fbu_error err;
	char *text;

	if (fbu_explain(image, addr, only_there, &text, &err))
		return command_fail("%s", err.message);
	print_safely(text);
	free(text);
	return EXIT_SUCCESS;
}

/* Static functions may share a name, and a function may be there only as its clones. */
static int explain_request(struct explain_request *request)
{
	g_autoptr(GArray) exact = g_array_new(FALSE, FALSE, sizeof(struct fbu_symbol));
	g_autoptr(GArray) clones = g_array_new(FALSE, FALSE, sizeof(struct fbu_symbol));
	unsigned int shown = 0;
	int status = 0;
	GArray *found;

	request->exact = exact;
	request->clones = clones;
	fbu_image_each_module(request->image, match_module, request);
	found = exact->len ? exact : clones;
	if (!found->len)
		return command_fail("%s has no function '%s'",
				    request->module ? request->module : "the image", request->name);

	for (guint i = 0; i < found->len && !status; i++) {
		const struct fbu_symbol *symbol = &g_array_index(found, struct fbu_symbol, i);

		if (request->offset >= symbol->size)
			continue;
		if (shown++)
			putchar('\n');
		status = explain_address(request->image, symbol->addr + request->offset,
					 request->has_offset);
	}
	if (!shown)
		return command_fail("%s ends before +0x%" PRIx64, request->name, request->offset);
	return status;
}

int command_explain(int argc, char **argv)
{
	static const struct option options[] = {
		{ "image", required_argument, NULL, 'i' },
		{ "live", no_argument, NULL, 'l' },
		{ 0 },
	};
	struct image_choice choice = { 0 };
	struct explain_request request = { 0 };
	g_autofree char *text = NULL;
	int option, status;
	uint64_t addr;

	while ((option = getopt_long(argc, argv, ":", options, NULL)) != -1) {
		if (option == 'i')
			choice.path = optarg;
		else if (option == 'l')
			choice.live = true;
		else
			return command_bad_option(option, argv);
	}
	if (optind + 1 != argc)
		return command_misuse("explain takes one FUNCTION[+OFFSET]");
	text = g_strdup(argv[optind]);
	if (!parse_request(text, &request))
		return command_misuse("'%s' is not FUNCTION[+OFFSET], such as vfs_read+0x4b",
				      argv[optind]);
	status = image_choice_open(&choice, argv[0], &request.image);
	if (status)
		return status;
	if (parse_number(request.name, &addr))
		status = explain_address(request.image, addr + request.offset, true);
	else
		status = explain_request(&request);
	fbu_image_close(request.image);
	return status;
}
