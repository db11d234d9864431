// SPDX-License-Identifier: GPL-2.0
/* The image: handing out its parts while clauses are generated, and then linking them. */
#include "consumer/compiler/generate/generate.h"

#include "provider/vm/opcodes.h"

#include <string.h>

static void refuse_size(struct generator *g, const char *what, uint32_t limit, const char *unit)
{
	compiler_fail(g->c, g->position, "D_LIMIT", "%s may take at most %u %s", what, limit, unit);
}

slot_t slot_new(struct generator *g, enum region region, uint32_t size)
{
	uint32_t offset = g->used[region];

	if (size > FBT_MAX_FRAME_SIZE - offset) {
		refuse_size(g, "constants, clause-local variables and intermediate values",
			    FBT_MAX_FRAME_SIZE, "bytes");
		size = 0;
	}
	g->used[region] += whole_words(size);
	g->most[region] = MAX(g->most[region], g->used[region]);
	return region << REGION_SHIFT | offset;
}

static slot_t add_constant(struct generator *g, const void *bytes, uint32_t size)
{
	static const uint8_t zeros[8];

	g_byte_array_append(g->constants, bytes, size);
	g_byte_array_append(g->constants, zeros, whole_words(size) - size);
	return slot_new(g, REGION_CONSTANTS, size);
}

slot_t slot_number(struct generator *g, uint64_t value)
{
	slot_t slot = GPOINTER_TO_UINT(g_hash_table_lookup(g->numbers, &value));

	if (!slot) {
		slot = add_constant(g, &value, sizeof(value));
		g_hash_table_insert(g->numbers, g_memdup2(&value, sizeof(value)),
				    GUINT_TO_POINTER(slot));
	}
	return slot;
}

slot_t slot_text(struct generator *g, const char *text)
{
	char *cut = g_strndup(text, strnlen(text, g->c->types->string->size - 1));
	slot_t slot = GPOINTER_TO_UINT(g_hash_table_lookup(g->texts, cut));

	if (!slot)
		slot = add_constant(g, cut, strlen(cut) + 1);
	g_hash_table_insert(g->texts, cut, GUINT_TO_POINTER(slot));
	return slot;
}

uint32_t emit_insn(struct generator *g, enum fbt_op op, uint32_t a, uint32_t b, uint32_t c,
		   uint32_t d, uint32_t e)
{
	struct fbt_insn insn = { op, g->action, a, b, c, d, e };

	if (g->insns->len == FBT_MAX_INSNS)
		refuse_size(g, "a program", FBT_MAX_INSNS, "instructions");
	g_array_append_val(g->insns, insn);
	return a;
}

void emit_move(struct generator *g, slot_t to, slot_t from)
{
	if (to != from)
		emit_insn(g, FBT_OP_MOVE, to, from, 0, 0, 0);
}

void emit_jump(struct generator *g, enum fbt_op op, uint32_t a, jumps_t *jumps)
{
	emit_insn(g, op, a, *jumps, 0, 0, 0);
	*jumps = g->insns->len;
}

void land_jumps(struct generator *g, jumps_t jumps)
{
	while (jumps) {
		struct fbt_insn *jump = &g_array_index(g->insns, struct fbt_insn, jumps - 1);
		jumps_t earlier = jump->b;

		jump->b = g->insns->len - jumps;
		jumps = earlier;
	}
}

uint32_t add_descriptor(struct generator *g, const struct fbt_variable *descriptor)
{
	if (g->variables->len == FBT_MAX_VARIABLES)
		refuse_size(g, "a program", FBT_MAX_VARIABLES,
			    "arrays, structs and thread-local variables");
	if (descriptor->key_size > FBT_MAX_KEY_SIZE)
		refuse_size(g, "the keys of an array", FBT_MAX_KEY_SIZE, "bytes");
	g_array_append_vals(g->variables, descriptor, 1);
	return g->variables->len - 1;
}

