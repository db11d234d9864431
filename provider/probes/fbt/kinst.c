// SPDX-License-Identifier: GPL-2.0
/*
 * The kinst provider: single instructions, named by their offset from the function's start in
 * decimal. A description may also give the offset in hex, as stacks show it.
 */
#include "provider/probes/fbt/functions.h"
#include "provider/probes/fbt/sites.h"
#include "provider/probes/providers.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static bool parse_offset(const char *name, int64_t *offset)
{
	char *end;

	*offset = strtoll(name, &end, g_str_has_prefix(name, "0x") ? 16 : 10);
	return *name && !*end;
}

static const char *match_function(struct catalog *catalog, const struct probe_pattern *pattern,
				  const struct fbu_symbol *function, GPtrArray *found)
{
	int64_t wanted;
	bool exact = parse_offset(pattern->name, &wanted);
	const char *refusal = exact ? "no instruction of it starts at that offset" : "";
	struct fbu_code *code;

	if (fbu_code_open(catalog_image(catalog), function->addr, &code, NULL))
		return "its code cannot be read";
	for (const struct fbu_insn *insn = code->insns; insn < code->insns + code->count; insn++) {
		int64_t offset = (int64_t)(insn->addr - function->addr);
		g_autoptr(GArray) sites = NULL;
		const struct probe *probe;
		char name[24];

		g_snprintf(name, sizeof(name), "%" PRId64, offset);
		if (exact ? offset != wanted : !catalog_glob(pattern->name, name))
			continue;
		refusal = site_refusal(insn);
		if (refusal)
			continue;
		probe = catalog_intern(catalog,
				       &(struct probe){ 0, &kinst_provider, function->module,
							function->name, name, function->addr });
		sites = g_array_sized_new(false, true, sizeof(struct fbt_site), 1);
		g_array_set_size(sites, 1);
		site_describe(catalog_image(catalog), insn, (struct fbt_site *)sites->data);
		catalog_set_detail(catalog, probe, sites);
		g_ptr_array_add(found, (void *)probe);
	}
	fbu_code_close(code);
	return refusal;
}

static int kinst_match(struct catalog *catalog, const struct probe_pattern *pattern,
		       GPtrArray *found, struct fbu_error *err)
{
	/* There are millions, so they come only when asked for by name. */
	if (strcmp(pattern->provider, "kinst") != 0)
		return 0;
	if (!pattern->function[strspn(pattern->function, "*")])
		return fbu_fail(err, -EPERM, "kinst needs a function, as in kinst::vfs_read:");
	return functions_match(catalog, pattern, match_function, found, err);
}

static enum probe_attach kinst_attach(const struct probe *probe G_GNUC_UNUSED)
{
	return PROBE_AT_INSTRUCTION;
}

const struct provider kinst_provider = {
	.name = "kinst",
	.needs_kernel = true,
	.in_functions = true,
	.match = kinst_match,
	.attach = kinst_attach,
};
