// SPDX-License-Identifier: GPL-2.0
/* What one script's output cannot show about the machine: its space, its races and its bounds. */
#include "tests/unit/vm/host.h"

#include "consumer/aggregate/buckets.h"
#include "provider/vm/aggregate.h"

#include <arpa/inet.h>
#include <libgen.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#define THREADS 4
#define ROUNDS 20000

struct run {
	struct catalog *catalog;
	struct program *program;
	struct test_host *host;
	struct vm_env *env;
};

/* Every clause of the script runs at each firing. */
static struct run run_start(const char *script, size_t dynvar_size, size_t table_size)
{
	struct run run = { .catalog = catalog_new(NULL) };
	struct compile_error error;
	struct vm_verdict verdict;

	run.program = host_compile(run.catalog, script, strlen(script), &error);
	if (!run.program)
		g_error("%s\n%s", error.message, error.excerpt);
	run.host = host_new(run.program->image, run.program->image_size, dynvar_size, &verdict);
	if (!run.host)
		g_error("%s", verdict.rule);
	run.env = host_cpu_new(run.host, vm_table_size(run.host->vm, table_size));
	run.env->program = run.program;
	return run;
}

static void run_end(struct run *run)
{
	host_cpu_free(run->env);
	host_free(run->host);
	program_free(run->program);
	catalog_free(run->catalog);
}

static bool fire(struct run *run, uint64_t arg0, uint64_t arg1)
{
	run->env->vars[FBT_VAR_ARG0] = arg0;
	run->env->vars[FBT_VAR_ARG0 + 1] = arg1;
	return host_fire(run->host, run->env);
}

/* The value of that action in the last record. */
static const void *traced(const struct run *run, uint32_t action)
{
	const GByteArray *data = run->env->data;

	return data->data + program_layout(run->program, run->env->epid, data->data, data->len)
				    ->actions[action]
				    .values->offset;
}

static uint64_t traced_word(const struct run *run, uint32_t action)
{
	return *(const uint64_t *)traced(run, action);
}

static void storing_zero_frees(void **state G_GNUC_UNUSED)
{
	static const char *const scripts[] = {
		"BEGIN { a[arg0] = arg1; }",
		"BEGIN { self->a[arg0] = arg1; }",
		"BEGIN { a[arg0] += arg1 ? 1 : -1; }",
		"char a[int]; BEGIN { a[arg0] += arg1 ? 1 : 255; }",
		"BEGIN { a[arg0] = arg1 ? \"text\" : NULL; }",
		"struct s { int x, y; } a[int]; BEGIN { a[arg0].x = arg1; a[arg0].y = arg1; }",
		"struct s { int x, y; } a[int]; BEGIN { if (arg1) a[arg0].y = 1; else a[arg0] = 0; }",
		"BEGIN { self->a = arg1; }",
	};

	for (size_t i = 0; i < G_N_ELEMENTS(scripts); i++) {
		struct run run = run_start(scripts[i], 4096, 256);

		for (int key = 0; key < 1000; key++) {
			run.env->vars[FBT_VAR_THREAD_KEY] = key;
			fire(&run, key, 1);
			fire(&run, key, 0);
		}
		assert_int_equal(run.env->drops[FBT_DROP_DYNVAR], 0);
		for (int key = 0; key < 1000; key++) {
			run.env->vars[FBT_VAR_THREAD_KEY] = key;
			fire(&run, key, 1);
		}
		assert_in_range(run.env->drops[FBT_DROP_DYNVAR], 500, 2000);
		run_end(&run);
	}
}

static void each_assignment_is_kept_or_counted(void **state G_GNUC_UNUSED)
{
	struct run run =
		run_start("BEGIN /arg1/ { a[arg0] = arg1; } BEGIN { trace(a[arg0]); }", 4096, 256);
	uint64_t kept = 0;

	for (int key = 0; key < 1000; key++)
		fire(&run, key, key + 1);
	for (int key = 0; key < 1000; key++) {
		fire(&run, key, 0);
		assert_true(!traced_word(&run, 0) || traced_word(&run, 0) == key + 1U);
		kept += !!traced_word(&run, 0);
	}
	assert_int_equal(kept, 4096 / (sizeof(uint64_t) + sizeof(uint64_t)));
	assert_int_equal(kept + run.env->drops[FBT_DROP_DYNVAR], 1000);
	run_end(&run);
}

