// SPDX-License-Identifier: GPL-2.0
/* Classifying a type as the System V ABI for x86-64 does, to learn how its values are passed. */
#include "unwind/object/elf/dwarf/reader.h"

#include <string.h>

#define WORD 8ULL
#define MAX_IN_REGISTERS (PASSING_WORDS * WORD)
#define MAX_VALUE_SIZE (1U << 24)

struct classifier {
	const struct dwarf_dialect *dialect;
	struct value_passing *passing;
	bool has_data;
};

static bool classify(struct classifier *classifier, Dwarf_Die *type, uint64_t offset, int depth);

static bool mark(struct classifier *classifier, uint64_t offset, enum word_class class)
{
	struct value_passing *passing = classifier->passing;
	enum word_class *word;

	classifier->has_data = true;
	if (passing->size > MAX_IN_REGISTERS)
		return true;
	if (offset >= passing->size)
		return false;
	word = &passing->words[offset / WORD];
	/* A union of a long double and something else: compilers have differed. */
	if (*word && (*word == WORD_X87) != (class == WORD_X87))
		return false;
	*word = MAX(*word, class);
	return true;
}

/* A scalar whose first word is of @class, and any second one of @upper. */
static bool mark_scalar(struct classifier *classifier, uint64_t offset, uint64_t size,
			enum word_class class, enum word_class upper)
{
	struct value_passing *passing = classifier->passing;

	if (!size || size > MAX_IN_REGISTERS || (size & (size - 1)))
		return false;
	passing->alignment = MAX(passing->alignment, size);
	passing->in_memory |= offset % size != 0;
	return mark(classifier, offset, class) &&
	       (size <= WORD || mark(classifier, offset + WORD, upper));
}

static bool mark_float(struct classifier *classifier, const char *name, uint64_t offset,
		       uint64_t size)
{
	if (size <= WORD)
		return mark_scalar(classifier, offset, size, WORD_SSE, WORD_SSE);
	if (strstr(name, "long double") || strstr(name, "_Float64x") || strstr(name, "__float80"))
		return mark_scalar(classifier, offset, size, WORD_X87, WORD_X87);
	return strstr(name, "loat128") &&
	       mark_scalar(classifier, offset, size, WORD_SSE, WORD_SSE_UPPER);
}

static bool classify_base(struct classifier *classifier, Dwarf_Die *type, uint64_t offset)
{
	uint64_t size = die_number(type, DW_AT_byte_size, 0);
	const char *name = die_string(type, DW_AT_name) ?: "";

	switch (die_number(type, DW_AT_encoding, 0)) {
	case DW_ATE_boolean:
	case DW_ATE_signed:
	case DW_ATE_signed_char:
	case DW_ATE_unsigned:
	case DW_ATE_unsigned_char:
	case DW_ATE_UTF:
		return !strstr(name, "_BitInt") &&
		       mark_scalar(classifier, offset, size, WORD_INTEGER, WORD_INTEGER);
	case DW_ATE_float:
		return mark_float(classifier, name, offset, size);
	case DW_ATE_complex_float:
		return mark_float(classifier, name, offset, size / 2) &&
		       mark_float(classifier, name, offset + size / 2, size / 2);
	default:
		return false;
	}
}

static bool is_method_pointer(Dwarf_Die *type)
{
	Dwarf_Die target;

	return dwarf_tag(type) == DW_TAG_ptr_to_member_type && die_type(type, &target) &&
	       dwarf_tag(&target) == DW_TAG_subroutine_type;
}

static bool is_address(Dwarf_Die *type)
{
	int tag = dwarf_tag(type);

	return tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type ||
	       tag == DW_TAG_rvalue_reference_type || tag == DW_TAG_ptr_to_member_type ||
	       (tag == DW_TAG_unspecified_type &&
		!g_strcmp0(die_string(type, DW_AT_name), "decltype(nullptr)"));
}

/* 0 for a flexible array. Saturates above MAX_VALUE_SIZE. */
static uint64_t count_elements(struct dwarf_reader *reader, Dwarf_Die *array)
{
	uint64_t count = 1;
	Dwarf_Die child;

	for_each_child(reader, array, &child) {
		uint64_t length = die_number(&child, DW_AT_count,
					     die_number(&child, DW_AT_upper_bound, UINT64_MAX) + 1);

		count = MIN(count * MIN(length, MAX_VALUE_SIZE + 1), MAX_VALUE_SIZE + 1);
	}
	return count;
}

/* Above MAX_VALUE_SIZE if it is not known. */
static uint64_t size_of(struct dwarf_reader *reader, Dwarf_Die *type, int depth)
{
	Dwarf_Die element;

	if (is_address(type))
		return is_method_pointer(type) ? 2 * WORD : die_number(type, DW_AT_byte_size, WORD);
	if (dwarf_tag(type) != DW_TAG_array_type || dwarf_hasattr(type, DW_AT_byte_size))
		return MIN(die_number(type, DW_AT_byte_size, UINT64_MAX), MAX_VALUE_SIZE + 1);
	if (depth > DWARF_MAX_DEPTH || !die_type(type, &element))
		return MAX_VALUE_SIZE + 1;
	return MIN(size_of(reader, &element, depth + 1), MAX_VALUE_SIZE + 1) *
	       count_elements(reader, type);
}

