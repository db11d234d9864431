/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading prototypes and source lines from DWARF that is untrusted. libdw parses it, but
 * sees only sections that have been bounded first, and is never led to open a file.
 */
#ifndef UNWIND_OBJECT_ELF_DWARF_READER_H
#define UNWIND_OBJECT_ELF_DWARF_READER_H

#include "unwind/object/elf/file.h"

#include <dwarf.h>

#define DWARF_MAX_DEPTH 32
#define DWARF_RANGE_WORK 4096 /* what dwarf_reader_spend() is told for a call of dwarf_ranges() */

struct dwarf_reader {
	struct elf_file *file; /* the program, which takes the complaints */
	Dwarf *dwarf; /* NULL if there is none that can be used */
	const char *fault; /* then what is wrong with it, or NULL if there is none at all */
	bool is_bounded; /* false for a file that is mapped whole: see contents_map() */
	Dwarf *common;
	struct line_reader *lines; /* NULL until a line is asked for */
	Elf_Data *locations[2]; /* .debug_loc and .debug_loclists, or NULL */
	GArray *units; /* struct unit_range */
	GHashTable *indexed; /* the offsets of the units whose functions are in @functions */
	GHashTable *functions; /* by the address of its entry: the offset of a function's DIE */
	size_t kept_size; /* of the types that have been handed out */

	int64_t time_left; /* in nanoseconds of CPU time, as of @since */
	int64_t since;
	size_t work; /* since the last look at the clock */
};

/* open.c */
/* Never NULL. */
struct dwarf_reader *dwarf_reader_open(struct elf_file *file);
/* NULL if the section is missing, empty or has not been loaded. */
Elf_Data *dwarf_section_data(const struct elf_file *file, const char *name);
/* Loads .debug_line, which libdw never sees. NULL, with a complaint, if it cannot. Call it once. */
Elf_Data *dwarf_reader_load_lines(struct dwarf_reader *reader);

/* lines.c. Accepts NULL. */
void line_reader_free(struct line_reader *lines);

/* walk.c */
/* Starts the clock for one question. */
void dwarf_reader_resume(struct dwarf_reader *reader);
/* Counts @work, in bytes read. False once the file has had all its time; no answer holds then. */
bool dwarf_reader_spend(struct dwarf_reader *reader, size_t work);
/* Stops the clock, and returns the same. */
bool dwarf_reader_pause(struct dwarf_reader *reader);
/* Moves @die to its next sibling. False at the end. */
bool die_next(struct dwarf_reader *reader, Dwarf_Die *die);
#define for_each_child(reader, parent, child)                         \
	for (bool has_child = !dwarf_child(parent, child); has_child; \
	     has_child = die_next(reader, child))

static inline bool die_is_class(Dwarf_Die *die)
{
	int tag = dwarf_tag(die);

	return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

/* Whether it is a base of its class, or a member that is not static. */
static inline bool die_is_part(Dwarf_Die *die)
{
	return dwarf_tag(die) == DW_TAG_inheritance ||
	       (dwarf_tag(die) == DW_TAG_member && !dwarf_hasattr(die, DW_AT_declaration));
}

/* These look also at what @die completes or is an instance of. */
bool die_has_flag(Dwarf_Die *die, unsigned int name);
uint64_t die_number(Dwarf_Die *die, unsigned int name, uint64_t otherwise);
const char *die_string(Dwarf_Die *die, unsigned int name);
/* The type of @die, without typedefs and qualifiers. False for void, and if it is damaged. */
bool die_type(Dwarf_Die *die, Dwarf_Die *type);
/* The same, where void gives a @type whose @addr is NULL. */
bool die_type_or_void(Dwarf_Die *die, Dwarf_Die *type);
/* The units that claim @addr, in turn. *@next starts at 0. */
bool dwarf_reader_next_unit(struct dwarf_reader *reader, uint64_t addr, size_t *next,
			    Dwarf_Die *unit);
/* Visits each function of @unit that has code. */
typedef void function_visitor(struct dwarf_reader *reader, Dwarf_Die *function, void *arg);
void dwarf_reader_each_function(struct dwarf_reader *reader, Dwarf_Die *unit,
				function_visitor *visit, void *arg);
/* The function that is entered at @addr, which is the file's own, unless two claim it. */
bool dwarf_reader_function(struct dwarf_reader *reader, uint64_t addr, Dwarf_Die *function);

/* What is known of the compiler of a function. */
struct dwarf_dialect {
	struct dwarf_reader *reader;
	bool clang;
	bool cxx;
	bool marks_defaulted; /* it tells "= default" from a member function with a body */
};

/* classes.c */
enum class_copying {
	COPIED_AS_BYTES,
	COPIED_BY_CODE, /* "non-trivial for the purposes of calls": passed by its address */
	COPIED_UNSURE,
};

enum class_copying class_copying(const struct dwarf_dialect *dialect, Dwarf_Die *type);

/* passing.c */
#define PASSING_WORDS 2

/* The classes that the System V ABI gives to each eight bytes of a value. */
enum word_class {
	WORD_NONE,
	WORD_SSE_UPPER,
	WORD_SSE,
	WORD_INTEGER,
	WORD_X87,
};

struct value_passing {
	uint64_t size;
	uint64_t alignment;
	enum word_class words[PASSING_WORDS];
	bool in_memory;
	bool by_address;
	bool is_aggregate;
};

/* How a value of @type, which die_type() gave, is passed. False unless that is certain. */
bool value_passing(const struct dwarf_dialect *dialect, Dwarf_Die *type,
		   struct value_passing *passing);

/* locations.c: whether GCC's DWARF has the parameter elsewhere than @param does. */
bool location_contradicts(const struct dwarf_reader *reader, Dwarf_Die *die,
			  const struct fbu_param *param);

/* types.c: adds to @btf what it takes to print a value of @type, and returns its id or 0. */
uint32_t describe_type(struct dwarf_reader *reader, struct btf *btf, Dwarf_Die *type,
		       const struct value_passing *passing);
/* @name if it is fit to print, else "". */
const char *printable_name(const char *name);

#endif
