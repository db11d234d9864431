// SPDX-License-Identifier: GPL-2.0
/* The table of options, and a parser for each kind of value. */
#include "consumer/session/options.h"

#include "consumer/output/text.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define SECOND 1000000000ULL
#define DEFAULT_SIZE (4U << 20)
#define MAX_CARRYING_SIZE (64U << 20)

struct option;

/* Returns NULL, or what the value should have been, which the caller frees. */
typedef char *option_parser(const struct option *option, const char *value, void *field);

struct option {
	const char *name;
	option_parser *parse;
	size_t offset;
	uint64_t least, most;
	bool dynamic; /* setopt() may change it */
	const char *text; /* the parser's own */
};

static int word_index(const char *words, const char *word)
{
	g_auto(GStrv) list = g_strsplit(words, ", ", 0);

	for (int i = 0; word && list[i]; i++) {
		if (!g_ascii_strcasecmp(list[i], word))
			return i;
	}
	return -1;
}

static char *parse_switch(const struct option *option G_GNUC_UNUSED, const char *value, void *field)
{
	int index = word_index("no, yes, false, true, off, on, 0, 1, unset, set, disable, enable",
			       value ?: "yes");

	if (index < 0)
		return g_strdup("no value, or yes or no");
	*(bool *)field = index % 2;
	return NULL;
}

static bool read_number(const char *text, uint64_t *number, const char **suffix)
{
	if (!text || !g_ascii_isdigit(*text))
		return false;
	errno = 0;
	*number = g_ascii_strtoull(text, (char **)suffix, g_str_has_prefix(text, "0x") ? 16 : 10);
	return !errno;
}

static char *parse_count(const struct option *option, const char *value, void *field)
{
	const char *suffix;
	uint64_t number;

	if (!read_number(value, &number, &suffix) || *suffix || number < option->least ||
	    number > option->most)
		return g_strdup_printf("a number from %" PRIu64 " to %" PRIu64, option->least,
				       option->most);
	*(uint32_t *)field = number;
	return NULL;
}

static char *parse_size(const struct option *option, const char *value, void *field)
{
	const char *suffix;
	uint64_t number;
	int unit = -1;

	if (read_number(value, &number, &suffix))
		unit = word_index(", k, m, g, t", suffix);
	if (unit < 0 || number > option->most >> 10 * unit || number << 10 * unit < option->least)
		return g_strdup_printf("a size from %" PRIu64 " to %" PRIu64
				       " bytes, which may end in k, m or g",
				       option->least, option->most);
	*(size_t *)field = number << 10 * unit;
	return NULL;
}

static char *parse_small_size(const struct option *option, const char *value, void *field)
{
	size_t size = *(uint32_t *)field;
	char *wanted = parse_size(option, value, &size);

	*(uint32_t *)field = size;
	return wanted;
}

static char *parse_rate(const struct option *option G_GNUC_UNUSED, const char *value, void *field)
{
	static const uint64_t units[] = { 0,	  1,	       1000,	      1000000,
					  SECOND, 60 * SECOND, 3600 * SECOND, 86400 * SECOND };
	uint64_t number = 0, period = 0;
	const char *suffix;
	int unit = -1;

	if (read_number(value, &number, &suffix))
		unit = word_index(
			", hz, ns, nsec, us, usec, ms, msec, s, sec, m, min, h, hour, d, day",
			suffix);
	if (unit < 0 || !number || __builtin_mul_overflow(number, units[unit / 2], &period))
		return g_strdup("a rate such as 10hz, or a time such as 100ms");
	*(uint64_t *)field = period ?: SECOND / number;
	return NULL;
}

static char *parse_interval(const struct option *option, const char *value, void *field)
{
	uint64_t period = 0;
	g_autofree char *wanted = parse_rate(option, value, &period);

	/* Elsewhere a bare number is a rate, and here it would be meant as seconds. */
	if (wanted || g_ascii_isdigit(value[strlen(value) - 1]) || period < option->least ||
	    period > option->most)
		return g_strdup("a time from 10ms to 365d, with its unit, such as 15s");
	*(uint64_t *)field = period;
	return NULL;
}

static char *parse_word(const struct option *option, const char *value, int *index)
{
	*index = word_index(option->text, value);
	return *index < 0 ? g_strdup_printf("one of: %s", option->text) : NULL;
}

