// SPDX-License-Identifier: GPL-2.0
/* Walking the tree of DIEs within a limit of time, and finding the function at an address. */
#include "unwind/object/elf/dwarf/reader.h"

#include <time.h>

#define WORK_BETWEEN_LOOKS 65536
#define STEP_WORK 64
#define MAX_UNIT_RANGES 2000000
#define MAX_FUNCTIONS 2000000
#define AMBIGUOUS GSIZE_TO_POINTER(1) /* no DIE is so near the start of a unit */

struct unit_range {
	struct fbu_range range;
	Dwarf_Off unit;
};

static int64_t cpu_time(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

void dwarf_reader_resume(struct dwarf_reader *reader)
{
	reader->since = cpu_time();
}

bool dwarf_reader_pause(struct dwarf_reader *reader)
{
	int64_t now = cpu_time();

	reader->time_left -= now - reader->since;
	reader->since = now;
	reader->work = 0;
	return reader->time_left > 0;
}

bool dwarf_reader_spend(struct dwarf_reader *reader, size_t work)
{
	reader->work += work + STEP_WORK;
	return reader->work < WORK_BETWEEN_LOOKS ? reader->time_left > 0 :
						   dwarf_reader_pause(reader);
}

bool die_next(struct dwarf_reader *reader, Dwarf_Die *die)
{
	Dwarf_Die next = { 0 };
	int end = dwarf_siblingof(die, &next);
	size_t skipped = next.addr ? (char *)next.addr - (char *)die->addr : WORK_BETWEEN_LOOKS;

	*die = next;
	return dwarf_reader_spend(reader, skipped) && !end;
}

bool die_has_flag(Dwarf_Die *die, unsigned int name)
{
	Dwarf_Attribute attribute;
	bool flag;

	return !dwarf_formflag(dwarf_attr_integrate(die, name, &attribute), &flag) && flag;
}

uint64_t die_number(Dwarf_Die *die, unsigned int name, uint64_t otherwise)
{
	Dwarf_Attribute attribute;
	Dwarf_Word value;

	return dwarf_formudata(dwarf_attr_integrate(die, name, &attribute), &value) ? otherwise :
										      value;
}

const char *die_string(Dwarf_Die *die, unsigned int name)
{
	Dwarf_Attribute attribute;

	return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static bool is_transparent(int tag)
{
	return tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type ||
	       tag == DW_TAG_restrict_type;
}

bool die_type_or_void(Dwarf_Die *die, Dwarf_Die *type)
{
	Dwarf_Attribute attribute;

	*type = *die;
	for (int depth = 0; depth < DWARF_MAX_DEPTH; depth++) {
		if (!dwarf_attr_integrate(type, DW_AT_type, &attribute)) {
			*type = (Dwarf_Die){ 0 };
			return true;
		}
		if (!dwarf_formref_die(&attribute, type))
			return false;
		/* The definition may be in a unit of its own. */
		if (dwarf_attr(type, DW_AT_signature, &attribute) &&
		    !dwarf_formref_die(&attribute, type))
			return false;
		if (!is_transparent(dwarf_tag(type)))
			return dwarf_tag(type) > 0;
	}
	return false;
}

bool die_type(Dwarf_Die *die, Dwarf_Die *type)
{
	return die_type_or_void(die, type) && type->addr;
}

/* Clang writes no .debug_aranges, so each unit is asked. Asking for a split unit opens a file. */
static void list_units(struct dwarf_reader *reader)
{
	Dwarf_Addr base, start, end;
	Dwarf_CU *unit = NULL;
	Dwarf_Die die;
	uint8_t kind;

	reader->units = g_array_new(false, false, sizeof(struct unit_range));
	while (!dwarf_get_units(reader->dwarf, unit, &unit, NULL, &kind, &die, NULL)) {
		bool has_code =
			kind == DW_UT_compile || (kind == DW_UT_skeleton && !reader->is_bounded);
		ptrdiff_t at = 0;

		while (has_code && reader->units->len < MAX_UNIT_RANGES &&
		       dwarf_reader_spend(reader, DWARF_RANGE_WORK) &&
		       (at = dwarf_ranges(&die, at, &base, &start, &end)) > 0)
			g_array_append_val(reader->units,
					   ((struct unit_range){ { start, end - start },
								 dwarf_dieoffset(&die) }));
	}
}

/* A linker leaves the DIEs of each unit's copy of an inline function, all at the one it kept. */
static bool is_same_function(struct dwarf_reader *reader, Dwarf_Off offset, Dwarf_Die *function)
{
	Dwarf_Die other;

	return dwarf_offdie(reader->dwarf, offset, &other) &&
	       !g_strcmp0(die_string(&other, DW_AT_name), die_string(function, DW_AT_name)) &&
	       !g_strcmp0(die_string(&other, DW_AT_linkage_name),
			  die_string(function, DW_AT_linkage_name));
}

/* Of a function in parts, compilers list first the one that it is entered by. */
static void index_function(struct dwarf_reader *reader, Dwarf_Die *function,
			   void *arg G_GNUC_UNUSED)
{
	Dwarf_Addr base, start, end;
	void *known;

	if (dwarf_ranges(function, 0, &base, &start, &end) <= 0 || !start ||
	    g_hash_table_size(reader->functions) >= MAX_FUNCTIONS)
		return;
	known = g_hash_table_lookup(reader->functions, GSIZE_TO_POINTER(start));
	if (!known)
		known = GSIZE_TO_POINTER(dwarf_dieoffset(function));
	else if (known != AMBIGUOUS && !is_same_function(reader, GPOINTER_TO_SIZE(known), function))
		known = AMBIGUOUS;
	g_hash_table_insert(reader->functions, GSIZE_TO_POINTER(start), known);
	dwarf_reader_spend(reader, DWARF_RANGE_WORK);
}

static bool may_hold_functions(Dwarf_Die *die)
{
	int tag = dwarf_tag(die);

	return tag == DW_TAG_namespace || tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block ||
	       die_is_class(die);
}

static void visit_scope(struct dwarf_reader *reader, Dwarf_Die *scope, int depth,
			function_visitor *visit, void *arg)
{
	Dwarf_Die child;

	for_each_child(reader, scope, &child) {
		if (dwarf_tag(&child) == DW_TAG_subprogram &&
		    (dwarf_hasattr(&child, DW_AT_low_pc) || dwarf_hasattr(&child, DW_AT_ranges)))
			visit(reader, &child, arg);
		if (may_hold_functions(&child) && depth < DWARF_MAX_DEPTH)
			visit_scope(reader, &child, depth + 1, visit, arg);
	}
}

void dwarf_reader_each_function(struct dwarf_reader *reader, Dwarf_Die *unit,
				function_visitor *visit, void *arg)
{
	visit_scope(reader, unit, 0, visit, arg);
}

bool dwarf_reader_next_unit(struct dwarf_reader *reader, uint64_t addr, size_t *next,
			    Dwarf_Die *unit)
{
	if (!reader->units)
		list_units(reader);
	while (*next < reader->units->len) {
		const struct unit_range *range =
			&g_array_index(reader->units, struct unit_range, (*next)++);

		if (range_holds(range->range, addr) &&
		    dwarf_offdie(reader->dwarf, range->unit, unit))
			return dwarf_reader_spend(reader, DWARF_RANGE_WORK);
	}
	return false;
}

bool dwarf_reader_function(struct dwarf_reader *reader, uint64_t addr, Dwarf_Die *function)
{
	size_t next = 0;
	Dwarf_Die unit;
	void *found;

	while (dwarf_reader_next_unit(reader, addr, &next, &unit)) {
		if (g_hash_table_add(reader->indexed, GSIZE_TO_POINTER(dwarf_dieoffset(&unit))))
			dwarf_reader_each_function(reader, &unit, index_function, NULL);
	}
	found = g_hash_table_lookup(reader->functions, GSIZE_TO_POINTER(addr));
	return found && found != AMBIGUOUS &&
	       dwarf_offdie(reader->dwarf, GPOINTER_TO_SIZE(found), function);
}
