// SPDX-License-Identifier: GPL-2.0
/* fbunwind check: the block analysis against a kernel's ORC, or a program's .eh_frame. */
#include "consumer/fbunwind/commands.h"

#include "consumer/fbunwind/image_choice.h"

#include <fbunwind.h>

#include <getopt.h>
#include <glib.h>
#include <inttypes.h>
#include <json.h>
#include <stdio.h>
#include <stdlib.h>

struct cause {
	const char *phrase;
	uint64_t count;
};

struct report {
	const char *table; /* what the analysis is compared with */
	bool json;
	bool verbose;
	struct fbu_check_options options;
	struct fbu_check_totals totals;
	GArray *causes; /* of the undecided sites */
	json_object *sites; /* the disagreements, and with @verbose the undecided ones */
};

static void count_cause(GArray *causes, const char *phrase)
{
	struct cause fresh = { phrase, 1 };

	for (guint i = 0; i < causes->len; i++) {
		if (g_str_equal(g_array_index(causes, struct cause, i).phrase, phrase)) {
			g_array_index(causes, struct cause, i).count++;
			return;
		}
	}
	g_array_append_val(causes, fresh);
}

static void note_finding(void *arg, const struct fbu_check_finding *finding)
{
	const char *verdict = finding->disagrees ? "disagree" : "undecided";
	struct report *report = arg;
	g_autofree char *place = NULL;
	g_autofree char *printable = NULL;
	json_object *site;

	if (!finding->disagrees)
		count_cause(report->causes, finding->cause);
	if (!finding->disagrees && !report->verbose)
		return;
	place = g_strdup_printf("%s`%s+0x%" PRIx64, finding->symbol->module, finding->symbol->name,
				finding->addr - finding->symbol->addr);
	printable = g_strescape(place, NULL);
	if (!report->json) {
		printf("%s: %s: %s\n", verdict, printable, finding->cause);
		return;
	}
	site = json_object_new_object();
	json_object_object_add(site, "site", json_object_new_string(printable));
	json_object_object_add(site, "verdict", json_object_new_string(verdict));
	json_object_object_add(site, "cause", json_object_new_string(finding->cause));
	json_object_array_add(report->sites, site);
}

static int most_frequent_first(const void *left, const void *right)
{
	const struct cause *a = left, *b = right;

	return (a->count < b->count) - (a->count > b->count);
}

static void add_number(json_object *object, const char *key, uint64_t number)
{
	json_object_object_add(object, key, json_object_new_uint64(number));
}

static void print_json(const struct report *report)
{
	json_object *top = json_object_new_object(), *causes = json_object_new_object();
	const struct fbu_check_totals *totals = &report->totals;

	add_number(top, "functions", totals->functions);
	add_number(top, report->options.every_instruction ? "instructions" : "call_sites",
		   totals->sites);
	add_number(top, "agree", totals->agree);
	add_number(top, "disagree", totals->disagree);
	add_number(top, "undecided", totals->undecided);
	add_number(top, "args_total", totals->args_total);
	add_number(top, "args_recovered", totals->args_recovered);
	add_number(top, "without_orc", totals->without_orc);
	add_number(top, "unreadable_functions", totals->unreadable);
	for (guint i = 0; i < report->causes->len; i++) {
		const struct cause *cause = &g_array_index(report->causes, struct cause, i);

		add_number(causes, cause->phrase, cause->count);
	}
	json_object_object_add(top, "undecided_by_cause", causes);
	json_object_object_add(top, "sites", json_object_get(report->sites));
	puts(json_object_to_json_string_ext(top, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED |
							 JSON_C_TO_STRING_NOSLASHESCAPE));
	json_object_put(top);
}

static void print_share(const char *label, uint64_t part, uint64_t whole)
{
	printf("%-22s%9" PRIu64 "  %7.3f%%\n", label, part,
	       whole ? 100.0 * (double)part / (double)whole : 0.0);
}

static void print_count(const char *label, uint64_t count)
{
	printf("%-22s%9" PRIu64 "\n", label, count);
}

static void print_text(const struct report *report)
{
	const struct fbu_check_totals *totals = &report->totals;
	g_autofree char *agreeing = g_strconcat("  agree with ", report->table, NULL);

	print_count("functions", totals->functions);
	print_count(report->options.every_instruction ? "instructions" : "call sites",
		    totals->sites);
	print_share(agreeing, totals->agree, totals->sites);
	print_share("  disagree", totals->disagree, totals->sites);
	print_share("  undecided", totals->undecided, totals->sites);
	for (guint i = 0; i < report->causes->len; i++) {
		const struct cause *cause = &g_array_index(report->causes, struct cause, i);

		printf("%31" PRIu64 "  %s\n", cause->count, cause->phrase);
	}
	print_count("arguments", totals->args_total);
	print_share("  held by the frame", totals->args_recovered, totals->args_total);
	printf("Left out: %" PRIu64 " sites that %s does not describe, %" PRIu64
	       " functions whose code cannot be read.\n",
	       totals->without_orc, report->table, totals->unreadable);
}

static int run_check(struct fbu_image *image, struct report *report)
{
	g_autoptr(GArray) causes = g_array_new(FALSE, FALSE, sizeof(struct cause));
	struct fbu_error err;
	int status;

	report->table = fbu_image_is_kernel(image) ? "ORC" : ".eh_frame";
	report->causes = causes;
	report->sites = json_object_new_array();
	if (fbu_check(image, &report->options, &report->totals, &err)) {
		status = command_fail("%s", err.message);
	} else {
		g_array_sort(causes, most_frequent_first);
		(report->json ? print_json : print_text)(report);
		status = report->totals.disagree ? EXIT_FAILURE : EXIT_SUCCESS;
	}
	json_object_put(report->sites);
	return status;
}

int command_check(int argc, char **argv)
{
	static const struct option options[] = {
		{ "image", required_argument, NULL, 'i' },
		{ "live", no_argument, NULL, 'l' },
		{ "json", no_argument, NULL, 'j' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "every-instruction", no_argument, NULL, 'e' },
		{ 0 },
	};
	struct report report = {
		.options = { .size = sizeof(report.options),
			     .found = note_finding,
			     .arg = &report },
		.totals = { .size = sizeof(report.totals) },
	};
	struct image_choice choice = { 0 };
	struct fbu_image *image;
	int option, status;

	while ((option = getopt_long(argc, argv, ":v", options, NULL)) != -1) {
		if (option == 'i')
			choice.path = optarg;
		else if (option == 'l')
			choice.live = true;
		else if (option == 'j')
			report.json = true;
		else if (option == 'v')
			report.verbose = true;
		else if (option == 'e')
			report.options.every_instruction = true;
		else
			return command_bad_option(option, argv);
	}
	if (optind < argc)
		return command_misuse("check takes no argument '%s'; name a file with --image",
				      argv[optind]);
	status = image_choice_open(&choice, argv[0], &image);
	if (status)
		return status;
	status = run_check(image, &report);
	fbu_image_close(image);
	return status;
}