/* Of the last word of each entry, but the low word of a sum. */
static uint64_t table_total(const struct run *run)
{
	size_t size;
	const char *at = vm_table_entries(run->env->table, &size), *end = at + size;
	uint64_t total = 0;

	while (at < end) {
		const struct fbt_entry *entry = (const void *)at;
		const struct aggregation *owner = run->program->aggregations[entry->aggregation];

		at += entry->size;
		total += ((const uint64_t *)at)[owner->layout.function == FBT_AGG_SUM ? -2 : -1];
	}
	return total;
}

static void each_update_is_kept_or_counted(void **state G_GNUC_UNUSED)
{
	struct run run = run_start("BEGIN { @[arg0 % 300] = count(); @all = count(); }", 0, 4096);

	for (int round = 0; round < 3; round++) {
		run.env->drops[FBT_DROP_AGGREGATION] = 0;
		for (int i = 0; i < 1000; i++)
			fire(&run, i + 100 * round, 0);
		assert_in_range(run.env->drops[FBT_DROP_AGGREGATION], 1, 999);
		assert_int_equal(table_total(&run) + run.env->drops[FBT_DROP_AGGREGATION], 2000);
		vm_table_reset(run.env->table);
		assert_int_equal(table_total(&run), 0);
	}
	run_end(&run);
}

static void aggregations_without_keys_take_little_room(void **state G_GNUC_UNUSED)
{
	static const char *const functions[] = { "count()", "quantize(arg0)",
						 "lquantize(arg0, 0, 1000, 1)" };
	const size_t limit = 64 << 20;

	for (size_t i = 0; i < G_N_ELEMENTS(functions); i++) {
		for (int count = 1; count <= 243; count *= 3) {
			g_autoptr(GString) script = g_string_new(NULL);
			struct run run;
			size_t used;

			for (int n = 0; n < count; n++)
				g_string_append_printf(script, "BEGIN { @a%d = %s; }", n,
						       functions[i]);
			run = run_start(script->str, 0, limit);
			fire(&run, 1, 0);
			assert_int_equal(run.env->drops[FBT_DROP_AGGREGATION], 0);
			vm_table_entries(run.env->table, &used);
			assert_in_range(vm_table_size(run.host->vm, limit), used, 8 * used + 256);
			run_end(&run);
		}
	}
}

static void keys_spread_whichever_bits_differ(void **state G_GNUC_UNUSED)
{
	for (int shift = 0; shift <= 54; shift += 3) {
		struct run run =
			run_start("BEGIN { a[arg0] = 1; @[arg0] = count(); }", 1 << 15, 1 << 16);

		for (uint64_t key = 0; key < 1000; key++)
			fire(&run, key << shift, 0);
		assert_int_equal(run.env->drops[FBT_DROP_DYNVAR], 0);
		assert_int_equal(table_total(&run), 1000);
		run_end(&run);
	}
}

static void long_keys_spread_wherever_they_differ(void **state G_GNUC_UNUSED)
{
	for (int shared = 0; shared < 250; shared += 7) {
		g_autofree char *prefix = g_strnfill(shared, 'a');
		g_autofree char *script = g_strdup_printf(
			"BEGIN { @[strjoin(\"%s\", lltostr(arg0))] = count(); }", prefix);
		struct run run = run_start(script, 0, 1 << 19);
		size_t used;

		for (int key = 0; key < 2000; key++)
			fire(&run, key % 1000, 0);
		vm_table_entries(run.env->table, &used);
		assert_int_equal(used, 1000 * (sizeof(struct fbt_entry) + 256 + sizeof(uint64_t)));
		assert_int_equal(table_total(&run), 2000);
		run_end(&run);
	}
}

static void fire_named(struct run *run, unsigned int id)
{
	g_autofree char *function = g_strdup_printf("function%u", id % 40);

	run->host->probe.id = id;
	run->host->probe.names[1] = id % 3 ? "module" : NULL;
	run->host->probe.names[2] = function;
	fire(run, id % 5, 0);
}

