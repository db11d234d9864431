// SPDX-License-Identifier: GPL-2.0
/* The arguments of a USDT note: each a size, and an operand as the assembler would take it. */
#include "provider/probes/user/elf.h"

#include <string.h>

#define SYMBOL_BYTES G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_.$"

struct operand {
	const char *at;
	operand_resolver *resolve;
	void *arg;
	bool has_symbol;
};

static const struct {
	const char *names[5]; /* the last is that of its second byte */
	uint8_t word;
} registers[] = {
	{ { "rax", "eax", "ax", "al", "ah" }, FBT_WORD(ax) },
	{ { "rbx", "ebx", "bx", "bl", "bh" }, FBT_WORD(bx) },
	{ { "rcx", "ecx", "cx", "cl", "ch" }, FBT_WORD(cx) },
	{ { "rdx", "edx", "dx", "dl", "dh" }, FBT_WORD(dx) },
	{ { "rsi", "esi", "si", "sil" }, FBT_WORD(si) },
	{ { "rdi", "edi", "di", "dil" }, FBT_WORD(di) },
	{ { "rbp", "ebp", "bp", "bpl" }, FBT_WORD(bp) },
	{ { "rsp", "esp", "sp", "spl" }, FBT_WORD(sp) },
	{ { "r8", "r8d", "r8w", "r8b" }, FBT_WORD(r8) },
	{ { "r9", "r9d", "r9w", "r9b" }, FBT_WORD(r9) },
	{ { "r10", "r10d", "r10w", "r10b" }, FBT_WORD(r10) },
	{ { "r11", "r11d", "r11w", "r11b" }, FBT_WORD(r11) },
	{ { "r12", "r12d", "r12w", "r12b" }, FBT_WORD(r12) },
	{ { "r13", "r13d", "r13w", "r13b" }, FBT_WORD(r13) },
	{ { "r14", "r14d", "r14w", "r14b" }, FBT_WORD(r14) },
	{ { "r15", "r15d", "r15w", "r15b" }, FBT_WORD(r15) },
	{ { "rip" }, FBT_WORD(ip) },
};

#define HIGH_BYTE 4

static bool take(struct operand *operand, char byte)
{
	if (*operand->at != byte)
		return false;
	operand->at++;
	return true;
}

/* Returns which of its names that was, or -1. */
static int take_register(struct operand *operand, uint8_t *word)
{
	size_t length;

	if (!take(operand, '%'))
		return -1;
	length = strspn(operand->at, SYMBOL_BYTES);
	for (size_t i = 0; i < G_N_ELEMENTS(registers); i++) {
		for (int j = 0; j <= HIGH_BYTE && registers[i].names[j]; j++) {
			if (strlen(registers[i].names[j]) != length ||
			    strncmp(registers[i].names[j], operand->at, length) != 0)
				continue;
			operand->at += length;
			*word = registers[i].word;
			return j;
		}
	}
	return -1;
}

/* Numbers and at most one symbol, added up. There may be none. */
static bool take_sum(struct operand *operand, __s64 *sum)
{
	while (*operand->at && *operand->at != '(') {
		bool is_negative = take(operand, '-');
		g_autofree char *word = NULL;
		uint64_t term;
		char *end;

		if (!is_negative)
			take(operand, '+');
		word = g_strndup(operand->at, strspn(operand->at, SYMBOL_BYTES));
		operand->at += strlen(word);
		if (g_ascii_isdigit(*word)) {
			term = g_ascii_strtoull(word, &end, 0);
			if (*end)
				return false;
		} else if (!*word || is_negative || operand->has_symbol ||
			   !operand->resolve(operand->arg, word, &term)) {
			return false;
		} else {
			operand->has_symbol = true;
		}
		*sum = *sum + (is_negative ? -term : term);
	}
	return true;
}

/* From after the bracket of "(base,index,scale)". Addresses are 64 bits wide. */
static bool take_address(struct operand *operand, struct fbt_user_arg *arg)
{
	if (*operand->at != ',' && take_register(operand, &arg->base) != 0)
		return false;
	if (take(operand, ',')) {
		arg->scale = 1;
		if (take_register(operand, &arg->index) != 0 || arg->index == FBT_WORD(ip))
			return false;
		if (take(operand, ',')) {
			if (!*operand->at || !strchr("1248", *operand->at))
				return false;
			arg->scale = *operand->at++ - '0';
		}
	}
	return take(operand, ')');
}

/* A symbol with no %rip is in a program that is loaded at the addresses that its file has. */
static bool take_operand(struct operand *operand, uint64_t addr, struct fbt_user_arg *arg)
{
	if (*operand->at == '%') {
		int name = take_register(operand, &arg->base);

		arg->source = name == HIGH_BYTE ? FBT_USER_HIGH_BYTE : FBT_USER_SUM;
		return name >= 0 && arg->base != FBT_WORD(ip);
	}
	if (take(operand, '$'))
		return *operand->at && take_sum(operand, &arg->value);
	arg->source = FBT_USER_LOAD;
	if (!*operand->at || !take_sum(operand, &arg->value) ||
	    (take(operand, '(') && !take_address(operand, arg)))
		return false;
	if (arg->base != FBT_WORD(ip))
		return true;
	arg->value = arg->value - addr;
	return operand->has_symbol;
}

/* "-4@", "8@" or "8f@", which gives a float's bits. Early notes have none, and mean a word. */
static bool take_size(struct operand *operand, uint8_t *form)
{
	static const char sizes[] = "1248";
	const char *size;

	*form = FBT_FORM_LOG_SIZE;
	if (!strchr(operand->at, '@'))
		return true;
	*form = take(operand, '-') ? FBT_FORM_SIGNED : 0;
	size = strchr(sizes, *operand->at);
	if (!size || !*size)
		return false;
	*form |= size - sizes;
	operand->at++;
	take(operand, 'f');
	return take(operand, '@');
}

void operands_parse(const char *text, uint64_t addr, operand_resolver *resolve, void *arg,
		    struct fbt_user_site *site)
{
	for (; *(text += strspn(text, " ")) && site->arg_count < FBT_ARG_COUNT;
	     text += strcspn(text, " ")) {
		g_autofree char *word = g_strndup(text, strcspn(text, " "));
		struct operand operand = { word, resolve, arg, false };
		struct fbt_user_arg *to = &site->args[site->arg_count++];

		*to = (struct fbt_user_arg){ .base = FBT_NO_WORD, .index = FBT_NO_WORD };
		if (!take_size(&operand, &to->form) || !take_operand(&operand, addr, to) ||
		    *operand.at)
			*to = (struct fbt_user_arg){ .source = FBT_USER_UNKNOWN, .form = to->form };
	}
}
