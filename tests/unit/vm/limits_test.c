// SPDX-License-Identifier: GPL-2.0
/* Scripts at the compiler's stated limits compile and run, and those past them are refused. */
#include "tests/unit/vm/host.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

/* The script is @head, @open so many times, @middle, @close as many times, and @tail. */
static const struct shape {
	const char *head, *open, *middle, *close, *tail;
	unsigned int allowed, refused;
} shapes[] = {
	{ "BEGIN { trace(", "(", "pid", ")", "); }", 250, 100000 },
	{ "BEGIN { trace(", "- ", "pid", "", "); }", 250, 100000 },
	{ "BEGIN { trace(", "(int)", "pid", "", "); }", 250, 100000 },
	{ "BEGIN { trace(", "pid + ", "pid", "", "); }", 1000, 100000 },
	{ "BEGIN { trace(", "pid || ", "pid", "", "); }", 1000, 100000 },
	{ "BEGIN { trace(", "pid ? 1 : ", "pid", "", "); }", 1000, 100000 },
	{ "BEGIN { ", "x = ", "1", "", "; }", 250, 100000 },
	{ "BEGIN { ", "if (pid) ", "trace(1);", "", " }", 250, 100000 },
	{ "BEGIN { ", "if (pid) trace(1); else ", ";", "", " }", 250, 100000 },
	{ "BEGIN ", "{", "trace(1);", "}", "", 250, 100000 },
	{ "struct s { struct s *n; } *p; BEGIN /p/ { trace(p", "->n", "", "", "); }", 1000,
	  100000 },
	{ "int ", "*", "p;", "", "", 250, 100000 },
	{ "int ", "(*", "p", ")", ";", 100, 300 },
	{ "int a", "[1]", ";", "", "", 250, 100000 },
	{ "", "struct { ", "int x;", " } m;", "", 250, 100000 },
	{ "BEGIN { @[0", ", 0", "] = count(); }", "", "", 31, 32 },
	{ "BEGIN { x", "x", " = 1; }", "", "", 254, 255 },
	{ "", "BEGIN /pid == 1/ { trace(1); }", "", "", "", 16384, 16385 },
	{ "BEGIN { }", " ", "", "", "", PROGRAM_MAX_SOURCE_SIZE - 9, PROGRAM_MAX_SOURCE_SIZE - 8 },
};

static void expect_outcome(const GString *script, bool is_allowed)
{
	struct catalog *catalog = catalog_new(NULL);
	struct compile_error error;
	struct program *program = host_compile(catalog, script->str, script->len, &error);
	struct vm_verdict verdict;

	if (is_allowed ? !program : program || strcmp(error.tag, "D_LIMIT") != 0)
		fail_msg("%.60s: %s", script->str, program ? "allowed" : error.message);
	if (program) {
		struct test_host *host =
			host_new(program->image, program->image_size, 256, &verdict);
		struct vm_env *env = host_cpu_new(host, 1024);

		host_fire(host, env);
		assert_int_equal(env->error_count, 0);
		host_cpu_free(env);
		host_free(host);
	}
	program_free(program);
	catalog_free(catalog);
}

static void expect_of_shape(const struct shape *shape, unsigned int count, bool is_allowed)
{
	g_autoptr(GString) script = g_string_new(shape->head);

	for (unsigned int i = 0; i < count; i++)
		g_string_append(script, shape->open);
	g_string_append(script, shape->middle);
	for (unsigned int i = 0; i < count && *shape->close; i++)
		g_string_append(script, shape->close);
	g_string_append(script, shape->tail);
	expect_outcome(script, is_allowed);
}

static void repetitions_are_bounded(void **state G_GNUC_UNUSED)
{
	for (size_t i = 0; i < G_N_ELEMENTS(shapes); i++) {
		expect_of_shape(&shapes[i], shapes[i].allowed, true);
		expect_of_shape(&shapes[i], shapes[i].refused, false);
	}
}

static void inlines_that_double_are_refused(void **state G_GNUC_UNUSED)
{
	g_autoptr(GString) script = g_string_new("inline int n0 = pid;");

	for (int i = 1; i <= 60; i++)
		g_string_append_printf(script, "inline int n%d = n%d + n%d;", i, i - 1, i - 1);
	g_string_append(script, "BEGIN { trace(n60); }");
	expect_outcome(script, false);
}

static void anonymous_members_that_double_are_refused(void **state G_GNUC_UNUSED)
{
	g_autoptr(GString) script = g_string_new("typedef union { int a; } t0;");

	for (int i = 1; i <= 60; i++)
		g_string_append_printf(script, "typedef union { t%d; t%d; } t%d;", i - 1, i - 1, i);
	g_string_append(script, "t60 u; BEGIN { trace(u.b); }");
	expect_outcome(script, false);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(repetitions_are_bounded),
		cmocka_unit_test(inlines_that_double_are_refused),
		cmocka_unit_test(anonymous_members_that_double_are_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
