/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The catalog: which probes exist. It asks each provider for those that match a description, and
 * makes a probe's object the first time that it matches.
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

/* Where the value of one args[] member is. */
enum probe_arg_place {
	PROBE_ARG_RAW, /* in argN for N = @index; a struct of over 8 bytes goes on in the next */
	PROBE_ARG_STACK, /* in memory, @index bytes above FBT_VAR_STACK_ARGS */
};

struct probe_arg {
	const char *name; /* or NULL */
	/* The type: @type in @btf, or, if @btf is NULL, @type_name as D spells it. */
	struct btf *btf;
	uint32_t type;
	/* "psinfo_t *" and "lwpsinfo_t *" are translated: the raw value is a task_struct's address.
	 */
	const char *type_name;
	enum probe_arg_place place;
	uint32_t index;
};

struct probe_args {
	uint32_t count;
	struct probe_arg args[FBU_MAX_ARGS];
};

struct provider {
	const char *name;
	bool needs_kernel;
	/* Adds the probes that match to @found, through catalog_intern(). */
	int (*match)(struct catalog *catalog, const struct probe_pattern *pattern, GPtrArray *found,
		     struct fbu_error *err);
	/* Optional. Fails, saying why, if the types are not known. */
	int (*args)(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		    struct fbu_error *err);
	/* For a probe that fires from an event source: fills in all but @event->probe. Else NULL.
	 */
	void (*event)(const struct probe *probe, struct fbt_event *event);
	/* Optional: completes @event with what needs the image's types. */
	int (*resolve)(struct catalog *catalog, const struct probe *probe, struct fbt_event *event,
		       struct fbu_error *err);
};

/* With no @image, only the providers that need no kernel have probes. */
struct catalog *catalog_new(struct fbu_image *image);
/* A catalog of just the probes given to catalog_restore(), for a recording. */
struct catalog *catalog_new_restored(struct fbu_image *image);
void catalog_free(struct catalog *catalog);
struct fbu_image *catalog_image(const struct catalog *catalog);

/*
 * Appends the probes that match to @found. Matching nothing is no error, except where the pattern
 * names outright something that cannot be probed: that gives -EPERM and the reason.
 */
int catalog_match(struct catalog *catalog, const struct probe_pattern *pattern, GPtrArray *found,
		  struct fbu_error *err);
/* For a pattern that matched nothing: "vfs_read, vfs_readv", or NULL. The caller frees it. */
char *catalog_suggest(struct catalog *catalog, const struct probe_pattern *pattern);
const struct probe *catalog_probe(const struct catalog *catalog, uint32_t id);
int catalog_probe_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		       struct fbu_error *err);

/* Sets each reason to a static phrase if the backend cannot probe that function, else to NULL. */
typedef int catalog_vetter(void *arg, const uint64_t *functions, size_t count,
			   const char **reasons);

void catalog_set_vetter(struct catalog *catalog, catalog_vetter *vetter, void *arg);

/* The module has gone. If it comes back, even to the same place, its probes are new ones. */
void catalog_retire_module(struct catalog *catalog, const char *module);

/* For providers */

/* What a provider found out about a probe while matching, kept for when it is enabled. */
void catalog_set_detail(struct catalog *catalog, const struct probe *probe, GArray *detail);
GArray *catalog_detail(const struct catalog *catalog, const struct probe *probe);

int catalog_vet(struct catalog *catalog, const uint64_t *functions, size_t count,
		const char **reasons);

bool catalog_glob(const char *pattern, const char *text);
/* The probe that is equal to @like in all but its id, made if need be. Copies the strings. */
const struct probe *catalog_intern(struct catalog *catalog, const struct probe *like);
/* As catalog_intern(), by the provider's name. NULL if there is no such provider. */
const struct probe *catalog_restore(struct catalog *catalog, const char *provider,
				    const struct probe *like);

#endif