static char *parse_backend(const struct option *option, const char *value, void *field)
{
	int index;
	char *wanted = parse_word(option, value, &index);

	if (!wanted)
		*(const char **)field = (const char *[]){ "module", "bpf", "none" }[index];
	return wanted;
}

static char *parse_unwind(const struct option *option, const char *value, void *field)
{
	int index;
	char *wanted = parse_word(option, value, &index);

	if (!wanted)
		*(enum fbu_method *)field = index;
	return wanted;
}

static char *parse_probes(const struct option *option, const char *value, void *field)
{
	int index;
	char *wanted = parse_word(option, value, &index);

	if (!wanted)
		*(bool *)field = index;
	return wanted;
}

static char *parse_resize(const struct option *option, const char *value, void *field)
{
	int index;
	char *wanted = parse_word(option, value, &index);

	if (!wanted)
		*(unsigned int *)field = RESIZE_ALL + index;
	return wanted;
}

static char *parse_policy(const struct option *option, const char *value, void *field)
{
	int index;
	char *wanted = parse_word(option, value, &index);

	if (!wanted)
		*(enum buffer_policy *)field = index;
	return wanted;
}

static char *parse_cpu(const struct option *option, const char *value, void *field)
{
	char *wanted = parse_count(option, value, field);

	*(uint32_t *)field += !wanted;
	return wanted;
}

static char *parse_unused_rate(const struct option *option, const char *value,
			       void *field G_GNUC_UNUSED)
{
	return parse_rate(option, value, &(uint64_t){ 0 });
}

static char *parse_format(const struct option *option G_GNUC_UNUSED, const char *value, void *field)
{
	const struct output_ops *format = value ? output_named(value) : NULL;
	g_autofree char *names = output_names();

	if (!format)
		return g_strdup_printf("one of: %s", names);
	*(const struct output_ops **)field = format;
	return NULL;
}

static char *parse_path(const struct option *option G_GNUC_UNUSED, const char *value, void *field)
{
	if (!value || !*value)
		return g_strdup("a path");
	g_free(*(char **)field);
	*(char **)field = g_strdup(value);
	return NULL;
}

static char *parse_folder(const struct option *option, const char *value, void *field)
{
	if (!value || !g_file_test(value, G_FILE_TEST_IS_DIR))
		return g_strdup("a folder that exists");
	return parse_path(option, value, field);
}

/* A pragma is applied twice. */
static char *parse_library_folder(const struct option *option G_GNUC_UNUSED, const char *value,
				  void *field)
{
	GPtrArray *folders = *(GPtrArray **)field;

	if (!value || !g_file_test(value, G_FILE_TEST_IS_DIR))
		return g_strdup("a folder that exists");
	if (!g_ptr_array_find_with_equal_func(folders, value, g_str_equal, NULL))
		g_ptr_array_add(folders, g_strdup(value));
	return NULL;
}

static char *parse_cpp_arg(const struct option *option, const char *value, void *field)
{
	if (!value || !*value)
		return g_strdup("a value");
	g_ptr_array_add(*(GPtrArray **)field, g_strconcat(option->text, value, NULL));
	return NULL;
}

#define NAME_PATTERN "[A-Za-z_][A-Za-z0-9_]*"

static bool matches(const char *pattern, const char *value)
{
	return value &&
	       g_regex_match_simple(pattern, value, G_REGEX_RAW | G_REGEX_DOLLAR_ENDONLY, 0);
}

static char *parse_prefix(const struct option *option, const char *value, void *field)
{
	if (!matches("^" NAME_PATTERN "$", value))
		return g_strdup("a name of letters, digits and underscores");
	return parse_path(option, value, field);
}

static char *parse_labels(const struct option *option G_GNUC_UNUSED, const char *value, void *field)
{
	if (!matches("^@?[^@:]*:" NAME_PATTERN "(," NAME_PATTERN ")*$", value))
		return g_strdup(
			"an aggregation and a name for each key, as in @calls:program,call");
	g_ptr_array_add(*(GPtrArray **)field, g_strdup(value + (*value == '@')));
	return NULL;
}

#define OPTION(name_, parse_, field, ...)                                                  \
	{                                                                                  \
		.name = name_, .parse = parse_, .offset = offsetof(struct options, field), \
		__VA_ARGS__                                                                \
	}

