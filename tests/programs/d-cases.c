// SPDX-License-Identifier: GPL-2.0
/*
 * Runs the D scripts of tests/d/ and prints TAP; tests/d/README.md describes the files. It is a
 * program, not a shell script, because every process costs a guest a good part of a test.
 */
#include <glib.h>
#include <glib/gstdio.h>

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define DEADLINE_SECONDS 120
/* Clearing buffers of the default sizes is a third of a short run in a guest. */
#define SMALL_BUFFERS "-b 64k -x aggsize=64k -x dynvarsize=64k"

enum section {
	SCRIPT,
	STDOUT,
	STDOUT_REGEX,
	STDERR,
	SECTION_COUNT,
};

static const char *const headings[SECTION_COUNT] = {
	[STDOUT] = "--- stdout",
	[STDOUT_REGEX] = "--- stdout regex",
	[STDERR] = "--- stderr",
};

struct test {
	const char *name;
	const char *args;
	int status;
	bool needs_kernel;
	bool is_live_only;
	GString *sections[SECTION_COUNT];
};

struct outcome {
	int status;
	char *out, *err;
};

static gboolean no_kernel;
static gboolean only_kernel, replays;
static char *peer;
static char *only;
static int half = -1;
static char *script_path, *recording_path, *command_path;

static char **parse_test(char **line, struct test *test)
{
	enum section section = SCRIPT;

	*test = (struct test){ .name = *line + strlen("=== "), .args = "-q" };
	test->status = g_str_has_prefix(test->name, "err.");
	for (int i = 0; i < SECTION_COUNT; i++)
		test->sections[i] = g_string_new(NULL);
	for (line++; *line; line++) {
		if (g_str_has_prefix(*line, "args:"))
			test->args = *line + strlen("args:");
		else if (g_str_has_prefix(*line, "status: "))
			test->status = (int)strtol(*line + strlen("status: "), NULL, 10);
		else if (!strcmp(*line, "needs: kernel"))
			test->needs_kernel = true;
		else if (!strcmp(*line, "replay: no"))
			test->is_live_only = true;
		else
			break;
	}
	for (; *line && !g_str_has_prefix(*line, "=== "); line++) {
		enum section next = STDOUT;

		while (next < SECTION_COUNT && strcmp(*line, headings[next]) != 0)
			next++;
		if (next < SECTION_COUNT)
			section = next;
		else
			g_string_append_printf(test->sections[section], "%s\n", *line);
	}
	return line;
}

static char *take_capture(int fd)
{
	off_t size = lseek(fd, 0, SEEK_END);
	char *text = g_malloc0(size + 1);

	if (pread(fd, text, size, 0) != size)
		g_error("cannot read what fbtrace printed");
	close(fd);
	return text;
}

static bool is_refused(const struct test *test)
{
	return g_str_has_prefix(test->name, "err.");
}

/* @tool is a command with its first flags. */
static struct outcome run(const struct test *test, const char *tool, const char *args)
{
	g_autofree char *command =
		g_strdup_printf("%s -x errtags -s %s %s", tool, script_path, args);
	int out = memfd_create("stdout", MFD_CLOEXEC), err = memfd_create("stderr", MFD_CLOEXEC),
	    status;
	g_auto(GStrv) argv = NULL;
	pid_t pid;

	/* Without its renaming, GLib would leave the end of a longer script in place. */
	g_unlink(script_path);
	if (out < 0 || err < 0 || !g_shell_parse_argv(command, NULL, &argv, NULL) ||
	    !g_file_set_contents_full(script_path, test->sections[SCRIPT]->str, -1, 0, 0600, NULL))
		g_error("cannot set up %s", test->name);
	pid = fork();
	if (!pid) {
		dup2(out, STDOUT_FILENO);
		dup2(err, STDERR_FILENO);
		alarm(DEADLINE_SECONDS);
		execvp(argv[0], argv);
		_exit(127);
	}
	if (pid < 0 || waitpid(pid, &status, 0) != pid)
		g_error("cannot run %s", test->name);
	return (struct outcome){ WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
				 take_capture(out), take_capture(err) };
}

/* Without the blanks at their ends, and without the empty lines at the end. */
static char **trimmed_lines(const char *text)
{
	g_autofree char *copy = g_strchomp(g_strdup(text));
	char **lines = g_strsplit(copy, "\n", 0);

	for (char **line = lines; *line; line++)
		g_strchomp(*line);
	return lines;
}

