// SPDX-License-Identifier: GPL-2.0
/* Matching the descriptions of the pid and USDT providers. */
#include "provider/probes/user/user.h"

#include "provider/probes/user/sites.h"
#include "provider/probes/user/types.h"

#include <fbunwind/names.h>

#include <elf.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <string.h>

/* A probe's value has the types of its arguments, then a serial number, and then these. */
#define SERIAL_LIMIT (1U << 19)
#define IN_PROGRAM (1ULL << 59)
#define VALUE_TAG 7ULL
#define TAG_SHIFT 60

#define MAX_NAME 1000

struct user_catalog {
	GPtrArray *files;
	GHashTable *probes; /* by what tells them apart */
	GHashTable *followed; /* the processes whose linkers have had a site made */
	GArray *linker_sites;
};

/* One description, in one process or in all. */
struct user_search {
	struct catalog *catalog;
	struct user_catalog *user;
	const struct probe_pattern *pattern;
	pid_t pid;
	const struct user_module *module; /* that is being looked through */
	GPtrArray *found;
	/*
	 * Of the last thing that cannot be probed: -EPERM, or -ENOENT if it is only not there yet.
	 */
	int code;
	struct fbu_error refusal;
	bool has_provider; /* some file has its notes, or has damaged ones that may be its */
};

struct user_catalog *user_catalog_new(void)
{
	struct user_catalog *user = g_new(struct user_catalog, 1);

	*user = (struct user_catalog){
		user_files_new(),
		g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
		g_hash_table_new(NULL, NULL),
		g_array_new(false, false, sizeof(struct fbt_user_site)),
	};
	return user;
}

void user_catalog_free(struct user_catalog *user)
{
	if (!user)
		return;
	g_ptr_array_unref(user->files);
	g_hash_table_unref(user->probes);
	g_hash_table_unref(user->followed);
	g_array_unref(user->linker_sites);
	g_free(user);
}

bool user_has_value(uint64_t value)
{
	return value >> TAG_SHIFT == VALUE_TAG;
}

bool user_names_process(const char *provider)
{
	size_t plain = strcspn(provider, "*?[\\");

	return provider[plain] ? plain && !strcmp(provider + plain, "*") :
				 plain > 1 && g_ascii_isdigit(provider[plain - 1]);
}

static bool is_glob(const char *pattern)
{
	return !*pattern || strpbrk(pattern, "*?[\\");
}

static bool function_matches(const char *pattern, const char *name)
{
	char plain[FBU_DEMANGLED_SIZE];

	return catalog_glob(pattern, name) ||
	       catalog_glob(pattern, fbu_name_demangle(name, plain, sizeof(plain)));
}

/* "function__entry" is how a note, and so its documentation, spells "function-entry". */
static bool name_matches(const char *pattern, const char *name)
{
	g_auto(GStrv) parts = g_strsplit(pattern, "__", 0);
	g_autofree char *dashed = g_strjoinv("-", parts);

	return catalog_glob(dashed, name);
}

bool user_probe_matches(const struct probe *probe, const struct probe_pattern *pattern)
{
	char plain[FBU_DEMANGLED_SIZE];

	return user_names_process(pattern->provider) &&
	       catalog_glob(pattern->provider, probe->provider->name) &&
	       user_module_matches(pattern->module, probe->module, probe->value & IN_PROGRAM) &&
	       catalog_glob(fbu_name_demangle(pattern->function, plain, sizeof(plain)),
			    probe->function) &&
	       name_matches(pattern->name, probe->name);
}

/* What a probe is to be, but for its sites. */
struct user_probe {
	const char *provider; /* without the process */
	const char *function, *name;
	uint64_t addr;
};

static char *probe_key(const struct user_search *search, const struct user_probe *is)
{
	return g_strdup_printf("%s:%d:%p:%" PRIx64 ":%s:%s", is->provider, search->pid,
			       (void *)search->module->file, is->addr, is->name, is->function);
}

static bool add_known(struct user_search *search, const struct user_probe *is)
{
	g_autofree char *key = probe_key(search, is);
	void *probe = g_hash_table_lookup(search->user->probes, key);

	if (probe)
		g_ptr_array_add(search->found, probe);
	return probe;
}

