// SPDX-License-Identifier: GPL-2.0
/* Which libraries are parsed, and when. */
#include "consumer/compiler/syntax/library.h"

#include "consumer/compiler/syntax/parser.h"
#include "provider/probes/catalog.h"

#include <string.h>

static const struct builtin_library {
	const char *file;
	const char *text;
	const char *const *names; /* all that it declares but those that start with "_" */
	const char *const *probes; /* as "provider:::name" */
} builtins[] = {
#include "library.inc"
};

/* DTrace has files of these names, for constants that the compiler knows. */
static const char *const absorbed[] = { "errno.d", "regs.d", "signal.d", "unistd.d", NULL };

struct library {
	struct script_source source;
	bool is_builtin;
	enum {
		UNREAD,
		READING,
		READ
	} state;
	bool is_abandoned; /* it depends on something that is not there */
};

struct libraries {
	struct library *current; /* NULL in a script */
	unsigned int depth;
	size_t count;
	struct library all[]; /* the given ones, then the built-in ones */
};

static void parse_once(struct compiler *c, struct library *library)
{
	struct library *outer = c->libraries->current;
	bool in_library = c->in_library;

	if (library->state != UNREAD)
		return;
	library->state = READING;
	c->libraries->current = library;
	c->libraries->depth++;
	c->in_library = library->is_builtin;
	parse_library(c, &library->source, &library->is_abandoned);
	c->in_library = in_library;
	c->libraries->depth--;
	c->libraries->current = outer;
	library->state = READ;
}

static void parse_builtin(struct compiler *c, size_t index)
{
	struct library *library = &c->libraries->all[c->request->library_count + index];

	library->source.size = strlen(library->source.text);
	parse_once(c, library);
}

static bool load_builtin(struct compiler *c, const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++) {
		if (!g_strv_contains(builtins[i].names, name))
			continue;
		parse_builtin(c, i);
		return true;
	}
	return false;
}

void libraries_find_probes(const char *provider, const char *name, GPtrArray *found)
{
	g_autofree char *pattern =
		g_strconcat(*provider ? provider : "*", ":::", *name ? name : "*", NULL);

	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++) {
		for (const char *const *probe = builtins[i].probes; *probe; probe++) {
			if (catalog_glob(pattern, *probe))
				g_ptr_array_add(found, (char *)*probe);
		}
	}
}

void libraries_load_probe(struct compiler *c, const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++) {
		if (g_strv_contains(builtins[i].probes, name))
			parse_builtin(c, i);
	}
}

void libraries_init(struct compiler *c)
{
	size_t given = c->request->library_count, count = given + G_N_ELEMENTS(builtins);
	struct library *all;

	c->load_library = load_builtin;
	c->libraries = compiler_alloc(c->passing, sizeof(*c->libraries) + count * sizeof(*all));
	c->libraries->count = count;
	all = c->libraries->all;
	for (size_t i = 0; i < given; i++)
		all[i].source = c->request->libraries[i];
	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++)
		all[given + i] =
			(struct library){ { .name = builtins[i].file, .text = builtins[i].text },
					  .is_builtin = true };
}

void libraries_parse_given(struct compiler *c)
{
	for (size_t i = 0; i < c->request->library_count; i++)
		parse_once(c, &c->libraries->all[i]);
}

void libraries_consider(struct near_name *near)
{
	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++) {
		for (const char *const *name = builtins[i].names; *name; name++)
			near_name_consider(near, *name);
	}
}

static struct library *library_named(const struct compiler *c, const char *name)
{
	for (size_t i = 0; i < c->libraries->count; i++) {
		const char *path = c->libraries->all[i].source.name, *slash = strrchr(path, '/');

		if (!strcmp(slash ? slash + 1 : path, name))
			return &c->libraries->all[i];
	}
	return NULL;
}

static bool has_library(struct compiler *c, const struct position *at, const char *name)
{
	struct library *library = library_named(c, name);

	if (!library && c->libraries->current && !g_strv_contains(absorbed, name))
		compiler_fail(c, at, "D_PRAGMA_DEPEND", "the library %s is in no folder of -L",
			      name);
	if (!library || library->is_builtin)
		return library || g_strv_contains(absorbed, name);
	if (library->state == READING)
		return compiler_fail(c, at, "D_PRAGMA_DEPEND", "the library %s depends on itself",
				     name);
	if (c->libraries->depth == MAX_NESTING)
		return compiler_fail(c, at, "D_LIMIT",
				     "libraries depend on each other more than %d deep",
				     MAX_NESTING);
	parse_once(c, library);
	return !library->is_abandoned;
}

static bool differs(void *wanted, const char *module)
{
	const char **name = wanted;

	if (!g_strcmp0(*name, module))
		*name = NULL;
	return *name;
}

static bool has_module(const struct compiler *c, const char *name)
{
	struct fbu_image *image = catalog_image(c->request->catalog);

	if (image)
		fbu_image_each_module(image, differs, &name);
	return !name;
}

static bool has_provider(const struct compiler *c, const char *name)
{
	g_autoptr(GPtrArray) derived = g_ptr_array_new();

	libraries_find_probes(name, "", derived);
	return catalog_has_provider(c->request->catalog, derived->len ? "fbt" : name);
}

/* A script goes on without it, since what it really needs will be missed by name. */
void libraries_depend(struct compiler *c, const struct position *at, char **words)
{
	bool is_pair = words[0] && words[1] && !words[2], is_met;

	if (is_pair && !strcmp(words[0], "library"))
		is_met = has_library(c, at, words[1]);
	else if (is_pair && !strcmp(words[0], "module"))
		is_met = has_module(c, words[1]);
	else if (is_pair && !strcmp(words[0], "provider"))
		is_met = has_provider(c, words[1]);
	else
		is_met =
			!c->libraries->current ||
			compiler_fail(
				c, at, "D_PRAGMA_MALFORM",
				"malformed #pragma D depends_on: expected library, module or provider, and a name");
	if (!is_met && c->libraries->current)
		c->libraries->current->is_abandoned = true;
}
