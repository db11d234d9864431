/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The catalog: which probes exist. It asks each provider for those that match a description, and
 * makes a probe's object the first time that it matches. A catalog takes no lock, so only one
 * thread may use it at a time.
 */
#ifndef PROVIDER_PROBES_CATALOG_H
#define PROVIDER_PROBES_CATALOG_H

#include <fbtrace_abi.h>
#include <fbunwind.h>

#include <glib.h>

struct catalog;
struct provider;

/* Glob patterns. An empty one matches anything; none is NULL. */
struct probe_pattern {
	const char *provider;
	const char *module;
	const char *function;
	const char *name;
};

/* Owned by the catalog, and alive as long as it is. */
struct probe {
	uint32_t id;
	const struct provider *provider;
	const char *module;
	const char *function;
	const char *name;
	/* The provider's own: a function's address, a system call's number, a period. */
	uint64_t value;
};

/* How a probe attaches: all that a backend needs to choose a mechanism. Never stored in a file. */
enum probe_attach {
	PROBE_AT_SESSION, /* BEGIN, END and ERROR, which are told apart by their ids */
	/* For these, the probe's value is the address of a kernel function. */
	PROBE_AT_ENTRY,
	PROBE_AT_EXITS, /* catalog_detail() has a struct fbt_site for each exit */
	PROBE_AT_INSTRUCTION, /* catalog_detail() has its one struct fbt_site */
	/* The provider's event() describes the rest. For timers, the value is the period in ns. */
	PROBE_AT_TICK, /* a timer on one CPU */
	PROBE_AT_PROFILE, /* a timer on every CPU */
	PROBE_AT_SYSCALL_ENTRY,
	PROBE_AT_SYSCALL_RETURN,
	PROBE_AT_EVENT, /* a tracepoint, or an event that the module knows by name */
	PROBE_AT_USER, /* in a program: catalog_detail() has its struct fbt_user_site */
};

/* Where the value of one args[] member is. */
enum probe_arg_place {
	PROBE_ARG_RAW, /* in argN for N = @index; a struct of over 8 bytes goes on in the next */
	PROBE_ARG_STACK, /* in memory, @index bytes above FBT_VAR_STACK_ARGS */
};

/* Owns nothing. Its strings and BTF last for as long as the probe's module is in the image. */
struct probe_arg {
	const char *name; /* or NULL */
	/* The type: @type in @btf, or, if @btf is NULL, @type_name as D spells it. */
	struct btf *btf;
	uint32_t type;
	/* For "psinfo_t *" and "lwpsinfo_t *", the raw value is a task_struct's address. */
	const char *type_name;
	enum probe_arg_place place;
	uint32_t index;
};

struct probe_args {
	uint32_t count;
	struct probe_arg args[FBU_MAX_ARGS];
};

/*
 * Appends the probes that match to @found, through catalog_intern(). -EPERM, with the reason, fails
 * the description only if no other provider matches it; any other error fails it at once.
 */
typedef int probe_matcher(struct catalog *catalog, const struct probe_pattern *pattern,
			  GPtrArray *found, struct fbu_error *err);

struct provider {
	const char *name;
	bool needs_kernel; /* it has no probes in a catalog without an image */
	bool in_functions; /* a probe's function is a kernel symbol, and its value that address */
	probe_matcher *match;
	/* Optional: the probes that a replay can fire though its recording has none that match. */
	probe_matcher *match_unrecorded;
	/* May use only the probe's names and value, which are all that a recording keeps of it. */
	enum probe_attach (*attach)(const struct probe *probe);
	/* Optional. Fails, saying why, if the types are not known. */
	int (*args)(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		    struct fbu_error *err);
	/* For timers, system calls and events: fills in all but @event->probe. */
	void (*event)(const struct probe *probe, struct fbt_event *event);
	/* Optional: completes @event with what needs the image's types. */
	int (*resolve)(struct catalog *catalog, const struct probe *probe, struct fbt_event *event,
		       struct fbu_error *err);
};

static inline enum probe_attach probe_attach(const struct probe *probe)
{
	return probe->provider->attach(probe);
}

/*
 * The value of a probe that the D library derives from others. The compiler puts its clauses on
 * those, so no backend is ever asked for it, and catalog_match() does not give it.
 */