static void add_probe(struct user_search *search, const struct user_probe *is, uint64_t types,
		      const struct fbt_user_site *sites, guint count)
{
	g_autoptr(GArray) own = g_array_sized_new(false, false, sizeof(*sites), count);
	g_autofree char *provider = search->pid ?
					    g_strdup_printf("%s%d", is->provider, search->pid) :
					    g_strconcat(is->provider, "*", NULL);
	uint64_t serial = g_hash_table_size(search->user->probes);
	char plain[FBU_DEMANGLED_SIZE];
	g_autofree char *function =
		g_strndup(fbu_name_demangle(is->function, plain, sizeof(plain)), MAX_NAME);
	const struct probe like = {
		.module = search->module->name,
		.function = function,
		.name = is->name,
		.value = VALUE_TAG << TAG_SHIFT | (search->module->is_program ? IN_PROGRAM : 0) |
			 serial % SERIAL_LIMIT << USER_TYPES_BITS | types,
	};
	const struct probe *probe = catalog_restore(search->catalog, provider, &like);

	g_array_append_vals(own, sites, count);
	for (guint i = 0; i < count; i++) {
		g_array_index(own, struct fbt_user_site, i).fd = search->module->file->fd;
		g_array_index(own, struct fbt_user_site, i).pid = search->pid;
	}
	catalog_set_detail(search->catalog, probe, own);
	g_hash_table_insert(search->user->probes, probe_key(search, is), (void *)probe);
	g_ptr_array_add(search->found, (void *)probe);
}

static void refuse(struct user_search *search, const struct user_probe *is, const char *why)
{
	search->code = fbu_fail(&search->refusal, -EPERM, "%s`%s has no %s probe: %s",
				search->module->name, is->function, is->name, why);
}

static void match_boundary(struct user_search *search, const char *function, uint64_t addr,
			   bool is_return)
{
	const struct user_probe is = { "pid", function, is_return ? "return" : "entry", addr };
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbt_user_site));
	struct user_file *file = search->module->file;
	const char *why;

	if (!catalog_glob(search->pattern->name, is.name) || add_known(search, &is))
		return;
	why = is_return ? user_exit_sites(file, addr, sites) : user_entry_site(file, addr, sites);
	if (why)
		refuse(search, &is, why);
	else
		add_probe(search, &is, user_function_types(file->image, addr, is_return),
			  (void *)sites->data, sites->len);
}

/* With @is_absolute, a probe is named by its address in the file. */
static void match_offsets(struct user_search *search, const char *function, uint64_t addr,
			  const char *pattern, bool is_absolute)
{
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbt_user_site));
	struct user_file *file = search->module->file;
	const char *why = user_offset_sites(file, addr, pattern, sites);
	struct user_probe is = { "pid", function, search->pattern->name, addr };
	char name[24];

	if (why)
		refuse(search, &is, why);
	is.name = name;
	for (guint i = 0; i < sites->len; i++) {
		const struct fbt_user_site *site = &g_array_index(sites, struct fbt_user_site, i);

		g_snprintf(name, sizeof(name), "%" PRIx64,
			   site->distance + (is_absolute ? addr - file->base : 0));
		if (!add_known(search, &is))
			add_probe(search, &is, 0, site, 1);
	}
}

static bool is_hexadecimal(const char *text)
{
	return *text && !text[strspn(text, G_CSET_DIGITS "abcdef")];
}

/* Every instruction of every function would be too many, so a glob of functions has no offsets. */
static void match_function(struct user_search *search, const char *function, uint64_t addr)
{
	const char *name = search->pattern->name;

	match_boundary(search, function, addr, false);
	match_boundary(search, function, addr, true);
	if (is_hexadecimal(name) || (is_glob(name) && !is_glob(search->pattern->function)))
		match_offsets(search, function, addr, name, false);
}

static void match_symbol(struct user_search *search, const struct fbu_symbol *symbol)
{
	g_autoptr(GArray) candidates = g_array_new(false, false, sizeof(uint64_t));
	struct user_file *file = search->module->file;

	if (!g_hash_table_contains(file->elf.resolvers,
				   GSIZE_TO_POINTER(symbol->addr - file->base))) {
		match_function(search, symbol->name, symbol->addr);
		return;
	}
	user_find_candidates(file, symbol->addr, candidates);
	if (!candidates->len)
		search->code =
			fbu_fail(&search->refusal, -EPERM,
				 "%s`%s is an indirect function whose code is not in that file",
				 search->module->name, symbol->name);
	for (guint i = 0; i < candidates->len; i++)
		match_function(search, symbol->name, g_array_index(candidates, uint64_t, i));
}