static bool output_matches(const char *text, const char *expected, bool regex)
{
	g_auto(GStrv) lines = trimmed_lines(text);
	g_auto(GStrv) patterns = trimmed_lines(expected);
	size_t i;

	for (i = 0; lines[i] && patterns[i]; i++) {
		g_autofree char *anchored = g_strdup_printf("^(?:%s)$", patterns[i]);

		if (regex ? !g_regex_match_simple(anchored, lines[i], G_REGEX_RAW, 0) :
			    strcmp(lines[i], patterns[i]) != 0)
			return false;
	}
	return !lines[i] && !patterns[i];
}

static bool errors_match(const struct test *test, const char *errors)
{
	g_auto(GStrv) wanted = trimmed_lines(test->sections[STDERR]->str);

	for (char **line = wanted; *line; line++) {
		if (!strstr(errors, *line))
			return false;
	}
	if (is_refused(test)) {
		const char *start = test->name + strlen("err.");
		g_autofree char *tag = g_strdup_printf("[%.*s]", (int)strcspn(start, "."), start);

		return strstr(errors, "failed to compile script") && strstr(errors, tag);
	}
	/* A fault, a drop or a change of backend must never pass unseen. */
	return *wanted || !*errors ||
	       g_regex_match_simple(
		       "\\A(fbtrace: (.* matched \\d+ probes?|pid \\d+ has exited)\\n)*\\z", errors,
		       G_REGEX_RAW, 0);
}

static void show(const char *label, const char *text)
{
	g_auto(GStrv) lines = trimmed_lines(text);

	for (char **line = lines; *line && line - lines < 60; line++)
		printf("# %s: %s\n", label, *line);
}

static struct outcome run_live(const struct test *test, const char *flags)
{
	g_autofree char *tool =
		g_strdup_printf("fbtrace %s %s %s", no_kernel ? "-x backend=none" : "",
				test->needs_kernel ? "" : SMALL_BUFFERS, flags);

	return run(test, tool, test->args);
}

/* The case's arguments, with @command in the place of that of any -c. The caller frees them. */
static char *with_command(const struct test *test, const char *command, char **old)
{
	g_autoptr(GRegex) regex = g_regex_new("-c ('[^']*'|\"[^\"]*\"|\\S+)", 0, 0, NULL);
	g_autoptr(GMatchInfo) match = NULL;

	if (old && g_regex_match(regex, test->args, 0, &match)) {
		g_autofree char *quoted = g_match_info_fetch(match, 1);

		*old = g_shell_unquote(quoted, NULL);
	}
	return g_regex_replace_literal(regex, test->args, -1, 0, command, 0, NULL);
}

/* A case's -b is meant for its records. The recording needs room for whole firings. */
static struct outcome run_replayed(const struct test *test)
{
	g_autofree char *record = g_strconcat("--record ", recording_path, NULL);
	g_autofree char *replay = g_strconcat("fbtrace --replay ", recording_path, NULL);
	g_autoptr(GRegex) size = g_regex_new("-b \\S+", 0, 0, NULL);
	g_autofree char *live_args =
		g_regex_replace_literal(size, test->args, -1, 0, "-b 64k", 0, NULL);
	g_autofree char *args = with_command(test, "", NULL);
	struct test recorded = *test;
	struct outcome live;

	recorded.args = live_args;
	live = run_live(&recorded, record);
	g_free(live.out);
	g_free(live.err);
	return run(test, replay, args);
}

/* What it should refuse is only compiled, since it may never exit. But -e needs no -w. */
static struct outcome run_peer(const struct test *test, const char *command)
{
	bool compiles = is_refused(test) && !strstr(test->name, "D_DESTRUCTIVE");
	g_autofree char *tool = g_strconcat(command, compiles ? " -e" : "", NULL);
	g_autofree char *flag = g_strdup_printf("-c '/bin/sh %s'", command_path), *job = NULL;
	g_autofree char *args = with_command(test, flag, &job),
			*text = g_strconcat("exec ", job, NULL);

	/* DTrace's -c knows no quotes. */
	if (!g_file_set_contents(command_path, text, -1, NULL))
		g_error("cannot set up %s", test->name);
	return run(test, tool, args);
}

/* The quick command may lack a name that the whole DTrace has. */
static struct outcome run_peers(const struct test *test)
{
	struct outcome outcome;

	if (test->needs_kernel)
		return run_peer(test, "dtrace");
	outcome = run_peer(test, peer);
	if (is_refused(test) ||
	    !g_regex_match_simple("CTF data|D_IDENT_UNDEF|D_FUNC_UNDEF|D_UNKNOWN", outcome.err,
				  G_REGEX_RAW, 0))
		return outcome;
	g_free(outcome.out);
	g_free(outcome.err);
	return run_peer(test, "dtrace");
}

