// SPDX-License-Identifier: GPL-2.0
/* Attaching the probes that links.c has left, with a notice for each that the kernel refuses. */
#include "provider/backends/bpf/session.h"
#include "provider/probes/user/user.h"

#include <errno.h>

char *probe_describe(const struct probe *probe)
{
	return g_strdup_printf("%s:%s:%s:%s", probe->provider->name, probe->module, probe->function,
			       probe->name);
}

static int attach_probe(struct bpf *bpf, const struct planned *planned, struct fbu_error *err)
{
	const struct probe *probe = planned->probe;

	if (planned->refusal)
		return fbu_fail(err, -EINVAL, "%s", planned->refusal);
	switch (probe_attach(probe)) {
	case PROBE_AT_ENTRY:
		return sites_add_entry(bpf->sites, probe->value, planned->site, err);
	case PROBE_AT_EXITS:
		return sites_add_return(bpf->sites, probe->value,
					catalog_detail(bpf->backend.catalog, probe), planned->site,
					err);
	case PROBE_AT_SYSCALL_ENTRY:
	case PROBE_AT_SYSCALL_RETURN:
		return sites_add_syscall(bpf->sites, probe->value,
					 probe_attach(probe) == PROBE_AT_SYSCALL_RETURN,
					 planned->site, err);
	case PROBE_AT_EVENT:
		return sites_add_tracepoint(bpf->sites, probe->name, probe->value, planned->layout,
					    planned->site, err);
	default:
		return sites_add_timer(bpf->sites, probe->value,
				       probe_attach(probe) == PROBE_AT_PROFILE, bpf->rings->fds,
				       planned->site, err);
	}
}

/* The last failure is held back, as it may turn out to be the error. */
struct attaching {
	const struct backend_sink *sink;
	bool attached;
	struct fbu_error last;
};

static void note_result(struct attaching *so_far, const struct probe *probe, int result,
			const struct fbu_error *cause)
{
	g_autofree char *name = result ? probe_describe(probe) : NULL;

	so_far->attached |= !result;
	if (!result)
		return;
	if (*so_far->last.message)
		so_far->sink->notice(so_far->sink->arg, so_far->last.message);
	fbu_fail(&so_far->last, -EINVAL, "cannot enable %s: %s", name, cause->message);
}

/* The end of the sites that are at the same place as @first. */
static guint place_end(const GArray *user, guint first)
{
	const struct fbt_user_site *all = (const struct fbt_user_site *)user->data;
	guint end = first;

	while (end < user->len && all[end].fd == all[first].fd &&
	       all[end].offset == all[first].offset)
		end++;
	return end;
}

static void note_place(struct attaching *so_far, const GArray *probes, const GArray *user,
		       guint first, int result, const struct fbu_error *cause)
{
	for (guint i = first, end = place_end(user, first); i < end; i++) {
		uint32_t number = g_array_index(user, struct fbt_user_site, i).probe;

		if (number)
			note_result(so_far, g_array_index(probes, struct planned, number - 1).probe,
				    result, cause);
	}
}

/* @user has the sites of @probes, which they count from 1. */
static void attach_user_sites(struct bpf *bpf, const GArray *probes, GArray *user,
			      struct attaching *so_far)
{
	g_autofree struct site_probe *numbered = g_new(struct site_probe, probes->len);
	g_autofree struct user_place *places = g_new(struct user_place, user->len);
	g_autofree guint *firsts = g_new(guint, user->len);
	struct fbu_error cause;
	size_t count = 0;

	for (guint i = 0; i < probes->len; i++)
		numbered[i] = g_array_index(probes, struct planned, i).site;
	user_sort_sites(user);
	for (guint first = 0; first < user->len; first = place_end(user, first)) {
		int result = sites_add_user(
			bpf->sites, &g_array_index(user, struct fbt_user_site, first),
			place_end(user, first) - first, numbered, &places[count], &cause);

		if (result)
			note_place(so_far, probes, user, first, result, &cause);
		else
			firsts[count++] = first;
	}
	sites_attach_user(bpf->sites, places, count);
	for (size_t i = 0; i < count; i++)
		note_place(so_far, probes, user, firsts[i], sites_explain_user(&places[i], &cause),
			   &cause);
}

int bpf_attach(struct bpf *bpf, GArray *probes, const struct backend_sink *sink,
	       struct fbu_error *err)
{
	g_autoptr(GArray) user = g_array_new(false, false, sizeof(struct fbt_user_site));
	struct attaching so_far = { .sink = sink };
	struct fbu_error cause;

	for (guint i = 0; i < probes->len; i++) {
		const struct planned *planned = &g_array_index(probes, struct planned, i);
		const struct probe *probe = planned->probe;

		if (probe_attach(probe) == PROBE_AT_SESSION)
			*(probe->id == FBT_PROBE_BEGIN ? &bpf->begin : &bpf->end) = planned->site;
		else if (probe_attach(probe) == PROBE_AT_USER)
			user_append_sites(user, catalog_detail(bpf->backend.catalog, probe), i + 1);
		else
			note_result(&so_far, probe,
				    planned->is_attached ? 0 : attach_probe(bpf, planned, &cause),
				    &cause);
	}
	attach_user_sites(bpf, probes, user, &so_far);
	if (*so_far.last.message && !so_far.attached)
		return fbu_fail(err, -EINVAL, "%s", so_far.last.message);
	if (*so_far.last.message)
		sink->notice(sink->arg, so_far.last.message);
	sites_follow_tail_calls(bpf->sites);
	return 0;
}
