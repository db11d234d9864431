// SPDX-License-Identifier: GPL-2.0
/* Copies in a request for probes, checks all of it, and then attaches them. */
#include "kmod/enable.h"

#include "kmod/events/events.h"
#include "kmod/text/arm.h"
#include "kmod/user.h"

#define MAX_CLAUSES_A_PROBE 65536
#define MAX_NAME 1024

/* What the probes of one request need for as long as the session lasts. */
struct probe_batch {
	struct list_head link;
	struct probe *probes;
	struct fbt_enabling *enablings;
	char *strings;
};

/* The rest of the request. */
struct enable_copy {
	const struct fbt_enable *sizes;
	struct probe_batch *batch;
	struct fbt_probe *probes;
	struct fbt_group *groups;
	struct fbt_site *sites;
	struct fbt_event *events;
	s32 *event_errors;
	struct fbt_user_site *user_sites;
};

static void batch_free(struct probe_batch *batch)
{
	if (!batch)
		return;
	kvfree(batch->probes);
	kvfree(batch->enablings);
	kvfree(batch->strings);
	kfree(batch);
}

#define GET(owner, field, limit) \
	user_get_array(&(owner)->field, &sizes->field, sizeof(*(owner)->field), limit)

static int request_copy(struct enable_copy *request)
{
	const struct fbt_enable *sizes = request->sizes;
	struct probe_batch *batch = request->batch;
	int ret = GET(request, probes, FBT_MAX_PROBES);

	ret = ret ?: GET(request, groups, FBT_MAX_SITES);
	ret = ret ?: GET(request, sites, FBT_MAX_SITES);
	ret = ret ?: GET(request, events, FBT_MAX_EVENTS);
	ret = ret ?: GET(request, user_sites, FBT_MAX_USER_SITES);
	ret = ret ?: GET(batch, enablings, FBT_MAX_ENABLINGS);
	ret = ret ?: GET(batch, strings, FBT_MAX_STRINGS);
	if (ret)
		return ret;
	batch->probes = kvcalloc(sizes->probes.count, sizeof(*batch->probes), GFP_KERNEL);
	request->event_errors = kvcalloc(sizes->events.count, sizeof(s32), GFP_KERNEL);
	return batch->probes && request->event_errors ? 0 : -ENOMEM;
}

static bool make_probes(struct session *session, const struct enable_copy *request)
{
	const struct fbt_enable *sizes = request->sizes;
	struct probe_batch *batch = request->batch;
	size_t next = 0;

	if (sizes->strings.count && batch->strings[sizes->strings.count - 1])
		return false;
	for (size_t i = 0; i < sizes->enablings.count; i++) {
		if (batch->enablings[i].clause >= vm_clause_count(session->vm))
			return false;
	}
	for (size_t i = 0; i < sizes->probes.count; i++) {
		const struct fbt_probe *from = &request->probes[i];
		struct probe *probe = &batch->probes[i];

		if (from->enabling_count >
		    min_t(u64, sizes->enablings.count - next, MAX_CLAUSES_A_PROBE))
			return false;
		probe->session = session;
		probe->vm.id = from->id;
		probe->vm.enabling_count = from->enabling_count;
		probe->vm.enablings = batch->enablings + next;
		next += from->enabling_count;
		for (size_t j = 0; j < ARRAY_SIZE(from->names); j++) {
			if (from->names[j] >= sizes->strings.count ||
			    strnlen(batch->strings + from->names[j], MAX_NAME) == MAX_NAME)
				return false;
			probe->vm.names[j] = batch->strings + from->names[j];
		}
	}
	return true;
}

static bool group_is_valid(const struct fbt_group *group, size_t probe_count)
{
	if (group->probe > probe_count || group->kind >= FBT_GROUP_KIND_COUNT || group->pad)
		return false;
	if (group->note)
		return !group->probe && group->site_count <= 1 &&
		       (group->kind == FBT_GROUP_ENTRY || group->kind == FBT_GROUP_ENTRY_FTRACE);
	if (group->kind == FBT_GROUP_EXITS)
		return true;
	return group->probe && group->site_count <= 1 &&
	       (group->site_count || group->kind != FBT_GROUP_INSN);
}

static bool user_site_is_valid(const struct fbt_user_site *site, size_t probe_count)
{
	return site->kind < FBT_USER_KIND_COUNT && site->probe <= probe_count &&
	       (site->probe || site->kind > FBT_USER_POINT) && site->arg_count <= FBT_ARG_COUNT &&
	       site->condition <= FBT_ALWAYS && !site->pad &&
	       (site->offset | site->semaphore) <= S64_MAX;
}

