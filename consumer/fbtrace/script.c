// SPDX-License-Identifier: GPL-2.0
/* The one place where scripts are read, whatever encoding and line ends they were saved with. */
#include "consumer/fbtrace/script.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define UTF8_BOM "\xef\xbb\xbf"
#define DOS_END_OF_FILE '\x1a'

static int read_all(int fd, GString *text)
{
	char block[16384];
	ssize_t got;

	while ((got = TEMP_FAILURE_RETRY(read(fd, block, sizeof(block)))) > 0) {
		g_string_append_len(text, block, got);
		if (text->len > PROGRAM_MAX_SOURCE_SIZE)
			return -EFBIG;
	}
	return got ? -errno : 0;
}

static int read_file(const char *path, GString *text, struct fbu_error *err)
{
	int fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) : dup(STDIN_FILENO);
	int ret = fd < 0 ? -errno : read_all(fd, text);

	if (fd >= 0)
		close(fd);
	if (ret == -EFBIG)
		return fbu_fail(err, ret, "failed to read %s: a script may have at most %u MiB",
				path, PROGRAM_MAX_SOURCE_SIZE >> 20);
	return ret ? fbu_fail(err, ret, "failed to open %s: %s", path, strerror(-ret)) : 0;
}

/* A script starts with a mark or with ASCII, so its first bytes tell a wide encoding. */
static const char *wide_encoding(const GString *text)
{
	const unsigned char *b = (const unsigned char *)text->str;

	if (text->len >= 4 && !b[0] && !b[1] && b[3])
		return "UTF-32BE";
	if (text->len >= 4 && b[0] && !b[2] && !b[3] && (!b[1] || b[1] == 0xfe))
		return "UTF-32LE";
	if (text->len >= 2 && ((b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1])))
		return "UTF-16BE";
	if (text->len >= 2 && ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1])))
		return "UTF-16LE";
	return NULL;
}

static int decode(const char *path, GString *text, struct fbu_error *err)
{
	const char *encoding = wide_encoding(text);
	g_autofree char *converted = NULL;
	gsize size;

	if (encoding) {
		converted = g_convert(text->str, text->len, "UTF-8", encoding, NULL, &size, NULL);
		if (!converted)
			return fbu_fail(
				err, -EILSEQ,
				"failed to read %s: it starts as %s, but is not valid in it", path,
				encoding);
		g_string_append_len(g_string_truncate(text, 0), converted, size);
	}
	if (memchr(text->str, '\0', text->len))
		return fbu_fail(err, -EILSEQ,
				"failed to read %s: it is a binary file, not a D script", path);
	return 0;
}

static void normalise(GString *text)
{
	const char *from = text->str;
	char *to = text->str;

	while (g_str_has_prefix(from, UTF8_BOM))
		from += strlen(UTF8_BOM);
	for (; *from && (*from != DOS_END_OF_FILE || from[1]); from++) {
		if (*from != '\r')
			*to++ = *from;
		else if (from[strspn(from, "\r")] != '\n')
			*to++ = '\n';
	}
	g_string_truncate(text, to - text->str);
}

/* Past the comment or literal that starts at @at, or else past one character. */
static const char *skip_token(const char *at)
{
	const char *end;
	char quote = *at;

	if (at[0] == '/' && at[1] == '*') {
		end = strstr(at + 2, "*/");
		return end ? end + 2 : strchr(at, '\0');
	}
	if (at[0] == '/' && at[1] == '/')
		return strchrnul(at, '\n');
	if (quote != '"' && quote != '\'')
		return at + 1;
	for (at++; *at && *at != quote && *at != '\n'; at++)
		at += *at == '\\' && at[1];
	return at + (*at == quote);
}

/* Which code page a file is in cannot be told, and in a literal, unlike a comment, it matters. */
static int check_literals(const char *path, const char *text, struct fbu_error *err)
{
	const char *bad = NULL;
	unsigned int line = 1;

	for (const char *at = text, *end; *at; at = end) {
		end = skip_token(at);
		if (*at == '"' && !g_utf8_validate(at, end - at, &bad))
			break;
		bad = NULL;
	}
	if (!bad)
		return 0;
	for (const char *at = text; at < bad; at++)
		line += *at == '\n';
	return fbu_fail(
		err, -EILSEQ,
		"failed to compile script %s: line %u: a string is not UTF-8; save the script as UTF-8, or write \\%03o if that byte is meant",
		path, line, (unsigned char)*bad);
}

