// SPDX-License-Identifier: GPL-2.0
/* Deciding what goes into a recording, and when it is written out. */
#include "provider/recording/recorder.h"

#include "provider/recording/flight.h"
#include "provider/recording/lookups.h"
#include "provider/recording/writer.h"

#include <elf.h>
#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>

/* What a killed recorder loses at most, given polls that are at least as frequent. */
#define FLUSH_INTERVAL_US (G_USEC_PER_SEC / 4)

struct recorder {
	struct recording_writer *writer;
	struct flight *flight; /* NULL unless only the last firings are kept */
	struct fbu_image *image;
	struct catalog *catalog;
	struct recorder_programs programs;
	struct lookups *in_kernel, *in_programs; /* each NULL without its image */
	struct mapping_log *mappings;
	uint64_t program_items;
	uint32_t saved_probes;
	GArray *saved_drops; /* struct recording_drops, by CPU */
	bool saved_abort;
	gint64 flushed_at;
};

static void save(struct recorder *recorder, enum recording_type type, const void *data, size_t size)
{
	uint64_t generation = recorder->image ? fbu_image_generation(recorder->image) : 0;

	if (recorder->flight) {
		flight_add(recorder->flight, type, data, size, generation);
		return;
	}
	writer_add(recorder->writer, type, data, size);
	if (type == RECORDING_ITEM || type == RECORDING_FIRING)
		writer_set_generation(recorder->writer, generation);
}

static void save_number(struct recorder *recorder, const char *key, int64_t value)
{
	char text[24];

	g_snprintf(text, sizeof(text), "%" PRId64, value);
	writer_add_info(recorder->writer, key, text);
}

static void save_clock(struct recorder *recorder, const char *key, clockid_t clock, int64_t offset)
{
	struct timespec now;

	clock_gettime(clock, &now);
	save_number(recorder, key, now.tv_sec * INT64_C(1000000000) + now.tv_nsec - offset);
}

static void save_build_id(struct recorder *recorder)
{
	g_autoptr(GString) hex = g_string_new(NULL);
	g_autofree char *notes = NULL;
	gsize size, at = 0;
	Elf64_Nhdr note;

	if (!g_file_get_contents("/sys/kernel/notes", &notes, &size, NULL))
		return;
	while (at + sizeof(note) <= size && !hex->len) {
		size_t name = at + sizeof(note), id;

		memcpy(&note, notes + at, sizeof(note));
		id = name + ((note.n_namesz + 3UL) & ~3UL);
		at = id + ((note.n_descsz + 3UL) & ~3UL);
		if (at > size || note.n_type != NT_GNU_BUILD_ID ||
		    strcmp(notes + name, ELF_NOTE_GNU) != 0)
			continue;
		for (size_t i = 0; i < note.n_descsz; i++)
			g_string_append_printf(hex, "%02x", (guint8)notes[id + i]);
	}
	if (hex->len)
		writer_add_info(recorder->writer, "build_id", hex->str);
}

static void save_origin(struct recorder *recorder, int64_t clock_offset)
{
	struct utsname names;

	writer_add_info(recorder->writer, "fbtrace", FBTRACE_VERSION);
	if (!uname(&names)) {
		writer_add_info(recorder->writer, "host", names.nodename);
		writer_add_info(recorder->writer, "kernel", names.release);
		writer_add_info(recorder->writer, "arch", names.machine);
	}
	if (recorder->image)
		save_build_id(recorder);
	save_clock(recorder, "start_realtime", CLOCK_REALTIME, 0);
	save_clock(recorder, "start_monotonic", CLOCK_MONOTONIC, clock_offset);
}

int recorder_open(const char *path, struct catalog *catalog, int64_t clock_offset,
		  struct recorder **out, struct fbu_error *err)
{
	struct recorder *recorder;
	struct recording_writer *writer;
	int ret = writer_open(path, &writer, err);

