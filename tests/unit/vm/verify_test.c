// SPDX-License-Identifier: GPL-2.0
/* Each of the verifier's rules refuses an image that breaks only it, and allows the nearest that
 * does not. */
#include "tests/unit/vm/host.h"

#include "provider/vm/opcodes.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#define FRAME (FBT_MAX_DATA_SIZE + 1024)
#define STRING 64
#define GLOBALS 32

enum {
	IN_FRAME,
	IN_GLOBALS,
	THREAD_WORD,
	KEYED_WORD,
	KEYED_PAIR
};
enum {
	COUNTER,
	KEYED_COUNTER,
	SUM,
	LINEAR,
	LOGARITHMIC
};

struct image {
	struct fbt_image header;
	struct fbt_clause clauses[2];
	struct fbt_insn insns[4];
	struct fbt_variable variables[5];
	struct fbt_aggregation aggregations[5];
	uint64_t constants[1];
};

static const struct image valid = {
	.header = { FBT_IMAGE_MAGIC, FBT_ABI_VERSION, 2, 4, 5, 5, 8, 8, FRAME, GLOBALS, 64, STRING, 0, 0 },
	.clauses = { { 0, 3 }, { 3, 1 } },
	.insns = { { .op = FBT_OP_MOVE }, { .op = FBT_OP_MOVE }, { .op = FBT_OP_END }, { .op = FBT_OP_END } },
	.variables = {
		[IN_FRAME] = { FBT_STORAGE_FRAME, FRAME - 16, 0, 16 },
		[IN_GLOBALS] = { FBT_STORAGE_GLOBAL, GLOBALS - 16, 0, 16 },
		[THREAD_WORD] = { FBT_STORAGE_DYNAMIC, 0, 8, 8 },
		[KEYED_WORD] = { FBT_STORAGE_DYNAMIC, 0, 16, 8 },
		[KEYED_PAIR] = { FBT_STORAGE_DYNAMIC, 0, 8, 16 },
	},
	.aggregations = {
		[COUNTER] = { .function = FBT_AGG_COUNT, .words = 1 },
		[KEYED_COUNTER] = { .function = FBT_AGG_COUNT, .key_size = 8, .words = 1 },
		[SUM] = { .function = FBT_AGG_SUM, .words = 3 },
		[LINEAR] = { .function = FBT_AGG_LQUANTIZE, .key_size = 16, .words = 12, .step = 1 },
		[LOGARITHMIC] = { .function = FBT_AGG_LLQUANTIZE, .words = 57, .step = 10, .factor = 10, .high = 2 },
	},
};

/* NULL if the image is accepted, and then it is run as well. */
static const char *verdict_on(const void *image, size_t size)
{
	struct vm_verdict verdict;
	struct test_host *host = host_new(image, size, 1024, &verdict);
	struct vm_env *env;

	if (!host)
		return verdict.rule;
	env = host_cpu_new(host, 1024);
	host_fire(host, env);
	host_cpu_free(env);
	host_free(host);
	return NULL;
}

static void expect_verdict(const struct image *image, const char *rule, const char *what,
			   size_t row)
{
	const char *given = verdict_on(image, sizeof(*image));

	if (g_strcmp0(given, rule))
		fail_msg("%s %zu: \"%s\", not \"%s\"", what, row, given ?: "accepted",
			 rule ?: "accepted");
}

#define AT(field) offsetof(struct image, field)

