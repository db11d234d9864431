/* SPDX-License-Identifier: GPL-2.0 */
/* What a script traces or aggregates by, once it has been decoded, unwound and symbolised. */
#ifndef CONSUMER_OUTPUT_DATUM_H
#define CONSUMER_OUTPUT_DATUM_H

#include <glib.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Every string here may come from a traced program or a recording: any bytes but NUL. */

struct stack_arg {
	const char *name; /* NULL without BTF or DWARF */
	uint64_t value;
	bool known;
	bool is_signed;
	/* The function or variable that it points to, or NULL. */
	const char *module, *symbol;
	uint64_t offset;
};

/* A place in the source. */
struct stack_line {
	const char *function; /* either may be NULL */
	const char *file;
	uint32_t line; /* or 0 */
};

/* Where a user frame is in its program or library. The strings are NULL if it is in none. */
struct stack_file {
	const char *path;
	const char *build_id; /* in hexadecimal; empty if it has none */
	uint64_t unnamed; /* where its function starts in the file, if that has no symbol; or 0 */
};

/* A frame, or the place that sym(), usym() or one of their kin names. */
struct stack_frame {
	/* On the first host that had this frame. In user space, that in its file, if it has one. */
	uint64_t pc;
	const char *module; /* NULL where no symbol or file holds pc */
	const char *function; /* NULL where no symbol holds pc, and for mod() and umod() */
	uint64_t offset; /* in the function; with none, in the file, or 0 for the whole module */
	/* With arguments, "(fd=3, buf=0x7f21c0a3d000, count=?)"; else NULL, with no args. */
	const char *arg_text;
	uint32_t arg_count;
	bool is_user;
	bool by_value; /* it equals another frame only if the values behind their symbols do too */
	uint8_t line_count;
	/* With -x stacklines: each function inlined here, innermost first, and last the frame's
	 * own. */
	const struct stack_line *lines;
	const struct stack_arg *args;
	const struct stack_file *file; /* may be NULL */
};

/* Stacks that read the same are one object. */
struct stack {
	uint32_t count;
	bool is_user;
	const struct stack_frame *frames; /* innermost first */
	const char *stopped; /* NULL, or why the walk ended early */
};

enum datum_kind {
	DATUM_SIGNED,
	DATUM_UNSIGNED,
	DATUM_STRING,
	DATUM_BYTES,
	DATUM_STACK,
	DATUM_SYMBOL,
	DATUM_UNKNOWN, /* a framearg(), ucaller or ustackdepth that cannot be proven */
	DATUM_REAL, /* @size bytes of a float, a double or a long double; never a key */
};

/* It owns nothing: what it points to is valid only during the call that it is passed to. */
struct datum {
	enum datum_kind kind;
	uint32_t size; /* in bytes: an integer's type's, a string's without its NUL, or of bytes */
	union {
		uint64_t integer; /* extended by its sign if it has one */
		const char *string;
		const void *bytes;
		const struct stack *stack;
		const struct stack_frame *symbol;
	};
};

long double datum_real(const struct datum *value);

#define DATUM_DECIMAL_SIZE sizeof("-170141183460469231731687303715884105728")

/* Spells @number at the end of @buffer, and returns where it starts. */
const char *datum_decimal(__int128 number, char buffer[DATUM_DECIMAL_SIZE]);

/*
 * Appends module`function+0xoffset, module`0xaddress or the bare address, and any arguments.
 * Escapes nothing.
 */
void datum_append_frame(GString *out, const struct stack_frame *frame);

/*
 * Appends @size bytes in a form that is safe on a terminal: valid UTF-8, in which control
 * characters other than those in @keep, and bytes that are not UTF-8, stand as \n, \x1b and so on.
 */
void datum_append_escaped(GString *out, const char *text, size_t size, const char *keep);

/* Appends a value with no padding, a stack's frames separated by spaces. Escapes nothing. */
void datum_append(GString *out, const struct datum *value);

#endif
