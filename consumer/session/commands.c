// SPDX-License-Identifier: GPL-2.0
/* The destructive actions that the consumer performs. */
#include "consumer/session/commands.h"

#include "consumer/session/printf.h"

#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define FIRST_NAP_US 200
#define LONGEST_NAP_US 100000

struct command_text {
	struct printer printer;
	char **environment;
	unsigned int variables;
};

/* The shell expands a variable after it has parsed the command, and only once. */
static void move_to_variable(const struct printer *printer, const struct format_item *item,
			     size_t start)
{
	static const char *const quotes[][2] = {
		[FORMAT_UNQUOTED] = { "\"", "\"" },
		[FORMAT_IN_DOUBLE_QUOTES] = { "", "" },
		[FORMAT_IN_SINGLE_QUOTES] = { "'\"", "\"'" },
	};
	struct command_text *text = (struct command_text *)printer;
	g_autofree char *name = g_strdup_printf("FBTRACE_TEXT_%u", ++text->variables);

	text->environment =
		g_environ_setenv(text->environment, name, printer->out->str + start, true);
	g_string_append_printf(g_string_truncate(printer->out, start), "%s${%s}%s",
			       quotes[item->quoting][0], name, quotes[item->quoting][1]);
}

/* It may name a file, but not lead to another folder. */
static void keep_to_name(const struct printer *printer,
			 const struct format_item *item G_GNUC_UNUSED, size_t start)
{
	char *text = printer->out->str + start;

	if (!*text)
		g_string_append_c(printer->out, '_');
	else
		g_strdelimit(text, text[strspn(text, ".")] ? "/" : ".", '_');
}

/* False if the text would have a guess in it. */
static bool make_text(struct session_context *context, const struct action *action,
		      const struct datum *values, struct printer *printer)
{
	for (uint32_t i = 0; i < action->value_count; i++) {
		if (values[i].kind != DATUM_UNKNOWN)
			continue;
		context_notice(context, "%s() is not performed, since one of its values is unknown",
			       action->kind == ACTION_SYSTEM ? "system" : "freopen");
		return false;
	}
	printer->stacks = context->stacks;
	printer->config = &context->options->output;
	printf_values(printer, action->format, values, action->value_count);
	if (context->output->ops->flush)
		context->output->ops->flush(context->output);
	fflush(context->options->output.file);
	return true;
}

/* Undoes what fbtrace has done to itself. Only text may stand among fbtrace's own output. */
static void prepare_child(void *is_text)
{
	signal(SIGPIPE, SIG_DFL);
	signal(SIGXFSZ, SIG_DFL);
	if (getpriority(PRIO_PROCESS, 0) < 0)
		setpriority(PRIO_PROCESS, 0, 0);
	if (!is_text)
		dup2(STDERR_FILENO, STDOUT_FILENO);
}

/* In naps, since the module ends a session whose consumer sleeps for long. */
static void wait_for(pid_t pid)
{
	for (gulong nap = FIRST_NAP_US; !waitpid(pid, NULL, WNOHANG);
	     nap = MIN(nap * 2, LONGEST_NAP_US))
		g_usleep(nap);
}

void command_run(struct session_context *context, const struct action *action,
		 const struct datum *values)
{
	g_autoptr(GString) command = g_string_new(NULL);
	struct command_text text = { { .out = command, .quote = move_to_variable },
				     g_get_environ(),
				     0 };
	g_autoptr(GError) error = NULL;
	GPid pid;

	if (make_text(context, action, values, &text.printer) &&
	    g_spawn_async(NULL, (char *[]){ "/bin/sh", "-c", "--", command->str, NULL },
			  text.environment,
			  G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_CHILD_INHERITS_STDIN, prepare_child,
			  GINT_TO_POINTER(context->output->ops->plain_text), &pid, &error))
		wait_for(pid);
	if (error)
		context_notice(context, "system() failed: %s", error->message);
	g_strfreev(text.environment);
}

void command_reopen(struct session_context *context, const struct action *action,
		    const struct datum *values)
{
	g_autoptr(GString) path = g_string_new(NULL), shown = g_string_new(NULL);
	struct printer printer = { .out = path, .quote = keep_to_name };
	struct fbu_error err;

	if (!make_text(context, action, values, &printer) ||
	    !context->redirect(context->arg, path->len ? path->str : NULL, &err))
		return;
	datum_append_escaped(shown, err.message, strlen(err.message), "");
	context_notice(context, "freopen() failed: %s", shown->str);
}