static const struct {
	size_t offset;
	uint32_t value;
	const char *rule;
} bad_fields[] = {
	{ AT(header.magic), 0, "it is not a program image" },
	{ AT(header.version), FBT_ABI_VERSION + 1, "the image is of another version" },
	{ AT(header.clause_count), FBT_MAX_CLAUSES + 1, "the program is too large" },
	{ AT(header.insn_count), FBT_MAX_INSNS + 1, "the program is too large" },
	{ AT(header.variable_count), FBT_MAX_VARIABLES + 1, "the program is too large" },
	{ AT(header.aggregation_count), FBT_MAX_AGGREGATIONS + 1, "the program is too large" },
	{ AT(header.insn_count), 5, "the image's size is not that of its parts" },
	{ AT(header.constants_size), 0, "the image's size is not that of its parts" },
	{ AT(header.frame_size), FBT_MAX_FRAME_SIZE + 8, "the program asks for too much memory" },
	{ AT(header.globals_size), FBT_MAX_GLOBALS_SIZE + 8,
	  "the program asks for too much memory" },
	{ AT(header.scratch_size), FBT_MAX_SCRATCH_SIZE + 8,
	  "the program asks for too much memory" },
	{ AT(header.frame_size), FRAME + 4, "an area is not made of whole words" },
	{ AT(header.locals_size), 4, "an area is not made of whole words" },
	{ AT(header.globals_size), GLOBALS + 4, "an area is not made of whole words" },
	{ AT(header.scratch_size), 4, "an area is not made of whole words" },
	{ AT(header.locals_size), FRAME, "the constants and locals do not fit the frame" },
	{ AT(header.locals_size), UINT32_MAX - 7, "the constants and locals do not fit the frame" },
	{ AT(header.string_size), 0, "the string size is out of range" },
	{ AT(header.string_size), FBT_MAX_STRING_SIZE + 1, "the string size is out of range" },
	{ AT(header.user_stack_size), 4, "the size of user stacks is out of range" },
	{ AT(header.user_stack_size), FBT_MAX_USER_STACK_SIZE + 8,
	  "the size of user stacks is out of range" },
	{ AT(header.flags), 8, "the image has an unknown flag" },
	{ AT(clauses[0].first), 1, "the clauses do not divide up the instructions" },
	{ AT(clauses[1].first), 2, "the clauses do not divide up the instructions" },
	{ AT(clauses[1].count), 2, "the clauses do not divide up the instructions" },
	{ AT(clauses[1].count), UINT32_MAX, "the clauses do not divide up the instructions" },
	{ AT(clauses[0].count), 0, "a clause does not finish with END" },
	{ AT(clauses[0].count), 2, "a clause does not finish with END" },
	{ AT(variables[IN_FRAME].size), 0, "a variable is not made of whole words" },
	{ AT(variables[IN_FRAME].size), 12, "a variable is not made of whole words" },
	{ AT(variables[IN_FRAME].offset), 4, "a variable is not made of whole words" },
	{ AT(variables[KEYED_WORD].key_size), 4, "a variable is not made of whole words" },
	{ AT(variables[IN_FRAME].size), 24, "a variable lies outside the frame" },
	{ AT(variables[IN_FRAME].offset), UINT32_MAX - 7, "a variable lies outside the frame" },
	{ AT(variables[IN_FRAME].key_size), 8, "a variable lies outside the frame" },
	{ AT(variables[IN_GLOBALS].size), 24, "a variable lies outside the globals" },
	{ AT(variables[IN_GLOBALS].key_size), 8, "a variable lies outside the globals" },
	{ AT(variables[KEYED_WORD].offset), 8, "a dynamic variable is too large" },
	{ AT(variables[KEYED_WORD].size), FBT_MAX_VALUE_SIZE + 8,
	  "a dynamic variable is too large" },
	{ AT(variables[KEYED_WORD].key_size), FBT_MAX_KEY_SIZE + 8,
	  "a dynamic variable is too large" },
	{ AT(variables[KEYED_WORD].storage), 3, "a variable has an unknown kind of storage" },
	{ AT(aggregations[SUM].key_size), 4, "an aggregation's key has a bad size" },
	{ AT(aggregations[SUM].key_size), FBT_MAX_KEY_SIZE + 8,
	  "an aggregation's key has a bad size" },
	{ AT(aggregations[SUM].function), FBT_AGG_LIMIT, "an aggregation has bad parameters" },
	{ AT(aggregations[SUM].function), FBT_AGG_STDDEV, "an aggregation has bad parameters" },
	{ AT(aggregations[SUM].words), 0, "an aggregation has bad parameters" },
	{ AT(aggregations[LINEAR].step), 0, "an aggregation has bad parameters" },
	{ AT(aggregations[LINEAR].words), 2, "an aggregation has bad parameters" },
	{ AT(aggregations[LINEAR].words), FBT_MAX_BUCKETS + 1,
	  "an aggregation has bad parameters" },
	{ AT(aggregations[LOGARITHMIC].words), 28, "an aggregation has bad parameters" },
	{ AT(aggregations[LOGARITHMIC].factor), 1, "an aggregation has bad parameters" },
	{ AT(aggregations[LOGARITHMIC].step), 0, "an aggregation has bad parameters" },
	{ AT(aggregations[LOGARITHMIC].step), 30, "an aggregation has bad parameters" },
	{ AT(aggregations[LOGARITHMIC].low), 3, "an aggregation has bad parameters" },
	{ AT(aggregations[LOGARITHMIC].high), UINT32_MAX, "an aggregation has bad parameters" },
};

