// SPDX-License-Identifier: GPL-2.0
/* The flight recorder's queue, which always starts with a firing. */
#include "provider/recording/flight.h"

#include <glib.h>
#include <stdbool.h>
#include <string.h>

/* Beyond this much of other entries, firings give way so that those can be written. */
#define MAX_WAITING (64U << 20)

struct flight_entry {
	struct flight_entry *next;
	uint64_t generation;
	enum recording_type type;
	uint32_t size;
	char data[];
};

struct flight {
	struct recording_writer *writer;
	struct flight_entry *first, **end;
	size_t limit;
	size_t firing_bytes, other_bytes;
	uint64_t overwritten;
};

struct flight *flight_new(struct recording_writer *writer, size_t limit)
{
	struct flight *flight = g_new(struct flight, 1);

	*flight = (struct flight){ .writer = writer, .end = &flight->first, .limit = limit };
	return flight;
}

static size_t *account_of(struct flight *flight, const struct flight_entry *entry)
{
	return entry->type == RECORDING_FIRING ? &flight->firing_bytes : &flight->other_bytes;
}

static void take_first(struct flight *flight, bool is_written)
{
	struct flight_entry *entry = flight->first;

	if (is_written) {
		writer_add(flight->writer, entry->type, entry->data, entry->size);
		writer_set_generation(flight->writer, entry->generation);
	}
	*account_of(flight, entry) -= entry->size;
	flight->first = entry->next;
	if (!flight->first)
		flight->end = &flight->first;
	g_free(entry);
}

void flight_free(struct flight *flight)
{
	while (flight && flight->first)
		take_first(flight, false);
	g_free(flight);
}

static bool is_too_full(const struct flight *flight)
{
	return flight->other_bytes > MAX_WAITING ||
	       (flight->firing_bytes > flight->limit && flight->firing_bytes > flight->first->size);
}

void flight_add(struct flight *flight, enum recording_type type, const void *data, size_t size,
		uint64_t generation)
{
	struct flight_entry *entry = g_malloc(sizeof(*entry) + size);

	*entry = (struct flight_entry){ NULL, generation, type, size };
	memcpy(entry->data, data, size);
	*account_of(flight, entry) += size;
	*flight->end = entry;
	flight->end = &entry->next;
	while (flight->first && (flight->first->type != RECORDING_FIRING || is_too_full(flight))) {
		flight->overwritten += flight->first->type == RECORDING_FIRING;
		take_first(flight, flight->first->type != RECORDING_FIRING);
	}
}

void flight_land(struct flight *flight)
{
	char count[24];

	g_snprintf(count, sizeof(count), "%" G_GUINT64_FORMAT, flight->overwritten);
	if (flight->overwritten)
		writer_add_info(flight->writer, RECORDING_OVERWRITTEN, count);
	while (flight->first)
		take_first(flight, true);
}
