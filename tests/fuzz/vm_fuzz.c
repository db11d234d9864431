// SPDX-License-Identifier: GPL-2.0
/*
 * Whatever the verifier accepts must run safely. Each input is tried as an image, which tests the
 * header, and as a recipe for one with small operands, most of which come near being accepted.
 */
#include "tests/unit/vm/host.c" // NOLINT(bugprone-suspicious-include): other fuzzers have another host

#include "provider/vm/aggregate.h"
#include "provider/vm/opcodes.h"

#define INSNS 24
#define DESCRIPTORS 4
#define CONSTANTS 16
#define MOST_MEMORY (1 << 20)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct image {
	struct fbt_image header;
	struct fbt_clause clauses[2];
	struct fbt_insn insns[INSNS];
	struct fbt_variable variables[DESCRIPTORS];
	struct fbt_aggregation aggregations[DESCRIPTORS];
	uint64_t constants[CONSTANTS];
};

struct recipe {
	const uint8_t *at, *end;
};

static uint32_t take(struct recipe *recipe, uint32_t limit)
{
	return recipe->at < recipe->end ? *recipe->at++ % limit : 0;
}

static uint64_t take_constant(struct recipe *recipe)
{
	static const uint64_t bases[] = { 0,
					  -128ULL,
					  HOST_MEMORY,
					  FBT_SCRATCH_BASE,
					  FBT_GLOBALS_BASE,
					  FBT_LOCALS_BASE,
					  INT64_MAX - 127 };
	uint32_t kind = take(recipe, G_N_ELEMENTS(bases) + 1);
	uint64_t value = 0;

	if (kind < G_N_ELEMENTS(bases))
		return bases[kind] + take(recipe, 256);
	for (int i = 0; i < 8; i++)
		value = value << 8 | take(recipe, 256);
	return value;
}

static enum fbt_op take_opcode(struct recipe *recipe)
{
	static uint16_t opcodes[FBT_OP_LIMIT];
	static unsigned int count;

	if (!count) {
		for (unsigned int op = 0; op < FBT_OP_LIMIT; op++) {
			if (vm_is_opcode(op))
				opcodes[count++] = op;
		}
	}
	return opcodes[take(recipe, count)];
}

static void take_descriptors(struct recipe *recipe, struct image *image, int index)
{
	struct fbt_aggregation *aggregation = &image->aggregations[index];
	struct fbt_variable *variable = &image->variables[index];

	variable->storage = index < 2 ? FBT_STORAGE_DYNAMIC : take(recipe, 3);
	variable->size = 8 + 8 * take(recipe, 4);
	if (variable->storage == FBT_STORAGE_DYNAMIC)
		variable->key_size = 8 * take(recipe, 4);
	else
		variable->offset = 8 * take(recipe, 32);
	aggregation->function = take(recipe, FBT_AGG_LIMIT);
	aggregation->key_size = 8 * take(recipe, 4);
	aggregation->words = take(recipe, 16);
	aggregation->base = take_constant(recipe);
	aggregation->step = take(recipe, 128);
	aggregation->factor = take(recipe, 16);
	aggregation->low = take(recipe, 64);
	aggregation->high = take(recipe, 64);
	aggregation->words = vm_aggregate_words(aggregation);
}

static uint32_t take_operand(struct recipe *recipe, enum vm_operand kind)
{
	switch (kind) {
	case VM_UNUSED:
		return 0;
	case VM_WORD:
	case VM_KEY:
	case VM_GLOBAL:
		return 8 * take(recipe, 34);
	case VM_FLAG:
	case VM_FIELD:
	case VM_REGISTER:
	case VM_SPECULATIONS:
	case VM_VARIABLE:
	case VM_AGGREGATION:
	case VM_SKIP:
		return take(recipe, DESCRIPTORS + 1);
	default:
		return take(recipe, 256);
	}
}

static void take_image(struct recipe *recipe, struct image *image)
{
	*image = (struct image){
		.header = { FBT_IMAGE_MAGIC, FBT_ABI_VERSION, 2, INSNS, DESCRIPTORS, DESCRIPTORS,
			    sizeof(image->constants), 0, 256, 256, 0, 1, 0, 0 },
		.clauses = { { 0, INSNS / 2 }, { INSNS / 2, INSNS / 2 } },
	};
	image->header.locals_size = 8 * take(recipe, 4);
	/* With none, the frame ends where the CPU's memory does. */
	image->header.scratch_size = 64 * take(recipe, 3);
	image->header.string_size = 1 + take(recipe, 64);
	for (int i = 0; i < DESCRIPTORS; i++)
		take_descriptors(recipe, image, i);
	for (int i = 0; i < CONSTANTS; i++)
		image->constants[i] = take_constant(recipe);
	for (int i = 0; i < INSNS; i++) {
		struct fbt_insn *insn = &image->insns[i];
		uint32_t *operands[] = { &insn->a, &insn->b, &insn->c, &insn->d, &insn->e };

		insn->op = (i + 1) % (INSNS / 2) ? take_opcode(recipe) : FBT_OP_END;
		for (int j = 0; j < VM_OPERANDS; j++)
			*operands[j] = take_operand(recipe, vm_opcodes[insn->op].operands[j]);
	}
}

static void check_table(const struct vm_table *table)
{
	size_t size;
	const char *at = vm_table_entries(table, &size), *end = at + size;

	while (at < end)
		at += MAX(((const struct fbt_entry *)at)->size, 1);
	g_assert(at == end);
}

static void try_image(const void *image, size_t size)
{
	struct vm_verdict verdict;
	struct test_host *host = host_new(image, size, 256, &verdict);
	struct vm_env *env;

	if (!host) {
		g_assert(verdict.rule);
		return;
	}
	vm_set_error_probe(host->vm, &host->probe);
	env = host_cpu_new(host, 2048);
	for (int round = 0; round < 6; round++) {
		for (int var = 0; var < FBT_VAR_COUNT; var++)
			env->vars[var] = round * var;
		env->unavailable = round == 2 ? UINT32_MAX : 0;
		env->stack_id = round;
		env->answer = round % (VM_UNPROVEN + 1);
		env->defers = round % 2;
		host_fire(host, env);
		check_table(env->table);
		if (round == 3)
			vm_table_reset(env->table);
	}
	host_cpu_free(env);
	host_free(host);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct recipe recipe = { data, data + size };
	struct image image;

	try_image(data, size);
	take_image(&recipe, &image);
	try_image(&image, sizeof(image));
	/* What is left of the input changes single bytes, to values that a recipe cannot give. */
	if (recipe.at == recipe.end)
		return 0;
	while (recipe.at < recipe.end) {
		uint32_t high = take(&recipe, 256),
			 offset = (high << 8 | take(&recipe, 256)) % sizeof(image);

		((uint8_t *)&image)[offset] = take(&recipe, 256);
	}
	if (image.header.globals_size <= MOST_MEMORY && image.header.frame_size <= MOST_MEMORY)
		try_image(&image, sizeof(image));
	return 0;
}