	if (ret)
		return ret;
	recorder = g_new0(struct recorder, 1);
	recorder->writer = writer;
	recorder->image = catalog_image(catalog);
	recorder->catalog = catalog;
	recorder->mappings = mapping_log_new();
	recorder->saved_drops = g_array_new(FALSE, TRUE, sizeof(struct recording_drops));
	save_origin(recorder, clock_offset);
	*out = recorder;
	return 0;
}

void recorder_set_macro(struct recorder *recorder, const char *name, int64_t value)
{
	g_autofree char *key = g_strconcat("$", name, NULL);

	save_number(recorder, key, value);
}

struct mapping_log *recorder_add_programs(struct recorder *recorder,
					  const struct recorder_programs *programs)
{
	recorder->programs = *programs;
	writer_add_info(recorder->writer, RECORDING_HAS_PROCESSES, "");
	return recorder->mappings;
}

static void save_probe(struct recorder *recorder, const struct probe *probe)
{
	const char *names[] = { probe->provider->name, probe->module, probe->function,
				probe->name };
	const struct recording_probe head = { .id = probe->id, .value = probe->value };
	g_autoptr(GString) entry = g_string_new_len((const char *)&head, sizeof(head));

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
		g_string_append_len(entry, names[i], (gssize)strlen(names[i]) + 1);
	save(recorder, RECORDING_PROBE, entry->str, entry->len);
}

/* The whole catalog, in order, so that a replay gives each probe the id that it had. */
static void save_new_probes(struct recorder *recorder)
{
	const struct probe *probe;

	while ((probe = catalog_probe(recorder->catalog, recorder->saved_probes + 1))) {
		save_probe(recorder, probe);
		recorder->saved_probes++;
	}
}

/* For args[], which a replay must be able to compile even if the probe never fired. */
static void look_up_probe_types(struct recorder *recorder, uint32_t first)
{
	g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
	const struct probe *probe;

	for (uint32_t id = first; (probe = catalog_probe(recorder->catalog, id)); id++) {
		struct probe_args args;

		/* Types come by the module, and only sdt's probes do not name theirs. */
		if (!*probe->module || g_hash_table_add(seen, (gpointer)probe->module)) {
			if (*probe->module)
				fbu_image_btf(recorder->image, probe->module);
			catalog_probe_args(recorder->catalog, probe, &args, NULL);
		}
	}
}

static void save_late_probes(struct recorder *recorder)
{
	if (!catalog_probe(recorder->catalog, recorder->saved_probes + 1))
		return;
	if (recorder->image)
		look_up_probe_types(recorder, recorder->saved_probes + 1);
	save_new_probes(recorder);
}

static void save_item(void *arg, const void *item, size_t size)
{
	save(arg, RECORDING_ITEM, item, size);
}

static void save_program_item(void *arg, const void *item, size_t size)
{
	struct recorder *recorder = arg;

	save(recorder, RECORDING_PROGRAM_ITEM, item, size);
	recorder->program_items++;
}

int recorder_prepare(struct recorder *recorder, struct fbu_error *err)
{
	int ret = 0;

	/* In a small chunk of their own, so that they outlive damage to the bulky ones. */
	save_new_probes(recorder);
	if (recorder->programs.image) {
		fbu_image_set_journal(recorder->programs.image, save_program_item, recorder);
		ret = lookups_open(recorder->programs.image, &recorder->in_programs, err);
	}
	writer_flush(recorder->writer);
	if (!ret && recorder->image) {
		fbu_image_set_journal(recorder->image, save_item, recorder);
		look_up_probe_types(recorder, 1);
		writer_flush(recorder->writer);
		ret = lookups_open(recorder->image, &recorder->in_kernel, err);
	}
	return ret ? ret : writer_check(recorder->writer, err);
}

void recorder_keep_last(struct recorder *recorder, size_t size)
{
	recorder->flight = flight_new(recorder->writer, size);
}

int recorder_start(struct recorder *recorder, struct fbu_error *err)
{
	return writer_commit(recorder->writer, err);
}

