// SPDX-License-Identifier: GPL-2.0
/*
 * Whether a C++ class is passed as its bytes or by its address. Clang says which. For GCC it
 * follows from the class's destructor and its copy and move constructors, by the Itanium C++ ABI.
 */
#include "unwind/object/elf/dwarf/reader.h"

#include <string.h>

struct special_members {
	bool provided_copy, defaulted_copy, deleted_copy; /* or move */
	bool provided_destructor, defaulted_destructor;
	bool move_assignment;
	bool is_dynamic; /* it has virtual functions or bases */
	bool part_by_code;
	bool unsure;
};

/* A constructor of "list<int>" is "list"; a template of one is "list<T>", and copies nothing. */
static bool is_constructor(Dwarf_Die *class, const char *name)
{
	const char *class_name = die_string(class, DW_AT_name);

	return class_name && strlen(name) == strcspn(class_name, "<") &&
	       g_str_has_prefix(class_name, name);
}

/*
 * The tag of the reference by which the function's first parameter takes @class, or 0. Sets *@doubt
 * if others follow, or if the class may be another of that name.
 */
static int reference_to_own(struct dwarf_reader *reader, Dwarf_Die *class, Dwarf_Die *function,
			    bool *doubt)
{
	Dwarf_Die child, reference, target;
	int count = 0, tag = 0;
	bool namesake = false;

	for_each_child(reader, function, &child) {
		if (dwarf_tag(&child) != DW_TAG_formal_parameter ||
		    die_has_flag(&child, DW_AT_artificial) || count++)
			continue;
		if (!die_type(&child, &reference) || !die_type(&reference, &target) ||
		    g_strcmp0(die_string(&target, DW_AT_name), die_string(class, DW_AT_name)))
			continue;
		tag = dwarf_tag(&reference);
		namesake = target.addr != class->addr;
	}
	/* It copies if any other parameters have defaults, which DWARF does not say. */
	*doubt = namesake || count > 1;
	return tag == DW_TAG_reference_type || tag == DW_TAG_rvalue_reference_type ? tag : 0;
}

static void note_function(struct dwarf_reader *reader, Dwarf_Die *class, Dwarf_Die *function,
			  struct special_members *members)
{
	const char *name = die_string(function, DW_AT_name) ?: "";
	bool defaulted = die_number(function, DW_AT_defaulted, 0) == DW_DEFAULTED_in_class;
	bool deleted = die_has_flag(function, DW_AT_deleted), doubt;

	members->is_dynamic |= die_number(function, DW_AT_virtuality, 0) != 0;
	/* What the compiler declares is as trivial as the members are. */
	if (die_has_flag(function, DW_AT_artificial))
		return;
	if (name[0] == '~') {
		members->unsure |= deleted;
		*(defaulted ? &members->defaulted_destructor : &members->provided_destructor) =
			true;
	} else if (!strcmp(name, "operator=")) {
		members->move_assignment |= reference_to_own(reader, class, function, &doubt) ==
					    DW_TAG_rvalue_reference_type;
	} else if (is_constructor(class, name) &&
		   reference_to_own(reader, class, function, &doubt)) {
		members->unsure |= doubt;
		members->deleted_copy |= !doubt && deleted;
		members->defaulted_copy |= !doubt && !deleted && defaulted;
		members->provided_copy |= !doubt && !deleted && !defaulted;
	}
}

static enum class_copying judge(const struct special_members *members)
{
	/* Of several candidates, constraints choose one. */
	if (members->provided_destructor && members->defaulted_destructor)
		return COPIED_UNSURE;
	if (members->is_dynamic || members->part_by_code || members->provided_destructor)
		return COPIED_BY_CODE;
	if (members->provided_copy)
		return members->defaulted_copy ? COPIED_UNSURE : COPIED_BY_CODE;
	if (members->unsure ||
	    ((members->deleted_copy || members->move_assignment) && !members->defaulted_copy))
		return COPIED_UNSURE;
	return COPIED_AS_BYTES;
}

static enum class_copying copying_of(const struct dwarf_dialect *dialect, Dwarf_Die *type,
				     int depth);

static void note_part(const struct dwarf_dialect *dialect, Dwarf_Die *part, int depth,
		      struct special_members *members)
{
	enum class_copying copying = COPIED_UNSURE;
	Dwarf_Die type;

	if (die_type(part, &type))
		copying = copying_of(dialect, &type, depth + 1);
	members->is_dynamic |= die_number(part, DW_AT_virtuality, 0) != 0;
	members->part_by_code |= copying == COPIED_BY_CODE;
	members->unsure |= copying == COPIED_UNSURE;
}

static enum class_copying copying_of_class(const struct dwarf_dialect *dialect, Dwarf_Die *class,
					   int depth)
{
	uint64_t stated = die_number(class, DW_AT_calling_convention, 0);
	struct special_members members = { 0 };
	Dwarf_Die child;

	if (stated == DW_CC_pass_by_value || stated == DW_CC_pass_by_reference)
		return stated == DW_CC_pass_by_value ? COPIED_AS_BYTES : COPIED_BY_CODE;
	if (!dialect->marks_defaulted || dwarf_hasattr(class, DW_AT_declaration))
		return COPIED_UNSURE;
	for_each_child(dialect->reader, class, &child) {
		if (dwarf_tag(&child) == DW_TAG_subprogram)
			note_function(dialect->reader, class, &child, &members);
		else if (die_is_part(&child))
			note_part(dialect, &child, depth, &members);
	}
	/* A union's constructors decide for members that are not trivial. */
	if (dwarf_tag(class) == DW_TAG_union_type && members.part_by_code) {
		members.part_by_code = false;
		members.unsure = true;
	}
	return judge(&members);
}

static enum class_copying copying_of(const struct dwarf_dialect *dialect, Dwarf_Die *type,
				     int depth)
{
	Dwarf_Die element;

	if (depth > DWARF_MAX_DEPTH || !dwarf_reader_spend(dialect->reader, 0))
		return COPIED_UNSURE;
	if (dwarf_tag(type) == DW_TAG_array_type)
		return die_type(type, &element) ? copying_of(dialect, &element, depth + 1) :
						  COPIED_UNSURE;
	return die_is_class(type) ? copying_of_class(dialect, type, depth) : COPIED_AS_BYTES;
}

enum class_copying class_copying(const struct dwarf_dialect *dialect, Dwarf_Die *type)
{
	return dialect->cxx ? copying_of(dialect, type, 0) : COPIED_AS_BYTES;
}
