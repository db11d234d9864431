// SPDX-License-Identifier: GPL-2.0
/*
 * Plans, against the machine itself: on random predicates and pointer chains, a plan must hold back
 * only firings that the machine ignores, and must fetch all that the machine reads.
 */
#include "consumer/compiler/program.h"
#include "provider/backends/bpf/plan.h"
#include "provider/vm/arithmetic.h"
#include "provider/vm/env.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define SCRIPTS 300
#define FIRINGS 30
#define DYNVAR_SIZE 4096

/* A made-up firing, in whose memory each byte follows from its address. */
struct vm_env {
	uint64_t args[3];
	char execname[FBT_EXECNAME_SIZE];
	struct fbu_range fetched[PLAN_MAX_STEPS];
	size_t fetched_count;
	size_t reads;
	bool acted; /* the scripts read cpu in each assignment that outlasts the firing */
};

static uint64_t memory_at(uint64_t addr, size_t size)
{
	uint64_t word = 0;

	for (size_t i = 0; i < MIN(size, sizeof(word)); i++)
		word |= (addr + i) * 0x9e3779b97f4a7c15 >> 63 << 8 * i;
	return word;
}

enum fbt_fault vm_env_var(struct vm_env *env, enum fbt_var var, __u64 *value)
{
	*value = var < G_N_ELEMENTS(env->args) ? env->args[var] : 1;
	env->acted |= var == FBT_VAR_CPU;
	return FBT_FAULT_NONE;
}

void vm_env_execname(struct vm_env *env, char *name)
{
	memcpy(name, env->execname, FBT_EXECNAME_SIZE);
}

enum fbt_fault vm_env_read(struct vm_env *env, __u64 addr, void *buf, __u32 size,
			   bool user G_GNUC_UNUSED)
{
	size_t i = 0;

	while (i < env->fetched_count &&
	       (env->fetched[i].start != addr || env->fetched[i].size < size))
		i++;
	assert_true(i < env->fetched_count);
	for (i = 0; i < size; i++)
		((char *)buf)[i] = memory_at(addr + i, 1);
	env->reads++;
	return FBT_FAULT_NONE;
}

enum fbt_fault vm_env_read_string(struct vm_env *env, __u64 addr, char *buf, __u32 size, bool user)
{
	buf[size - 1] = '\0';
	return vm_env_read(env, addr, buf, size - 1, user);
}

/* The scripts here use none of the rest. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"
#define UNUSED(declaration)             \
	declaration                     \
	{                               \
		fail_msg(#declaration); \
		abort();                \
	}
UNUSED(enum fbt_fault vm_env_progenyof(struct vm_env *env, __u64 pid, __u64 *result))
UNUSED(__u32 vm_env_stack_id(struct vm_env *env))
UNUSED(__u32 vm_env_stack_args_id(struct vm_env *env, __u32 frames))
UNUSED(bool vm_env_stack_value(struct vm_env *env, __u32 frames, __u32 flags, __u64 *handle))
UNUSED(enum vm_answer vm_env_ask(struct vm_env *env, __u32 question, __u64 *value))
UNUSED(bool vm_env_defers(struct vm_env *env))
UNUSED(enum fbt_fault vm_env_user_reg(struct vm_env *env, __u32 word, __u64 *value))
UNUSED(void vm_env_emit(struct vm_env *env, __u32 epid, const void *data, __u32 size, __u32 mask))
UNUSED(void vm_env_error(struct vm_env *env, __u32 epid, const struct fbt_error *error))
UNUSED(void vm_env_drop(struct vm_env *env, enum fbt_drop cause))
UNUSED(void vm_env_exit(struct vm_env *env, int status, bool at_end))
UNUSED(void vm_env_signal(struct vm_env *env, int signal))
#pragma GCC diagnostic pop

/* A script whose clauses are all on BEGIN. */
struct subject {
	struct catalog *catalog;
	struct program *program;
	struct plan plan;
	struct fbu_error err;
	int result;
};

static void subject_open(struct subject *subject, const char *text)
{
	g_autoptr(GArray) clauses = g_array_new(false, false, sizeof(uint32_t));
	g_autoptr(GArray) none = g_array_new(false, false, sizeof(uint32_t));
	const struct script_source source = { "test", text, strlen(text), SOURCE_NAME };
	const struct compile_request request = { .sources = &source,
						 .source_count = 1,
						 .catalog = catalog_new(NULL),
						 .options = &(struct compile_options){ 0 } };
	struct compile_error error;
	struct bytecode code;

	subject->catalog = request.catalog;
	subject->program = program_compile(&request, &error);
	if (!subject->program) {
		fail_msg("%s: %s", text, error.message);
		abort();
	}
	for (size_t i = 0; i < subject->program->enabling_count; i++)
		g_array_append_val(clauses, subject->program->enablings[i].clause);
	bytecode_init(&code, subject->program->image);
	subject->result = plan_make(&code, clauses, none, &subject->plan, &subject->err);
}