struct symbol_search {
	const char *pattern;
	struct fbu_image *image;
	GArray *symbols;
};

static bool visit_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct symbol_search *search = arg;
	struct fbu_symbol usual;

	if (fbu_symbol_is_cold(symbol) || g_str_has_suffix(symbol->name, "@plt") ||
	    !function_matches(search->pattern, symbol->name))
		return true;
	/* Of a function's names, the one that a stack would show comes first. */
	if (!fbu_image_symbol_at(search->image, symbol->addr, &usual) ||
	    usual.addr != symbol->addr || !function_matches(search->pattern, usual.name))
		usual = *symbol;
	g_array_append_val(search->symbols, usual);
	return true;
}

static int compare_symbols(const void *left, const void *right)
{
	const struct fbu_symbol *a = left, *b = right;

	return (a->addr > b->addr) - (a->addr < b->addr) ?: strcmp(a->name, b->name);
}

/* "-:ADDRESS" */
static void match_address(struct user_search *search)
{
	const struct user_file *file = search->module->file;
	uint64_t addr = file->base + g_ascii_strtoull(search->pattern->name, NULL, 16);
	uint64_t function = fbu_image_function_start(file->image, addr);
	char offset[24];

	g_snprintf(offset, sizeof(offset), "%" PRIx64, addr - function);
	if (function && is_hexadecimal(search->pattern->name))
		match_offsets(search, "-", function, offset, true);
}

static void match_functions(struct user_search *search)
{
	struct user_file *file = search->module->file;
	g_autoptr(GArray) symbols = g_array_new(false, false, sizeof(struct fbu_symbol));
	struct symbol_search among = { search->pattern->function, file->image, symbols };
	const struct fbu_symbol *all;

	if (!strcmp(among.pattern, "-")) {
		match_address(search);
		return;
	}
	fbu_image_each_text_symbol(file->image, file->module, "", visit_symbol, &among);
	if (!symbols->len && file->warning)
		search->code = fbu_fail(&search->refusal, -EPERM, "%s", file->warning);
	g_array_sort(symbols, compare_symbols);
	all = (const struct fbu_symbol *)symbols->data;
	for (guint i = 0; i < symbols->len; i++) {
		if (!i || all[i].addr != all[i - 1].addr)
			match_symbol(search, &all[i]);
	}
}

static void match_notes(struct user_search *search, const char *provider)
{
	struct user_file *file = search->module->file;

	if (*file->elf.bad_notes.message) {
		search->has_provider = true;
		search->code = fbu_fail(&search->refusal, -EPERM, "%s: %s", file->path,
					file->elf.bad_notes.message);
	}
	for (guint i = 0; i < file->elf.notes->len; i++) {
		const struct user_note *note = &g_array_index(file->elf.notes, struct user_note, i);
		struct user_probe is = { provider, "", note->name, note->addr };
		struct fbt_user_site site = note->site;
		struct fbu_symbol symbol;

		if (strcmp(note->provider, provider) != 0)
			continue;
		search->has_provider = true;
		if (!name_matches(search->pattern->name, note->name))
			continue;
		if (user_file_load(file) &&
		    fbu_image_symbol_at(file->image, file->base + note->addr, &symbol))
			is.function = symbol.name;
		site.probe = 1;
		if (function_matches(search->pattern->function, is.function) &&
		    !add_known(search, &is))
			add_probe(search, &is, user_note_types(&site), &site, 1);
	}
}

/* The linker calls this empty function, for debuggers, before and after it maps libraries. */
static void follow_linker(struct user_catalog *user, pid_t pid)
{
	struct user_file *file = g_hash_table_add(user->followed, GINT_TO_POINTER(pid)) ?
					 user_files_linker(user->files, pid, &(uint64_t){ 0 }) :
					 NULL;
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbt_user_site));
	struct fbu_symbol symbol;

	if (!file || !user_file_load(file) ||
	    !fbu_image_symbol_named(file->image, NULL, "_dl_debug_state", &symbol) ||
	    user_entry_site(file, symbol.addr, sites))
		return;
	g_array_append_val(user->linker_sites,
			   ((struct fbt_user_site){
				   .offset = g_array_index(sites, struct fbt_user_site, 0).offset,
				   .fd = file->fd,
				   .pid = pid,
				   .kind = FBT_USER_LINKER }));
}