static void descriptors_are_checked(void **state G_GNUC_UNUSED)
{
	expect_verdict(&valid, NULL, "the valid image", 0);
	for (size_t i = 0; i < G_N_ELEMENTS(bad_fields); i++) {
		struct image image = valid;

		memcpy((char *)&image + bad_fields[i].offset, &bad_fields[i].value,
		       sizeof(uint32_t));
		expect_verdict(&image, bad_fields[i].rule, "field", i);
	}
}

static void the_whole_is_checked(void **state G_GNUC_UNUSED)
{
	uint64_t shifted[sizeof(valid) / 8 + 1];
	struct vm_verdict verdict;
	struct image image = valid;

	for (size_t size = 0; size < sizeof(valid); size++)
		assert_non_null(verdict_on(&valid, size));
	assert_int_equal(vm_size(memcpy((char *)shifted + 4, &valid, sizeof(valid)), sizeof(valid),
				 0, &verdict),
			 0);
	assert_string_equal(verdict.rule, "the image is not aligned");
	assert_int_equal(vm_size(&valid, sizeof(valid), FBT_MAX_BUFFER_SIZE + 1, &verdict), 0);
	assert_string_equal(verdict.rule, "the program asks for too much memory");

	image.insns[0].op = image.insns[1].op = FBT_OP_END;
	image.clauses[0].count = image.clauses[1].first = 1;
	expect_verdict(&image, "the clauses do not divide up the instructions",
		       "instructions left over", 0);
}

#define INSN(name, ...)                       \
	{                                     \
		FBT_OP_##name, 0, __VA_ARGS__ \
	}

