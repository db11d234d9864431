// SPDX-License-Identifier: GPL-2.0
/*
 * Demangling by libiberty. A short name can refer to its own parts so as to stand for an enormous
 * one, so the library is stopped when the buffer is full, and is not given the names on which it
 * could work for long without printing.
 */
#include <fbunwind/names.h>

#include <glib.h>
#include <setjmp.h>
#include <string.h>

#define HAVE_DECL_BASENAME 1
#include <libiberty/demangle.h>

#define MAX_MANGLED 4096
#define MAX_REFERENCES_WITH_PACK 30
#define MAX_BINDER_DIGITS 1
#define ELLIPSIS "..."

struct demangled {
	char *buf;
	size_t size;
	size_t length; /* that it would have with room enough */
	jmp_buf full;
};

typedef int demangler(const char *name, int options, demangle_callbackref print, void *arg);

static void append(struct demangled *out, const char *text, size_t length)
{
	if (length && out->length < out->size)
		memcpy(out->buf + out->length, text, MIN(length, out->size - out->length));
	out->length += length;
}

/* The library holds heap memory only while it prints a Unicode identifier, so never leave then. */
static void print_piece(const char *text, size_t length, void *arg)
{
	struct demangled *out = arg;

	append(out, text, length);
	for (size_t i = 0; out->length >= out->size && i < length; i++)
		if (g_ascii_ispunct(text[i]) && text[i] != '_')
			longjmp(out->full, 1);
}

static bool run(demangler *demangle, const char *name, struct demangled *out)
{
	out->length = 0;
	if (setjmp(out->full))
		return true;
	return demangle(name, DMGL_ANSI, print_piece, out);
}

static size_t count_digits(const char *text)
{
	size_t count = 0;

	while (g_ascii_isalnum(text[count]))
		count++;
	return count;
}

/* To expand a pack, the library searches a type by every path, which each "S_" can double. */
static bool cxx_is_tame(const char *name)
{
	unsigned int references = 0;

	if (!strstr(name, "Dp") && !strstr(name, "sp") && !strstr(name, "sZ") &&
	    !strstr(name, "sP"))
		return true;
	for (const char *at = name; (at = strchr(at, 'S')); at++)
		references += at[1 + strspn(at + 1, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ")] == '_';
	return references <= MAX_REFERENCES_WITH_PACK;
}

/*
 * "FG" or "DG" and a number bind that many lifetimes, which the library counts through even where
 * it prints nothing. The same letters may be in a crate's hash, after "Cs"; that is never printed,
 * so there they are overwritten.
 */
static bool tame_rust(char *name)
{
	bool in_hash = false;

	for (char *at = name + 1; *at; at++) {
		size_t digits;

		in_hash = *at != '_' && (in_hash || (at[-1] == 'C' && *at == 's'));
		if (*at != 'G' || (at[-1] != 'F' && at[-1] != 'D'))
			continue;
		digits = count_digits(at + 1);
		if (digits <= MAX_BINDER_DIGITS || at[1 + digits] != '_')
			continue;
		if (!in_hash)
			return false;
		*at = '0';
	}
	return true;
}

/* The length before any suffix. Rust's older names have dots inside, and end in a hash. */
static size_t mangled_length(const char *name)
{
	const size_t hash = strlen("17h0123456789abcdefE");

	for (const char *at = name; (at = strstr(at, "17h")); at++)
		if (strspn(at + 3, "0123456789abcdef") == 16 && at[hash - 1] == 'E' &&
		    strchr(".@", at[hash]))
			return at + hash - name;
	return strcspn(name, ".@");
}

const char *fbu_name_demangle(const char *name, char *buf, size_t size)
{
	struct demangled out = { .buf = buf, .size = size };
	char mangled[MAX_MANGLED];
	size_t length;

	if (name[0] != '_' || (name[1] != 'Z' && name[1] != 'R') || size < sizeof(ELLIPSIS))
		return name;
	length = mangled_length(name);
	if (length >= sizeof(mangled))
		return name;
	g_strlcpy(mangled, name, length + 1);
	if (name[1] == 'R' && !tame_rust(mangled))
		return name;
	if (!run(rust_demangle_callback, mangled, &out) &&
	    !(cxx_is_tame(mangled) && run(cplus_demangle_v3_callback, mangled, &out)))
		return name;
	if (!out.length)
		return name;
	append(&out, name + length, strlen(name + length) + 1);
	if (out.length > size)
		memcpy(buf + size - sizeof(ELLIPSIS), ELLIPSIS, sizeof(ELLIPSIS));
	return buf;
}
