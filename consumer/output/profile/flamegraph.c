// SPDX-License-Identifier: GPL-2.0
/*
 * -x oformat=flamegraph: one SVG file. It is complete as a picture; where scripts run,
 * flamegraph.js adds zoom and search. Names appear only as character data, never in the script.
 */
#include "consumer/output/profile/samples.h"

#include <inttypes.h>
#include <string.h>

/* In pixels. The script widens the picture to its window. */
#define WIDTH 1200
#define MARGIN 12
#define HEADER 62
#define FOOTER 34
#define ROW 18
#define CHARACTER 6.7
#define NARROWEST 0.2
#define TITLE_LENGTH 100

static const char script[] =
#include <flamegraph.js.inc>
	;

static const char style[] =
	"text{font:11px 'DejaVu Sans Mono',Menlo,Consolas,monospace;fill:#1f2328;white-space:pre}"
	"#title{font-size:14px;font-weight:bold}#origin{fill:#59636e}"
	"#boxes>svg{cursor:pointer}#boxes rect{stroke:#fff;stroke-width:.6}"
	"#boxes>svg:hover rect{stroke:#1f2328;stroke-width:2}#boxes text{pointer-events:none}"
	".hidden{display:none}.ancestor{opacity:.55}.match rect{fill:#d98cf5}";

struct box {
	const char *name;
	bool is_user;
	guint depth;
	unsigned __int128 start;
	unsigned __int128 value;
};

struct flame_graph {
	GArray *boxes; /* each before its children; the first is the root */
	guint depth;
	uint64_t negative; /* paths that cannot be drawn */
};

static struct box *box_at(const struct flame_graph *graph, guint index)
{
	return &g_array_index(graph->boxes, struct box, index);
}

/* The paths are sorted, so a path shares boxes only with the one before it. */
static void lay_out(struct flame_graph *graph, const GArray *paths, GHashTable *user_names)
{
	g_autoptr(GArray) open = g_array_new(FALSE, FALSE, sizeof(guint));

	g_array_append_val(graph->boxes, ((struct box){ .name = "all" }));
	for (guint i = 0; i < paths->len; i++) {
		const struct sample_path *path = &g_array_index(paths, struct sample_path, i);

		graph->negative += path->value < 0;
		if (path->value <= 0)
			continue;
		for (guint depth = 0; depth < path->names->len; depth++) {
			struct box box = { .name = path->names->pdata[depth],
					   .depth = depth + 1,
					   .start = box_at(graph, 0)->value };

			if (depth == open->len ||
			    box_at(graph, g_array_index(open, guint, depth))->name != box.name) {
				box.is_user = g_hash_table_contains(user_names, box.name);
				g_array_set_size(open, depth);
				g_array_append_val(open, graph->boxes->len);
				g_array_append_val(graph->boxes, box);
			}
			box_at(graph, g_array_index(open, guint, depth))->value += path->value;
		}
		box_at(graph, 0)->value += path->value;
		graph->depth = MAX(graph->depth, path->names->len);
	}
}

/* At most @limit characters of @text, as XML character data. */
static void write_text(FILE *file, const char *text, glong limit)
{
	bool cut = g_utf8_strlen(text, -1) > limit;

	for (glong i = 0; *text && i < limit - cut; i++, text = g_utf8_next_char(text)) {
		gunichar c = g_utf8_get_char(text);

		if (c == 0xfffe || c == 0xffff) /* valid UTF-8, but not XML */
			fprintf(file, "\\u%04x", c);
		else if (c >= 0x7f || strchr("<>&", (int)c))
			fprintf(file, "&#%u;", c);
		else
			fputc((int)c, file);
	}
	if (cut)
		fputs("&#8230;", file);
}

static void write_number(FILE *file, unsigned __int128 number)
{
	char digits[DATUM_DECIMAL_SIZE];

	fputs(datum_decimal((__int128)number, digits), file);
}

/* Warm for the kernel, green for modules, teal for programs, blue for keys, grey for remarks. */
static void write_colour(FILE *file, const struct box *box)
{
	guint hash = g_str_hash(box->name) * 0x9e3779b1U, shade = hash >> 24,
	      tint = hash >> 16 & 255;

	if (box->is_user)
		fprintf(file, "#%02x%02x%02x", 75 + shade / 5, 200 + tint / 10, 195 + tint / 10);
	else if (!box->depth || box->name[0] == '[')
		fputs("#d0d7de", file);
	else if (g_str_has_prefix(box->name, "vmlinux`"))
		fprintf(file, "#%02x%02x%02x", 245 + tint / 26, 140 + shade / 3, 80 + tint / 6);
	else if (strchr(box->name, '`'))
		fprintf(file, "#%02x%02x%02x", 130 + shade / 5, 205 + tint / 10, 130 + tint / 8);
	else
		fprintf(file, "#%02x%02x%02x", 135 + shade / 7, 185 + shade / 8, 235 + tint / 16);
}

/*
 * Boxes are short of room, and the tooltip has the whole name. An address says nothing without its
 * file. flamegraph.js does the same.
 */