#define PROBE_DERIVED UINT64_MAX

/* NULL if there is no such provider, or if all its probes are derived. */
const struct provider *provider_named(const char *name);

/* @image must outlive the catalog. With none, only providers that need no kernel have probes. */
struct catalog *catalog_new(struct fbu_image *image);
/* A catalog of just the probes given to catalog_restore(), for a recording. */
struct catalog *catalog_new_restored(struct fbu_image *image);
/* Frees its probes too, but not the image. Accepts NULL. */
void catalog_free(struct catalog *catalog);
struct fbu_image *catalog_image(const struct catalog *catalog);
/* Whether there is a provider of that name, with the kernel that it needs. */
bool catalog_has_provider(const struct catalog *catalog, const char *name);
/* If the pattern has another name for a system call, that of its probes; else NULL. */
const char *catalog_synonym(const struct probe_pattern *pattern);
/* Whether it is from catalog_new_restored(). */
bool catalog_is_restored(const struct catalog *catalog);

/*
 * Appends the probes that match to @found. Matching nothing is no error, except where the pattern
 * names outright something that cannot be probed: that gives -EPERM and the reason. The probes
 * remain the catalog's.
 */
int catalog_match(struct catalog *catalog, const struct probe_pattern *pattern, GPtrArray *found,
		  struct fbu_error *err);
/* For a pattern that matched nothing: "vfs_read, vfs_readv", or NULL. The caller frees it. */
char *catalog_suggest(struct catalog *catalog, const struct probe_pattern *pattern);
/* Ids count from 1. NULL if no probe has this one. */
const struct probe *catalog_probe(const struct catalog *catalog, uint32_t id);
/* The types of args[]. Fails, saying why, if they are not known. */
int catalog_probe_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		       struct fbu_error *err);

/*
 * The derived probe of these names, whose args[] have the @count @types, which are copied. It is
 * made if need be; but for a recording that did not have it, the result is NULL.
 */
const struct probe *catalog_derive(struct catalog *catalog, const char *provider, const char *name,
				   const char *const *types, uint32_t count);

/* Sets each reason to a static phrase if the backend cannot probe that function, else to NULL. */
typedef int catalog_vetter(void *arg, const uint64_t *functions, size_t count,
			   const char **reasons);

/* @vetter is called from within catalog_match(), so @arg must last for as long as that is used. */
void catalog_set_vetter(struct catalog *catalog, catalog_vetter *vetter, void *arg);

/* For a backend that lacks the probes that the module knows by name. The library then has them. */
void catalog_leave_out_named(struct catalog *catalog);
bool catalog_has_named(const struct catalog *catalog);

/* Is told of a process, or of all with 0, before a description is matched against its files. */
typedef int catalog_preparer(void *arg, int pid, struct fbu_error *err);

void catalog_set_preparer(struct catalog *catalog, catalog_preparer *preparer, void *arg);

/* The module has gone. If it comes back, even to the same place, its probes are new ones. */
void catalog_retire_module(struct catalog *catalog, const char *module);

/* For providers */

/*
 * What a provider found out about a probe while matching, kept for when it is enabled. The catalog
 * takes a reference to @detail. catalog_detail() lends it until the probe is next matched, and
 * gives NULL if there is none, as for a probe from a recording.
 */
void catalog_set_detail(struct catalog *catalog, const struct probe *probe, GArray *detail);
GArray *catalog_detail(const struct catalog *catalog, const struct probe *probe);

/* Asks the vetter. With none, every function is accepted. */
int catalog_vet(struct catalog *catalog, const uint64_t *functions, size_t count,
		const char **reasons);

int catalog_prepare_process(struct catalog *catalog, int pid, struct fbu_error *err);
struct user_catalog *catalog_user(struct catalog *catalog);

/* Whether @text matches one field of a struct probe_pattern. */
bool catalog_glob(const char *pattern, const char *text);
/* The probe that is equal to @like in all but its id, made if need be. Copies the strings. */
const struct probe *catalog_intern(struct catalog *catalog, const struct probe *like);
/* As catalog_intern(), by the provider's name. NULL if there is no such provider. */
const struct probe *catalog_restore(struct catalog *catalog, const char *provider,
				    const struct probe *like);

#endif
