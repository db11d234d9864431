/* SPDX-License-Identifier: GPL-2.0 */
/* Applying the formats of printf() and printa() to values that the compiler has checked. */
#ifndef CONSUMER_SESSION_PRINTF_H
#define CONSUMER_SESSION_PRINTF_H

#include "consumer/aggregate/store.h"
#include "consumer/stacks/stacks.h"

struct printer {
	GString *out;
	struct stacks *stacks; /* for %a */
	const struct output_config *config;
	bool escape; /* the text is for a terminal */
	/* Optional. @item has just put traced text in @out, from @start on. */
	void (*quote)(const struct printer *printer, const struct format_item *item, size_t start);
};

void printf_values(const struct printer *printer, const struct format *format,
		   const struct datum *values, size_t count);
/* One row of joined aggregations. */
void printf_row(const struct printer *printer, const struct format *format,
		const struct store_view *view, size_t row);

#endif
