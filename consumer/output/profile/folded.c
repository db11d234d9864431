// SPDX-License-Identifier: GPL-2.0
/* -x oformat=folded: "root;caller;callee 12", which most flame graph tools read. */
#include "consumer/output/profile/samples.h"

#include <string.h>

static int folded_open(const struct output_config *config, struct output **output,
		       struct fbu_error *err G_GNUC_UNUSED)
{
	return samples_open(&folded_output, config, output);
}

/* Whether the character at @at, within @name, would be read as part of the format. */
static bool is_syntax(const char *name, const char *at)
{
	if (*at == ';')
		return true;
	if (at == name)
		return *at == '#' || *at == ' ';
	/* A line that ends in two numbers is taken for a comparison of two profiles. */
	return *at == ' ' && !at[1 + strspn(at + 1, "0123456789.")];
}

static void write_name(FILE *file, const char *name)
{
	for (const char *at = name; *at; at++) {
		if (is_syntax(name, at))
			fprintf(file, "\\x%02x", *at);
		else
			fputc(*at, file);
	}
}

static int folded_finish(struct output *output, const struct output_summary *summary G_GNUC_UNUSED,
			 struct fbu_error *err G_GNUC_UNUSED)
{
	struct samples *samples = (struct samples *)output;
	g_autoptr(GArray) paths = samples_paths(samples);
	char digits[DATUM_DECIMAL_SIZE];

	for (guint i = 0; i < paths->len; i++) {
		const struct sample_path *path = &g_array_index(paths, struct sample_path, i);

		for (guint depth = 0; depth < path->names->len; depth++) {
			if (depth)
				fputc(';', samples->file);
			write_name(samples->file, path->names->pdata[depth]);
		}
		fprintf(samples->file, " %s\n", datum_decimal(path->value, digits));
	}
	return 0;
}

const struct output_ops folded_output = {
	.name = "folded",
	.whole_file = true,
	.open = folded_open,
	.finish = folded_finish,
	SAMPLES_CALLBACKS,
};
