// SPDX-License-Identifier: GPL-2.0
/* The command line: the flags of dtrace(1), and long options of our own. */
#include "consumer/fbtrace/arguments.h"

#include "consumer/fbtrace/report.h"
#include "consumer/fbtrace/tools.h"
#include "provider/recording/format.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>
#include <sys/stat.h>

enum {
	FLAG_RECORD = 256,
	FLAG_REPLAY,
	FLAG_TYPE,
	FLAG_TOOL,
	FLAG_TOOLS,
	FLAG_NAME,
};

static const char letters[] = ":aAb:c:CD:ef:FGhi:I:lL:m:n:o:p:P:qs:SU:vVwx:X:Z";

static const struct option long_flags[] = {
	{ "help", no_argument, NULL, 'h' },
	{ "name", required_argument, NULL, FLAG_NAME },
	{ "record", required_argument, NULL, FLAG_RECORD },
	{ "replay", required_argument, NULL, FLAG_REPLAY },
	{ "tool", required_argument, NULL, FLAG_TOOL },
	{ "tools", no_argument, NULL, FLAG_TOOLS },
	{ "type", required_argument, NULL, FLAG_TYPE },
	{ "t", required_argument, NULL, FLAG_TYPE }, /* which was once short enough */
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

/* Flags that are short for -x. */
static const struct {
	char letter;
	const char *option;
} shorthands[] = {
	{ 'b', "bufsize" }, { 'C', "cpp" },	    { 'D', "define" }, { 'F', "flowindent" },
	{ 'I', "incdir" },  { 'L', "libdir" },	    { 'q', "quiet" },  { 'S', "verbose" },
	{ 'U', "undef" },   { 'w', "destructive" }, { 'Z', "zdefs" },
};

static const char help[] =
	"\n"
	"Ready-made tools\n"
	"  --tools                  list them\n"
	"  --tool NAME [ARG...]     run one; with -h, say what it does\n"
	"  --name NAME              keep a tool to the processes of that name, as -c and -p do to theirs\n"
	"\n"
	"What to trace (each may be repeated; a description may be followed by /predicate/ { actions })\n"
	"  -s FILE                  the script in FILE, or on standard input if FILE is -\n"
	"  -n [[[PROVIDER:]MODULE:]FUNCTION:]NAME\n"
	"  -f [[PROVIDER:]MODULE:]FUNCTION\n"
	"  -m [PROVIDER:]MODULE\n"
	"  -P PROVIDER\n"
	"  -i ID\n"
	"  -c COMMAND               run COMMAND once the probes are live, as $target, until it ends\n"
	"  -p PID                   make PID $target, and trace until it ends\n"
	"  -Z                       allow descriptions that match nothing yet\n"
	"  -L FOLDER                also use the D libraries in FOLDER\n"
	"  -w                       allow system(), freopen(), raise() and stop()\n"
	"\n"
	"Instead of tracing\n"
	"  -l                       list the probes; with -v, their arguments too\n"
	"  --type NAME              print a kernel type, such as 'struct file', with its offsets\n"
	"  -e                       only compile\n"
	"  -V, --version            print the version\n"
	"  -h, --help               print this\n"
	"\n"
	"Output\n"
	"  -q                       print only what the script prints\n"
	"  -F                       indent entries and returns to show the flow of calls\n"
	"  -o FILE                  write to FILE\n"
	"  -v                       report how stable the script's probes are\n"
	"  -S                       print the bytecode on standard error\n"
	"  --record FILE            also save each firing, with its stack, in FILE\n"
	"  --replay FILE            run the script over a recording; may be repeated\n"
	"\n"
	"Preprocessor\n"
	"  -C                       run cpp over the scripts\n"
	"  -D NAME[=VALUE], -U NAME, -I FOLDER\n"
	"\n"
	"Options\n"
	"  -b SIZE                  each CPU's buffer size (4m)\n"
	"  -x NAME[=VALUE]          set an option, such as:\n"
	"     stackargs             show the arguments of every frame of a stack\n"
	"     stacklines            show source lines and inlined functions, from debug info\n"
	"     oformat=text|json|folded|flamegraph|pprof|prometheus\n"
	"     backend=module|bpf|none\n"
	"     unwind=bb|orc|fp\n"
	"     probes=auto|int3\n"
	"\n"
	"Example\n";

static void print_synopsis(FILE *file)
{
	fprintf(file,
		"Usage: %s [-CeFlqSvwZ] [-b size] [-c command] [-p pid] [-o file] [-x option[=value]]\n"
		"\t[-D name[=value]] [-U name] [-I folder] [-L folder]\n"
		"\t[--record file | --replay file]\n"
		"\t{-s script | -n name | -f function | -m module | -P provider | -i id}... [args...]\n"
		"       %s [flags] [--name process] --tool name [args...]\n"
		"       %s [-o file] [--replay file] --type name\n",
		program_invocation_short_name, program_invocation_short_name,
		program_invocation_short_name);
}

static int print_help(void)
{
	print_synopsis(stdout);
	printf("%s  %s -n 'fbt::vfs_read:entry { @[stack()] = count(); }' -c 'cat /etc/passwd'\n",
	       help, program_invocation_short_name);
	return EXIT_SUCCESS;
}

static int usage(void)
{
	print_synopsis(stderr);
	fprintf(stderr, "Run '%s -h' for more.\n", program_invocation_short_name);
	return EXIT_USAGE;
}

static int set_option(struct arguments *arguments, char letter, const char *name, const char *value)
{
	struct fbu_error err;

	if (!options_set(&arguments->options, name, value, OPTION_FROM_COMMAND_LINE, &err))
		return ARGUMENTS_GO_ON;
	report("failed to set -%c %s: %s", letter, letter == 'x' || !value ? name : value,
	       err.message);
	return EXIT_FAILURE;
}

static int set_named_option(struct arguments *arguments, const char *setting)
{
	const char *equals = strchrnul(setting, '=');
	g_autofree char *name = g_strndup(setting, equals - setting);

	return set_option(arguments, 'x', name, *equals ? equals + 1 : NULL);
}

static int refuse_flag(int flag, const char *word)
{
	if (flag == ':' && optopt < FLAG_RECORD)
		report("option requires an argument -- %c", optopt);
	else if (flag == ':')
		report("option requires an argument -- %s", word);
	else if (flag == '?' && optopt && !g_str_has_prefix(word, "--"))
		report("illegal option -- %c", optopt);
	else if (flag == '?')
		report("illegal option -- %s", word);
	else
		report("-%c is not supported", flag);
	return usage();
}

static bool is_for_tool(const struct arguments *arguments)
{
	for (char **word = (char **)arguments->words->pdata; *word; word++) {
		if (!strcmp(*word, "--tool") || g_str_has_prefix(*word, "--tool="))
			return true;
	}
	return false;
}

static int take_tool(struct arguments *arguments, const char *name)
{
	if (arguments->tool) {
		report("--tool may be given only once");
		return EXIT_USAGE;
	}
	arguments->tool = tool_named(name);
	if (!arguments->tool)
		return EXIT_USAGE;
	g_array_prepend_val(arguments->scripts,
			    ((struct flag){ 's', name, arguments->tool->text }));
	return ARGUMENTS_GO_ON;
}

static int take_flag(struct arguments *arguments, int flag, char *value, const char *word)
{
	for (size_t i = 0; i < G_N_ELEMENTS(shorthands); i++) {
		if (shorthands[i].letter == flag)
			return set_option(arguments, flag, shorthands[i].option, value);
	}
	switch (flag) {
	case 's':
	case 'n':
	case 'f':
	case 'm':
	case 'P':
	case 'i':
		g_array_append_val(arguments->scripts, ((struct flag){ flag, value, NULL }));
		break;
	case 'c':
	case 'p':
		g_array_append_val(arguments->targets, ((struct flag){ flag, value, NULL }));
		break;
	case 'e':
		arguments->compile_only = true;
		break;
	case 'l':
		arguments->list = true;
		break;
	case 'v':
		arguments->verbose = true;
		break;
	case 'o':
		arguments->output = value;
		break;
	case FLAG_RECORD:
		arguments->record = value;
		break;
	case FLAG_REPLAY:
		g_ptr_array_add(arguments->replays, value);
		break;
	case FLAG_TYPE:
		arguments->type = value;
		break;
	case FLAG_NAME:
		arguments->name = value;
		break;
	case FLAG_TOOL:
		return take_tool(arguments, value);
	case FLAG_TOOLS:
		tools_list();
		return EXIT_SUCCESS;
	case 'x':
		return set_named_option(arguments, value);
	case 'h':
		arguments->help = true;
		return is_for_tool(arguments) ? ARGUMENTS_GO_ON : print_help();
	case 'V':
		printf("fbtrace %s\n", FBTRACE_VERSION);
		return EXIT_SUCCESS;
	default:
		return refuse_flag(flag, word);
	}
	return ARGUMENTS_GO_ON;
}

static bool file_starts_with(const char *path, const char *magic, size_t size)
{
	FILE *file = g_file_test(path, G_FILE_TEST_IS_REGULAR) ? fopen(path, "re") : NULL;
	char start[16];
	bool same = file && fread(start, 1, size, file) == size && !memcmp(start, magic, size);

	if (file)
		fclose(file);
	return same;
}

/* Linux passes all of a #! line's flags as one word, with the CR of a CRLF file at its end. */
static void split_words(GPtrArray *words, int argc, char **argv)
{
	bool interpreted = argc > 2 && argv[1][0] == '-' && strpbrk(argv[1], " \t\r") &&
			   file_starts_with(argv[2], "#!", 2);

	for (int i = 0; i < argc; i++) {
		g_auto(GStrv) parts =
			interpreted && i == 1 ? g_strsplit_set(argv[i], " \t\r", 0) : NULL;

		if (!parts)
			g_ptr_array_add(words, g_strdup(argv[i]));
		for (char **part = parts; part && *part; part++) {
			if (**part)
				g_ptr_array_add(words, g_strdup(*part));
		}
	}
}

static void take_operands(struct arguments *arguments, char **operands, size_t count)
{
	const struct flag *first = (const struct flag *)arguments->scripts->data;

	g_ptr_array_add(arguments->macro_args, arguments->scripts->len && first->letter == 's' ?
						       (char *)first->value :
						       program_invocation_name);
	for (size_t i = 0; i < count; i++) {
		/* So that "--replay *.fbt" works. */
		bool recording =
			arguments->replays->len &&
			file_starts_with(operands[i], RECORDING_MAGIC, sizeof(RECORDING_MAGIC) - 1);

		g_ptr_array_add(recording ? arguments->replays : arguments->macro_args,
				operands[i]);
	}
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat x, y;

	if (!a || !b)
		return false;
	if (stat(a, &x) || stat(b, &y))
		return !strcmp(a, b);
	return S_ISREG(x.st_mode) && x.st_dev == y.st_dev && x.st_ino == y.st_ino;
}

static bool is_input(const struct arguments *arguments, const char *path)
{
	bool found = false;

	for (guint i = 0; i < arguments->replays->len; i++)
		found |= is_same_file(path, arguments->replays->pdata[i]);
	for (guint i = 0; i < arguments->scripts->len; i++) {
		const struct flag *flag = &g_array_index(arguments->scripts, struct flag, i);

		found |= flag->letter == 's' && !flag->text && is_same_file(path, flag->value);
	}
	return found;
}

static int check_files(const struct arguments *arguments)
{
	if (is_same_file(arguments->output, arguments->record))
		report("-o and --record both name %s", arguments->output);
	else if (is_input(arguments, arguments->output))
		report("-o would damage %s, which this run reads", arguments->output);
	else if (is_input(arguments, arguments->record))
		report("--record would replace %s, which this run reads", arguments->record);
	else
		return ARGUMENTS_GO_ON;
	return EXIT_USAGE;
}

static int check_type(const struct arguments *arguments)
{
	if (arguments->scripts->len || arguments->targets->len || arguments->list ||
	    arguments->record)
		report("--type cannot be used with a script, -c, -p, -l or --record");
	else if (arguments->replays->len > 1)
		report("--type takes the types of one recording");
	else if (arguments->macro_args->len > 1)
		report("--type takes one name; quote it, as in --type 'struct file'");
	else
		return check_files(arguments);
	return EXIT_USAGE;
}

static int check_combination(const struct arguments *arguments)
{
	const char *clash = NULL;

	if (arguments->replays->len && arguments->record)
		clash = "--record";
	else if (arguments->replays->len && arguments->targets->len)
		clash = "-c or -p";
	if (clash) {
		report("--replay cannot be used with %s", clash);
		return EXIT_USAGE;
	}
	if (arguments->tool && !tool_takes(arguments->tool, arguments->macro_args->len - 1))
		return EXIT_USAGE;
	if (arguments->list && !arguments->scripts->len && arguments->macro_args->len == 1)
		g_array_append_val(arguments->scripts, ((struct flag){ 'P', "*", NULL }));
	if (arguments->scripts->len)
		return check_files(arguments);
	if (arguments->macro_args->len > 1)
		report("no probes specified; '%s' needs -s before it if it is a script, or -n if it is a probe",
		       (char *)arguments->macro_args->pdata[1]);
	else if (arguments->words->len > 1)
		report("no probes specified");
	return usage();
}

int arguments_parse(struct arguments *arguments, int argc, char **argv)
{
	int flag, status = ARGUMENTS_GO_ON;

	*arguments = (struct arguments){
		.scripts = g_array_new(false, false, sizeof(struct flag)),
		.targets = g_array_new(false, false, sizeof(struct flag)),
		.macro_args = g_ptr_array_new(),
		.replays = g_ptr_array_new_null_terminated(1, NULL, true),
		.words = g_ptr_array_new_null_terminated(argc, g_free, true),
	};
	options_init(&arguments->options);
	split_words(arguments->words, argc, argv);
	argc = arguments->words->len;
	argv = (char **)arguments->words->pdata;
	while (status == ARGUMENTS_GO_ON &&
	       (flag = getopt_long(argc, argv, letters, long_flags, NULL)) >= 0)
		status = take_flag(arguments, flag, optarg, argv[optind - 1]);
	if (status != ARGUMENTS_GO_ON)
		return status;
	if (arguments->help)
		return arguments->tool ? tool_describe(arguments->tool) : print_help();
	take_operands(arguments, argv + optind, argc - optind);
	arguments->options.backend.capture = arguments->record;
	arguments->options.backend.verbose = arguments->verbose;
	arguments->options.backend.files = (char **)arguments->replays->pdata;
	arguments->options.compile.destructive |= arguments->compile_only || arguments->list;
	arguments->options.compile.record = arguments->record;
	arguments->options.compile.replay = arguments->replays->len;
	return arguments->type ? check_type(arguments) : check_combination(arguments);
}

void arguments_release(struct arguments *arguments)
{
	options_release(&arguments->options);
	g_array_unref(arguments->scripts);
	g_array_unref(arguments->targets);
	g_ptr_array_unref(arguments->macro_args);
	g_ptr_array_unref(arguments->replays);
	g_ptr_array_unref(arguments->words);
}