/* An action after the count keeps the table from remembering it, so that script is the oracle. */
static void counts_by_name_are_as_interpreted(void **state G_GNUC_UNUSED)
{
	static const char *const scripts[] = {
		"BEGIN { @[probefunc] = count(); $ }",
		"BEGIN /arg0/ { @[probemod, probefunc] = count(); $ }",
		"BEGIN { @a[probefunc] = count(); $ } BEGIN { @b[probemod] = count(); $ }",
		"BEGIN { @[probefunc, arg0] = count(); $ }",
		"BEGIN { @[arg0, probefunc] = count(); $ }",
		"BEGIN { @[probefunc] = sum(2); $ }",
		"BEGIN { @a[this->f = probefunc] = count(); $ } BEGIN { @b[this->f] = count(); $ }",
	};

	for (size_t i = 0; i < 2 * G_N_ELEMENTS(scripts); i++) {
		g_auto(GStrv) parts = g_strsplit(scripts[i / 2], "$", 0);
		g_autofree char *script = g_strjoinv("", parts);
		g_autofree char *longer = g_strjoinv("n++;", parts);
		size_t limit = i % 2 ? 4096 : 1 << 20, size, expected_size;
		struct run run = run_start(script, 0, limit), oracle = run_start(longer, 0, limit);

		for (unsigned int round = 0; round < 3; round++) {
			const void *entries, *expected;

			for (unsigned int n = 0; n < 1000; n++) {
				fire_named(&run, (n / 3 * 7 + round) % 100);
				fire_named(&oracle, (n / 3 * 7 + round) % 100);
			}
			entries = vm_table_entries(run.env->table, &size);
			expected = vm_table_entries(oracle.env->table, &expected_size);
			assert_true(size && size == expected_size);
			assert_memory_equal(entries, expected, size);
			assert_int_equal(run.env->drops[FBT_DROP_AGGREGATION],
					 oracle.env->drops[FBT_DROP_AGGREGATION]);
			vm_table_reset(run.env->table);
			vm_table_reset(oracle.env->table);
		}
		run_end(&run);
		run_end(&oracle);
	}
}

static void a_remembered_count_spends_the_same_budget(void **state G_GNUC_UNUSED)
{
	g_autoptr(GString) script = g_string_new("#pragma D option strsize=16384\n");
	g_autofree char *function = g_strnfill(16000, 'a');
	struct run run;
	uint64_t first;

	for (int i = 0; i < 200; i++)
		g_string_append(script, "BEGIN { @[probefunc] = count(); }");
	run = run_start(script->str, 0, 1 << 24);
	run.host->probe.names[2] = function;
	fire(&run, 0, 0);
	first = table_total(&run);
	assert_in_range(first, 1, 199);
	fire(&run, 0, 0);
	assert_int_equal(table_total(&run), 2 * first);
	assert_int_equal(run.env->error_count, 2);
	assert_int_equal(run.env->error.fault, FBT_FAULT_BUDGET);
	run_end(&run);
}

static void threads_keep_their_own_values(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"self int a, b; BEGIN { trace(self->a); trace(self->b); self->b += self->a++ + 10; trace(self->b); }",
		256, 256);

	for (uint64_t i = 0; i < 4; i++) {
		run.env->vars[FBT_VAR_THREAD_KEY] = i % 2;
		fire(&run, 0, 0);
		assert_int_equal(traced_word(&run, 0), i / 2);
		assert_int_equal(traced_word(&run, 1), i / 2 * 10);
		assert_int_equal(traced_word(&run, 2), i / 2 ? 21 : 10);
	}
	run_end(&run);
}

static void *fire_rounds(void *arg)
{
	struct run *run = arg;

	for (int i = 0; i < ROUNDS; i++)
		fire(run, i, 0);
	return NULL;
}

