/* SPDX-License-Identifier: GPL-2.0 */
/* The sections of a program image. They point into it, so it must outlive them. */
#ifndef PROVIDER_BACKENDS_BPF_BYTECODE_H
#define PROVIDER_BACKENDS_BPF_BYTECODE_H

#include <fbtrace/bytecode.h>

#include <stdbool.h>

struct bytecode {
	const struct fbt_image *header;
	const struct fbt_clause *clauses;
	const struct fbt_insn *insns;
	const struct fbt_variable *variables;
	const struct fbt_aggregation *aggregations;
	const char *constants;
	bool in_pid_namespace; /* FBT_VAR_PID_NAMESPACE may be other than 0 */
};

static inline void bytecode_init(struct bytecode *code, const void *image)
{
	const struct fbt_image *header = image;

	*code = (struct bytecode){ .header = header };
	code->clauses = (const void *)(header + 1);
	code->insns = (const void *)(code->clauses + header->clause_count);
	code->variables = (const void *)(code->insns + header->insn_count);
	code->aggregations = (const void *)(code->variables + header->variable_count);
	code->constants = (const void *)(code->aggregations + header->aggregation_count);
}

#endif