static const char *without_module(const struct box *box)
{
	const char *name = box->name;
	size_t length = box->is_user ? strcspn(name, "`") :
				       strspn(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_");

	if (!length || name[length] != '`' ||
	    (box->is_user && g_str_has_prefix(name + length, "`0x")))
		return name;
	return name + length + 1;
}

static void write_box(FILE *file, const struct flame_graph *graph, const struct box *box)
{
	double total = (double)box_at(graph, 0)->value, share = (double)box->value / total;
	double pixels = share * (WIDTH - 2 * MARGIN);
	glong room = (glong)((pixels - 6) / CHARACTER);

	fprintf(file, "<svg x=\"%.3f%%\" y=\"%u\" width=\"%.3f%%\" height=\"%d\"%s%s data-span=\"",
		100 * (double)box->start / total, (graph->depth - box->depth) * ROW, 100 * share,
		ROW, pixels < NARROWEST ? " class=\"hidden\"" : "",
		box->is_user ? " data-user=\"\"" : "");
	write_number(file, box->start);
	fputc(' ', file);
	write_number(file, box->value);
	fputs("\"><title>", file);
	write_text(file, box->name, G_MAXLONG);
	fputs(" (", file);
	write_number(file, box->value);
	fprintf(file, ", %.2f%%)</title><rect width=\"100%%\" height=\"100%%\" fill=\"",
		100 * share);
	write_colour(file, box);
	fputs("\"/><text x=\"3\" y=\"13\">", file);
	if (room >= 3)
		write_text(file, without_module(box), room);
	fputs("</text></svg>\n", file);
}

static void write_origin(struct samples *samples, const struct flame_graph *graph,
			 const struct output_summary *summary)
{
	g_autoptr(GString) text = g_string_new(NULL);

	if (summary->source_count == 1)
		g_string_append_printf(text, "%s, Linux %s, ", summary->sources[0]->host,
				       summary->sources[0]->kernel);
	else if (summary->source_count)
		g_string_append_printf(text, "%zu recordings, ", summary->source_count);
	g_string_append_printf(text, "%.1f s", (double)summary->duration / 1e9);
	if (samples->lost)
		g_string_append_printf(text, "; %" PRIu64 " dropped", samples->lost);
	if (graph->negative)
		g_string_append_printf(text, "; %" PRIu64 " with a negative value not drawn",
				       graph->negative);
	fprintf(samples->file, "<text id=\"origin\" x=\"%d\" y=\"44\">", MARGIN);
	write_text(samples->file, samples_intern(samples, text->str), G_MAXLONG);
	fputs("</text>\n", samples->file);
}

static void write_graph(struct samples *samples, const struct flame_graph *graph,
			const struct output_summary *summary)
{
	guint height = HEADER + (graph->depth + 1) * ROW + FOOTER;
	bool empty = !box_at(graph, 0)->value;
	FILE *file = samples->file;

	fprintf(file,
		"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
		"<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%u\" "
		"viewBox=\"0 0 %d %u\">\n<title>",
		WIDTH, height, WIDTH, height);
	write_text(file, samples->title, G_MAXLONG);
	fprintf(file,
		"</title>\n<style>%s</style>\n<rect width=\"100%%\" height=\"100%%\" "
		"fill=\"#fff\"/>\n<text id=\"title\" x=\"%d\" y=\"24\">",
		style, MARGIN);
	write_text(file, samples->title, TITLE_LENGTH);
	fputs("</text>\n", file);
	write_origin(samples, graph, summary);
	fprintf(file, "<svg id=\"boxes\" x=\"%d\" y=\"%d\" width=\"%d\">\n", MARGIN, HEADER,
		WIDTH - 2 * MARGIN);
	for (guint i = 0; i < graph->boxes->len && !empty; i++)
		write_box(file, graph, box_at(graph, i));
	fprintf(file, "</svg>\n<text id=\"details\" x=\"%d\" y=\"%u\">%s</text>\n", MARGIN,
		height - 13, empty ? "No samples: the script aggregated nothing." : "");
	if (!empty)
		fprintf(file, "<script><![CDATA[\n%s]]></script>\n", script);
	fputs("</svg>\n", file);
}

static int flamegraph_open(const struct output_config *config, struct output **output,
			   struct fbu_error *err G_GNUC_UNUSED)
{
	return samples_open(&flamegraph_output, config, output);
}

static int flamegraph_finish(struct output *output, const struct output_summary *summary,
			     struct fbu_error *err G_GNUC_UNUSED)
{
	struct samples *samples = (struct samples *)output;
	g_autoptr(GArray) paths = samples_paths(samples);
	g_autoptr(GArray) boxes = g_array_new(FALSE, FALSE, sizeof(struct box));
	struct flame_graph graph = { .boxes = boxes };

	lay_out(&graph, paths, samples->user_names);
	write_graph(samples, &graph, summary);
	return 0;
}

const struct output_ops flamegraph_output = {
	.name = "flamegraph",
	.whole_file = true,
	.open = flamegraph_open,
	.finish = flamegraph_finish,
	SAMPLES_CALLBACKS,
};