static const struct {
	struct fbt_insn good, bad;
	const char *rule;
} insn_pairs[] = {
	{ INSN(INET_NTOA6, .a = 0), INSN(LIMIT, .a = 0), "there is no such instruction" },
	{ INSN(MOVE, .a = 8), INSN(MOVE, .a = 4), "an operand is not aligned" },
	{ INSN(AGGREGATE, .a = LINEAR, .b = 8), INSN(AGGREGATE, .a = LINEAR, .b = 4),
	  "an operand is not aligned" },
	{ INSN(MOVE, .b = FRAME - 8), INSN(MOVE, .b = FRAME), "an operand lies outside the frame" },
	{ INSN(STRLEN, .b = FRAME - STRING), INSN(STRLEN, .b = FRAME - STRING + 1),
	  "an operand lies outside the frame" },
	{ INSN(COPY, .a = 1, .e = FRAME - 1), INSN(COPY, .a = 1, .e = FRAME),
	  "an operand lies outside the frame" },
	{ INSN(COPY, .b = 8, .e = 8), INSN(COPY, .b = 8, .e = UINT32_MAX - 7),
	  "an operand lies outside the frame" },
	{ INSN(EXECNAME, .a = FRAME - 16), INSN(EXECNAME, .a = FRAME - 15),
	  "an operand lies outside the frame" },
	{ INSN(AGGREGATE, .a = LINEAR, .b = FRAME - 16),
	  INSN(AGGREGATE, .a = LINEAR, .b = FRAME - 8), "an operand lies outside the frame" },
	{ INSN(GET, .b = KEYED_WORD, .c = FRAME - 16, .e = 8),
	  INSN(GET, .b = KEYED_WORD, .c = FRAME - 8, .e = 8), "an operand lies outside the frame" },
	{ INSN(MOVE, .c = 0), INSN(MOVE, .c = 8), "an unused operand is not zero" },
	{ INSN(TRANSFER, .e = 1), INSN(TRANSFER, .e = 2), "a flag is neither 0 nor 1" },
	{ INSN(SIGN_EXTEND, .c = 63), INSN(SIGN_EXTEND, .c = 64), "a shift is too long" },
	{ INSN(STR_PAD, .e = 1), INSN(STR_PAD, .e = 0), "a size is zero" },
	{ INSN(LOAD, .e = 8), INSN(LOAD, .e = 9), "a width is not from 1 to 8" },
	{ INSN(LOAD, .e = 1), INSN(LOAD, .e = 0), "a width is not from 1 to 8" },
	{ INSN(JUMP, .b = 1), INSN(JUMP, .b = 2), "a branch leaves its clause" },
	{ INSN(JUMP_ZERO, .b = 0), INSN(JUMP_ZERO, .b = UINT32_MAX), "a branch leaves its clause" },
	{ INSN(COUNT_STACK, .a = KEYED_COUNTER, .b = 1),
	  INSN(COUNT_STACK, .a = KEYED_COUNTER, .b = 2), "a branch leaves its clause" },
	{ INSN(ASK, .b = FBT_MAX_QUESTIONS - 1), INSN(ASK, .b = FBT_MAX_QUESTIONS),
	  "there is no such question" },
	{ INSN(USER_REG, .b = 20), INSN(USER_REG, .b = 21), "there is no such register" },
	{ INSN(VAR, .b = FBT_VAR_COUNT - 1), INSN(VAR, .b = FBT_VAR_COUNT),
	  "there is no such built-in variable" },
	{ INSN(PROBE_NAME, .b = 3), INSN(PROBE_NAME, .b = 4), "a probe's name has no such field" },
	{ INSN(GLOBAL_SET, .b = GLOBALS - 8), INSN(GLOBAL_SET, .b = GLOBALS),
	  "there is no such global" },
	{ INSN(GLOBAL_ADD, .b = 8), INSN(GLOBAL_ADD, .b = 4), "there is no such global" },
	{ INSN(SPECULATION, .c = GLOBALS / 8), INSN(SPECULATION, .c = GLOBALS / 8 + 1),
	  "the speculations lie outside the globals" },
	{ INSN(SPECULATE, .b = GLOBALS - 8, .c = 1), INSN(SPECULATE, .b = GLOBALS - 8, .c = 2),
	  "the speculations lie outside the globals" },
	{ INSN(SET, .b = 4, .e = 8), INSN(SET, .b = 5, .e = 8), "there is no such variable" },
	{ INSN(AGGREGATE, .a = 4), INSN(AGGREGATE, .a = 5), "there is no such aggregation" },
	{ INSN(COUNT, .a = COUNTER), INSN(COUNT, .a = SUM),
	  "the aggregation does not suit the instruction" },
	{ INSN(COUNT, .a = COUNTER), INSN(COUNT, .a = KEYED_COUNTER),
	  "the aggregation does not suit the instruction" },
	{ INSN(COUNT_STACK, .a = KEYED_COUNTER), INSN(COUNT_STACK, .a = COUNTER),
	  "the aggregation does not suit the instruction" },
	{ INSN(COUNT_STACK_ARGS, .a = KEYED_COUNTER), INSN(COUNT_STACK_ARGS, .a = COUNTER),
	  "the aggregation does not suit the instruction" },
	{ INSN(THREAD_GET, .b = THREAD_WORD), INSN(THREAD_GET, .b = KEYED_WORD),
	  "the variable is not a thread's word" },
	{ INSN(THREAD_SET, .b = THREAD_WORD), INSN(THREAD_SET, .b = KEYED_PAIR),
	  "the variable is not a thread's word" },
	{ INSN(INCREASE, .b = KEYED_WORD, .e = 8), INSN(INCREASE, .b = IN_GLOBALS, .e = 8),
	  "the variable is not a dynamic word" },
	{ INSN(SET, .b = IN_FRAME, .e = 16), INSN(SET, .b = IN_FRAME, .e = 17),
	  "an access is larger than its variable" },
	{ INSN(EMIT, .e = 8), INSN(EMIT, .e = 12), "a record has a bad size or place" },
	{ INSN(EMIT, .a = 8, .e = 8), INSN(EMIT, .a = 4, .e = 8),
	  "a record has a bad size or place" },
	{ INSN(EMIT, .e = FBT_MAX_DATA_SIZE), INSN(EMIT, .e = FBT_MAX_DATA_SIZE + 8),
	  "a record has a bad size or place" },
};