static bool check(const char *topic, const struct test *test)
{
	bool regex = test->sections[STDOUT_REGEX]->len;
	const char *expected = test->sections[regex ? STDOUT_REGEX : STDOUT]->str;
	struct outcome outcome = peer	 ? run_peers(test) :
				 replays ? run_replayed(test) :
					   run_live(test, "");
	bool passed = outcome.status == test->status &&
		      output_matches(outcome.out, expected, regex) &&
		      (peer || errors_match(test, outcome.err));

	printf("%sok - %s/%s%s\n", passed ? "" : "not ", topic, test->name,
	       replays ? ", replayed" : "");
	if (!passed) {
		printf("# status %d, expected %d\n", outcome.status, test->status);
		show("want", expected);
		show(" got", outcome.out);
		show("want stderr", test->sections[STDERR]->str);
		show(" got stderr", outcome.err);
	}
	g_free(outcome.out);
	g_free(outcome.err);
	return passed;
}

static bool is_chosen(const struct test *test)
{
	static int count;

	if ((only && !g_regex_match_simple(only, test->name, 0, 0)) ||
	    (replays && (test->is_live_only || is_refused(test))))
		return false;
	if (test->needs_kernel && (no_kernel || !peer))
		return !no_kernel;
	return (test->needs_kernel || !only_kernel) && (half < 0 || count++ % 2 == half);
}

static bool run_file(const char *path)
{
	g_autofree char *topic = g_path_get_basename(path);
	g_autofree char *text = NULL;
	g_auto(GStrv) lines = NULL;
	bool passed = true;
	char **line;

	if (!g_file_get_contents(path, &text, NULL, NULL)) {
		printf("not ok - cannot read %s\n", path);
		return false;
	}
	topic[strcspn(topic, ".")] = '\0';
	lines = g_strsplit(text, "\n", 0);
	line = lines;
	while (*line && !g_str_has_prefix(*line, "=== "))
		line++;
	while (*line) {
		struct test test;

		line = parse_test(line, &test);
		if (is_chosen(&test))
			passed &= check(topic, &test);
		for (int i = 0; i < SECTION_COUNT; i++)
			g_string_free(test.sections[i], true);
	}
	return passed;
}

int main(int argc, char **argv)
{
	static const GOptionEntry flags[] = {
		{ "none", 0, 0, G_OPTION_ARG_NONE, &no_kernel,
		  "Run, with -x backend=none, those that need no kernel", NULL },
		{ "kernel-only", 0, 0, G_OPTION_ARG_NONE, &only_kernel,
		  "Run those that need a kernel", NULL },
		{ "replay", 0, 0, G_OPTION_ARG_NONE, &replays,
		  "Record each script, and check its replay", NULL },
		{ "peer", 0, 0, G_OPTION_ARG_FILENAME, &peer,
		  "Run DTrace, first as the quicker COMMAND where no kernel is needed", "COMMAND" },
		{ "only", 0, 0, G_OPTION_ARG_FILENAME, &only, "Run those whose names match",
		  "REGEX" },
		{ "half", 0, 0, G_OPTION_ARG_INT, &half,
		  "Of those that need no kernel, run the even or the odd ones", "0|1" },
		{ 0 },
	};
	g_autoptr(GOptionContext) context = g_option_context_new("FILE...");
	g_autofree char *folder = NULL;
	bool passed = true;

	g_option_context_add_main_entries(context, flags, NULL);
	if (!g_option_context_parse(context, &argc, &argv, NULL) || argc < 2) {
		fputs("usage: d-cases [--none | --kernel-only] [--replay | --peer COMMAND] [--only REGEX] [--half 0|1] FILE...\n",
		      stderr);
		return 2;
	}
	folder = g_dir_make_tmp("d-cases.XXXXXX", NULL);
	if (!folder)
		g_error("cannot make a temporary folder");
	script_path = g_build_filename(folder, "script.d", NULL);
	recording_path = g_build_filename(folder, "recording.fbt", NULL);
	command_path = g_build_filename(folder, "command.sh", NULL);
	g_setenv("TZ", "UTC", true);
	setvbuf(stdout, NULL, _IOLBF, 0);
	for (int i = 1; i < argc; i++)
		passed &= run_file(argv[i]);
	g_unlink(script_path);
	g_unlink(recording_path);
	g_unlink(command_path);
	g_rmdir(folder);
	return !passed;
}
