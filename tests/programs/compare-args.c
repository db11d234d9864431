// SPDX-License-Identifier: GPL-2.0
/*
 * usage: compare-args FBTRACE-OUTPUT
 * Compares the arguments that -x stackargs recovered for each frame with those that the entry probe
 * of the same call saw (traced-calls.h), and prints totals as NAME=VALUE lines. The same call is
 * the thread's latest entry to that function from the same chain of callers. Sizes come from
 * libbpf's reading of the kernel's BTF, and the addresses of symbols from /proc/kallsyms; none of
 * the product's code is used.
 */
#include <bpf/btf.h>

#include "tests/programs/traced-calls.h"

#define MAX_SHOWN 10
/* endbr64 and the ftrace call: a frame that stands within them has not fired its entry yet. */
#define ENTRY_SIZE 9

enum outcome {
	RECOVERED = 1,
	UNKNOWN = 2,
};

static struct btf *btf;
static GHashTable *prototypes; /* function -> its BTF type */
static GHashTable *symbols; /* "MODULE`NAME ADDRESS" */
static GHashTable *entries; /* thread, function and callers -> arguments */
static GHashTable *functions; /* those whose frames were compared */
static GHashTable *places; /* function, offset and parameter -> enum outcome bits */

static struct {
	long frames, args, recovered, wrong;
} total;

static void read_prototypes(void)
{
	btf = btf__load_vmlinux_btf();
	if (!btf)
		err(2, "the kernel's BTF");
	for (__u32 id = 1; id < btf__type_cnt(btf); id++) {
		const struct btf_type *type = btf__type_by_id(btf, id);

		if (btf_is_func(type))
			g_hash_table_insert(prototypes,
					    (char *)btf__name_by_offset(btf, type->name_off),
					    (void *)btf__type_by_id(btf, type->type));
	}
}

static void read_symbols(void)
{
	FILE *file = fopen("/proc/kallsyms", "re");
	char line[1024];

	if (!file)
		err(2, "/proc/kallsyms");
	while (fgets(line, sizeof(line), file)) {
		char *rest = line, *addr = strsep(&rest, " "), *name = rest + 2;
		char *module = strchr(name, '[');

		name[strcspn(name, "\t\n")] = '\0';
		if (module)
			module[strcspn(module, "]")] = '\0';
		g_hash_table_add(symbols, g_strconcat(module ? module + 1 : "", module ? "`" : "",
						      name, " ", addr, NULL));
	}
	fclose(file);
}

/* "function", "&variable" or "&module`variable+0x8". Several symbols may have one name. */
static bool names_address(const char *text, uint64_t truth)
{
	const char *name = text + (*text == '&'), *plus = strchrnul(name, '+');
	g_autofree char *key = g_strdup_printf("%.*s %016llx", (int)(plus - name), name,
					       truth - strtoull(plus, NULL, 16));

	if (!g_hash_table_size(symbols))
		read_symbols();
	/*
	 * Only a module's symbols have sizes, by which an offset could be known to be within one.
	 */
	return g_hash_table_contains(symbols, key) && (!*plus || strchr(name, '`'));
}

static char *entry_key(const struct traced_call *call, const char *function, size_t first_caller)
{
	uint64_t hash = 0;

	for (size_t i = first_caller; i < call->depth; i++)
		hash = (hash + g_str_hash(call->frames[i].function ?: "")) * 0x9e3779b97f4a7c15 +
		       call->frames[i].offset;
	/* Every CPU's idle task is thread 0. */
	return g_strdup_printf("%ld %s %lx", call->tid ?: -1 - call->cpu, function, hash);
}

static bool parse_enum(const struct btf_type *type, const char *text, uint64_t *value)
{
	for (int i = 0; btf_is_any_enum(type) && i < btf_vlen(type); i++) {
		bool wide = btf_is_enum64(type);
		__u32 name = wide ? btf_enum64(type)[i].name_off : btf_enum(type)[i].name_off;

		if (!strcmp(btf__name_by_offset(btf, name), text)) {
			*value = wide ? btf_enum64_value(&btf_enum64(type)[i]) :
					(uint64_t)btf_enum(type)[i].val;
			return true;
		}
	}
	return false;
}