static GPtrArray *preprocessor_command(const char *name, const struct options *options)
{
	GPtrArray *argv = g_ptr_array_new_null_terminated(16, g_free, true);
	/* These two would replace words in scripts and in probe descriptions. */
	static const char *const fixed[] = { "-Ulinux", "-Uunix", "-D__FBTRACE__", "-iquote" };

	g_ptr_array_add(argv, g_strdup(options->preprocessor));
	for (size_t i = 0; i < G_N_ELEMENTS(fixed); i++)
		g_ptr_array_add(argv, g_strdup(fixed[i]));
	g_ptr_array_add(argv, g_path_get_dirname(name));
	for (guint i = 0; i < options->preprocessor_args->len; i++)
		g_ptr_array_add(argv, g_strdup(options->preprocessor_args->pdata[i]));
	return argv;
}

/* A file with the text under its own name and line numbers, less any #! line. */
static int preprocessor_input(const char *name, const GString *text)
{
	g_autofree char *quoted = g_strescape(name, NULL);
	const char *body =
		g_str_has_prefix(text->str, "#!") ? strchrnul(text->str, '\n') : text->str;
	int fd = memfd_create("script", MFD_CLOEXEC);

	if (fd >= 0 &&
	    (dprintf(fd, "#line 1 \"%s\"\n%s\n", quoted, body) < 0 || lseek(fd, 0, SEEK_SET))) {
		close(fd);
		return -1;
	}
	return fd;
}

static int preprocess(const char *name, GString *text, const struct options *options,
		      struct fbu_error *err)
{
	g_autoptr(GPtrArray) argv = preprocessor_command(name, options);
	int input = preprocessor_input(name, text), output, status = 0, ret;
	g_autoptr(GError) error = NULL;
	GPid pid;

	if (input < 0)
		return fbu_fail(err, -EIO, "failed to preprocess %s: %s", name, strerror(errno));
	g_spawn_async_with_pipes_and_fds(NULL, (const char *const *)argv->pdata, NULL,
					 G_SPAWN_SEARCH_PATH | G_SPAWN_DO_NOT_REAP_CHILD, NULL,
					 NULL, input, -1, -1, NULL, NULL, 0, &pid, NULL, &output,
					 NULL, &error);
	close(input);
	if (error)
		return fbu_fail(
			err, -ENOENT,
			"failed to preprocess %s: cannot run %s; install it, or name another with -x cpppath",
			name, options->preprocessor);
	ret = read_all(output, g_string_truncate(text, 0));
	close(output);
	TEMP_FAILURE_RETRY(waitpid(pid, &status, 0));
	if (ret)
		return fbu_fail(err, ret, "failed to preprocess %s: %s", name, strerror(-ret));
	if (status)
		return fbu_fail(
			err, -EINVAL,
			"failed to compile script %s: Preprocessor failed to process input program",
			name);
	return 0;
}

/* What dtrace(1) calls a one-liner: its text up to the predicate or the actions. */
static char *description_of(const char *text)
{
	return g_strndup(text, strcspn(text, "{/;"));
}

int script_load(const struct flag *flag, const struct options *options,
		struct script_source *source, struct fbu_error *err)
{
	bool is_file = flag->letter == 's';
	GString *text = g_string_new(is_file ? flag->text : flag->value);
	int ret = 0;

	if (is_file && !flag->text)
		ret = read_file(flag->value, text, err) ?: decode(flag->value, text, err);
	normalise(text);
	*source = (struct script_source){
		.name = is_file ? g_strdup(flag->value) : description_of(text->str),
		.kind = flag->letter == 'f' ? SOURCE_FUNCTION :
			flag->letter == 'm' ? SOURCE_MODULE :
			flag->letter == 'P' ? SOURCE_PROVIDER :
					      SOURCE_NAME,
	};
	if (!ret && is_file)
		ret = check_literals(source->name, text->str, err);
	if (!ret && options && options->preprocess)
		ret = preprocess(source->name, text, options, err);
	source->size = text->len;
	source->text = g_string_free(text, false);
	return ret;
}

void script_release(struct script_source *source)
{
	g_free((char *)source->name);
	g_free((char *)source->text);
}

static void apply_pragma(const char *line, struct options *options)
{
	g_autofree char *copy = g_strndup(line, strcspn(line, "\n"));
	char name[64], value[4096], *comment = strstr(copy, "/*");
	int fields;

	if (comment)
		*comment = '\0';
	fields = sscanf(copy, "# pragma D option %63[a-z]=%4095[^ \t]", name, value);
	if (fields > 0)
		options_set(options, name, fields > 1 ? value : NULL, OPTION_FROM_PRAGMA, NULL);
}

void script_apply_pragmas(const struct script_source *source, struct options *options)
{
	bool line_start = true;

	for (const char *at = source->text; *at; at = skip_token(at)) {
		if (*at == '#' && line_start)
			apply_pragma(at, options);
		line_start = *at == '\n' || (line_start && g_ascii_isspace(*at));
	}
}