static void cpus_share_variables_exactly(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"BEGIN /!arg1/ { total++; by_key[arg0 & 1] += 2; busy[arg0 & 3]++;"
		"  self->n = arg0 + 1; wrong += self->n != arg0 + 1; self->n = 0; busy[arg0 & 3]--; }"
		"BEGIN /arg1/ { trace(total); trace(by_key[0] + by_key[1]); trace(wrong);"
		"  trace(busy[0] | busy[1] | busy[2] | busy[3]); }",
		512, 256);
	struct run others[THREADS];
	GThread *threads[THREADS];

	for (int i = 0; i < THREADS; i++) {
		others[i] = run;
		others[i].env = host_cpu_new(run.host, 256);
		others[i].env->vars[FBT_VAR_THREAD_KEY] = i;
		threads[i] = g_thread_new("cpu", fire_rounds, &others[i]);
	}
	for (int i = 0; i < THREADS; i++) {
		g_thread_join(threads[i]);
		assert_int_equal(others[i].env->drops[FBT_DROP_DYNVAR], 0);
		host_cpu_free(others[i].env);
	}
	fire(&run, 0, 1);
	assert_int_equal(traced_word(&run, 0), THREADS * ROUNDS);
	assert_int_equal(traced_word(&run, 1), 2 * THREADS * ROUNDS);
	assert_int_equal(traced_word(&run, 2), 0);
	assert_int_equal(traced_word(&run, 3), 0);
	run_end(&run);
}

static void a_firing_has_a_budget(void **state G_GNUC_UNUSED)
{
	g_autofree char *text = g_strnfill(16000, 'a');
	g_autofree char *script = g_strdup_printf(
		"#pragma D option strsize=16384\n"
		"BEGIN { this->s = \"%s\"; trace(index(this->s, strjoin(substr(this->s, arg0), \"b\"))); }"
		"BEGIN { trace(2); }",
		text);
	struct run run = run_start(script, 0, 256);

	fire(&run, 8000, 0);
	assert_int_equal(run.env->error.fault, FBT_FAULT_BUDGET);
	assert_int_equal(run.env->record_count, 0);
	fire(&run, 15990, 0);
	assert_int_equal(run.env->error_count, 1);
	assert_int_equal(run.env->record_count, 2);
	run_end(&run);
}

static void faults_in_the_error_probe_end_there(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"BEGIN { trace(1); trace(*(int *)arg0); } BEGIN { trace(arg0); }", 0, 256);

	vm_set_error_probe(run.host->vm, &run.host->probe);
	assert_true(fire(&run, 8, 0));
	assert_int_equal(run.env->error_count, 2);
	assert_int_equal(run.env->error.action, 2);
	assert_int_equal(run.env->record_count, 2);
	assert_int_equal(traced_word(&run, 0), 8);
	run_end(&run);
}

static void an_unavailable_value_is_a_fault(void **state G_GNUC_UNUSED)
{
	struct run run = run_start("BEGIN { trace(arg1); }", 0, 256);

	run.env->unavailable = 1U << (FBT_VAR_ARG0 + 1);
	fire(&run, 0, 0);
	assert_int_equal(run.env->record_count, 0);
	assert_int_equal(run.env->error.fault, FBT_FAULT_UNAVAILABLE);
	assert_int_equal(run.env->error.value, FBT_VAR_ARG0 + 1);
	run_end(&run);
}

static void a_firing_says_whether_it_mattered(void **state G_GNUC_UNUSED)
{
	static const struct {
		const char *script;
		bool mattered;
	} cases[] = {
		{ "BEGIN /arg0/ {}", false },
		{ "BEGIN /!arg0/ { x = 1; }", true },
		{ "BEGIN /(this->x = 1) && arg0/ {}", false },
		{ "BEGIN /++x > 5/ {}", true },
		{ "BEGIN /(self->x = 1) && arg0/ {}", true },
		{ "BEGIN /1 / arg0/ {}", true },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct run run = run_start(cases[i].script, 256, 256);

		assert_int_equal(fire(&run, 0, 0), cases[i].mattered);
		run_end(&run);
	}
}

static void only_unknown_stacks_need_snapshots(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"BEGIN { @a[stack()] = count(); @b[arg0, stack(3)] = sum(5); if (arg1) stack(); }",
		0, 1024);

	fire(&run, 0, 0);
	assert_int_equal(run.env->snapshot_count, 2);
	assert_int_equal(table_total(&run), 0);
	run.env->stack_id = 9;
	fire(&run, 0, 0);
	assert_int_equal(run.env->record_count, 2);
	assert_int_equal(table_total(&run), 6);
	fire(&run, 0, 1);
	assert_int_equal(run.env->snapshot_count, 3);
	run_end(&run);
}

