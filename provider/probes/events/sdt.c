// SPDX-License-Identifier: GPL-2.0
/*
 * The sdt provider: every tracepoint, as sdt:MODULE::TRACEPOINT. Each has an iterator function,
 * whose symbol lists it without any BTF and whose prototype is a pointer and then the tracepoint's
 * arguments. A probe's value is that function's address.
 */
#include "provider/probes/providers.h"

#include <fbtrace_abi.h>
#include <fbunwind/names.h>

#include <bpf/btf.h>
#include <errno.h>
#include <string.h>

#define ITERATOR "__traceiter_"
/* Of num_args, in the kernel's struct bpf_raw_event_map. */
#define ARG_COUNT_OFFSET 16

struct sdt_search {
	struct catalog *catalog;
	const struct probe_pattern *pattern;
	GArray *symbols; /* of one module */
	GPtrArray *found;
};

static const char *tracepoint_name(const struct fbu_symbol *iterator)
{
	return iterator->name + strlen(ITERATOR);
}

static bool visit_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct sdt_search *search = arg;

	if (fbu_name_first_suffix(symbol->name) == FBU_SUFFIX_NONE &&
	    catalog_glob(search->pattern->name, tracepoint_name(symbol)))
		g_array_append_vals(search->symbols, symbol, 1);
	return true;
}

static int compare_names(const void *left, const void *right)
{
	const struct fbu_symbol *a = left, *b = right;

	return strcmp(a->name, b->name);
}

static bool visit_module(void *arg, const char *module)
{
	struct sdt_search *search = arg;

	if (!catalog_glob(search->pattern->module, module))
		return true;
	g_array_set_size(search->symbols, 0);
	fbu_image_each_text_symbol(catalog_image(search->catalog), module, ITERATOR, visit_symbol,
				   search);
	g_array_sort(search->symbols, compare_names);
	for (size_t i = 0; i < search->symbols->len; i++) {
		struct fbu_symbol *symbol = &g_array_index(search->symbols, struct fbu_symbol, i);
		struct probe like = {
			0, &sdt_provider, module, "", tracepoint_name(symbol), symbol->addr,
		};

		g_ptr_array_add(search->found, (void *)catalog_intern(search->catalog, &like));
	}
	return true;
}

/* These names are other providers'; BEGIN and tick-1s should not cost a look at every module. */
static bool may_name_tracepoint(const char *pattern)
{
	static const char *const others[] = { "BEGIN", "END", "ERROR", "entry", "return", NULL };

	return strpbrk(pattern, "*?[\\") ||
	       (!strchr(pattern, '-') && !g_strv_contains(others, pattern));
}

static int sdt_match(struct catalog *catalog, const struct probe_pattern *pattern, GPtrArray *found,
		     struct fbu_error *err G_GNUC_UNUSED)
{
	struct sdt_search search = { .catalog = catalog, .pattern = pattern, .found = found };

	if (!catalog_glob(pattern->function, "") || !may_name_tracepoint(pattern->name))
		return 0;
	search.symbols = g_array_new(false, false, sizeof(struct fbu_symbol));
	fbu_image_each_module(catalog_image(catalog), visit_module, &search);
	g_array_unref(search.symbols);
	return 0;
}

static int sdt_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		    struct fbu_error *err)
{
	struct fbu_image *image = catalog_image(catalog);
	struct fbu_prototype prototype;

	if (!image || !fbu_image_prototype(image, probe->value, &prototype) || !prototype.count)
		return fbu_fail(err, -ENOENT, "%s has no BTF for the tracepoint %s", probe->module,
				probe->name);
	args->count = MIN(prototype.count - 1, FBT_ARG_COUNT);
	for (uint32_t i = 0; i < args->count; i++) {
		const struct fbu_param *param = &prototype.params[i + 1];

		/* The kernel's own tracepoint macros refuse anything else. */
		if (param->size > sizeof(uint64_t))
			return fbu_fail(err, -EINVAL, "argument %u of %s is wider than 64 bits", i,
					probe->name);
		args->args[i] = (struct probe_arg){
			.name = param->name,
			.btf = prototype.btf,
			.type = param->type,
			.index = i,
		};
	}
	return 0;
}

static uint64_t form_of(const struct probe_arg *arg)
{
	const struct btf_type *type =
		btf__type_by_id(arg->btf, btf__resolve_type(arg->btf, arg->type));
	int64_t size = btf__resolve_size(arg->btf, arg->type);
	uint64_t form = size == 1 ? 0 : size == 2 ? 1 : size == 4 ? 2 : 3;

	if (type && btf_is_int(type) && (btf_int_encoding(type) & BTF_INT_SIGNED))
		form |= FBT_FORM_SIGNED;
	if (type && btf_is_any_enum(type) && btf_kflag(type))
		form |= FBT_FORM_SIGNED;
	return form;
}

/* Without BTF, what the kernel keeps for BPF still gives the number of arguments. */
static bool untyped_layout(struct fbu_image *image, const struct probe *probe, uint64_t *layout)
{
	g_autofree char *name = g_strconcat("__bpf_trace_tp_map_", probe->name, NULL);
	struct fbu_symbol map;
	uint32_t count;

	if (!fbu_image_symbol_named(image, probe->module, name, &map) ||
	    fbu_image_read(image, map.addr + ARG_COUNT_OFFSET, &count, sizeof(count)))
		return false;
	count = MIN(count, FBT_ARG_COUNT);
	*layout = count;
	for (uint32_t i = 0; i < count; i++)
		*layout |= (uint64_t)FBT_FORM_LOG_SIZE << FBT_LAYOUT_SHIFT(i);
	return true;
}

static void sdt_event(const struct probe *probe, struct fbt_event *event)
{
	event->kind = FBT_EVENT_TRACEPOINT;
	event->value = 0;
	memset(event->name, 0, sizeof(event->name));
	g_snprintf(event->name, sizeof(event->name), "%s:%s", probe->module, probe->name);
}

static int sdt_resolve(struct catalog *catalog, const struct probe *probe, struct fbt_event *event,
		       struct fbu_error *err)
{
	struct probe_args args = { 0 };
	uint64_t layout;
	int ret;

	if (strlen(probe->module) + strlen(":") + strlen(probe->name) >= sizeof(event->name))
		return fbu_fail(err, -ENAMETOOLONG, "the name of %s is too long", probe->name);
	ret = sdt_args(catalog, probe, &args, err);
	if (ret) {
		if (ret != -ENOENT || !untyped_layout(catalog_image(catalog), probe, &layout))
			return ret;
	} else {
		layout = args.count;
		for (uint32_t i = 0; i < args.count; i++)
			layout |= form_of(&args.args[i]) << FBT_LAYOUT_SHIFT(i);
	}
	event->value = layout;
	return 0;
}

const struct provider sdt_provider = {
	.name = "sdt",
	.needs_kernel = true,
	.match = sdt_match,
	.attach = probe_attach_event,
	.args = sdt_args,
	.event = sdt_event,
	.resolve = sdt_resolve,
};
