// SPDX-License-Identifier: GPL-2.0
/*
 * A second opinion on where a parameter is passed, from the first location that DWARF gives it. GCC
 * says nothing else of a convention such as ms_abi. Only the first operation is read, since libdw
 * would keep all of an expression, however long.
 */
#include "unwind/object/elf/cursor.h"
#include "unwind/object/elf/dwarf/reader.h"

#define MAX_LIST_PREFIX 8 /* entries before the first that has a location */
#define LLE_VIEW_PAIR 9

/* DWARF's numbers for rdi, rsi, rdx, rcx, r8 and r9. */
static const uint8_t argument_registers[] = { 5, 4, 1, 2, 8, 9 };

/* Each leaves @cursor at the first expression, or returns false. */
static bool skip_to_expression_4(struct cursor *cursor)
{
	for (int i = 0; i < MAX_LIST_PREFIX; i++) {
		uint64_t start = take_fixed(cursor, 8), end = take_fixed(cursor, 8);

		if (start != UINT64_MAX)
			return (start || end) && take_fixed(cursor, 2);
	}
	return false;
}

static bool skip_to_expression_5(struct cursor *cursor)
{
	static const struct {
		uint8_t addresses, numbers;
		bool has_expression;
	} kinds[] = {
		[DW_LLE_base_addressx] = { 0, 1, false },   [DW_LLE_startx_endx] = { 0, 2, true },
		[DW_LLE_startx_length] = { 0, 2, true },    [DW_LLE_offset_pair] = { 0, 2, true },
		[DW_LLE_default_location] = { 0, 0, true }, [DW_LLE_base_address] = { 1, 0, false },
		[DW_LLE_start_end] = { 2, 0, true },	    [DW_LLE_start_length] = { 1, 1, true },
		[LLE_VIEW_PAIR] = { 0, 2, false },
	};

	for (int i = 0; i < MAX_LIST_PREFIX; i++) {
		uint8_t kind = take_fixed(cursor, 1);

		if (kind == DW_LLE_end_of_list || kind >= G_N_ELEMENTS(kinds))
			return false;
		for (int j = 0; j < kinds[kind].addresses; j++)
			take_fixed(cursor, 8);
		for (int j = 0; j < kinds[kind].numbers; j++)
			take_leb(cursor);
		if (kinds[kind].has_expression)
			return take_leb(cursor);
	}
	return false;
}

static bool find_expression(const struct dwarf_reader *reader, Dwarf_Die *param,
			    struct cursor *cursor)
{
	Dwarf_Attribute attribute;
	const Elf_Data *lists;
	Dwarf_Half version;
	Dwarf_Block block;
	Dwarf_Word offset;
	Dwarf_Die unit;

	if (!dwarf_attr(param, DW_AT_location, &attribute))
		return false;
	if (!dwarf_formblock(&attribute, &block)) {
		*cursor = cursor_at(block.data, block.length, 0);
		return true;
	}
	if (attribute.form != DW_FORM_sec_offset || dwarf_formudata(&attribute, &offset) ||
	    !dwarf_cu_die(param->cu, &unit, &version, NULL, NULL, NULL, NULL, NULL))
		return false;
	lists = reader->locations[version >= 5];
	if (!lists)
		return false;
	*cursor = cursor_at(lists->d_buf, lists->d_size, offset);
	return version >= 5 ? skip_to_expression_5(cursor) : skip_to_expression_4(cursor);
}

/* The offset is a signed LEB128, from the CFA as GCC has it. */
static bool is_above_frame(struct cursor *cursor)
{
	take_leb(cursor);
	return !(cursor->at[-1] & 0x40);
}

bool location_contradicts(const struct dwarf_reader *reader, Dwarf_Die *die,
			  const struct fbu_param *param)
{
	struct cursor cursor;
	uint8_t operation;

	if (!find_expression(reader, die, &cursor))
		return false;
	operation = take_fixed(&cursor, 1);
	if (operation == DW_OP_fbreg)
		return !param->on_stack && is_above_frame(&cursor);
	for (size_t i = 0; i < G_N_ELEMENTS(argument_registers); i++)
		if (operation == DW_OP_reg0 + argument_registers[i])
			return param->on_stack || i < param->place ||
			       i > param->place + (param->size > sizeof(uint64_t));
	return false;
}
