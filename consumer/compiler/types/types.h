/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Types: C's, D's own, a script's and the kernel's. Qualifiers are dropped, and a typedef is a copy
 * of its type under another name, or the struct itself. Types last as long as the program.
 */
#ifndef CONSUMER_COMPILER_TYPES_TYPES_H
#define CONSUMER_COMPILER_TYPES_TYPES_H

#include "consumer/compiler/compiler.h"

#define MAX_TYPE_SIZE (1U << 30)
#define MAX_PACKS 16

enum type_kind {
	TYPE_VOID,
	TYPE_INTEGER, /* enums too */
	TYPE_FLOAT,
	TYPE_POINTER,
	TYPE_ARRAY,
	TYPE_STRUCT,
	TYPE_UNION,
	TYPE_FUNCTION,
	TYPE_STRING,
	/* What only the consumer can turn into text. No arithmetic is done on these. */
	TYPE_STACK,
	TYPE_SYMBOL,
	TYPE_MODULE,
	/* The same of the process that fired, so they mean nothing after the firing. */
	TYPE_USER_STACK,
	TYPE_USER_SYMBOL,
	TYPE_USER_MODULE,
	TYPE_USER_ADDRESS,
};

struct member {
	const char *name; /* "" if it is anonymous */
	const struct type *type;
	uint64_t bit_offset;
	uint32_t bit_width; /* 0 unless it is a bit-field */
};

struct enumerator {
	const char *name;
	int64_t value;
};

struct type {
	enum type_kind kind;
	const char *name; /* as D spells it; NULL for a plain pointer or array */
	const char *tag; /* of a struct or union, or NULL */
	uint32_t size;
	uint32_t align;
	uint32_t depth; /* of the types inside it */
	bool is_signed;
	bool is_bool;
	bool is_char;
	bool is_complete; /* a struct or union whose members are here */
	/* Of psinfo_t and its kin: a pointer to one holds this translator's input. */
	const struct translator *translator;
	const struct type *target; /* of a pointer or array */
	uint32_t count; /* of elements, members or enumerators */
	struct member *members;
	struct enumerator *enumerators;
	struct btf *btf; /* where a kernel struct's members are */
	uint32_t btf_id;
	const struct type *pointer; /* to it, once there is one */
};

/* The modules that define a name. @second is NULL unless two do so in different ways. */
struct rivals {
	const char *first, *second;
};

/*
 * A kernel type that an expression names with no module. Which it means depends on the clause's
 * probes, which are not known while it is parsed.
 */
struct kernel_name {
	const char *name;
	const struct type *assumed; /* what stands for it until then */
	struct rivals rivals;
};

struct btf_type;

struct types {
	const struct type *void_type, *char_type, *int_type, *long_type, *ulong_type;
	const struct type *int64, *uint64, *size, *stack, *symbol, *module;
	const struct type *user_stack, *user_symbol, *user_module, *user_address;
	struct type *string;
	bool string_is_laid_out; /* so strsize can no longer change */
	/* By a typedef's name or "struct tag". A script's hide the built-in ones. */
	GHashTable *builtin, *names, *library;
	uint8_t packs[MAX_PACKS]; /* the stack of #pragma pack: the greatest alignment, or 0 */
	uint32_t pack_depth;
	GHashTable *imported; /* by BTF type */
};

/* types.c */

void types_init(struct compiler *c);
void types_free(struct types *types);
struct type *type_new(struct compiler *c, enum type_kind kind, const char *name, uint32_t size);
const struct type *type_alias(struct compiler *c, const struct type *type, const char *name);
const struct type *type_pointer(struct compiler *c, const struct type *target);
const struct type *type_array(struct compiler *c, const struct type *element, uint32_t count);
/* A built-in type or one of the script's, or NULL. Never looks at the kernel's. */
const struct type *type_named(const struct compiler *c, const char *name);
const struct type *type_builtin(const struct compiler *c, const char *name);
void type_define(struct compiler *c, const char *name, const struct type *type);
/* "struct @tag" or "union @tag", which stays incomplete until it is defined or needed. */
struct type *type_tagged(struct compiler *c, enum type_kind kind, const char *tag);
/* Whether the type has a size. Fetches a struct's members from the kernel's types if need be. */
bool type_complete(struct compiler *c, const struct type *type);
/* Looks inside anonymous members too. */
bool type_find_member(struct compiler *c, const struct type *type, const char *name,
		      struct member *found, struct near_name *near);