static bool classify_array(struct classifier *classifier, Dwarf_Die *type, uint64_t offset,
			   int depth)
{
	struct dwarf_reader *reader = classifier->dialect->reader;
	uint64_t size = size_of(reader, type, 0), step;
	Dwarf_Die element;

	/* Where a vector of another size goes depends on the compiler or its flags. */
	if (die_has_flag(type, DW_AT_GNU_vector))
		return size == MAX_IN_REGISTERS &&
		       mark_scalar(classifier, offset, size, WORD_SSE, WORD_SSE_UPPER);
	if (!die_type(type, &element) || size > MAX_VALUE_SIZE)
		return false;
	/* In a value that goes to memory anyway, only the alignment is of interest. */
	if (classifier->passing->size > MAX_IN_REGISTERS)
		return classify(classifier, &element, offset, depth + 1);
	step = size_of(reader, &element, 0);
	if (!size || !step || size > MAX_IN_REGISTERS)
		return false;
	for (uint64_t at = 0; at < size; at += step)
		if (!classify(classifier, &element, offset + at, depth + 1))
			return false;
	return true;
}

static bool classify_bits(struct classifier *classifier, Dwarf_Die *member, uint64_t offset)
{
	uint64_t bits = die_number(member, DW_AT_bit_size, 0);
	uint64_t first = die_number(member, DW_AT_data_bit_offset, 0);

	/* The older form counts down from the top of a unit of storage. */
	if (dwarf_hasattr(member, DW_AT_bit_offset))
		first = 8 * die_number(member, DW_AT_byte_size, 0) -
			die_number(member, DW_AT_bit_offset, 0) - bits;
	return bits && mark(classifier, offset + first / 8, WORD_INTEGER) &&
	       mark(classifier, offset + (first + bits - 1) / 8, WORD_INTEGER);
}

static void note_alignment(struct classifier *classifier, Dwarf_Die *die)
{
	uint64_t alignment = die_number(die, DW_AT_alignment, 1);

	classifier->passing->alignment = MAX(classifier->passing->alignment, alignment);
}

static bool classify_part(struct classifier *classifier, Dwarf_Die *part, uint64_t offset,
			  int depth)
{
	uint64_t place = dwarf_hasattr(part, DW_AT_data_member_location) ?
				 die_number(part, DW_AT_data_member_location, UINT64_MAX) :
				 0;
	Dwarf_Die type;

	if (place > MAX_VALUE_SIZE || !die_type(part, &type))
		return false;
	note_alignment(classifier, part);
	if (dwarf_hasattr(part, DW_AT_bit_size))
		return classify_bits(classifier, part, offset + place);
	return classify(classifier, &type, offset + place, depth + 1);
}

static bool classify(struct classifier *classifier, Dwarf_Die *type, uint64_t offset, int depth)
{
	struct dwarf_reader *reader = classifier->dialect->reader;
	Dwarf_Die child;

	if (depth > DWARF_MAX_DEPTH || !dwarf_reader_spend(reader, 0) ||
	    dwarf_hasattr(type, DW_AT_declaration))
		return false;
	if (is_method_pointer(type))
		return mark_scalar(classifier, offset, WORD, WORD_INTEGER, WORD_NONE) &&
		       mark(classifier, offset + WORD, WORD_INTEGER);
	if (is_address(type) || dwarf_tag(type) == DW_TAG_enumeration_type)
		return mark_scalar(classifier, offset, size_of(reader, type, 0), WORD_INTEGER,
				   WORD_INTEGER);
	if (dwarf_tag(type) == DW_TAG_base_type)
		return classify_base(classifier, type, offset);
	if (dwarf_tag(type) == DW_TAG_array_type)
		return classify_array(classifier, type, offset, depth);
	if (!die_is_class(type))
		return false;
	note_alignment(classifier, type);
	for_each_child(reader, type, &child)
		if (die_is_part(&child) && !classify_part(classifier, &child, offset, depth))
			return false;
	return true;
}

/* A word with no member may be padding, or a bit-field without a name, which DWARF leaves out. */
static bool settle_words(struct value_passing *passing)
{
	for (size_t i = 0; i < (passing->size + WORD - 1) / WORD; i++) {
		if (!passing->words[i])
			return false;
		if (passing->words[i] == WORD_SSE_UPPER && passing->words[0] != WORD_SSE)
			passing->words[i] = WORD_SSE;
	}
	return true;
}

bool value_passing(const struct dwarf_dialect *dialect, Dwarf_Die *type,
		   struct value_passing *passing)
{
	struct classifier classifier = { dialect, passing, false };
	enum class_copying copying = class_copying(dialect, type);

	*passing = (struct value_passing){ .size = WORD, .alignment = WORD };
	if (copying != COPIED_AS_BYTES) {
		passing->words[0] = WORD_INTEGER;
		passing->by_address = true;
		return copying == COPIED_BY_CODE;
	}
	passing->size = size_of(dialect->reader, type, 0);
	passing->is_aggregate = die_is_class(type);
	if (passing->size > MAX_VALUE_SIZE || !classify(&classifier, type, 0, 0))
		return false;
	/* An empty struct is not passed at all. A transparent union only seems empty. */
	if (!classifier.has_data)
		return passing->size == dialect->cxx && dwarf_tag(type) != DW_TAG_union_type;
	/* A complex long double is returned in registers; a _Float128 one is not. */
	if (passing->size > MAX_IN_REGISTERS && !passing->is_aggregate)
		return false;
	passing->in_memory |= passing->size > MAX_IN_REGISTERS;
	return passing->in_memory || settle_words(passing);
}
