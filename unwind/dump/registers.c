// SPDX-License-Identifier: GPL-2.0
/* The registers in a dump: "RIP: 0010:f+0x5/0x40", "rip 0x4011d6", "R8 =0000", "pc : [<c01>]". */
#include "unwind/dump/dump.h"

#include "unwind/image/tables.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define PC FBU_REG_COUNT
#define ARM_PC 15
#define MAX_MENTIONS 65536

static const char *const x86_names[] = { "ax", "cx", "dx", "bx", "sp", "bp", "si", "di" };
static const char *const arm_names[] = { "sb", "sl", "fp", "ip", "sp", "lr", "pc" };

static int index_of(const char *name, const char *const *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!strcmp(name, names[i]))
			return i;
	return -1;
}

static int numbered(const char *name)
{
	uint64_t number;

	if (name[0] != 'r' || !g_ascii_isdigit(name[1]) ||
	    !g_ascii_string_to_unsigned(name + 1, 10, 0, 15, &number, NULL))
		return -1;
	return number;
}

int dump_x86_register(const char *name, char prefix, bool wide)
{
	if (numbered(name) >= 0)
		return wide && numbered(name) >= FBU_R8 ? numbered(name) : -1;
	if (prefix && *name++ != prefix)
		return -1;
	if (!strcmp(name, "ip") || (!prefix && !strcmp(name, "pc")))
		return PC;
	if (!prefix && !strcmp(name, "fp"))
		return FBU_BP;
	return index_of(name, x86_names, G_N_ELEMENTS(x86_names));
}

static int arm_register(const char *name)
{
	int index = index_of(name, arm_names, G_N_ELEMENTS(arm_names));
	int reg = index < 0 ? numbered(name) : 9 + index;

	return reg == ARM_PC ? PC : reg;
}

static bool is_register(const char *name)
{
	return arm_register(name) >= 0 || dump_x86_register(name, 'r', true) >= 0 ||
	       dump_x86_register(name, 'e', false) >= 0 || dump_x86_register(name, 0, true) >= 0;
}

static const char *skip_marks(const char *at)
{
	return at + strspn(at, " *`[<");
}

/* Fills in the rest of @mention from what follows its name. */
static bool find_value(const char *at, struct mention *mention)
{
	struct hex hex;

	at += strspn(at, " *`");
	mention->marked = *at == ':' || *at == '=';
	at = skip_marks(at + mention->marked);
	/* A segment selector. */
	if (dump_take_hex(at, &hex) && hex.digits == 4 && *hex.end == ':')
		at = skip_marks(hex.end + 1);
	mention->value = at;
	if (dump_take_hex(at, &hex))
		return mention->marked || hex.prefixed || hex.digits >= 8;
	return mention->marked && dump_symbol_end(at);
}

bool dump_is_pc(const char *name)
{
	return !strcmp(name, "pc") || g_str_has_suffix(name, "ip");
}

bool dump_next_mention(const char **at, struct mention *mention)
{
	while (**at) {
		const char *word = *at;
		size_t length = 0;

		while (dump_is_word(word[length]))
			length++;
		*at += MAX(length, 1);
		*mention = (struct mention){ 0 };
		for (size_t i = 0; length < sizeof(mention->name) && i < length; i++)
			mention->name[i] = g_ascii_tolower(word[i]);
		if (mention->name[0] && is_register(mention->name) && find_value(*at, mention))
			return true;
	}
	return false;
}

void dump_find_mentions(struct fbu_dump *dump)
{
	const char *at = dump->text;
	struct mention mention;

	while (dump->mentions->len < MAX_MENTIONS && dump_next_mention(&at, &mention))
		g_array_append_val(dump->mentions, mention);
}

static const struct mention *find_mention(const struct fbu_dump *dump, const char *name)
{
	for (unsigned int i = 0; i < dump->mentions->len; i++)
		if (!strcmp(g_array_index(dump->mentions, struct mention, i).name, name))
			return &g_array_index(dump->mentions, struct mention, i);
	return NULL;
}

static bool is_wide(const struct mention *mention)
{
	struct hex hex;

	return mention && dump_take_hex(mention->value, &hex) && hex.digits > 8;
}

static int fail_without_pc(struct fbu_error *err)
{
	return fbu_fail(
		err, -EINVAL,
		"there is no call trace, and no program counter; a line such as 'RIP: ffffffff81368585' is needed (EIP for i386, pc for ARM)");
}

