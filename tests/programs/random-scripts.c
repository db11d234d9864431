// SPDX-License-Identifier: GPL-2.0
/*
 * usage: random-scripts SEED [PROBE]
 * Writes a script that computes with integers, strings, arrays, translators, speculations and
 * aggregations, and prints the results. It keeps clear of the known differences from DTrace. Given
 * a PROBE to fire on in place of BEGIN, it is wild: it goes to extremes, uses pointers, and may
 * fault.
 */
#include <glib.h>

#include <stdbool.h>
#include <stdio.h>

#define PICK(list) list[g_random_int_range(0, G_N_ELEMENTS(list))]
#define BETWEEN(least, most) g_random_int_range(least, (most) + 1)
#define CLAUSES 5 /* DTrace makes one program of a probe's clauses, which must not grow large */
#define WILD_CLAUSES 40
#define STATEMENTS 4

static const char *const integers[] = { "g0",	    "g1",   "self->n", "this->n", "s.first",
					"s.second", "a[1]", "a[2]",    "b[\"k\"]" };
static const char *const strings[] = { "t0", "t1", "self->t" };
static const char *const texts[] = { "\"a\"",	 "\"/usr/lib/x\"", "\"one two\"",
				     "\"a/b/\"", "\"abcabc\"",	   "\"/\"" };

static const char *const wild_integers[] = {
	"(I / (zero + I))",
	"(I % (zero + I))",
	"(long)((unsigned long)I / (zero + I))",
	"(long)((unsigned long)I % (zero + I))",
	"(I << I)",
	"(I >> I)",
	"(long)((unsigned long)I >> I)",
	"(long)((unsigned long)I <= I)",
	"(long)(I <= I)",
	"(long)(char)I",
	"(long)(unsigned short)I",
	"(long)htonll(I)",
	"(zero - 1)",
	"(zero + 0x7fffffffffffffffl + (I & 1))",
	"(I % N)",
	"(long)index(S, S, I % 12)",
	"(long)rindex(S, S, I % 12)",
	"(long)index(S, S)",
	"(long)(S == S)",
	"a[I & 3]++",
	"(long)--narrow[S]",
	"g1++",
	"table[I & 3]",
	"pairs[I & 1].second",
	"(long)this->bytes[I & 15]",
	"(*(long *)(this->bytes + (I & 7) * (I & 7)))",
	"(long)epid",
};
static const char *const wild_strings[] = {
	"substr(S, I % 12, I % 12)",
	"substr(S, I)",
	"strjoin(S, S)",
	"strchr(S, \"/abz\"[I & 3])",
	"strrchr(S, \"/abz\"[I & 3])",
	"strstr(S, S)",
	"toupper(S)",
	"tolower(toupper(S))",
	"lltostr(I, (I & 63) % 38)",
	"lltostr(I, 16)",
	"stringof(this->bytes + (I & 15))",
	"inet_ntoa((uint32_t *)this->bytes)",
	"inet_ntoa6((void *)this->bytes)",
	"inet_ntop(10, this->bytes)",
	"names[I & 1, S]",
	"probefunc",
	"\"\"",
	"\"//a//\"",
};
static const char *const wild_statements[] = {
	"a[I & 3] = 0;",
	"self->n = 0;",
	"table[I & 3] = I;",
	"pairs[I & 1].second = I & 1;",
	"pairs[I & 1] = s;",
	"names[I & 1, S] = S;",
	"((uint16_t *)this->bytes)[I & 7] = I % 3;",
	"((long *)this->bytes)[I & 1] = I & 0xffff0000;",
	"bcopy(&table[I & 3], this->bytes + (I & 7), I & 7);",
	"this->bytes = (char *)alloca(16 + (I & 31));",
	"@named[S, I & 1] = count();",
	"@spread = stddev(I);",
	"@greatest = max((unsigned long)I);",
	"@wide = quantize(I, I % 9);",
	"@unsigned_powers = quantize((unsigned long)I);",
	"@levels = lquantize(I % 50, -20, 20, 3);",
	"@magnitudes = llquantize(I % 20000, 10, 1, 3, 5);",
	"printa(@count); clear(@count);",
};
static const char *probe = "BEGIN";
static bool is_wild;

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
		expand(is_wild && g_random_boolean() ? PICK(wild_integers) : PICK(forms),
		       depth - 1);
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
		expand(is_wild && BETWEEN(0, 2) ? PICK(wild_strings) : PICK(forms), depth - 1);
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

	if (is_wild && !BETWEEN(0, 2)) {
		expand(PICK(wild_statements), BETWEEN(0, 1));
		putchar('\n');
		return;
	}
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
	printf("%s { spec = speculation(); }\n%s {\n\tspeculate(spec);\n", probe, probe);
	print();
	printf("}\n%s { %s(spec); }\n", probe, g_random_boolean() ? "commit" : "discard");
}

int main(int argc, char **argv)
{
	if (argc != 2 && argc != 3) {
		fputs("usage: random-scripts SEED [PROBE]\n", stderr);
		return 2;
	}
	is_wild = argc == 3;
	probe = is_wild ? argv[2] : probe;
	g_random_set_seed(g_ascii_strtoull(argv[1], NULL, 10));
	printf("#pragma D option nspec=%d\n#pragma D option aggsortkey\n", CLAUSES);
	puts("struct pair { long first; long second; } s;\n"
	     "translator struct pair < long n > { first = n + 1; second = n ^ 5; };\n"
	     "long zero, g0, g1, a[int], b[string]; self long n; this long n; string t0, t1; self string t;");
	if (is_wild)
		printf("#pragma D option strsize=%d\n"
		       "long table[4]; char narrow[string]; struct pair pairs[int]; string names[int, string];\n"
		       "this char *bytes; %s { this->bytes = (char *)alloca(24); @count[0l] = count(); }\n"
		       "ERROR { printf(\"%%d %%d %%d %%d %%x\\n\", arg1, arg2, arg3, arg4, arg5); }\n",
		       g_random_boolean() ? BETWEEN(13, 60) : 256, probe);
	printf("%s { this->n = 1; t0 = \"zero\"; t1 = \"/one\"; self->t = \"self\"; }\n", probe);
	for (int i = 0; i < (is_wild ? WILD_CLAUSES : CLAUSES); i++) {
		if (!BETWEEN(0, 5))
			speculation();
		printf("%s ", probe);
		expand(g_random_boolean() ? "/I > 0/ {\n" : "{\n", 1);
		for (int j = 0; j < STATEMENTS; j++)
			statement();
		puts("}");
	}
	printf("%s { exit(0); }\nEND {\n", probe);
	for (size_t i = 0; i < G_N_ELEMENTS(integers); i++) {
		if (!g_str_has_prefix(integers[i], "this") &&
		    !g_str_has_prefix(integers[i], "self"))
			printf("\tprintf(\"%%d\\n\", %s);\n", integers[i]);
	}
	puts("\tprintf(\"%s %s\\n\", t0, t1);\n}");
	return 0;
}
