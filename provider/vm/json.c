// SPDX-License-Identifier: GPL-2.0
/* The search of json(). It moves only forwards, and counts nesting instead of recursing. */
#include "machine.h"

struct scan {
	const char *bytes;
	__u32 at, length;
};

static char next(const struct scan *scan)
{
	return scan->at < scan->length ? scan->bytes[scan->at] : '\0';
}

static bool is_blank(char byte)
{
	return byte == ' ' || byte == '\t' || byte == '\n' || byte == '\r';
}

static void skip_blanks(struct scan *scan)
{
	while (is_blank(next(scan)))
		scan->at++;
}

static bool take(struct scan *scan, char byte)
{
	skip_blanks(scan);
	if (next(scan) != byte)
		return false;
	scan->at++;
	return true;
}

/* From after the opening quote to after the closing one. */
static bool skip_string(struct scan *scan)
{
	while (next(scan) && next(scan) != '"')
		scan->at += next(scan) == '\\' ? 2 : 1;
	return take(scan, '"');
}

static bool skip_nested(struct scan *scan)
{
	__u32 depth = 0;

	do {
		char byte = next(scan);

		scan->at++;
		if (!byte || (byte == '"' && !skip_string(scan)))
			return false;
		depth += (byte == '{' || byte == '[') - (byte == '}' || byte == ']');
	} while (depth);
	return true;
}

/* Of a number, true, false or null. */
static bool is_word_part(char byte)
{
	return (byte >= '0' && byte <= '9') || (byte >= 'a' && byte <= 'z') || byte == 'E' ||
	       byte == '-' || byte == '+' || byte == '.';
}

/* A word that the text ends in may have been cut, so it does not count. */
static bool skip_value(struct scan *scan)
{
	__u32 start;

	if (take(scan, '"'))
		return skip_string(scan);
	if (next(scan) == '{' || next(scan) == '[')
		return skip_nested(scan);
	for (start = scan->at; is_word_part(next(scan));)
		scan->at++;
	return scan->at > start && next(scan);
}

static bool enter_element(struct scan *json, struct scan *path)
{
	__u32 index = 0, start = path->at;

	for (; next(path) >= '0' && next(path) <= '9' && index < json->length; path->at++)
		index = index * 10 + (next(path) - '0');
	if (path->at == start || !take(path, ']') || !take(json, '['))
		return false;
	while (index--) {
		if (!skip_value(json) || !take(json, ','))
			return false;
	}
	return true;
}

static bool enter_member(struct scan *json, struct scan *path)
{
	__u32 name = path->at;

	while (next(path) && next(path) != '.' && next(path) != '[')
		path->at++;
	if (!take(json, '{'))
		return false;
	while (take(json, '"')) {
		__u32 key = json->at, same = 0, length;

		if (!skip_string(json))
			return false;
		length = json->at - 1 - key;
		while (same < length && name + same < path->at &&
		       json->bytes[key + same] == path->bytes[name + same])
			same++;
		if (!take(json, ':'))
			return false;
		if (same == length && name + same == path->at)
			return true;
		if (!skip_value(json) || !take(json, ','))
			return false;
	}
	return false;
}

bool vm_json_find(const char *text, __u32 length, const char *path_text, __u32 path_length,
		  __u32 *start, __u32 *end)
{
	struct scan json = { text, 0, length }, path = { path_text, 0, path_length };
	bool is_string;

	do {
		bool is_index = next(&path) == '[';

		path.at += is_index || (path.at && next(&path) == '.');
		if (!(is_index ? enter_element(&json, &path) : enter_member(&json, &path)))
			return false;
	} while (next(&path));
	skip_blanks(&json);
	is_string = next(&json) == '"';
	*start = json.at + is_string;
	if (!skip_value(&json))
		return false;
	*end = json.at - is_string;
	return true;
}
