/* SPDX-License-Identifier: GPL-2.0 */
/* Decoding the values that lie in a record or in the key of an aggregation entry. */
#ifndef CONSUMER_SESSION_VALUES_H
#define CONSUMER_SESSION_VALUES_H

#include "consumer/compiler/program.h"
#include "consumer/stacks/stacks.h"

static inline uint64_t value_word(const void *base, uint32_t offset)
{
	return *(const uint64_t *)((const char *)base + offset);
}

/* Cuts @word to the width and signedness of @value. */
void value_decode_integer(const struct value_layout *value, uint64_t word, struct datum *datum);
/*
 * Decodes what lies in @base as @value describes. Strings and bytes point into @base. Stacks and
 * frame arguments are those of the record that @stacks has selected.
 */
void value_decode(struct stacks *stacks, const struct value_layout *value, const void *base,
		  struct datum *datum);

#endif