static const struct option table[] = {
	OPTION("agghist", parse_switch, output.bars, .dynamic = true),
	OPTION("aggmem", parse_size, output.memory_limit, .least = 1, .most = 1ULL << 46),
	OPTION("aggpack", parse_switch, output.packed, .dynamic = true),
	OPTION("aggpercpu", parse_switch, compile.per_cpu),
	OPTION("aggrate", parse_rate, aggregate_period, .dynamic = true),
	OPTION("aggsize", parse_size, backend.table_size, .least = 1, .most = FBT_MAX_BUFFER_SIZE),
	OPTION("aggsortkey", parse_switch, order.by_key, .dynamic = true),
	OPTION("aggsortkeypos", parse_count, order.key_position, .most = 65535, .dynamic = true),
	OPTION("aggsortpos", parse_count, order.position, .most = 65535, .dynamic = true),
	OPTION("aggsortrev", parse_switch, order.reverse, .dynamic = true),
	OPTION("aggzoom", parse_switch, output.zoomed, .dynamic = true),
	OPTION("argref", parse_switch, compile.argref),
	OPTION("backend", parse_backend, backend_name, .text = "module, bpf, none"),
	OPTION("bufpolicy", parse_policy, policy, .text = "switch, ring, fill"),
	OPTION("bufresize", parse_resize, resize, .text = "auto, manual"),
	OPTION("bufsize", parse_size, buffer_size, .least = 1, .most = FBT_MAX_BUFFER_SIZE),
	{ .name = "cleanrate", .parse = parse_unused_rate },
	OPTION("cpp", parse_switch, preprocess),
	OPTION("cpppath", parse_path, preprocessor),
	OPTION("cpu", parse_cpu, compile.only_cpu, .most = 8191),
	OPTION("debugdir", parse_folder, stacks.frames.debug_folder),
	OPTION("defaultargs", parse_switch, compile.defaultargs),
	OPTION("define", parse_cpp_arg, preprocessor_args, .text = "-D"),
	OPTION("destructive", parse_switch, compile.destructive),
	OPTION("dynvarsize", parse_size, backend.dynvar_size, .least = 1,
	       .most = FBT_MAX_BUFFER_SIZE),
	OPTION("empty", parse_switch, compile.empty),
	OPTION("errtags", parse_switch, error_tags),
	OPTION("flowindent", parse_switch, output.flow_indent, .dynamic = true),
	OPTION("incdir", parse_cpp_arg, preprocessor_args, .text = "-I"),
	OPTION("interval", parse_interval, interval, .least = SECOND / 100,
	       .most = SECOND * 86400 * 365),
	OPTION("labels", parse_labels, output.labels),
	OPTION("libdir", parse_library_folder, library_folders),
	OPTION("maxframes", parse_count, compile.max_frames, .least = 1, .most = FBU_MAX_FRAMES),
	OPTION("metricprefix", parse_prefix, output.metric_prefix),
	OPTION("nspec", parse_count, compile.speculations, .least = 1,
	       .most = FBT_MAX_SPECULATIONS),
	OPTION("oformat", parse_format, format),
	OPTION("probes", parse_probes, backend.int3_only, .text = "auto, int3"),
	OPTION("quiet", parse_switch, output.quiet, .dynamic = true),
	OPTION("rawbytes", parse_switch, output.raw_bytes, .dynamic = true),
	OPTION("scratchsize", parse_small_size, compile.scratchsize, .least = 8,
	       .most = FBT_MAX_SCRATCH_SIZE),
	OPTION("specsize", parse_size, speculation_size, .least = 1, .most = FBT_MAX_BUFFER_SIZE),
	OPTION("stackargs", parse_switch, compile.stackargs),
	OPTION("stackframes", parse_count, stacks.default_frames, .least = 1,
	       .most = FBU_MAX_FRAMES),
	OPTION("stackindent", parse_count, output.stack_indent, .most = 255, .dynamic = true),
	OPTION("stacklines", parse_switch, stacks.frames.lines),
	OPTION("statusrate", parse_rate, status_period, .dynamic = true),
	OPTION("strsize", parse_small_size, compile.strsize, .least = 2,
	       .most = FBT_MAX_STRING_SIZE),
	OPTION("switchrate", parse_rate, switch_period, .dynamic = true),
	OPTION("undef", parse_cpp_arg, preprocessor_args, .text = "-U"),
	OPTION("unwind", parse_unwind, stacks.method, .text = "bb, orc, fp"),
	OPTION("ustackframes", parse_count, stacks.default_user_frames, .least = 1,
	       .most = FBU_MAX_FRAMES),
	OPTION("ustacksize", parse_small_size, compile.ustacksize, .least = 8,
	       .most = FBT_MAX_USER_STACK_SIZE),
	OPTION("verbose", parse_switch, disassemble),
	OPTION("zdefs", parse_switch, compile.zdefs),
};
_Static_assert(G_N_ELEMENTS(table) <= 64, "from_command_line has a bit for each option");

