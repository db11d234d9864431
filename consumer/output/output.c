// SPDX-License-Identifier: GPL-2.0
/* The table of output formats. */
#include "consumer/output/formats.h"
#include "consumer/output/text.h"

#include <string.h>

static const struct output_ops *const formats[] = {
	&text_output,  &json_output,	   &folded_output, &flamegraph_output,
	&pprof_output, &prometheus_output, NULL,
};

const struct output_ops *output_named(const char *name)
{
	for (const struct output_ops *const *ops = formats; *ops; ops++) {
		if (!strcmp((*ops)->name, name))
			return *ops;
	}
	return NULL;
}

char *output_names(void)
{
	GString *names = g_string_new(NULL);

	for (const struct output_ops *const *ops = formats; *ops; ops++)
		g_string_append_printf(names, "%s%s", names->len ? ", " : "", (*ops)->name);
	return g_string_free(names, false);
}

const char *output_function_name(enum output_function function)
{
	static const char *const names[] = {
		[OUTPUT_COUNT] = "count",
		[OUTPUT_SUM] = "sum",
		[OUTPUT_MIN] = "min",
		[OUTPUT_MAX] = "max",
		[OUTPUT_AVG] = "avg",
		[OUTPUT_STDDEV] = "stddev",
		[OUTPUT_QUANTIZE] = "quantize",
		[OUTPUT_LQUANTIZE] = "lquantize",
		[OUTPUT_LLQUANTIZE] = "llquantize",
	};

	return names[function];
}
