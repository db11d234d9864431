// SPDX-License-Identifier: GPL-2.0
/* The fbt provider: the entry and the return of each function. */
#include "provider/probes/fbt/functions.h"
#include "provider/probes/fbt/sites.h"
#include "provider/probes/providers.h"

#include <fbunwind/names.h>

#include <errno.h>
#include <string.h>

static const struct probe *add_probe(struct catalog *catalog, const struct fbu_symbol *function,
				     const char *name, GPtrArray *found)
{
	const struct probe *probe =
		catalog_intern(catalog, &(struct probe){ 0, &fbt_provider, function->module,
							 function->name, name, function->addr });

	g_ptr_array_add(found, (void *)probe);
	return probe;
}

static const char *match_entry(struct catalog *catalog, const struct fbu_symbol *function,
			       GPtrArray *found)
{
	struct fbu_image *image = catalog_image(catalog);
	const char *refusal = NULL;
	struct fbt_site site;

	if (!fbt_has_ftrace_site(image, function->addr))
		refusal = fbt_entry_site(image, function->addr, &site);
	if (!refusal)
		add_probe(catalog, function, "entry", found);
	return refusal;
}

static const char *match_return(struct catalog *catalog, const struct fbu_symbol *function,
				GPtrArray *found)
{
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbt_site));
	const char *refusal = fbt_exit_sites(catalog_image(catalog), function->addr, sites);

	if (refusal || !sites->len)
		return refusal ? refusal : "it never returns";
	catalog_set_detail(catalog, add_probe(catalog, function, "return", found), sites);
	return NULL;
}

static const char *match_function(struct catalog *catalog, const struct probe_pattern *pattern,
				  const struct fbu_symbol *function, GPtrArray *found)
{
	const char *refusal = "";

	if (catalog_glob(pattern->name, "entry"))
		refusal = match_entry(catalog, function, found);
	if (catalog_glob(pattern->name, "return"))
		refusal = match_return(catalog, function, found);
	return refusal;
}

static int fbt_match(struct catalog *catalog, const struct probe_pattern *pattern, GPtrArray *found,
		     struct fbu_error *err)
{
	if (!catalog_glob(pattern->name, "entry") && !catalog_glob(pattern->name, "return"))
		return 0;
	return functions_match(catalog, pattern, match_function, found, err);
}

static enum probe_attach fbt_attach(const struct probe *probe)
{
	return strcmp(probe->name, "return") ? PROBE_AT_ENTRY : PROBE_AT_EXITS;
}

static int fbt_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		    struct fbu_error *err)
{
	struct fbu_prototype prototype;

	if (!fbu_image_prototype(catalog_image(catalog), probe->value, &prototype))
		return fbu_fail(
			err, -ENOENT, "%s; use arg0 to arg9",
			fbu_name_first_suffix(probe->function) != FBU_SUFFIX_NONE ?
				"the compiler has changed this function's signature" :
				"the kernel's BTF has no single prototype of this function");
	if (fbt_attach(probe) == PROBE_AT_EXITS) {
		args->args[0] = (struct probe_arg){ .name = "offset", .type_name = "long" };
		args->args[1] = (struct probe_arg){ .btf = prototype.btf,
						    .type = prototype.return_type,
						    .index = 1 };
		args->count = prototype.return_type ? 2 : 1;
		return 0;
	}
	for (args->count = 0; args->count < prototype.count; args->count++) {
		const struct fbu_param *param = &prototype.params[args->count];

		args->args[args->count] = (struct probe_arg){
			.name = param->name,
			.btf = prototype.btf,
			.type = param->type,
			.place = param->on_stack ? PROBE_ARG_STACK : PROBE_ARG_RAW,
			.index = param->place,
		};
	}
	return 0;
}

const struct provider fbt_provider = {
	.name = "fbt",
	.needs_kernel = true,
	.in_functions = true,
	.match = fbt_match,
	.attach = fbt_attach,
	.args = fbt_args,
};