/* DTrace has these, for features that are not here. */
static const char unsupported[] =
	"amin, evaltime, grabanon, jstackframes, jstackstrsize, nolibs, temporal";

void options_init(struct options *options)
{
	*options = (struct options){
		.format = &text_output,
		.backend = { .ring_size = DEFAULT_SIZE,
			     .table_size = DEFAULT_SIZE,
			     .dynvar_size = DEFAULT_SIZE },
		.buffer_size = DEFAULT_SIZE,
		.speculation_size = DEFAULT_SIZE,
		.output.stack_indent = 14,
		.output.memory_limit = sysconf(_SC_PHYS_PAGES) / 4 * sysconf(_SC_PAGESIZE),
		.output.labels = g_ptr_array_new_with_free_func(g_free),
		.switch_period = SECOND / 10,
		.aggregate_period = SECOND,
		.status_period = SECOND,
		.preprocessor = g_strdup("cpp"),
		.preprocessor_args = g_ptr_array_new_with_free_func(g_free),
		.library_folders = g_ptr_array_new_with_free_func(g_free),
	};
}

void options_release(struct options *options)
{
	g_free(options->stacks.frames.debug_folder);
	g_free(options->preprocessor);
	g_ptr_array_unref(options->preprocessor_args);
	g_ptr_array_unref(options->library_folders);
	g_free(options->output.metric_prefix);
	g_ptr_array_unref(options->output.labels);
}

bool options_export(const struct options *options)
{
	return options->interval || options->format->cumulative;
}

/* Under ring and fill, bufsize is what is kept; the CPUs' own rings only carry the records. */
static void size_buffers(struct options *options)
{
	bool only_carries = options->policy != POLICY_SWITCH;
	struct backend_config *backend = &options->backend;

	backend->ring_size = only_carries ?
				     CLAMP(options->buffer_size, DEFAULT_SIZE, MAX_CARRYING_SIZE) :
				     options->buffer_size;
	backend->ring_size_fixed =
		options->resize == RESIZE_NONE || (options->has_buffer_size && !only_carries);
	backend->table_size_fixed = options->resize == RESIZE_NONE || options->has_table_size;
	backend->lowers_fixed_sizes = options->resize == RESIZE_ALL;
}

int options_set(struct options *options, const char *name, const char *value,
		enum option_origin origin, struct fbu_error *err)
{
	const struct option *option = table;
	g_autofree char *wanted = NULL;
	uint64_t bit;

	while (option < table + G_N_ELEMENTS(table) && strcmp(option->name, name) != 0)
		option++;
	if (option == table + G_N_ELEMENTS(table))
		return fbu_fail(err, -ENOENT, "%s",
				word_index(unsupported, name) < 0 ? "Invalid option name" :
								    "This option is not supported");
	if (origin == OPTION_FROM_SETOPT && !option->dynamic)
		return fbu_fail(err, -EBUSY, "This option cannot be changed while tracing");
	bit = 1ULL << (option - table);
	if (origin == OPTION_FROM_COMMAND_LINE && option->parse != parse_library_folder)
		options->from_command_line |= bit;
	else if (origin == OPTION_FROM_PRAGMA && (options->from_command_line & bit))
		return 0;
	wanted = option->parse(option, value, (char *)options + option->offset);
	if (wanted)
		return fbu_fail(err, -EINVAL, "Invalid value for specified option: expected %s",
				wanted);
	options->stacks.frames.by_value = options->format->shows_values;
	options->has_buffer_size |= !strcmp(name, "bufsize");
	options->has_table_size |= !strcmp(name, "aggsize");
	size_buffers(options);
	return 0;
}