static bool sources_are_valid(const struct enable_copy *request)
{
	const struct fbt_enable *sizes = request->sizes;
	u64 sites = 0;

	for (size_t i = 0; i < sizes->groups.count; i++) {
		if (!group_is_valid(&request->groups[i], sizes->probes.count))
			return false;
		sites += request->groups[i].site_count;
	}
	for (size_t i = 0; i < sizes->sites.count; i++) {
		const struct fbt_site *site = &request->sites[i];

		if (site->exit >= FBT_EXIT_COUNT ||
		    site->target_reg > (site->exit == FBT_EXIT_AHEAD ? FBT_NO_REG : 15) ||
		    site->committed > (site->exit == FBT_EXIT_AHEAD))
			return false;
	}
	for (size_t i = 0; i < sizes->events.count; i++) {
		const struct fbt_event *event = &request->events[i];

		if (!event->probe || event->probe > sizes->probes.count ||
		    event->name[sizeof(event->name) - 1])
			return false;
	}
	for (size_t i = 0; i < sizes->user_sites.count; i++) {
		if (!user_site_is_valid(&request->user_sites[i], sizes->probes.count))
			return false;
	}
	return sites == sizes->sites.count;
}

static bool charge(struct session *session, const struct fbt_enable *sizes)
{
	session->probe_count += sizes->probes.count;
	session->enabling_count += sizes->enablings.count;
	session->site_count += max(sizes->sites.count, sizes->groups.count) + 1;
	session->event_count += sizes->events.count;
	session->string_bytes += sizes->strings.count;
	session->user_site_count += sizes->user_sites.count;
	return session->user_site_count <= FBT_MAX_USER_SITES &&
	       session->probe_count <= FBT_MAX_PROBES && session->site_count <= FBT_MAX_SITES &&
	       session->enabling_count <= FBT_MAX_ENABLINGS &&
	       session->event_count <= FBT_MAX_EVENTS && session->string_bytes <= FBT_MAX_STRINGS;
}

static void note_builtins(struct session *session, struct probe *probes, size_t count)
{
	for (size_t i = 0; session->state == SESSION_LOADED && i < count; i++) {
		if (probes[i].vm.id < ARRAY_SIZE(session->builtin))
			session->builtin[probes[i].vm.id] = &probes[i];
		if (probes[i].vm.id == FBT_PROBE_ERROR)
			vm_set_error_probe(session->vm, &probes[i].vm);
	}
}

static int request_attach(struct session *session, struct enable_copy *request)
{
	const struct fbt_enable *sizes = request->sizes;
	struct probe *probes = request->batch->probes;

	if (session->state != SESSION_LOADED && session->state != SESSION_STARTED)
		return -EBADFD;
	if (!make_probes(session, request) || !sources_are_valid(request))
		return -EINVAL;
	if (!charge(session, sizes))
		return -E2BIG;
	list_add(&request->batch->link, &session->batches);
	request->batch = NULL;
	note_builtins(session, probes, sizes->probes.count);
	for (size_t i = 0; i < sizes->events.count; i++)
		request->event_errors[i] =
			events_attach(session->events, &probes[request->events[i].probe - 1],
				      &request->events[i]);
	events_attach_user(session, probes, request->user_sites, sizes->user_sites.count);
	return arm_groups(session,
			  &(struct arm_request){ probes, request->groups, sizes->groups.count,
						 request->sites, sizes->sites.count });
}

int enable_probes(struct session *session, const struct fbt_enable *sizes)
{
	struct enable_copy request = { sizes, kzalloc(sizeof(*request.batch), GFP_KERNEL) };
	int ret = request.batch ? request_copy(&request) : -ENOMEM;

	if (!ret) {
		mutex_lock(&control_lock);
		ret = request_attach(session, &request);
		mutex_unlock(&control_lock);
	}
	ret = ret   ?:
		      user_put(sizes->groups.items, request.groups,
			       sizes->groups.count * sizeof(*request.groups));
	ret = ret   ?:
		      user_put(sizes->event_errors, request.event_errors,
			       sizes->events.count * sizeof(s32));
	ret = ret   ?:
		      user_put(sizes->user_sites.items, request.user_sites,
			       sizes->user_sites.count * sizeof(*request.user_sites));
	batch_free(request.batch);
	kvfree(request.user_sites);
	kvfree(request.probes);
	kvfree(request.groups);
	kvfree(request.sites);
	kvfree(request.events);
	kvfree(request.event_errors);
	return ret;
}

void enable_free(struct session *session)
{
	struct probe_batch *batch, *next;

	list_for_each_entry_safe(batch, next, &session->batches, link)
		batch_free(batch);
}
