// SPDX-License-Identifier: GPL-2.0
/*
 * usage: random-expressions SEED COUNT c|d
 * Writes a program that prints the value, size and signedness of COUNT random integer expressions.
 * The C and the D have the same text for each. Nothing in them is undefined in C with -fwrapv.
 */
#include <glib.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define PICK(list) list[g_random_int_range(0, G_N_ELEMENTS(list))]
#define PER_CLAUSE 20

static const char *const types[] = {
	"char",	    "signed char", "unsigned char", "short",	 "unsigned short",     "int",
	"unsigned", "long",	   "unsigned long", "long long", "unsigned long long", "int8_t",
	"uint16_t", "uint32_t",	   "int64_t",	    "_Bool",
};

/* A variable of each type is kept in each of these ways; C knows them as members of structs. */
static const char *const homes[] = { "g", "self->v", "this->v", "s.m", "this->p->m" };
static const char *const fields[] = { "s.b0",	     "s.b1",	    "s.b2", "s.b3",
				      "this->p->b1", "this->p->b2", "a[1]", "a[g15]" };

static uint64_t random_value(void)
{
	static const int edges[] = { 0, 1, 3, 7, 8, 15, 16, 31, 32, 63 };
	uint64_t high = g_random_int(), value = high << 32 | g_random_int();

	if (g_random_boolean())
		value = (1ULL << PICK(edges)) + g_random_int_range(-2, 2);
	else
		value >>= g_random_int_range(0, 64);
	return g_random_int_range(0, 4) ? value : -value;
}

static void append_literal(GString *out)
{
	static const char *const suffixes[] = { "", "", "", "u", "l", "UL", "ll", "llu" };
	static const char *const characters[] = { "'a'", "'\\n'", "'\\377'", "'\\x7f'", "'\\0'" };
	uint64_t value = random_value();
	int form = g_random_int_range(0, 10);

	if (!form) {
		g_string_append(out, PICK(characters));
		return;
	}
	/* C has no type for a larger decimal constant. */
	g_string_append_printf(out,
			       form == 1		     ? "%#" PRIo64 :
			       form < 5 || value > INT64_MAX ? "%#" PRIx64 :
							       "%" PRIu64,
			       value);
	g_string_append(out, PICK(suffixes));
}

static void append_variable(GString *out)
{
	if (g_random_int_range(0, 6))
		g_string_append_printf(out, "%s%d", PICK(homes),
				       g_random_int_range(0, G_N_ELEMENTS(types)));
	else
		g_string_append(out, PICK(fields));
}

static void append_expression(GString *out, int depth, bool constant);

static void append_around(GString *out, const char *before, int depth, bool constant,
			  const char *after)
{
	g_string_append(out, before);
	append_expression(out, depth - 1, constant);
	g_string_append(out, after);
}

/* A divisor is from 2 to 127, or from -128 to -3; a shift is shorter than an int. */
static void append_right_operand(GString *out, const char *operator, int depth, bool constant)
{
	if (strchr("/%", *operator))
		append_around(out, "(((", depth, constant,
			      g_random_boolean() ? ") & 127) | 2)" : ") & 125) | -128)");
	else if (!strncmp(operator, "<<", 2) || !strncmp(operator, ">>", 2))
		append_around(out, "((", depth, constant, ") & 31)");
	else
		append_around(out, "", depth, constant, "");
}

/* Most operators go without parentheses, so that precedence is compared too. */
static void append_expression(GString *out, int depth, bool constant)
{
	static const char *const prefixes[] = { "- ", "+ ", "~", "!" };
	static const char *const binaries[] = { "+",  "-",  "*",  "/",	"%",  "&",  "|",
						"^",  "<<", ">>", "+",	"-",  "*",  "<",
						"<=", ">",  ">=", "==", "!=", "&&", "||" };
	const char *operator= PICK(binaries);
	bool is_shift = operator[0] == operator[1] && strchr("<>", *operator);

	switch (depth ? g_random_int_range(0, 12) : 0) {
	case 0:
		if (constant || !g_random_int_range(0, 4))
			append_literal(out);
		else
			append_variable(out);
		break;
	case 1:
		append_around(out, PICK(prefixes), depth, constant, "");
		break;
	case 2:
	case 3:
		g_string_append_printf(out, "(%s)", PICK(types));
		G_GNUC_FALLTHROUGH;
	case 4:
		append_around(out, "(", depth, constant, ")");
		break;
	case 5:
		append_around(out, "", depth, constant, " ? ");
		append_around(out, "", depth, constant, " : ");
		append_around(out, "", depth, constant, "");
		break;
	default:
		append_around(out, is_shift ? "(" : "", depth, constant, "");
		g_string_append_printf(out, " %s ", operator);
		append_right_operand(out, operator, depth, constant);
		g_string_append(out, is_shift ? ")" : "");
	}
}

