// SPDX-License-Identifier: GPL-2.0
/*
 * usage: chain_source SEED FUNCTIONS
 * Writes a C program of random call chains, made of what misleads an unwinder: tail calls, narrowed
 * and overwritten arguments, escaping addresses, variable and realigned frames, jump tables, cold
 * paths. A function's name is f<number>_<words of arguments>; those that begin with v are variadic.
 */
#include <glib.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#define MAX_PARAMS 9
#define MAX_FUNCTIONS 1000

struct function {
	unsigned int count;
	const char *types[MAX_PARAMS];
	char name[16];
};

static struct function functions[MAX_FUNCTIONS];
static unsigned int function_count;
static const struct function *current;
static GRand *dice;

static const char prelude[] =
	"#include <stdarg.h>\n"
	"#include <stddef.h>\n"
	"#ifdef __clang__\n"
	"#define F __attribute__((noinline, weak))\n"
	"#else\n"
	"#define F __attribute__((noipa))\n"
	"#endif\n"
	"#if REGPARM\n"
	"#define ABI __attribute__((regparm(3)))\n"
	"#else\n"
	"#define ABI\n"
	"#endif\n"
	"typedef unsigned long word;\n"
	"struct outer { word before; word inner; word after; };\n"
	"volatile word sink, never, noise = (word)0x9e3779b97f4a7c15ULL;\n"
	"int fuel;\n"
	"word *volatile kept;\n"
	"F ABI void poke_1(word *p) { *p += noise; }\n"
	"F ABI void keep_1(word *p) { kept = p; }\n"
	"F ABI void poke_kept_0(void) { *kept ^= noise; }\n"
	"F ABI void poke_outer_1(word *p)\n"
	"{ struct outer *o = (void *)((char *)p - offsetof(struct outer, inner));\n"
	"  o->before ^= noise; o->after += 7; }\n"
	"F ABI __attribute__((cold)) void rarely_1(word x) { sink = x; }\n"
	"F ABI __attribute__((noreturn)) void die_1(word x) { for (;;) sink = x; }\n"
	"F ABI struct outer triple_2(word x) { return (struct outer){ x, x + 1, noise }; }\n"
	"F word vsum_16(int n, ...)\n"
	"{ va_list a; word s = 0; va_start(a, n); while (n--) s += va_arg(a, word);\n"
	"  va_end(a); return s; }\n";

static unsigned int below(unsigned int limit)
{
	return g_rand_int_range(dice, 0, (int)limit);
}

static void put_variable(void)
{
	if (current->count && below(5))
		printf("p%u", below(current->count));
	else
		printf("x%u", below(3));
}

static void put_value(void)
{
	switch (below(12)) {
	case 0:
		printf("%d", (int)below(2000) - 1000);
		return;
	case 1:
		printf("(word)0x%x%08xULL", g_rand_int(dice), g_rand_int(dice));
		return;
	case 2:
		printf("noise");
		return;
	case 3:
		printf("(word)%u + ", below(100));
		break;
	case 4:
		printf("(%s)", below(2) ? "unsigned" : "short");
		break;
	case 5:
		printf("noise * ");
		break;
	default:
		break;
	}
	put_variable();
}

static void put_call(void)
{
	const struct function *callee = &functions[below(function_count)];
	bool in_order = !below(3);

	printf("%s%s(", below(4) ? "" : "to_", callee->name);
	for (unsigned int i = 0; i < callee->count; i++) {
		printf("%s", i ? ", " : "");
		if (in_order && i < current->count && below(6))
			printf("p%u", i);
		else
			put_value();
	}
	printf(")");
}

/* A pattern's V is a variable, E a value, N a small number and C a call. */
static void put(const char *pattern)
{
	for (; *pattern; pattern++) {
		if (*pattern == 'V')
			put_variable();
		else if (*pattern == 'E')
			put_value();
		else if (*pattern == 'N')
			printf("%u", below(4));
		else if (*pattern == 'C')
			put_call();
		else
			putchar(*pattern);
	}
}

