// SPDX-License-Identifier: GPL-2.0
/* Instructions that read and write places: variables, memory, and parts of either. */
#include "consumer/compiler/generate/generate.h"

struct value_place {
	enum {
		IN_FRAME,
		IN_VARIABLE,
		IN_MEMORY
	} kind;
	slot_t base; /* the bytes; the key, if any; or the address */
	uint32_t extent; /* of the bytes in the frame */
	struct variable *variable;
	uint32_t offset;
	slot_t index; /* a further offset, if any */
};

static uint32_t key_size(const struct variable *variable)
{
	uint32_t size = variable->class == CLASS_SELF ? 8 : 0;

	for (uint32_t i = 0; variable->keys && i < variable->keys->count; i++)
		size += whole_words(variable->keys->sizes[i]);
	return size;
}

static uint32_t descriptor_of(struct generator *g, struct variable *variable)
{
	struct fbt_variable descriptor = {
		.storage = FBT_STORAGE_DYNAMIC,
		.key_size = key_size(variable),
		.size = whole_words(MAX(variable->type->size, 1)),
	};

	if (variable->index)
		return variable->index - 1;
	if (!descriptor.key_size) {
		descriptor.storage = FBT_STORAGE_GLOBAL;
		descriptor.offset = variable_offset(g, variable);
	}
	variable->index = add_descriptor(g, &descriptor) + 1;
	return variable->index - 1;
}

/* Such a variable has instructions of its own, which need no key. */
static bool is_plain_word(const struct variable *variable)
{
	return !variable->keys && type_is_word(variable->type);
}

static slot_t generate_key(struct generator *g, const struct expr *expr)
{
	const struct variable *variable = expr->variable;
	slot_t key = slot_new(g, REGION_TEMPORARY, key_size(variable)), at = key;

	if (variable->class == CLASS_SELF && !is_plain_word(variable))
		at = emit_insn(g, FBT_OP_VAR, key, FBT_VAR_THREAD_KEY, 0, 0, 0) + 8;
	for (uint32_t i = 0; variable->keys && i < variable->keys->count; i++) {
		generate_field(g, expr->keys[i], at, whole_words(variable->keys->sizes[i]));
		at += whole_words(variable->keys->sizes[i]);
	}
	return key;
}

static struct value_place locate(struct generator *g, struct expr *expr)
{
	struct value_place place = { .kind = IN_FRAME, .extent = expr->type->size };

	switch (expr->kind) {
	case EXPR_VARIABLE:
		if (expr->variable->is_late)
			emit_defer(g);
		place.variable = expr->variable;
		place.kind = expr->variable->class == CLASS_THIS ? IN_FRAME : IN_VARIABLE;
		place.base = place.kind == IN_FRAME ? variable_offset(g, expr->variable) :
						      generate_key(g, expr);
		return place;
	case EXPR_MEMORY:
		return (struct value_place){ .kind = IN_MEMORY,
					     .base = generate_address(g, expr->in[0]),
					     .offset = expr->value };
	case EXPR_PART:
		place = locate(g, expr->in[0]);
		place.offset += expr->value;
		place.index = expr->in[1] ? generate_value(g, expr->in[1], NO_SLOT) : NO_SLOT;
		return place;
	default:
		place.base = generate_value(g, expr, NO_SLOT);
		return place;
	}
}

/* Copies between the place and @bytes in the frame. */
static void transfer(struct generator *g, const struct value_place *place, slot_t bytes,
		     uint32_t size, bool writes)
{
	uint32_t skew = place->kind == IN_FRAME ? place->base % 8 : 0;
	struct fbt_variable in_frame = { FBT_STORAGE_FRAME, place->base - skew, 0,
					 whole_words(place->extent + skew) };
	slot_t offset, at = place->base + place->offset;

	if (!size)
		return;
	if (place->kind == IN_MEMORY) {
		emit_insn(g, writes ? FBT_OP_WRITE : FBT_OP_READ, bytes, place->base, place->offset,
			  0, size);
		return;
	}
	if (place->kind == IN_FRAME && !place->index) {
		emit_insn(g, FBT_OP_COPY, writes ? at : bytes, writes ? bytes : at, 0, 0, size);
		return;
	}
	offset = slot_number(g, place->offset + skew);
	if (place->index)
		offset = emit_insn(g, FBT_OP_ADD, slot_new(g, REGION_TEMPORARY, 8), offset,
				   place->index, 0, 0);
	emit_insn(g, writes ? FBT_OP_SET : FBT_OP_GET, bytes,
		  place->kind == IN_FRAME ? add_descriptor(g, &in_frame) :
					    descriptor_of(g, place->variable),
		  place->base - skew, offset, size);
}

/* A whole variable that is a word. */
static void transfer_word(struct generator *g, const struct value_place *place, slot_t word,
			  bool writes)
{
	struct variable *variable = place->variable;

	if (!variable || !is_plain_word(variable))
		transfer(g, place, word, 8, writes);
	else if (variable->class == CLASS_SELF)
		emit_insn(g, writes ? FBT_OP_THREAD_SET : FBT_OP_THREAD_GET, word,
			  descriptor_of(g, variable), 0, 0, 0);
	else if (variable->class == CLASS_GLOBAL)
		emit_insn(g, writes ? FBT_OP_GLOBAL_SET : FBT_OP_GLOBAL_GET, word,
			  variable_offset(g, variable), 0, 0, 0);
	else
		emit_move(g, writes ? place->base : word, writes ? word : place->base);
}

static uint32_t bytes_spanned(const struct expr *expr)
{
	return expr->bit_width ? (expr->bit_offset + expr->bit_width + 7U) / 8 : expr->type->size;
}