static void look_up_stacks(struct recorder *recorder, const struct fbt_record *record)
{
	struct record_user_snapshot user;
	struct record_snapshot kernel;
	struct fbu_process *process;

	if (recorder->in_kernel && record_get_snapshot(record, &kernel))
		lookups_stack(recorder->in_kernel, NULL, &kernel.snapshot);
	if (!recorder->in_programs || !record_get_user_snapshot(record, &user))
		return;
	process = recorder->programs.find(recorder->programs.arg, record);
	if (process && user.end <= FBT_USER_NOT_RESIDENT)
		lookups_stack(recorder->in_programs, process, &user.snapshot);
}

void recorder_firing(struct recorder *recorder, const struct fbt_record *record)
{
	save_late_probes(recorder);
	look_up_stacks(recorder, record);
	record = mapping_log_attach(recorder->mappings, record, recorder->program_items);
	save(recorder, RECORDING_FIRING, record, record->size);
}

static void save_drops(struct recorder *recorder, const struct recorder_losses *losses)
{
	uint32_t cpus = MIN(losses->cpu_count, RECORDING_MAX_CPUS);

	if (recorder->saved_drops->len < cpus)
		g_array_set_size(recorder->saved_drops, cpus);
	for (uint32_t cpu = 0; cpu < cpus; cpu++) {
		struct recording_drops *saved =
			&g_array_index(recorder->saved_drops, struct recording_drops, cpu);

		if (!memcmp(saved->totals, losses->drops[cpu], sizeof(saved->totals)))
			continue;
		saved->cpu = cpu;
		memcpy(saved->totals, losses->drops[cpu], sizeof(saved->totals));
		if (!recorder->flight)
			writer_add(recorder->writer, RECORDING_DROPS, saved, sizeof(*saved));
	}
}

int recorder_tick(struct recorder *recorder, const struct recorder_losses *losses,
		  struct fbu_error *err)
{
	gint64 now = g_get_monotonic_time();

	save_late_probes(recorder);
	if (losses->drops)
		save_drops(recorder, losses);
	if (losses->aborted && !recorder->saved_abort) {
		writer_add_info(recorder->writer, "aborted", losses->aborted);
		recorder->saved_abort = true;
	}
	if (now - recorder->flushed_at >= FLUSH_INTERVAL_US) {
		writer_flush(recorder->writer);
		recorder->flushed_at = now;
	}
	return writer_check(recorder->writer, err);
}

/* Totals that grew for days would fill the file, so only the last are saved. */
static void land(struct recorder *recorder)
{
	static const struct recording_drops none;

	flight_land(recorder->flight);
	for (guint cpu = 0; cpu < recorder->saved_drops->len; cpu++) {
		const struct recording_drops *saved =
			&g_array_index(recorder->saved_drops, struct recording_drops, cpu);

		if (memcmp(saved, &none, sizeof(none)) != 0)
			writer_add(recorder->writer, RECORDING_DROPS, saved, sizeof(*saved));
	}
}

int recorder_finish(struct recorder *recorder, struct fbu_error *err)
{
	if (recorder->flight)
		land(recorder);
	/* Alone in its chunk, whose header then counts every firing that damage could take. */
	writer_flush(recorder->writer);
	writer_add(recorder->writer, RECORDING_END, NULL, 0);
	writer_flush(recorder->writer);
	writer_sync(recorder->writer);
	return writer_check(recorder->writer, err);
}

void recorder_close(struct recorder *recorder)
{
	if (!recorder)
		return;
	if (recorder->image)
		fbu_image_set_journal(recorder->image, NULL, NULL);
	if (recorder->programs.image)
		fbu_image_set_journal(recorder->programs.image, NULL, NULL);
	lookups_close(recorder->in_kernel);
	lookups_close(recorder->in_programs);
	mapping_log_free(recorder->mappings);
	flight_free(recorder->flight);
	writer_close(recorder->writer);
	g_array_unref(recorder->saved_drops);
	g_free(recorder);
}