static void print_assignment(void)
{
	static const char *const operators[] = { "=",  "+=", "-=",  "*=",  "/=", "%=", "&=",
						 "|=", "^=", "<<=", ">>=", "++", "--" };
	g_autoptr(GString) variable = g_string_new(NULL), text = g_string_new(NULL);
	const char *operator= PICK(operators);

	append_variable(variable);
	if (strchr(operator, '=')) {
		g_string_printf(text, "%s %s ", variable->str, operator);
		append_right_operand(text, operator, 3, false);
	} else if (g_random_boolean()) {
		g_string_printf(text, "%s%s", operator, variable->str);
	} else {
		g_string_printf(text, "%s%s", variable->str, operator);
	}
	printf("\tprintf(\"%%lld \", (long long)(%s));\n", text->str);
	printf("\tprintf(\"%%lld\\n\", (long long)%s);\n", variable->str);
}

static void print_expression(void)
{
	g_autoptr(GString) text = g_string_new(NULL);

	append_expression(text, g_random_int_range(1, 5), !g_random_int_range(0, 4));
	/* The size of a bit-field itself is not to be had, but that of its promotion is. */
	printf("\tprintf(\"%%lld %%d %%d \", (long long)(%1$s), (int)sizeof(%2$s(%1$s)), (%1$s) * 0 - 1 < 0);\n",
	       text->str, strstr(text->str, ".b") || strstr(text->str, ">b") ? "+" : "");
	printf("\tif (%s) printf(\"true\\n\"); else printf(\"false\\n\");\n", text->str);
}

static void print_each(const char *format)
{
	for (size_t i = 0; i < G_N_ELEMENTS(types); i++)
		printf(format, types[i], i);
}

static void print_declarations(bool is_c)
{
	printf("%sstruct all {\n",
	       is_c ? "#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n" : "");
	print_each("\t%s m%zu;\n");
	printf("\tint b0 : 5; unsigned b1 : 11; unsigned char b2 : 3; int b3 : 29;\n} s;\n");
	print_each("%s g%zu;\n");
	if (is_c) {
		printf("short a[2];\nstruct {\n");
		print_each("\t%s v%zu;\n");
		printf("\tstruct all *p;\n} both[2], *self = both, *this = both + 1;\n");
		printf("int main(void) {\n\tthis->p = calloc(1, sizeof(struct all));\n");
	} else {
		print_each("self %s v%zu;\n");
		print_each("this %s v%zu;\n");
		printf("short a[int];\nBEGIN {\n\tthis->p = (struct all *)alloca(sizeof(struct all));\n");
	}
	printf("\tprintf(\"%%d\\n\", (int)sizeof(struct all));\n");
}

int main(int argc, char **argv)
{
	bool is_c = argc == 4 && !strcmp(argv[3], "c");
	uint64_t count;

	if (argc != 4) {
		fputs("usage: random-expressions SEED COUNT c|d\n", stderr);
		return 2;
	}
	g_random_set_seed(g_ascii_strtoull(argv[1], NULL, 10));
	count = g_ascii_strtoull(argv[2], NULL, 10);
	print_declarations(is_c);
	for (size_t i = 0; i < G_N_ELEMENTS(homes) * G_N_ELEMENTS(types); i++)
		printf("\t%s%zu = %#" PRIx64 ";\n", homes[i % G_N_ELEMENTS(homes)],
		       i / G_N_ELEMENTS(homes), random_value());
	for (uint64_t i = 0; i < count; i++) {
		if (!is_c && i % PER_CLAUSE == 0)
			printf("}\nBEGIN {\n");
		if (g_random_int_range(0, 4))
			print_expression();
		else
			print_assignment();
	}
	printf("\texit(0);\n}\n");
	return 0;
}