static void instructions_are_checked(void **state G_GNUC_UNUSED)
{
	for (size_t i = 0; i < G_N_ELEMENTS(insn_pairs); i++) {
		struct image image = valid;

		image.insns[0] = insn_pairs[i].good;
		expect_verdict(&image, NULL, "good instruction", i);
		image.insns[0] = insn_pairs[i].bad;
		expect_verdict(&image, insn_pairs[i].rule, "bad instruction", i);
	}
}

/* Each class has its opcodes from its start with no gap, and what follows them is refused. */
static void classes_end_at_their_last_opcode(void **state G_GNUC_UNUSED)
{
	static const enum fbt_op last[] = {
		FBT_OP_END,	  FBT_OP_AGGREGATE, FBT_OP_VAR,	     FBT_OP_THREAD_SET,
		FBT_OP_PREDICATE, FBT_OP_FAULT,	    FBT_OP_SAR,	     FBT_OP_ULE,
		FBT_OP_UMOD,	  FBT_OP_SPECULATE, FBT_OP_INCREASE, FBT_OP_READ_PATH,
		FBT_OP_SIGNAL,	  FBT_OP_JSON,
	};

	assert_int_equal(G_N_ELEMENTS(last) * FBT_CLASS_SIZE, FBT_OP_LIMIT);
	for (unsigned int op = 0; op < FBT_OP_LIMIT; op++) {
		struct image image = valid;

		assert_int_equal(fbt_op_class(last[op / FBT_CLASS_SIZE]), fbt_op_class(op));
		assert_int_equal(vm_is_opcode(op), op <= last[op / FBT_CLASS_SIZE]);
		image.insns[0] = (struct fbt_insn){ .op = op };
		if (!vm_is_opcode(op))
			expect_verdict(&image, "there is no such instruction", "unused opcode", op);
	}
}

/* Whatever the table of instructions says: no operand but a plain number may be huge. */
static void no_operand_goes_unchecked(void **state G_GNUC_UNUSED)
{
	for (unsigned int op = 0; op < FBT_OP_LIMIT; op++) {
		if (!vm_is_opcode(op))
			continue;
		for (unsigned int i = 0; i < VM_OPERANDS; i++) {
			struct image image = valid;
			struct fbt_insn *insn = &image.insns[0];
			uint32_t *operands[] = { &insn->a, &insn->b, &insn->c, &insn->d, &insn->e };
			const uint8_t *kinds = vm_opcodes[op].operands;

			*insn = (struct fbt_insn){
				.op = op,
				.a = op == FBT_OP_COUNT_STACK || op == FBT_OP_COUNT_STACK_ARGS ?
					     KEYED_COUNTER :
					     0
			};
			insn->b = kinds[1] == VM_VARIABLE ? THREAD_WORD : 0;
			insn->e = kinds[4] == VM_SIZE || kinds[4] == VM_WIDTH ? 8 : 0;
			expect_verdict(&image, NULL, vm_opcodes[op].name, i);
			*operands[i] = UINT32_MAX - 7;
			assert_int_equal(!verdict_on(&image, sizeof(image)), kinds[i] == VM_NUMBER);
		}
	}
}

static void the_verdict_names_the_instruction(void **state G_GNUC_UNUSED)
{
	struct image image = valid;
	struct vm_verdict verdict;

	image.insns[1].a = FRAME;
	assert_null(host_new(&image, sizeof(image), 0, &verdict));
	assert_int_equal(verdict.insn, 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(descriptors_are_checked),
		cmocka_unit_test(the_whole_is_checked),
		cmocka_unit_test(instructions_are_checked),
		cmocka_unit_test(classes_end_at_their_last_opcode),
		cmocka_unit_test(no_operand_goes_unchecked),
		cmocka_unit_test(the_verdict_names_the_instruction),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