uint32_t variable_offset(struct generator *g, struct variable *variable)
{
	uint32_t size = whole_words(MAX(variable->type->size, 1));

	if (variable->is_placed)
		return variable->offset;
	variable->is_placed = true;
	if (variable->class == CLASS_THIS) {
		variable->offset = slot_new(g, REGION_LOCALS, size);
	} else if (size > FBT_MAX_GLOBALS_SIZE - g->globals_size) {
		refuse_size(g, "global variables", FBT_MAX_GLOBALS_SIZE, "bytes");
	} else {
		variable->offset = g->globals_size;
		g->globals_size += size;
	}
	return variable->offset;
}

slot_t emit_speculation(struct generator *g, enum fbt_op op, slot_t result, slot_t id, bool ends)
{
	return emit_insn(g, op, result, variable_offset(g, &g->speculations),
			 g->speculations.type->count, id, ends);
}

static void lay_out_keys(struct generator *g, const struct tally *tally)
{
	struct aggregation *aggregation = tally->aggregation;
	uint32_t offset = 0;

	aggregation->key_count = tally->keys.count;
	aggregation->keys = NEW(g->c->lasting, struct value_layout, tally->keys.count);
	for (uint32_t i = 0; i < tally->keys.count; i++) {
		aggregation->keys[i] =
			describe_value(tally->keys.types[i], offset, tally->keys.sizes[i]);
		aggregation->keys[i].frames = tally->keys.frames[i];
		offset += whole_words(tally->keys.sizes[i]);
	}
	aggregation->layout.key_size = offset + 8 * (aggregation->has_cpu + aggregation->has_epoch);
	if (aggregation->layout.key_size > FBT_MAX_KEY_SIZE)
		refuse_size(g, "the keys of an aggregation", FBT_MAX_KEY_SIZE, "bytes");
}

static uint32_t relocate(const uint32_t *starts, slot_t slot)
{
	return starts[slot >> REGION_SHIFT] + (slot & ((1U << REGION_SHIFT) - 1));
}

/* Turns slots into offsets, and fills in what that tells about the frame. */
static void link_frame(struct generator *g, struct fbt_image *header)
{
	uint32_t starts[REGION_LIMIT + 1] = { 0 };

	for (enum region region = REGION_CONSTANTS; region < REGION_LIMIT; region++)
		starts[region + 1] = starts[region] + g->most[region];
	/* A string operand must have strsize bytes of the frame after it, wherever it is. */
	header->frame_size = starts[REGION_LIMIT] + whole_words(header->string_size);
	if (header->frame_size > FBT_MAX_FRAME_SIZE)
		refuse_size(g, "constants, clause-local variables and intermediate values",
			    FBT_MAX_FRAME_SIZE, "bytes");
	for (uint32_t i = 0; i < g->insns->len; i++) {
		struct fbt_insn *insn = &g_array_index(g->insns, struct fbt_insn, i);
		uint32_t *operands[] = { &insn->a, &insn->b, &insn->c, &insn->d };

		for (size_t j = 0; j < G_N_ELEMENTS(operands); j++) {
			if (vm_operand_in_frame(vm_opcodes[insn->op].operands[j]))
				*operands[j] = relocate(starts, *operands[j]);
		}
		if (insn->op == FBT_OP_ALLOCA)
			header->scratch_size =
				compiler_options(g->c)->scratchsize ?: PROGRAM_DEFAULT_SCRATCHSIZE;
	}
	for (uint32_t i = 0; i < g->variables->len; i++) {
		struct fbt_variable *variable =
			&g_array_index(g->variables, struct fbt_variable, i);

		if (variable->storage == FBT_STORAGE_FRAME)
			variable->offset = relocate(starts, variable->offset);
	}
	if (header->scratch_size > FBT_MAX_SCRATCH_SIZE)
		refuse_size(g, "scratch space", FBT_MAX_SCRATCH_SIZE, "bytes");
	header->scratch_size = whole_words(header->scratch_size);
}

static void append_array(GByteArray *image, GArray *array)
{
	g_byte_array_append(image, (const uint8_t *)array->data,
			    array->len * g_array_get_element_size(array));
}