static void subject_close(struct subject *subject)
{
	program_free(subject->program);
	catalog_free(subject->catalog);
}

/* As the BPF program does. Returns whether the firing is kept. */
static bool run_plan(const struct plan *plan, struct vm_env *env)
{
	__u64 values[PLAN_MAX_STEPS] = { 0 };

	for (uint32_t i = 0; i < plan->step_count; i++) {
		const struct plan_step *step = &plan->steps[i];
		uint64_t left = values[step->left], right = values[step->right];
		struct fbu_range range = { left + step->words[0], MIN(right, step->words[1]) };
		int order = memcmp(env->execname, step->words, FBT_EXECNAME_SIZE);

		if (step->op == PLAN_CONSTANT) {
			values[i] = step->words[0];
		} else if (step->op == PLAN_VAR) {
			vm_env_var(env, step->words[0], &values[i]);
		} else if (step->op == PLAN_COMPUTE) {
			values[i] = vm_arithmetic(step->words[0], left, right);
		} else if (step->op == PLAN_ONLY_IF) {
			values[i] = left ? right : 0;
		} else if (step->op == PLAN_COMPARE_NAME) {
			values[i] = (order > 0) - (order < 0);
		} else {
			env->fetched[env->fetched_count++] = range;
			values[i] = memory_at(range.start, range.size);
		}
	}
	return values[plan->guard];
}

static void *allocate(size_t size)
{
	return g_aligned_alloc0(1, size, 64);
}

static bool run_machine(const struct program *program, struct vm_env *env)
{
	struct fbt_enabling enablings[] = { { 1, 0 }, { 2, 1 } };
	const struct vm_probe probe = { FBT_PROBE_BEGIN, program->clause_count, enablings, { 0 } };
	struct vm_verdict verdict;
	void *memory =
		allocate(vm_size(program->image, program->image_size, DYNVAR_SIZE, &verdict));
	struct vm *vm = vm_load(memory, program->image, program->image_size, DYNVAR_SIZE, &verdict);
	void *cpu = allocate(vm_cpu_size(vm));

	env->acted = false;
	vm_fire(vm_cpu_init(cpu, vm), &probe, env);
	g_aligned_free(cpu);
	g_aligned_free(memory);
	return env->acted;
}

#define PICK(rand, choices) ((choices)[g_rand_int_range(rand, 0, G_N_ELEMENTS(choices))])

static const char *const names[] = { "", "sh", "shell", "long-name", "long-name-of-15" };

/* With @opaque, it may use what only the machine can work out. */
static char *random_condition(GRand *rand, int depth, bool opaque)
{
	static const char *const leaves[] = {
		"arg0",
		"arg1 == 2",
		"(char)arg2 < 0",
		"(arg0 + arg1) & 1",
		"*(char *)(arg0 + 4096)",
		"((short *)*(long *)(arg1 + 64))[arg0] > 1",
		"execname == \"sh\"",
		"execname != \"long-name-of-15\"",
		"\"long-name-of-15-and-more\" > execname",
	};
	static const char *const opaques[] = { "total", "self->seen == 0", "arg0 % 2",
					       "total = cpu" };
	static const char *const forms[] = { "&&", "||", "^^", "&& !", "? arg0 :", "==" };
	g_autofree char *left = NULL, *right = NULL;

	if (!depth || !g_rand_int_range(rand, 0, 4))
		return g_strdup(opaque && !g_rand_int_range(rand, 0, 3) ? PICK(rand, opaques) :
									  PICK(rand, leaves));
	left = random_condition(rand, depth - 1, opaque);
	right = random_condition(rand, depth - 1, opaque);
	return g_strdup_printf("(%s) %s (%s)", left, PICK(rand, forms), right);
}

static void test_plans_agree_with_the_machine(void **state G_GNUC_UNUSED)
{
	static const uint64_t values[] = { 0, 0, 1, 2, 3, 200 };
	g_autoptr(GRand) rand = g_rand_new_with_seed(1);
	size_t held_back = 0, ignored = 0, reads = 0;

	for (int i = 0; i < SCRIPTS; i++) {
		g_autofree char *first = random_condition(rand, 2, i % 2);
		g_autofree char *second = random_condition(rand, 1, i % 2);
		g_autofree char *text = g_strdup_printf(
			"int total; self int seen; BEGIN / %s / { this->p = *(long *)arg2; total += cpu; }"
			"BEGIN / %s / { total = cpu + (this->p ? strlen(copyinstr(this->p)) : 0); }",
			first, second);
		struct subject subject;

		subject_open(&subject, text);
		assert_int_equal(subject.result, 0);
		for (int j = 0; j < FIRINGS; j++) {
			struct vm_env env = { .args = { PICK(rand, values), PICK(rand, values),
							PICK(rand, values) } };
			bool kept, matched;

			g_strlcpy(env.execname, PICK(rand, names), sizeof(env.execname));
			kept = run_plan(&subject.plan, &env);
			matched = run_machine(subject.program, &env);
			if (matched && !kept)
				fail_msg("a firing of %s was held back", text);
			ignored += i % 2 == 0 && !matched;
			held_back += i % 2 == 0 && !kept;
			reads += env.reads;
		}
		subject_close(&subject);
	}
	assert_true(reads > SCRIPTS && ignored > SCRIPTS);
	assert_int_equal(held_back, ignored);
}

