// SPDX-License-Identifier: GPL-2.0
/* Making JSON values that every reader takes for what they are. */
#include "consumer/output/json_values.h"

#include "consumer/output/datum.h"

#include <inttypes.h>
#include <string.h>

/* The last integer that a double tells from both its neighbours. */
#define MAX_EXACT ((INT64_C(1) << 53) - 1)

json_object *json_integer(__int128 value)
{
	char digits[DATUM_DECIMAL_SIZE];

	if (value >= -MAX_EXACT && value <= MAX_EXACT)
		return json_object_new_int64((int64_t)value);
	return json_object_new_string(datum_decimal(value, digits));
}

json_object *json_address(uint64_t address)
{
	char text[sizeof("0xffffffffffffffff")];

	g_snprintf(text, sizeof(text), "0x%" PRIx64, address);
	return json_object_new_string(text);
}

json_object *json_bytes(const char *text, size_t size)
{
	g_autoptr(GString) valid = g_string_sized_new(size);
	const char *end = text + size, *bad;

	while (!g_utf8_validate_len(text, end - text, &bad)) {
		g_string_append_len(valid, text, bad - text);
		if (*bad)
			g_string_append_printf(valid, "\\x%02x", (unsigned char)*bad);
		else
			g_string_append_c(valid, '\0');
		text = bad + 1;
	}
	g_string_append_len(valid, text, end - text);
	return json_object_new_string_len(valid->str, (int)valid->len);
}

json_object *json_string(const char *text)
{
	return text ? json_bytes(text, strlen(text)) : NULL;
}