/* Says what a captured firing carries of user space, and whether processes must be followed. */
static void link_user(struct generator *g, struct fbt_image *header, struct program *program)
{
	const struct compile_options *options = compiler_options(g->c);

	header->user_stack_size = whole_words(options->ustacksize);
	header->flags = g->flags;
	if (options->record && options->ustacksize)
		header->flags |= FBT_IMAGE_USER_STACKS;
	program->needs_processes = g->needs_processes || header->flags & FBT_IMAGE_USER_STACKS;
	/* Without the registers, a replay would take the thread for one of the kernel's. */
	if (options->record && program->needs_processes)
		header->flags |= FBT_IMAGE_USER_REGS;
}

static void link_image(struct generator *g, struct program *program)
{
	GByteArray *image = g_byte_array_new();
	struct fbt_image header = {
		.magic = FBT_IMAGE_MAGIC,
		.version = FBT_ABI_VERSION,
		.clause_count = g->clauses->len,
		.insn_count = g->insns->len,
		.variable_count = g->variables->len,
		.aggregation_count = program->aggregation_count,
		.constants_size = g->constants->len,
		.locals_size = g->most[REGION_LOCALS],
		.globals_size = g->globals_size,
		.string_size = g->c->types->string->size,
	};

	link_frame(g, &header);
	link_user(g, &header, program);
	g_byte_array_append(image, (const uint8_t *)&header, sizeof(header));
	append_array(image, g->clauses);
	append_array(image, g->insns);
	append_array(image, g->variables);
	for (uint32_t i = 0; i < program->aggregation_count; i++)
		g_byte_array_append(image, (const uint8_t *)&program->aggregations[i]->layout,
				    sizeof(struct fbt_aggregation));
	g_byte_array_append(image, g->constants->data, g->constants->len);
	if (image->len > FBT_MAX_PROGRAM_SIZE)
		refuse_size(g, "a compiled program", FBT_MAX_PROGRAM_SIZE, "bytes");
	program->image_size = image->len;
	program->image = compiler_adopt(g->c->lasting, g_byte_array_free(image, FALSE));
}

void generate_program(struct compiler *c, const GPtrArray *checked, struct program *program)
{
	const GPtrArray *tallies = c->scope->tallies_in_order;
	struct generator g = {
		.c = c,
		.clauses = g_array_new(FALSE, FALSE, sizeof(struct fbt_clause)),
		.insns = g_array_new(FALSE, FALSE, sizeof(struct fbt_insn)),
		.variables = g_array_new(FALSE, FALSE, sizeof(struct fbt_variable)),
		.constants = g_byte_array_new(),
		.numbers = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL),
		.texts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
		.questions = g_ptr_array_new(),
		.epoch = { .type = c->types->uint64 },
		.speculations = { .type = type_array(c, c->types->uint64,
						     compiler_options(c)->speculations ?: 1) },
	};

	program->aggregation_count = tallies->len;
	program->aggregations = NEW(c->lasting, struct aggregation *, tallies->len);
	for (uint32_t i = 0; i < tallies->len; i++) {
		program->aggregations[i] = ((struct tally *)tallies->pdata[i])->aggregation;
		lay_out_keys(&g, tallies->pdata[i]);
	}
	survey_unwound(&g, checked);
	program->clause_count = checked->len;
	program->clauses = NEW(c->lasting, struct clause, checked->len);
	for (uint32_t i = 0; i < checked->len && !c->failed; i++) {
		struct fbt_clause clause = { .first = g.insns->len };

		generate_clause(&g, checked->pdata[i], &program->clauses[i]);
		clause.count = g.insns->len - clause.first;
		g_array_append_val(g.clauses, clause);
	}
	g.position = NULL;
	if (!c->failed)
		link_image(&g, program);
	program->needs_consumer = g.needs_consumer;
	program->question_count = g.questions->len;
	program->questions = compiler_adopt(c->lasting, g_ptr_array_free(g.questions, FALSE));

	g_array_unref(g.clauses);
	g_array_unref(g.insns);
	g_array_unref(g.variables);
	g_byte_array_unref(g.constants);
	g_hash_table_unref(g.numbers);
	g_hash_table_unref(g.texts);
}