int fbu_dump_arch(const struct fbu_dump *dump, enum fbu_arch *arch, struct fbu_error *err)
{
	bool arm = find_mention(dump, "pc") ||
		   (find_mention(dump, "r00") && find_mention(dump, "r15"));

	if (find_mention(dump, "rip"))
		*arch = FBU_ARCH_X86_64;
	else if (find_mention(dump, "eip"))
		*arch = FBU_ARCH_I386;
	else if (arm && (is_wide(find_mention(dump, "pc")) || is_wide(find_mention(dump, "sp"))))
		return fbu_fail(
			err, -ENOTSUP,
			"its pc is that of a 64-bit processor other than x86-64, which is not supported");
	else if (arm)
		*arch = FBU_ARCH_ARM;
	else if (find_mention(dump, "ip"))
		*arch = is_wide(find_mention(dump, "ip")) ? FBU_ARCH_X86_64 : FBU_ARCH_I386;
	else
		return fail_without_pc(err);
	return 0;
}

static int register_of(const struct mention *mention, enum fbu_arch arch, char prefix)
{
	if (arch == FBU_ARCH_ARM)
		return arm_register(mention->name);
	return dump_x86_register(mention->name, prefix, arch == FBU_ARCH_X86_64);
}

static bool value_of(const struct mention *mention, struct fbu_image *image, uint64_t *value)
{
	unsigned int digits = fbu_image_arch(image) == FBU_ARCH_X86_64 ? 16 : 8;
	struct hex hex;

	if (!dump_take_hex(mention->value, &hex))
		return dump_resolve_symbol(image, mention->value, value);
	*value = hex.value;
	/* A short one at the very end of the text may have been cut. */
	return (*hex.end || hex.digits == digits) && (digits == 16 || hex.value <= UINT32_MAX);
}

struct registers {
	uint64_t values[PC + 1];
	uint32_t seen, known;
	const struct mention *unresolved_pc;
};

/*
 * An oops goes on to print the registers of interrupted code and of user mode, and those must not
 * fill gaps in the first set. It ends where a register comes again with another value.
 */
static void read_first_set(const struct fbu_dump *dump, struct fbu_image *image,
			   struct registers *set)
{
	enum fbu_arch arch = fbu_image_arch(image);
	char prefix = arch == FBU_ARCH_X86_64 ? 'r' : 'e';

	if (!find_mention(dump, arch == FBU_ARCH_X86_64 ? "rip" : "eip"))
		prefix = 0;
	for (unsigned int i = 0; i < dump->mentions->len; i++) {
		const struct mention *mention = &g_array_index(dump->mentions, struct mention, i);
		int reg = register_of(mention, arch, prefix);
		uint64_t value = 0;
		uint32_t bit;
		bool known;

		if (reg < 0)
			continue;
		bit = 1U << reg;
		known = value_of(mention, image, &value);
		/* crash prints the pc as a symbol, and then again as a number. */
		if (set->seen == 1U << PC && bit == set->seen && !set->known)
			set->seen = 0;
		if ((set->seen & bit) &&
		    !(known && (set->known & bit) && set->values[reg] == value))
			return;
		set->seen |= bit;
		set->known |= known ? bit : 0;
		set->values[reg] = value;
		if (reg == PC && !known && dump_symbol_end(mention->value))
			set->unresolved_pc = mention;
	}
}

static int fail_with_symbol(struct fbu_image *image, const char *symbol, struct fbu_error *err)
{
	g_autofree char *name = g_strndup(symbol, dump_name_length(symbol));
	int length = dump_symbol_end(symbol) - symbol;
	struct fbu_symbol namesakes[2];

	if (fbu_image_is_empty(image))
		return fbu_fail(
			err, -EINVAL,
			"its program counter is the symbol %.*s, which takes an image to look up",
			length, symbol);
	if (fbu_image_namesakes(image, NULL, name, namesakes, G_N_ELEMENTS(namesakes)) == 1)
		return fbu_fail(err, -ESTALE,
				"the image has a %s of %#" PRIx64 " bytes, but the text has %.*s",
				name, namesakes[0].size, length, symbol);
	return fbu_fail(
		err, -EINVAL,
		"its program counter is %.*s, and the image has no single function of that name and size; is it in a module, or of another build?",
		length, symbol);
}

int dump_read_registers(const struct fbu_dump *dump, struct fbu_image *image,
			struct fbu_snapshot *snapshot, struct fbu_error *err)
{
	struct registers set = { 0 };

	read_first_set(dump, image, &set);
	if (!(set.known >> PC))
		return set.unresolved_pc ? fail_with_symbol(image, set.unresolved_pc->value, err) :
					   fail_without_pc(err);
	snapshot->pc = set.values[PC];
	snapshot->origin = FBU_AT_INSN;
	snapshot->regs_known = set.known & ~(1U << PC);
	memcpy(snapshot->regs, set.values, sizeof(snapshot->regs));
	return 0;
}