/* The machine's reads are checked against what was fetched as it makes them. */
static void test_chosen_addresses_are_fetched(void **state G_GNUC_UNUSED)
{
	g_autoptr(GRand) rand = g_rand_new_with_seed(2);
	size_t reads = 0;

	for (int i = 0; i < SCRIPTS; i++) {
		g_autofree char *outer = random_condition(rand, 2, false);
		g_autofree char *inner = random_condition(rand, 1, false);
		g_autofree char *opaque = random_condition(rand, 1, true);
		g_autofree char *text = g_strdup_printf(
			"int total; self int seen; inline long pick[int c, long a] = c ? a + 512 : 8192;"
			"BEGIN / %s / { this->set = 1; total = *(char *)((%s) ? pick[%s, arg1] : arg2); }"
			"BEGIN { this->p = !this->set ? arg0 + 999 : 0; total = this->p ? *(char *)this->p : 1; }",
			opaque, outer, inner);
		struct subject subject;

		subject_open(&subject, text);
		if (subject.result)
			fail_msg("%s: %s", text, subject.err.message);
		for (int j = 0; j < FIRINGS; j++) {
			struct vm_env env = { .args = { j % 2, j % 3, j % 5 * 50 } };

			g_strlcpy(env.execname, PICK(rand, names), sizeof(env.execname));
			run_plan(&subject.plan, &env);
			run_machine(subject.program, &env);
			reads += env.reads;
		}
		subject_close(&subject);
	}
	assert_true(reads > (size_t)SCRIPTS * FIRINGS);
}

static void test_only_stacks_need_snapshots(void **state G_GNUC_UNUSED)
{
	static const struct {
		const char *text;
		bool snapshot;
	} cases[] = {
		{ "BEGIN { trace(arg0); @ = count(); @a[caller] = sum(1); }", false },
		{ "BEGIN { stack(); }", true },
		{ "BEGIN { if (arg0) { stack(); } trace(1); }", true },
		{ "BEGIN { @[stack()] = count(); }", true },
		{ "BEGIN { @[pid, stack(2)] = sum(1); }", true },
		{ "BEGIN { @ = sum(framearg(\"f\", 0)); }", true },
		{ "BEGIN /stackdepth > 1/ { n++; }", true },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct subject subject;

		subject_open(&subject, cases[i].text);
		assert_int_equal(subject.result, 0);
		if (subject.plan.snapshot != cases[i].snapshot)
			fail_msg("%s", cases[i].text);
		subject_close(&subject);
	}
}

static void expect_refusal(const char *text, const char *phrase)
{
	struct subject subject;

	subject_open(&subject, text);
	if (subject.result != -EOPNOTSUPP || !strstr(subject.err.message, phrase))
		fail_msg("%s was not refused with '%s'", text, phrase);
	subject_close(&subject);
}

static void test_what_a_probe_cannot_fetch_is_refused(void **state G_GNUC_UNUSED)
{
	g_autoptr(GString) many = g_string_new("BEGIN {");

	expect_refusal("self long p; BEGIN { trace(copyinstr(self->p)); }", "thread-local");
	expect_refusal("long p; BEGIN { trace(*(int *)p); }", "global");
	expect_refusal("int n; BEGIN { trace(*(int *)(n ? arg1 : arg2)); }", "choice");
	expect_refusal("BEGIN { trace(copyinstr(*(long *)copyin(arg0, 8))); }", "copied data");
	expect_refusal("BEGIN { this->p = copyin(arg0, 20000); }", "16384 bytes");
	for (int i = 0; i < PLAN_MAX_STEPS; i++)
		g_string_append_printf(many, "trace(((long *)arg0)[%d]);", i);
	expect_refusal(g_string_append_c(many, '}')->str, "steps");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_plans_agree_with_the_machine),
		cmocka_unit_test(test_chosen_addresses_are_fetched),
		cmocka_unit_test(test_only_stacks_need_snapshots),
		cmocka_unit_test(test_what_a_probe_cannot_fetch_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