static bool shows_value(const char *text, __u32 type_id, uint64_t truth)
{
	const struct btf_type *type = btf__type_by_id(btf, btf__resolve_type(btf, type_id));
	uint64_t mask = ~0ULL >> (64 - 8 * btf__resolve_size(btf, type_id)), value;
	char *end;

	value = strtoull(text, &end, 0);
	if (!strcmp(text, "true") || !strcmp(text, "false"))
		value = *text == 't';
	else if ((end == text || *end) && !parse_enum(type, text, &value))
		return names_address(text, truth);
	return !((value ^ truth) & mask);
}

static void note_place(const struct traced_frame *frame, int index, enum outcome outcome)
{
	char *key = g_strdup_printf("%s+0x%lx %d", frame->function, frame->offset, index);

	g_hash_table_insert(places, key,
			    (void *)((long)g_hash_table_lookup(places, key) | outcome));
}

static void compare_frame(const struct traced_call *call, const struct traced_frame *frame,
			  const struct btf_type *prototype, const struct traced_args *truth)
{
	g_auto(GStrv) shown = g_strsplit_set(frame->args ?: "", ",)", -1);
	const struct btf_param *params = btf_params(prototype);

	total.frames++;
	for (int i = 0; i < MIN(btf_vlen(prototype), truth->valid) && params[i].type; i++) {
		const char *text = i < (int)g_strv_length(shown) ? strchr(shown[i], '=') : NULL;
		bool known = text && text[1] != '?';

		/* From here on, parameters and registers are no longer one to one. */
		if (btf__resolve_size(btf, params[i].type) > 8)
			break;
		total.args++;
		note_place(frame, i, known ? RECOVERED : UNKNOWN);
		if (!known)
			continue;
		if (shows_value(text + 1, params[i].type, truth->values[i]))
			total.recovered++;
		else if (total.wrong++ < MAX_SHOWN)
			fprintf(stderr, "line %zu: %s+0x%lx shows %s but was entered with 0x%lx\n",
				call->line, frame->function, frame->offset, shown[i],
				truth->values[i]);
	}
}

static void take_frame(const struct traced_call *call, size_t index)
{
	const struct traced_frame *frame = &call->frames[index];
	const char *cold = strstr(frame->function, ".cold");
	g_autofree char *name = g_strndup(frame->function, cold ? (size_t)(cold - frame->function) :
								  strlen(frame->function));
	const struct btf_type *prototype = g_hash_table_lookup(prototypes, name);
	g_autofree char *key = entry_key(call, name, index + 1);
	const struct traced_args *truth = g_hash_table_lookup(entries, key);

	if (!prototype || !truth || (!cold && frame->offset <= ENTRY_SIZE))
		return;
	g_hash_table_add(functions, g_strdup(name));
	compare_frame(call, frame, prototype, truth);
}

/* There the stack is already the next thread's, while the tid may still be the last one's. */
static bool is_in_context_switch(const struct traced_call *call)
{
	for (size_t i = 0; i < call->depth; i++)
		if (!g_strcmp0(call->frames[i].function, "__switch_to"))
			return true;
	return false;
}

static void take_call(const struct traced_call *call)
{
	if (call->stopped || is_in_context_switch(call))
		return;
	for (size_t i = 0; i < call->depth; i++)
		if (call->frames[i].module)
			take_frame(call, i);
	g_hash_table_insert(entries, entry_key(call, call->function, 0),
			    g_memdup2(&call->args, sizeof(call->args)));
}

int main(int argc, char **argv)
{
	long always_recovered = 0;
	GHashTableIter iter;
	void *outcomes;

	if (argc != 2)
		errx(2, "usage: compare-args FBTRACE-OUTPUT");
	prototypes = g_hash_table_new(g_str_hash, g_str_equal);
	symbols = g_hash_table_new(g_str_hash, g_str_equal);
	entries = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
	functions = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	places = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	read_prototypes();
	traced_each_call(argv[1], take_call);

	g_hash_table_iter_init(&iter, places);
	while (g_hash_table_iter_next(&iter, NULL, &outcomes))
		always_recovered += (long)outcomes == RECOVERED;
	printf("compared_functions=%u\nframes=%ld\n", g_hash_table_size(functions), total.frames);
	printf("args=%ld\nrecovered=%ld\nwrong_args=%ld\n", total.args, total.recovered,
	       total.wrong);
	printf("places=%u\nplaces_always_recovered=%ld\n", g_hash_table_size(places),
	       always_recovered);
	return 0;
}
