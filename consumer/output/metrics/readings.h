/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An aggregation's rows as Prometheus wants them: one reading for each set of label values, since a
 * collector rejects a series that comes twice, and buckets that go by their upper bounds.
 */
#ifndef CONSUMER_OUTPUT_METRICS_READINGS_H
#define CONSUMER_OUTPUT_METRICS_READINGS_H

#include "consumer/output/output.h"

/* The rows whose keys read the same, taken together. */
struct reading {
	__int128 value; /* for avg(), the total; not set for a histogram */
	__int128 count; /* of updates; in a histogram, of their weights */
	bool is_unfit; /* it has no true value that Prometheus could take */
	__int128 buckets[]; /* not cumulative: one for each bound, and one for the rest */
};

struct readings {
	/*
	 * The greatest value of each bucket but the last, as int64_t. They follow from the script
	 * alone, so they are the same in every file and on every machine.
	 */
	GArray *bounds;
	/*
	 * The readings, in the order of their keys: the label values, each ended by a newline.
	 * Those are UTF-8 with no control character.
	 */
	GTree *by_labels;
};

/*
 * Copies what it needs. An aggregation with no key has a reading of zero until it has a row.
 * @earlier is what it last gave, or NULL: once a bucket has gone down, which Prometheus would take
 * for a restart, its reading is unfit.
 */
struct readings *readings_new(const struct output_aggregation *aggregation,
			      const struct readings *earlier);
/* Accepts NULL. */
void readings_free(struct readings *readings);

#endif