bool type_same(const struct type *a, const struct type *b);
const struct type *type_promoted(const struct compiler *c, const struct type *type);
/* Of the usual arithmetic conversions. */
const struct type *type_common(const struct compiler *c, const struct type *a,
			       const struct type *b);
void type_spell(const struct type *type, GString *out);
/* For messages. */
const char *type_name(struct compiler *c, const struct type *type);

static inline bool type_is_integer(const struct type *type)
{
	return type->kind == TYPE_INTEGER;
}

static inline bool type_is_enum(const struct type *type)
{
	return type->kind == TYPE_INTEGER && type->count;
}

static inline bool type_is_scalar(const struct type *type)
{
	return type->kind == TYPE_INTEGER || type->kind == TYPE_POINTER;
}

static inline bool type_has_members(const struct type *type)
{
	return type->kind == TYPE_STRUCT || type->kind == TYPE_UNION;
}

static inline bool type_is_opaque(const struct type *type)
{
	return type->kind >= TYPE_STACK;
}

static inline bool type_is_stack(const struct type *type)
{
	return type->kind == TYPE_STACK || type->kind == TYPE_USER_STACK;
}

/* That of usym(), ufunc(), umod() or uaddr(). */
static inline bool type_is_user_name(const struct type *type)
{
	return type->kind > TYPE_USER_STACK;
}

/* A string, or a pointer to or an array of chars. */
static inline bool type_is_text(const struct type *type)
{
	return type->kind == TYPE_STRING ||
	       ((type->kind == TYPE_POINTER || type->kind == TYPE_ARRAY) && type->target->is_char);
}

/* Only an array of chars is text. One of bytes, such as a hardware address, may hold NULs. */
static inline bool type_is_char_array(const struct type *type)
{
	return type->kind == TYPE_ARRAY && !g_strcmp0(type->target->name, "char");
}

/* layout.c */

/* What GNU C's attributes say of a type's layout. */
struct packing {
	bool is_packed;
	uint32_t align; /* or 0 */
};

struct planned_member {
	const char *name; /* or NULL */
	const struct type *type;
	int width; /* -1 unless it is a bit-field */
	struct packing packing;
};

/* Completes a struct or union by the rules of the x86-64 ABI. False if it is too large. */
bool type_lay_out(struct compiler *c, struct type *type, const struct planned_member *members,
		  size_t count, struct packing packing);
uint32_t type_alignment(const struct type *type);
const struct type *type_aligned(struct compiler *c, const struct type *type, uint32_t align);

/* alike.c: whether two types have the same members in the same places, or the same values. */
bool kernel_types_alike(const struct btf *left_btf, uint32_t left, const struct btf *right_btf,
			uint32_t right);

/* kernel.c. These load BTF. @module may be NULL, for vmlinux and then each module. */

const struct type *kernel_type(struct compiler *c, struct btf *btf, uint32_t id);
/*
 * By a typedef's name, or by "struct tag", "union tag" or "enum tag". NULL if there is none. Else
 * it is the first found, and @rivals, which may be NULL, says whether there was another.
 */
const struct type *kernel_type_named(struct compiler *c, const char *module, const char *name,
				     struct rivals *rivals);
/* Only among the types that @module adds to vmlinux's. NULL if @module is. */
const struct type *kernel_own_type(struct compiler *c, const char *module, const char *name);
/* If there are two rivals for the type or symbol @name, reports that and returns true. */
bool kernel_refuse_rivals(struct compiler *c, const struct position *at, const char *name,
			  const struct rivals *rivals);
bool kernel_complete(struct compiler *c, struct type *type);
/* Module @probed, which may be NULL, is searched first. */
const struct type *kernel_enumerator(struct compiler *c, const char *probed, const char *name,
				     int64_t *value);
struct enumerator kernel_enumerator_at(const struct btf *btf, const struct btf_type *type,
				       uint32_t index);
/* NULL if BTF does not describe the variable. */
const struct type *kernel_variable(struct compiler *c, const char *module, const char *name,
				   bool *per_cpu);
/* What to add to a message about a type that was not found: why there are none, or "". */
const char *kernel_types_excuse(struct compiler *c);

#endif