static void ipv6_text_is_that_of_libc(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"BEGIN { this->p = (uint64_t *)alloca(16); this->p[0] = arg0; this->p[1] = arg1;"
		"  trace(inet_ntoa6(this->p)); }",
		0, 256);
	char expected[INET6_ADDRSTRLEN];
	uint16_t groups[8];
	uint64_t words[2];

	for (unsigned int shape = 0; shape < 512; shape++) {
		for (int i = 0; i < 8; i++)
			groups[i] = shape >> i & 1 ? (shape & 256 ? 0xffff : htons(0x1a << i)) : 0;
		memcpy(words, groups, sizeof(words));
		fire(&run, words[0], words[1]);
		assert_string_equal(traced(&run, 0),
				    inet_ntop(AF_INET6, groups, expected, sizeof(expected)));
	}
	run_end(&run);
}

static void path_parts_are_those_of_libc(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"BEGIN { *(this->p = (uint64_t *)alloca(8)) = arg0; this->s = stringof(this->p);"
		"  trace(basename(this->s)); trace(dirname(this->s)); trace(cleanpath(this->s)); }",
		0, 256);

	/* Every path of up to six of these characters, as the digits of a number. */
	for (unsigned int number = 0; number < 1093; number++) {
		char path[8] = "", copy[8];
		g_autofree char *clean = NULL;
		uint64_t word;

		for (unsigned int rest = number, i = 0; rest--; rest /= 3)
			path[i++] = "a/."[rest % 3];
		memcpy(&word, path, sizeof(word));
		fire(&run, word, 0);
		/* POSIX lets exactly two leading slashes stand, and libc and GLib keep them. */
		if (g_str_has_prefix(path, "//"))
			continue;
		assert_string_equal(traced(&run, 0), basename(memcpy(copy, path, sizeof(copy))));
		assert_string_equal(traced(&run, 1), dirname(memcpy(copy, path, sizeof(copy))));
		clean = *path == '/' && !g_str_has_suffix(path, "/") ?
				g_canonicalize_filename(path, "/") :
				NULL;
		if (clean)
			assert_string_equal(traced(&run, 2), clean);
	}
	run_end(&run);
}

static void expect_bucket(const struct aggregation *aggregation, int64_t value, uint32_t bucket)
{
	g_autofree __u64 *words = g_new0(__u64, aggregation->layout.words);

	vm_aggregate(&aggregation->layout, words, value, false, 3);
	assert_int_equal(words[bucket], 3);
}

static void buckets_hold_what_their_labels_say(void **state G_GNUC_UNUSED)
{
	struct run run = run_start(
		"BEGIN { @a = lquantize(0, -7, 100, 9); @b = llquantize(0, 10, 0, 17, 20);"
		"  @c = llquantize(0, 2, 3, 61, 32); @d = llquantize(0, 10, 0, 3, 1000); @e = quantize(0);"
		"  @f = llquantize(0, 10, 0, 5, 2); @g = llquantize(0, 10, 2, 2, 1); }",
		0, 256);

	for (uint32_t i = 0; i < run.program->aggregation_count; i++) {
		const struct aggregation *aggregation = run.program->aggregations[i];
		uint32_t last = aggregation->layout.words - 1;

		expect_bucket(aggregation, INT64_MIN, 0);
		expect_bucket(aggregation, INT64_MAX, last);
		for (uint32_t bucket = 0; bucket <= last; bucket++) {
			int64_t bound = bucket_bound(&aggregation->layout, bucket);

			if (bound == INT64_MIN)
				continue;
			expect_bucket(aggregation, bound, bucket);
			if (aggregation->layout.function != FBT_AGG_LQUANTIZE && bound < 0)
				expect_bucket(aggregation, bound + 1, bucket + 1);
			else
				expect_bucket(aggregation, bound - 1, bucket - 1);
		}
	}
	run_end(&run);
}

