// SPDX-License-Identifier: GPL-2.0
/* BTF for a parameter's type: enough to print its value. No pointer's target or member is in it. */
#include "unwind/object/elf/dwarf/reader.h"

#include <bpf/btf.h>

#define MAX_NAME 128
#define MAX_ENUMERATORS 1024

const char *printable_name(const char *name)
{
	for (size_t i = 0; name && i < MAX_NAME; i++) {
		if (!name[i])
			return name;
		if (name[i] > 0 && !g_ascii_isprint(name[i]))
			break;
		/* In UTF-8, the second set of control characters starts with this byte. */
		if ((uint8_t)name[i] == 0xc2)
			break;
	}
	return "";
}

static bool is_signed(Dwarf_Die *type)
{
	uint64_t encoding = die_number(type, DW_AT_encoding, 0);

	return encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
}

static int add_integer(struct btf *btf, Dwarf_Die *type, size_t size)
{
	const char *name = printable_name(die_string(type, DW_AT_name));
	int encoding = is_signed(type) ? BTF_INT_SIGNED : 0;

	if (die_number(type, DW_AT_encoding, 0) == DW_ATE_boolean)
		encoding = BTF_INT_BOOL;
	return btf__add_int(btf, *name ? name : "int", size, encoding);
}

/* Compilers give a negative value a signed form, so any other is not to be extended. */
static bool read_enumerator(Dwarf_Die *die, uint64_t *value)
{
	Dwarf_Attribute attribute;

	if (dwarf_tag(die) != DW_TAG_enumerator || !dwarf_attr(die, DW_AT_const_value, &attribute))
		return false;
	if (attribute.form == DW_FORM_sdata || attribute.form == DW_FORM_implicit_const)
		return !dwarf_formsdata(&attribute, (Dwarf_Sword *)value);
	return !dwarf_formudata(&attribute, value);
}

static int add_enum(struct dwarf_reader *reader, struct btf *btf, Dwarf_Die *type, size_t size)
{
	Dwarf_Die underlying, child;
	int id = btf__add_enum64(btf, printable_name(die_string(type, DW_AT_name)), size,
				 is_signed(die_type(type, &underlying) ? &underlying : type));
	size_t count = 0;
	uint64_t value;

	for_each_child(reader, type, &child) {
		const char *name = printable_name(die_string(&child, DW_AT_name));

		if (id < 0 || count++ == MAX_ENUMERATORS)
			break;
		if (*name && read_enumerator(&child, &value))
			btf__add_enum64_value(btf, name, value);
	}
	return id;
}

uint32_t describe_type(struct dwarf_reader *reader, struct btf *btf, Dwarf_Die *type,
		       const struct value_passing *passing)
{
	bool is_integer = passing->words[0] == WORD_INTEGER && passing->size <= sizeof(uint64_t);
	int tag = dwarf_tag(type), id;

	if (is_integer && tag == DW_TAG_base_type)
		id = add_integer(btf, type, passing->size);
	else if (is_integer && tag == DW_TAG_enumeration_type)
		id = add_enum(reader, btf, type, passing->size);
	else if (is_integer && !passing->is_aggregate)
		id = btf__add_ptr(btf, 0);
	else
		id = btf__add_struct(btf, printable_name(die_string(type, DW_AT_name)),
				     passing->size);
	return MAX(id, 0);
}