static void explain_absence(struct user_search *search, const char *provider)
{
	const char *module = search->pattern->module;
	bool is_pid = !strcmp(provider, "pid");

	if (is_pid && search->pid)
		fbu_fail(&search->refusal, search->code,
			 "the process has no module %s; if it will load one, give -Z", module);
	else if (is_pid)
		fbu_fail(&search->refusal, search->code,
			 "no process has a module %s, and none is installed", module);
	else
		fbu_fail(&search->refusal, search->code,
			 "process %d has no provider %s%s%s; if it will load one, give -Z",
			 search->pid, provider, *module ? " in " : "", module);
}

static void match_provider(struct user_search *search, const char *provider)
{
	g_autoptr(GArray) modules = user_modules_new();
	const char *pattern = search->pattern->module;
	bool is_pid = !strcmp(provider, "pid");
	int ret;

	if (is_pid && !search->pid && (!*pattern || !strcmp(pattern, "*"))) {
		search->code = fbu_fail(&search->refusal, -EPERM,
					"pid* needs a module, as in pid*:libc:malloc:entry");
		return;
	}
	ret = catalog_prepare_process(search->catalog, search->pid, &search->refusal) ?:
		      user_files_find(search->user->files, search->pid, pattern, !is_pid, modules,
				      &search->refusal);
	if (ret && ret != -EREMOTE) {
		search->code = ret == -ENOENT ? ret : -EPERM;
		return;
	}
	if (search->pid && (is_glob(pattern) || !modules->len))
		follow_linker(search->user, search->pid);
	for (guint i = 0; i < modules->len; i++) {
		struct user_file *file;

		search->module = &g_array_index(modules, struct user_module, i);
		file = search->module->file;
		if (!is_pid)
			match_notes(search, provider);
		else if (user_file_load(file))
			match_functions(search);
		else if (!search->code || modules->len == 1)
			search->code = fbu_fail(&search->refusal, -EPERM, "%s: %s", file->path,
						file->fault.message);
	}
	search->module = NULL;
	if (search->code || (is_pid ? modules->len && !ret : search->has_provider))
		return;
	/* Of a provider that no process has, the caller guesses what was meant. */
	if (!is_pid && !search->pid && (!ret || !*pattern))
		return;
	search->code = is_pid && !search->pid && !modules->len ? -EPERM : -ENOENT;
	if (!ret)
		explain_absence(search, provider);
}

/*
 * A provider's own name may end in digits, so each place where the process's id could start is
 * tried. An error is about the longest id, unless a shorter one's process has the provider.
 */
static int user_match(struct catalog *catalog, const struct probe_pattern *pattern,
		      GPtrArray *found, struct fbu_error *err)
{
	struct user_search verdict = { 0 };
	const char *whole = pattern->provider;
	guint before = found->len;

	for (const char *at = whole + 1; *at && found->len == before; at++) {
		struct user_search search = { catalog, catalog_user(catalog), pattern,
					      .found = found };
		g_autofree char *provider = g_strndup(whole, at - whole);
		guint64 pid = 0;

		if (strcmp(at, "*") != 0 &&
		    (*at == '0' || !g_ascii_string_to_unsigned(at, 10, 1, INT_MAX, &pid, NULL)))
			continue;
		if (verdict.pid && kill(pid, 0) && errno == ESRCH)
			continue;
		search.pid = pid;
		match_provider(&search, provider);
		if (!verdict.pid || search.has_provider)
			verdict = search;
		if (!strcmp(provider, "pid"))
			break;
	}
	if (found->len > before || !verdict.code)
		return 0;
	return fbu_fail(err, verdict.code, "%s", verdict.refusal.message);
}

static enum probe_attach user_attach(const struct probe *probe G_GNUC_UNUSED)
{
	return PROBE_AT_USER;
}

static int user_args(struct catalog *catalog G_GNUC_UNUSED, const struct probe *probe,
		     struct probe_args *args, struct fbu_error *err)
{
	if (!user_types_decode(probe->value, args))
		return fbu_fail(err, -ENOENT,
				"no DWARF says for certain how %s is called; use arg0 to arg9",
				probe->function);
	return 0;
}

const struct provider user_provider = {
	.name = "pid",
	.match = user_match,
	.attach = user_attach,
	.args = user_args,
};

void user_take_linker_sites(struct user_catalog *user, GArray *sites)
{
	g_array_append_vals(sites, user->linker_sites->data, user->linker_sites->len);
	g_array_set_size(user->linker_sites, 0);
}