static void put_statement(void)
{
	static const char *const patterns[] = {
		"if (fuel-- > 0) x0 += C;",
		"if (fuel-- > 0) V = C;",
		"if (fuel-- > 0) sink = C + (word)V;",
		"if (fuel-- > 0) { x1 = noise; sink = C; sink = x1; }",
		"if ((V & 1) && fuel-- > 0) return C;",
		"if (V == N && fuel-- > 0) sink = C;",
		"V = E;",
		"V += N;",
		"if (V & 2) V = E; else sink = E;",
		"{ word w = E; poke_1(&w); if (fuel-- > 0) sink = C; sink = w; }",
		"{ word w = V; keep_1(&w); poke_kept_0(); if (fuel-- > 0) sink = C; x2 += w; }",
		("{ struct outer o = { V, V, V }; poke_outer_1(&o.inner);\n"
		 "  if (fuel-- > 0) sink = C; sink = o.before + o.after; }"),
		("{ volatile word a[4] = { V, V, V, V }; a[noise & 3] = 1;\n"
		 "  if (fuel-- > 0) sink = C; sink = a[N]; }"),
		"{ word a[(noise & 3) + 1]; a[0] = V; poke_1(a); if (fuel-- > 0) sink = C; }",
		"{ _Alignas(64) word w = V; poke_1(&w); if (fuel-- > 0) sink = C; }",
		"for (word i = noise & 1; i < 3; i++) { if (fuel-- > 0) x1 += C; V += i; }",
		("switch ((noise + V) & 7) { case 0: V = E; case 1: sink = E; break;\n"
		 "  case 2: if (fuel-- > 0) sink = C; break; case 3: sink = 3; break;\n"
		 "  case 4: x0 ^= E; break; case 5: V = E; break; case 6: sink = V; }"),
		"if (__builtin_expect(V & 4, 0)) { rarely_1(E); if (fuel-- > 0) V = C; }",
		"if (never) die_1(E);",
		"x2 += vsum_16(7, (word)V, (word)V, x0, (word)V, x1, (word)V, (word)V);",
		"x1 += triple_2(E).after;",
	};

	putchar('\t');
	put(patterns[below(G_N_ELEMENTS(patterns))]);
	putchar('\n');
}

static void put_heading(const struct function *function, const char *format)
{
	printf(format, function->name);
	for (unsigned int i = 0; i < function->count; i++)
		printf("%s%s p%u", i ? ", " : "(", function->types[i], i);
	printf(function->count ? ")" : "(void)");
}

static void put_function(const struct function *function)
{
	unsigned int last = function->count - 1;

	current = function;
	put_heading(function, "F ABI word %s");
	printf("\n{\n\tword x0 = 1, x1 = 2, x2 = 3;\n");
	/* Nothing else shows that an i386 function takes its arguments in registers. */
	if (function->count)
		printf("\tsink = p0;\n");
	if (function->count && function->types[last][0] == 'w' && !below(6))
		printf("\tpoke_1(&p%u);\n", last);
	for (unsigned int left = below(5); left; left--)
		put_statement();
	if (below(2))
		put("\tif (fuel-- > 0) return C;\n");
	put("\treturn x0 + x1 + x2 + V + V;\n}\n");
}

static void choose_function(struct function *function, unsigned int number)
{
	static const char *const types[] = { "word",	 "word", "word",  "word",	  "long",
					     "unsigned", "int",	 "short", "unsigned char" };

	function->count = below(2) ? below(5) : below(MAX_PARAMS + 1);
	for (unsigned int i = 0; i < function->count; i++)
		function->types[i] = types[below(G_N_ELEMENTS(types))];
	snprintf(function->name, sizeof(function->name), "f%u_%u", number, function->count);
	put_heading(function, "F ABI word %s");
	printf(";\n");
	put_heading(function, "ABI word (*volatile to_%s)");
	printf(" = %s;\n", function->name);
}

static void put_root(void)
{
	printf("F void chain_root(void)\n{\n");
	for (unsigned int i = 0; i < function_count; i++) {
		printf("\tfuel = 4;\n\tnoise = noise * 69069 + 1;\n\tsink = %s(",
		       functions[i].name);
		for (unsigned int j = 0; j < functions[i].count; j++)
			printf(below(4) ? "%snoise * %u" : "%s%u %% 4", j ? ", " : "",
			       2 * below(1000) + 1);
		printf(");\n");
	}
	printf("}\n");
}

int main(int argc, char **argv)
{
	function_count = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;
	if (!function_count || function_count > MAX_FUNCTIONS) {
		fprintf(stderr, "usage: chain_source SEED FUNCTIONS (1 to %d)\n", MAX_FUNCTIONS);
		return 2;
	}
	dice = g_rand_new_with_seed(strtoul(argv[1], NULL, 10));
	fputs(prelude, stdout);
	for (unsigned int i = 0; i < function_count; i++)
		choose_function(&functions[i], i);
	for (unsigned int i = 0; i < function_count; i++)
		put_function(&functions[i]);
	put_root();
	g_rand_free(dice);
	return 0;
}
