// SPDX-License-Identifier: GPL-2.0
/*
 * usage: random-scripts SEED
 * Writes a script that computes with integers, strings, arrays, translators, speculations and
 * aggregations, and prints the results. It keeps clear of the known differences from DTrace.
 */
#include <glib.h>

#include <stdbool.h>
#include <stdio.h>

#define PICK(list) list[g_random_int_range(0, G_N_ELEMENTS(list))]
#define BETWEEN(least, most) g_random_int_range(least, (most) + 1)
#define CLAUSES 5 /* DTrace makes one program of a probe's clauses, which must not grow large */
#define STATEMENTS 4

static const char *const integers[] = { "g0",	    "g1",   "self->n", "this->n", "s.first",
					"s.second", "a[1]", "a[2]",    "b[\"k\"]" };
static const char *const strings[] = { "t0", "t1", "self->t" };
static const char *const texts[] = { "\"a\"",	 "\"/usr/lib/x\"", "\"one two\"",
				     "\"a/b/\"", "\"abcabc\"",	   "\"/\"" };

static void integer(int depth);
static void string(int depth);

/* Prints @pattern with an integer for I, a string for S, a literal for T and a digit for N. */
static void expand(const char *pattern, int depth)
{
	for (; *pattern; pattern++) {
		if (*pattern == 'I')
			integer(depth);
		else if (*pattern == 'S')
			string(depth);
		else if (*pattern == 'T')
			fputs(PICK(texts), stdout);
		else if (*pattern == 'N')
			printf("%d", BETWEEN(1, 9));
		else
			putchar(*pattern);
	}
}

static void integer(int depth)
{
	static const char *const forms[] = {
		"(I + I)",
		"(I - I)",
		"(I * I)",
		"(I & I)",
		"(I | I)",
		"(I ^ I)",
		"(I << N)",
		"((zero + I) >> N)",
		"(I / N)",
		"((I & 0xffffff) % N)",
		"(-I)",
		"(~I)",
		"(long)(I < I)",
		"(long)(I == I)",
		"(long)(I && I)",
		"(long)(I || I)",
		"(long)(I ^^ I)",
		"(I > 0 ? I : I)",
		"(long)(int)I",
		"(long)strlen(S)",
		"(long)index(T, \"a\")",
		"(long)rindex(T, \"/\")",
		"(long)(S < S)",
		"xlate <struct pair *> (I)->second",
	};

	if (depth)
		expand(PICK(forms), depth - 1);
	else if (g_random_boolean())
		fputs(PICK(integers), stdout);
	else
		printf("(%dl)", (int)g_random_int() >> BETWEEN(0, 30));
}

static void string(int depth)
{
	static const char *const forms[] = {
		"substr(strjoin(S, S), 0, 40)",
		"strjoin(\"x\", substr(S, N))",
		"strjoin(\"y\", substr(S, -N, N))",
		"basename(S)",
		"dirname(S)",
		"lltostr(I)",
		"(I > 0 ? S : S)",
	};

	if (depth)
		expand(PICK(forms), depth - 1);
	else
		fputs(g_random_boolean() ? PICK(strings) : PICK(texts), stdout);
}

static void print(void)
{
	static const char *const formats[] = { "%d",	"%x", "%#o", "%-22d|", "%+d",
					       "%024d", "%u", "%#X", "%.12d" };
	static const char *const widths[] = { "", "20", "-20", ".3" };

	printf("\tprintf(\"%s %%%ss|\\n\", ", PICK(formats), PICK(widths));
	expand("I, S);\n", 2);
}

static void statement(void)
{
	static const char *const updates[] = {
		"@count[I & 3] = count();",
		"@sum[I & 3, N] = sum(I);",
		"@least[I & 3] = min(I);",
		"@most = max(I);",
		"@mean[I & 3] = avg(I & 0xffff);",
		"@powers = quantize((zero + I) >> 24, N);",
		"@steps = lquantize(I & 63, 8, 40, 4);",
	};
	static const char *const assignments[] = { "=", "+=", "-=", "^=", "*=" };
	int kind = BETWEEN(0, 3);

	if (kind == 0) {
		print();
		return;
	}
	if (kind == 1)
		printf("\t%s %s ", PICK(integers), PICK(assignments));
	else if (kind == 2)
		printf("\t%s = ", PICK(strings));
	expand(kind == 1 ? "I;" : kind == 2 ? "S;" : PICK(updates), kind == 3 ? 1 : 2);
	putchar('\n');
}

static void speculation(void)
{
	printf("BEGIN { spec = speculation(); }\nBEGIN {\n\tspeculate(spec);\n");
	print();
	printf("}\nBEGIN { %s(spec); }\n", g_random_boolean() ? "commit" : "discard");
}

int main(int argc, char **argv)
{
	if (argc != 2) {
		fputs("usage: random-scripts SEED\n", stderr);
		return 2;
	}
	g_random_set_seed(g_ascii_strtoull(argv[1], NULL, 10));
	printf("#pragma D option nspec=%d\n#pragma D option aggsortkey\n", CLAUSES);
	puts("struct pair { long first; long second; } s;\n"
	     "translator struct pair < long n > { first = n + 1; second = n ^ 5; };\n"
	     "long zero, g0, g1, a[int], b[string]; self long n; this long n; string t0, t1; self string t;\n"
	     "BEGIN { this->n = 1; t0 = \"zero\"; t1 = \"/one\"; self->t = \"self\"; }");
	for (int i = 0; i < CLAUSES; i++) {
		if (!BETWEEN(0, 5))
			speculation();
		fputs("BEGIN ", stdout);
		expand(g_random_boolean() ? "/I > 0/ {\n" : "{\n", 1);
		for (int j = 0; j < STATEMENTS; j++)
			statement();
		puts("}");
	}
	puts("BEGIN { exit(0); }\nEND {");
	for (size_t i = 0; i < G_N_ELEMENTS(integers); i++) {
		if (!g_str_has_prefix(integers[i], "this") &&
		    !g_str_has_prefix(integers[i], "self"))
			printf("\tprintf(\"%%d\\n\", %s);\n", integers[i]);
	}
	puts("\tprintf(\"%s %s\\n\", t0, t1);\n}");
	return 0;
}
