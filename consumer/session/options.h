/* SPDX-License-Identifier: GPL-2.0 */
/* Options: what -x, "#pragma D option" and setopt() set. */
#ifndef CONSUMER_SESSION_OPTIONS_H
#define CONSUMER_SESSION_OPTIONS_H

#include "consumer/aggregate/store.h"
#include "consumer/stacks/stacks.h"

/* Who sets an option. A pragma gives way to the command line. */
enum option_origin {
	OPTION_FROM_COMMAND_LINE,
	OPTION_FROM_PRAGMA,
	OPTION_FROM_SETOPT,
};

/* What becomes of records, and of a recording's firings, once they take bufsize. */
enum buffer_policy {
	POLICY_SWITCH, /* there is no such limit */
	POLICY_RING, /* the oldest are forgotten, and the rest are shown at the end */
	POLICY_FILL, /* tracing ends */
};

struct options {
	const char *backend_name; /* NULL for the module, or failing that BPF */
	const struct output_ops *format;
	struct backend_config backend;
	struct compile_options compile;
	struct stacks_config stacks;
	struct output_config output;
	struct store_order order;
	enum buffer_policy policy;
	size_t buffer_size;
	size_t speculation_size;
	bool has_buffer_size, has_table_size;
	enum {
		RESIZE_DEFAULTS,
		RESIZE_ALL,
		RESIZE_NONE
	} resize;
	uint64_t switch_period; /* in ns, like the next two */
	uint64_t aggregate_period;
	uint64_t status_period;
	uint64_t interval; /* between two files of an export, in ns; 0 if it is not set */
	bool error_tags;
	bool disassemble;
	bool preprocess;
	char *preprocessor;
	GPtrArray *preprocessor_args;
	GPtrArray *library_folders;
	uint64_t from_command_line; /* a bit for each option */
};

void options_init(struct options *options);
void options_release(struct options *options);
/* Whether the output is an export; see export.h. */
bool options_export(const struct options *options);
/* @value may be NULL. Returns 0, or a negative errno with a message that names the cause. */
int options_set(struct options *options, const char *name, const char *value,
		enum option_origin origin, struct fbu_error *err);

#endif
