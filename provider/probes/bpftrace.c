// SPDX-License-Identifier: GPL-2.0
/* Recognising a probe that is written as for bpftrace, and spelling it in D. */
#include "provider/probes/unmatched.h"

#include <string.h>

/*
 * From the fields after the first, of which there are one to three. NULL if they are not of its
 * form.
 */
typedef char *speller(char *const *fields, const char *name);

/* "vfs_read", "ext4:ext4_sync_file" or "vfs_read+4" */
static char *spell_function(char *const *fields, const char *name)
{
	const char *module = fields[1] ? fields[0] : "", *function = fields[1] ?: fields[0];
	const char *plus = strchr(function, '+');

	if (plus)
		return g_strdup_printf("kinst:%s:%.*s:%" G_GUINT64_FORMAT, module,
				       (int)(plus - function), function,
				       g_ascii_strtoull(plus + 1, NULL, 0));
	return g_strdup_printf("fbt:%s:%s:%s", module, function, name);
}

static char *spell_tracepoint(char *const *fields, const char *name G_GNUC_UNUSED)
{
	const char *event = fields[1] ?: fields[0];
	bool is_syscall = fields[1] && !strcmp(fields[0], "syscalls");

	if (is_syscall && g_str_has_prefix(event, "sys_enter_"))
		return g_strdup_printf("syscall::%s:entry", event + strlen("sys_enter_"));
	if (is_syscall && g_str_has_prefix(event, "sys_exit_"))
		return g_strdup_printf("syscall::%s:return", event + strlen("sys_exit_"));
	return is_syscall ? g_strdup("syscall:::") : g_strdup_printf("sdt:::%s", event);
}

/* "/bin/sh:main" or "libc:malloc" */
static char *spell_user(char *const *fields, const char *name)
{
	return fields[1] ? g_strdup_printf("pid*:%s:%s:%s", fields[0], fields[1], name) : NULL;
}

/* "/usr/bin/python3:line", or with the provider between them */
static char *spell_note(char *const *fields, const char *name G_GNUC_UNUSED)
{
	if (!fields[1])
		return NULL;
	return g_strdup_printf("%s*:%s::%s", fields[2] ? fields[1] : "PROVIDER", fields[0],
			       fields[2] ?: fields[1]);
}

/* "hz:99" or "ms:10" */
static char *spell_timer(char *const *fields, const char *name)
{
	static const char *const units[] = { "hz", "s", "ms", "us", NULL };

	if (!fields[1] || !g_strv_contains(units, fields[0]) || !g_ascii_isdigit(*fields[1]))
		return NULL;
	return g_strdup_printf("%s-%s%s", name, fields[1],
			       strcmp(fields[0], "hz") ? fields[0] : "");
}

static const struct foreign_probe {
	const char *word, *alias;
	speller *spell; /* NULL if there is no such probe here */
	const char *name;
} foreign_probes[] = {
	{ "kprobe", "k", spell_function, "entry" },
	{ "kretprobe", "kr", spell_function, "return" },
	{ "fentry", "f", spell_function, "entry" },
	{ "fexit", "fr", spell_function, "return" },
	{ "kfunc", NULL, spell_function, "entry" },
	{ "kretfunc", NULL, spell_function, "return" },
	{ "tracepoint", "t", spell_tracepoint, NULL },
	{ "rawtracepoint", "rt", spell_tracepoint, NULL },
	{ "interval", "i", spell_timer, "tick" },
	{ "profile", "p", spell_timer, "profile" },
	{ "uprobe", "u", spell_user, "entry" },
	{ "uretprobe", "ur", spell_user, "return" },
	{ "usdt", "U", spell_note, NULL },
	{ "software", "s", NULL, NULL },
	{ "hardware", "h", NULL, NULL },
	{ "watchpoint", "w", NULL, NULL },
};

static const struct foreign_probe *foreign_named(const char *word)
{
	for (size_t i = 0; i < G_N_ELEMENTS(foreign_probes); i++) {
		if (!strcmp(word, foreign_probes[i].word) ||
		    !g_strcmp0(word, foreign_probes[i].alias))
			return &foreign_probes[i];
	}
	return NULL;
}

char *unmatched_syntax(const char *description)
{
	g_auto(GStrv) fields = g_strsplit(description, ":", 0);
	guint count = g_strv_length(fields);
	const struct foreign_probe *probe = count >= 2 ? foreign_named(fields[0]) : NULL;
	g_autofree char *spelling = NULL;

	/* These end a description in D, where the first field is then a function or a module. */
	if (!probe || !strcmp(fields[count - 1], "entry") || !strcmp(fields[count - 1], "return"))
		return NULL;
	if (!probe->spell)
		return g_strdup_printf("that is bpftrace's syntax, and there are no %s probes here",
				       probe->word);
	if (count <= 3U + (probe->spell == spell_note) && *fields[count - 1])
		spelling = probe->spell(fields + 1, probe->name);
	return spelling ? g_strdup_printf("that is bpftrace's syntax; in D it is %s", spelling) :
			  NULL;
}
