// SPDX-License-Identifier: GPL-2.0
/* The listing of -S: each clause's instructions, with constants shown by their values. */
#include "consumer/compiler/program.h"

#include "provider/vm/opcodes.h"

#include <inttypes.h>
#include <string.h>

static const char *const var_names[FBT_VAR_COUNT] = {
	"arg0",
	"arg1",
	"arg2",
	"arg3",
	"arg4",
	"arg5",
	"arg6",
	"arg7",
	"arg8",
	"arg9",
	[FBT_VAR_TIMESTAMP] = "timestamp",
	[FBT_VAR_WALLTIMESTAMP] = "walltimestamp",
	[FBT_VAR_VTIMESTAMP] = "vtimestamp",
	[FBT_VAR_CPU] = "cpu",
	[FBT_VAR_PID] = "pid",
	[FBT_VAR_TID] = "tid",
	[FBT_VAR_PPID] = "ppid",
	[FBT_VAR_UID] = "uid",
	[FBT_VAR_GID] = "gid",
	[FBT_VAR_ERRNO] = "errno",
	[FBT_VAR_CALLER] = "caller",
	[FBT_VAR_CURTHREAD] = "curthread",
	[FBT_VAR_THREAD_KEY] = "self",
	[FBT_VAR_STACK_ARGS] = "an argument on the stack",
	[FBT_VAR_STACKDEPTH] = "stackdepth",
	[FBT_VAR_RANDOM] = "rand()",
	[FBT_VAR_IPL] = "ipl",
	[FBT_VAR_PID_NAMESPACE] = "the PID namespace",
	[FBT_VAR_UCALLER] = "ucaller",
	[FBT_VAR_USTACKDEPTH] = "ustackdepth",
};

const char *program_var_name(enum fbt_var var)
{
	return var_names[var];
}

static void dump_frame_operand(const struct program *program, enum vm_operand kind, uint32_t offset,
			       GString *out)
{
	const struct fbt_image *header = program->image;
	const char *constants =
		(const char *)program->image + program->image_size - header->constants_size;
	int64_t value;

	if (offset < header->constants_size && kind == VM_STRING) {
		g_autofree char *text = g_strescape(constants + offset, NULL);

		g_string_append_printf(out, "\"%s\"", text);
	} else if (offset < header->constants_size && kind == VM_WORD) {
		memcpy(&value, constants + offset, sizeof(value));
		g_string_append_printf(out, value == (int32_t)value ? "$%" PRId64 : "$%#" PRIx64,
				       value);
	} else {
		g_string_append_printf(out, "[%u]", offset);
	}
}

static void dump_operand(const struct program *program, enum vm_operand kind, uint32_t value,
			 uint32_t index, GString *out)
{
	if (vm_operand_in_frame(kind))
		dump_frame_operand(program, kind, value, out);
	else if (kind == VM_SKIP)
		g_string_append_printf(out, "-> %zu",
				       (index + 1 + value) * sizeof(struct fbt_insn));
	else if (kind == VM_BUILTIN)
		g_string_append(out, var_names[value]);
	else if (kind == VM_AGGREGATION)
		g_string_append_printf(out, "@%s", program->aggregations[value]->name);
	else if (kind == VM_QUESTION)
		g_string_append_printf(out, "%s#%u", program->questions[value]->function, value);
	else
		g_string_append_printf(out, "%s%u",
				       kind == VM_BUILTIN  ? "arg" :
				       kind == VM_GLOBAL   ? "global+" :
				       kind == VM_VARIABLE ? "variable#" :
							     "",
				       value);
}

static void dump_insn(const struct program *program, const struct fbt_insn *insn, uint32_t index,
		      GString *out)
{
	const struct vm_opcode *opcode = &vm_opcodes[insn->op];
	bool is_first = true;

	g_string_append_printf(out, "%6zu %6u  %s", index * sizeof(*insn), insn->action,
			       opcode->name);
	for (unsigned int i = 0; i < VM_OPERANDS; i++) {
		if (opcode->operands[i] == VM_UNUSED)
			continue;
		g_string_append_printf(out, "%*s", is_first ? 14 - (int)strlen(opcode->name) : 0,
				       is_first ? "" : ", ");
		dump_operand(program, opcode->operands[i], vm_operand(insn, i), index, out);
		is_first = false;
	}
	g_string_append_c(out, '\n');
}

void program_dump(const struct program *program, GString *out)
{
	const struct fbt_image *header = program->image;
	const struct fbt_clause *clauses = (const void *)(header + 1);
	const struct fbt_insn *insns = (const void *)(clauses + header->clause_count);

	g_string_append_printf(
		out,
		"frame %u bytes (constants %u, locals %u), globals %u, scratch %u, strings %u\n",
		header->frame_size, header->constants_size, header->locals_size,
		header->globals_size, header->scratch_size, header->string_size);
	for (uint32_t i = 0; i < header->clause_count; i++) {
		g_string_append_printf(out, "\nclause %u, line %u\nOFFSET ACTION  INSTRUCTION\n", i,
				       program->clauses[i].line);
		for (uint32_t j = 0; j < clauses[i].count; j++)
			dump_insn(program, &insns[clauses[i].first + j], j, out);
	}
}