static void a_question_with_no_answer_ends_its_clause(void **state G_GNUC_UNUSED)
{
	struct run run = run_start("BEGIN /framearg(\"f\", 0)/ { trace(onstack(\"g\")); }", 0, 256);

	assert_true(fire(&run, 0, 0));
	assert_int_equal(traced_word(&run, 0), HOST_ANSWERS + 1);
	run.env->answer = VM_ABSENT;
	assert_false(fire(&run, 0, 0));
	assert_int_equal(run.env->drops[FBT_DROP_ABSENT] + run.env->drops[FBT_DROP_UNPROVEN], 0);
	run.env->answer = VM_UNPROVEN;
	assert_true(fire(&run, 0, 0));
	assert_int_equal(run.env->drops[FBT_DROP_UNPROVEN], 1);
	assert_int_equal(run.env->record_count, 1);
	assert_int_equal(run.env->error_count, 0);
	run_end(&run);

	/* A recording must keep the firing, or its replay would lack the assignment. */
	run = run_start("BEGIN /++n && framearg(\"f\", 0)/ { }", 0, 256);
	run.env->answer = VM_ABSENT;
	assert_true(fire(&run, 0, 0));
	run_end(&run);
}

/* Whether a probe captures a firing of the script with these arguments, and how much it reads. */
static bool is_captured(const char *script, uint64_t arg0, uint32_t *reads)
{
	struct run run = run_start(script, 4096, 256);
	bool matched;

	run.env->defers = true;
	matched = fire(&run, arg0, HOST_MEMORY);
	*reads = run.env->read_count;
	assert_int_equal(run.env->record_count + run.env->error_count + run.env->exit_count, 0);
	run_end(&run);
	return matched;
}

static void a_probe_rehearses_what_only_the_consumer_can_decide(void **state G_GNUC_UNUSED)
{
	static const char branches[] =
		"BEGIN /arg0 && !onstack(\"a`f\")/ {"
		"if (ucaller) trace(*(int *)0); else trace(*(int *)arg1); exit(*(int *)arg1); }";
	uint32_t reads;

	assert_false(is_captured(branches, 0, &reads));
	assert_true(is_captured(branches, 1, &reads));
	assert_int_equal(reads, 3);
	/* The consumer's y may be 1, by way of x, though the probe's is not. */
	assert_true(is_captured("int x, y; BEGIN /y/ { trace(1); } BEGIN /arg0/ { y = x; }"
				"BEGIN /arg0 && ucaller/ { x = 1; }",
				0, &reads));
	assert_false(is_captured("int y; BEGIN /y/ { trace(1); } BEGIN /arg0/ { y = 1; }"
				 "BEGIN /arg0 && ucaller/ { x = 1; }",
				 0, &reads));
	/* It knows whether a variable holds a stack, but not which. */
	assert_false(is_captured("BEGIN /arg0/ { s = stack(); } BEGIN /s/ { }", 0, &reads));
	assert_true(
		is_captured("BEGIN /arg0/ { s = stack(); } BEGIN /s == stack()/ { }", 0, &reads));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(storing_zero_frees),
		cmocka_unit_test(each_assignment_is_kept_or_counted),
		cmocka_unit_test(each_update_is_kept_or_counted),
		cmocka_unit_test(aggregations_without_keys_take_little_room),
		cmocka_unit_test(keys_spread_whichever_bits_differ),
		cmocka_unit_test(long_keys_spread_wherever_they_differ),
		cmocka_unit_test(counts_by_name_are_as_interpreted),
		cmocka_unit_test(a_remembered_count_spends_the_same_budget),
		cmocka_unit_test(threads_keep_their_own_values),
		cmocka_unit_test(cpus_share_variables_exactly),
		cmocka_unit_test(a_firing_has_a_budget),
		cmocka_unit_test(faults_in_the_error_probe_end_there),
		cmocka_unit_test(an_unavailable_value_is_a_fault),
		cmocka_unit_test(a_firing_says_whether_it_mattered),
		cmocka_unit_test(only_unknown_stacks_need_snapshots),
		cmocka_unit_test(a_question_with_no_answer_ends_its_clause),
		cmocka_unit_test(a_probe_rehearses_what_only_the_consumer_can_decide),
		cmocka_unit_test(ipv6_text_is_that_of_libc),
		cmocka_unit_test(path_parts_are_those_of_libc),
		cmocka_unit_test(buckets_hold_what_their_labels_say),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