static slot_t load_word(struct generator *g, const struct value_place *place,
			const struct expr *expr, slot_t word)
{
	bool is_signed = expr->bit_width ? expr->is_signed_field : expr->type->is_signed;
	uint32_t width = expr->bit_width ?: expr->type->size * 8;

	if (expr->kind == EXPR_VARIABLE) {
		transfer_word(g, place, word, false);
		if (!expr->variable->is_increased && !expr->variable->has_address)
			return word;
	} else if (place->kind == IN_MEMORY) {
		emit_insn(g, FBT_OP_LOAD, word, place->base, place->offset, 0, bytes_spanned(expr));
		if (!is_signed && !expr->bit_width)
			return word;
	} else {
		transfer(g, place, word, bytes_spanned(expr), false);
	}
	return emit_extend(g, word, word, expr->bit_offset, width, is_signed);
}

static bool may_change(const struct variable *variable)
{
	return variable && (variable->is_assigned_within || variable->has_address);
}

slot_t generate_variable_address(struct generator *g, const struct expr *expr)
{
	uint32_t offset = variable_offset(g, expr->variable);

	if (expr->variable->is_late)
		emit_defer(g);
	if (expr->variable->class == CLASS_THIS)
		return slot_number(g,
				   FBT_LOCALS_BASE + offset % (1U << REGION_SHIFT) + expr->value);
	return slot_number(g, FBT_GLOBALS_BASE + offset + expr->value);
}

slot_t generate_load(struct generator *g, struct expr *expr, slot_t into)
{
	struct value_place place = locate(g, expr);
	const struct type *type = expr->type;
	slot_t result;

	if (place.kind == IN_FRAME && !place.index && !may_change(place.variable) &&
	    (expr->kind == EXPR_VARIABLE || !type_is_word(type)))
		return place.base + place.offset;
	result = slot_for(g, type, into);
	if (type_is_word(type))
		return load_word(g, &place, expr, result);
	if (type->kind == TYPE_STRING && place.kind == IN_MEMORY)
		emit_insn(g, FBT_OP_READ_STRING, result, place.base, place.offset,
			  slot_number(g, type->size), 0);
	else
		transfer(g, &place, result, type->size, false);
	return result;
}

/* Returns the value that the field then has. */
static slot_t store_bit_field(struct generator *g, const struct value_place *place,
			      const struct expr *expr, slot_t value)
{
	uint64_t mask = UINT64_MAX >> (64 - expr->bit_width) << expr->bit_offset;
	slot_t word = slot_new(g, REGION_TEMPORARY, 8), bits = slot_new(g, REGION_TEMPORARY, 8);

	transfer(g, place, word, bytes_spanned(expr), false);
	emit_insn(g, FBT_OP_AND, word, word, slot_number(g, ~mask), 0, 0);
	emit_insn(g, FBT_OP_SHL, bits, value, slot_number(g, expr->bit_offset), 0, 0);
	emit_insn(g, FBT_OP_AND, bits, bits, slot_number(g, mask), 0, 0);
	emit_insn(g, FBT_OP_OR, word, word, bits, 0, 0);
	transfer(g, place, word, bytes_spanned(expr), true);
	return emit_extend(g, bits, bits, expr->bit_offset, expr->bit_width, expr->is_signed_field);
}

/* Returns where the stored value can be read. */
static slot_t store(struct generator *g, const struct value_place *place, const struct expr *expr,
		    slot_t value)
{
	const struct type *type = expr->type;

	if (expr->bit_width)
		return store_bit_field(g, place, expr, value);
	if (type->kind == TYPE_STRING) {
		bool is_direct = place->kind == IN_FRAME && !place->index;
		slot_t padded =
			is_direct ? place->base + place->offset : slot_for(g, type, NO_SLOT);

		value = emit_insn(g, FBT_OP_STR_PAD, padded, value, 0, 0, type->size);
		if (is_direct)
			return value;
	}
	if (expr->kind == EXPR_VARIABLE && type_is_word(type))
		transfer_word(g, place, value, true);
	else
		transfer(g, place, value, type->size, true);
	return value;
}

/* Leaves the old value in @old. */
static void increase(struct generator *g, const struct value_place *place, slot_t amount,
		     slot_t old)
{
	struct variable *variable = place->variable;

	g_assert(variable);
	if (variable->keys)
		emit_insn(g, FBT_OP_INCREASE, old, descriptor_of(g, variable), place->base, amount,
			  variable->type->size);
	else
		emit_insn(g, FBT_OP_GLOBAL_ADD, old, variable_offset(g, variable), amount, 0, 0);
}

slot_t generate_assignment(struct generator *g, struct expr *expr, bool wants_result)
{
	struct expr *target = expr->in[0], *old = expr->in[2];
	slot_t value = old ? NO_SLOT : generate_value(g, expr->in[1], NO_SLOT);
	struct value_place place = locate(g, target);

	if (!old)
		return store(g, &place, target, value);
	old->slot = slot_new(g, REGION_TEMPORARY, 8);
	if (!expr->in[3]) {
		load_word(g, &place, target, old->slot);
		value = store(g, &place, target, generate_value(g, expr->in[1], NO_SLOT));
		return expr->value ? old->slot : value;
	}
	increase(g, &place, generate_value(g, expr->in[3], NO_SLOT), old->slot);
	if (!wants_result)
		return NO_SLOT;
	emit_extend(g, old->slot, old->slot, 0, old->type->size * 8, old->type->is_signed);
	return expr->value ? old->slot : generate_value(g, expr->in[1], NO_SLOT);
}
