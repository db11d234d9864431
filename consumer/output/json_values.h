/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers and text as the JSON of both commands has them; docs/output.md gives the rules. */
#ifndef CONSUMER_OUTPUT_JSON_VALUES_H
#define CONSUMER_OUTPUT_JSON_VALUES_H

#include <json.h>

#include <stddef.h>
#include <stdint.h>

/* An integer that a double cannot hold is a string. */
json_object *json_integer(__int128 value);
json_object *json_address(uint64_t address);
/* JSON cannot hold a byte that is not UTF-8, so such a byte is spelt out. */
json_object *json_bytes(const char *text, size_t size);
/* The same, and null for NULL. */
json_object *json_string(const char *text);

#endif
