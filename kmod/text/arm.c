// SPDX-License-Identifier: GPL-2.0
/*
 * Arming: prepare slots and publish sites, sync, write the int3s, sync. Disarming is the reverse:
 * unlink hooks and restore the bytes, sync, unpublish the sites, sync, free.
 */
#include "kmod/text/arm.h"

#include "kmod/kernel/symbols.h"
#include "kmod/text/ftrace.h"
#include "kmod/text/patch.h"
#include "kmod/text/slots.h"
#include "kmod/text/vet.h"
#include "kmod/trap/notes.h"
#include "kmod/trap/site.h"
#include "kmod/trap/tail.h"
#include "kmod/trap/trap.h"

#include <asm/text-patching.h>
#include <linux/kdebug.h>
#include <linux/slab.h>

struct site **site_table __ro_after_init;
size_t site_count;

static struct kmem_cache *site_cache;
static bool refusing;

/* The hooks of one request. */
struct hook_block {
	struct list_head link;
	size_t count;
	struct site_hook hooks[];
};

struct batch {
	struct session *session;
	struct hook_block *block;
	struct site *fresh; /* published, not yet armed */
};

static struct site *site_get(struct batch *batch, unsigned long addr, enum site_type type,
			     const struct fbt_site *request, const struct decoded *insn)
{
	struct site *site = site_find(addr, type);

	if (site)
		return site;
	site = kmem_cache_zalloc(site_cache, GFP_KERNEL | __GFP_NOWARN);
	if (!site)
		return NULL;
	site->addr = addr;
	site->type = type;
	if (type == SITE_INT3) {
		site->insn = *insn;
		memcpy(site->bytes, request->bytes, insn->length);
		if (insn->op == DECODE_PLAIN &&
		    !(site->slot = slot_make(addr, site->bytes, insn))) {
			kmem_cache_free(site_cache, site);
			return NULL;
		}
	}
	site->next_pending = batch->fresh;
	batch->fresh = site;
	site->next = *site_bucket(addr);
	smp_store_release(site_bucket(addr), site);
	site_count++;
	return site;
}

static void site_unpublish(struct site *site)
{
	struct site **link = site_bucket(site->addr);

	while (*link != site)
		link = &(*link)->next;
	WRITE_ONCE(*link, site->next);
	site_count--;
}

/* Frees a pending list of sites, which must have no hooks and no int3 left in the text. */
static void sites_free(struct site *sites)
{
	struct site *site;

	for (site = sites; site; site = site->next_pending)
		site_unpublish(site);
	if (sites)
		session_wait_for_firings();
	while ((site = sites)) {
		sites = site->next_pending;
		if (site->slot)
			slot_free(site->slot);
		kmem_cache_free(site_cache, site);
	}
}

static void hook_link(struct site_hook *hook)
{
	struct site_hook **link = &hook->site->hooks;

	while (*link && (*link)->kind <= hook->kind)
		link = &(*link)->next;
	hook->next = *link;
	smp_store_release(link, hook);
	hook->linked = true;
}

static void hook_unlink(struct site_hook *hook)
{
	struct site_hook **link = &hook->site->hooks;

	while (*link != hook)
		link = &(*link)->next;
	WRITE_ONCE(*link, hook->next);
	hook->linked = false;
}

static enum fbt_refusal add_hook(struct batch *batch, struct site_hook hook, struct site *site)
{
	if (!site)
		return FBT_REFUSED_NO_ROOM;
	hook.site = site;
	batch->block->hooks[batch->block->count++] = hook;
	return FBT_ACCEPTED;
}

static bool exit_fits(const struct fbt_site *site, const struct decoded *insn)
{
	if (insn->op == DECODE_RET)
		return site->exit == FBT_EXIT_RETURN;
	if (site->exit == FBT_EXIT_AHEAD)
		return true;
	return insn->op == DECODE_JMP || insn->op == DECODE_JCC || insn->op == DECODE_JMP_INDIRECT;
}

static struct site_hook with_exit(struct site_hook hook, const struct fbt_site *site)
{
	hook.exit = site->exit;
	hook.target = site->exit == FBT_EXIT_AHEAD ? site->addr + site->ahead : site->target;
	hook.target_reg = site->target_reg;
	hook.popped = site->popped;
	hook.committed = site->committed;
	return hook;
}

static bool is_exit_by_ftrace(const struct fbt_site *site)
{
	return site->exit == FBT_EXIT_AHEAD && !site->length;
}

/* A firing reads a committed site's exit directly, so that must lie in the function. */
static bool commits_to_elsewhere(const struct fbt_site *site, const struct vetted *function)
{
	return site->committed && site->addr + site->ahead - function->start >= function->size;
}

static enum fbt_refusal add_ftrace_hook(struct batch *batch, struct site_hook hook,
					const struct vetted *function)
{
	if (!function->ftrace_site || !ftrace_is_usable())
		return FBT_REFUSED_FTRACE;
	return add_hook(batch, hook,
			site_get(batch, function->ftrace_site, SITE_FTRACE, NULL, NULL));
}

static enum fbt_refusal add_int3_hook(struct batch *batch, struct site_hook hook,
				      struct vetted *function, const struct fbt_site *site)
{
	struct decoded insn;
	enum fbt_refusal refusal = vet_site(function, site, &insn);

	if (refusal)
		return refusal;
	if (hook.kind <= HOOK_NOTE ? site->addr != function->body :
				     hook.kind != HOOK_INSN && !exit_fits(site, &insn))
		return FBT_REFUSED_BYTES;
	return add_hook(batch, with_exit(hook, site),
			site_get(batch, site->addr, SITE_INT3, site, &insn));
}

static enum fbt_refusal add_entry(struct batch *batch, struct site_hook hook,
				  struct vetted *function, const struct fbt_group *group,
				  const struct fbt_site *site)
{
	bool has_ftrace = function->ftrace_site && ftrace_is_usable();
	enum fbt_refusal refusal = FBT_REFUSED_FTRACE;

	hook.kind = group->note ? HOOK_NOTE : HOOK_ENTRY;
	hook.note = group->note;
	hook.word = group->word;
	if (group->site_count && !(has_ftrace && group->kind == FBT_GROUP_ENTRY_FTRACE))
		refusal = add_int3_hook(batch, hook, function, site);
	if (!refusal || !has_ftrace)
		return refusal;
	return add_ftrace_hook(batch, hook, function);
}

/* Makes the group's sites and hooks, but links no hook. */
static enum fbt_refusal prepare_group(struct batch *batch, const struct fbt_group *group,
				      struct probe *probe, const struct fbt_site *sites)
{
	struct site_hook hook = { .session = batch->session,
				  .probe = probe,
				  .function = group->function };
	struct vetted function;
	enum fbt_refusal refusal = vet_function(group->function, &function);

	if (refusal)
		return refusal;
	if (group->kind == FBT_GROUP_ENTRY || group->kind == FBT_GROUP_ENTRY_FTRACE)
		return add_entry(batch, hook, &function, group, sites);
	hook.kind = group->kind == FBT_GROUP_INSN ? HOOK_INSN : probe ? HOOK_RETURN : HOOK_FOLLOW;
	for (u32 i = 0; !refusal && i < group->site_count; i++) {
		if (commits_to_elsewhere(&sites[i], &function))
			refusal = FBT_REFUSED_BYTES;
		else if (group->kind == FBT_GROUP_EXITS && is_exit_by_ftrace(&sites[i]))
			refusal = add_ftrace_hook(batch, with_exit(hook, &sites[i]), &function);
		else
			refusal = add_int3_hook(batch, hook, &function, &sites[i]);
	}
	if (refusal || group->kind == FBT_GROUP_INSN)
		return refusal;
	return add_hook(batch, hook, site_get(batch, group->function, SITE_FOLLOWED, NULL, NULL));
}

static void prepare_groups(struct batch *batch, const struct arm_request *request)
{
	const struct fbt_site *sites = request->sites;

	for (size_t i = 0; i < request->group_count; i++) {
		struct fbt_group *group = &request->groups[i];
		struct probe *probe = group->probe ? &request->probes[group->probe - 1] : NULL;
		size_t first = batch->block->count;

		group->refusal = prepare_group(batch, group, probe, sites);
		if (group->refusal)
			batch->block->count = first;
		for (size_t j = first; j < batch->block->count; j++) {
			batch->block->hooks[j].group = i;
			batch->block->hooks[j].site->wanted = true;
		}
		sites += group->site_count;
		cond_resched();
	}
}

/*
 * Has every CPU run what is now at the int3 sites of a pending list. One sync is enough for a
 * processor. But QEMU discards a translation just before the write, and a parallel CPU can make it
 * again from the old byte and keep it: a lost probe, or an int3 with no site. A second write
 * discards that one too.
 */
static void sync_sites(const struct site *sites)
{
	patch_sync();
	for (const struct site *site = sites; site; site = site->next_pending) {
		if (site->type == SITE_INT3 && site->armed)
			patch_write(site->addr, (const void *)site->addr, 1);
	}
	patch_sync();
}

static void plant(struct batch *batch)
{
	static const u8 int3 = INT3_INSN_OPCODE;

	patch_sync();
	for (struct site *site = batch->fresh; site; site = site->next_pending) {
		if (site->type != SITE_FTRACE)
			site->armed = site->wanted;
		if (site->armed && site->type == SITE_INT3)
			patch_write(site->addr, &int3, 1);
	}
	sync_sites(batch->fresh);
}

/*
 * Links the hooks in two rounds, SITE_FOLLOWED last: a tail call may wait for a function only once
 * every exit of that function is watched.
 */
static void link_hooks(struct batch *batch, const struct arm_request *request)
{
	for (int followed = 0; followed < 2; followed++) {
		for (size_t i = 0; i < batch->block->count; i++) {
			struct site_hook *hook = &batch->block->hooks[i];

			if (!hook->site->armed)
				request->groups[hook->group].refusal = FBT_REFUSED_FTRACE;
			else if ((hook->site->type == SITE_FOLLOWED) == followed)
				hook_link(hook);
		}
	}
}

static void free_unarmed(struct site *sites)
{
	struct site *site, *unarmed = NULL;

	while ((site = sites)) {
		sites = site->next_pending;
		if (!site->armed) {
			site->next_pending = unarmed;
			unarmed = site;
		}
	}
	sites_free(unarmed);
}

static int prepare_for_tail_calls(struct session *session, const struct arm_request *request)
{
	for (size_t i = 0; !session->tail_calls && i < request->site_count; i++) {
		if (request->sites[i].exit == FBT_EXIT_RETURN)
			continue;
		smp_store_release(&session->tail_calls, vzalloc(sizeof(*session->tail_calls)));
		if (!session->tail_calls)
			return -ENOMEM;
	}
	return 0;
}

static int prepare_for_notes(struct session *session, const struct arm_request *request)
{
	for (size_t i = 0; !session->notes && i < request->group_count; i++) {
		if (!request->groups[i].note)
			continue;
		session->notes = vzalloc(sizeof(*session->notes));
		if (!session->notes)
			return -ENOMEM;
	}
	return 0;
}

static bool wants_ftrace(const struct arm_request *request)
{
	for (size_t i = 0; i < request->group_count; i++) {
		if (request->groups[i].kind == FBT_GROUP_ENTRY_FTRACE)
			return true;
	}
	for (size_t i = 0; i < request->site_count; i++) {
		if (is_exit_by_ftrace(&request->sites[i]))
			return true;
	}
	return false;
}

int arm_groups(struct session *session, const struct arm_request *request)
{
	struct batch batch = { .session = session };

	if (!request->group_count)
		return 0;
	if (refusing)
		return -ESHUTDOWN;
	if (prepare_for_tail_calls(session, request) || prepare_for_notes(session, request))
		return -ENOMEM;
	batch.block = vmalloc(
		struct_size(batch.block, hooks, request->site_count + request->group_count));
	if (!batch.block)
		return -ENOMEM;
	batch.block->count = 0;
	list_add(&batch.block->link, &session->hook_blocks);
	slots_reclaim(request->site_count);
	ftrace_begin(wants_ftrace(request));

	patch_lock();
	prepare_groups(&batch, request);
	/* ftrace visits every function that it knows, and under the int3s would trap for each. */
	patch_pause();
	ftrace_add_sites(batch.fresh);
	patch_resume();
	plant(&batch);
	patch_unlock();
	link_hooks(&batch, request);
	free_unarmed(batch.fresh);
	return 0;
}

/* Unlinks the session's hooks in @text, and adds the sites left with none to @idle. */
static void unlink_hooks(struct session *session, const struct fbt_range *text, struct site **idle)
{
	struct hook_block *block;

	list_for_each_entry(block, &session->hook_blocks, link) {
		for (struct site_hook *hook = block->hooks; hook < block->hooks + block->count;
		     hook++) {
			if (!hook->linked || (text && !range_has(text, hook->function)))
				continue;
			hook_unlink(hook);
			if (!hook->site->hooks) {
				hook->site->next_pending = *idle;
				*idle = hook->site;
			}
		}
	}
}

static void disarm(struct site *idle)
{
	if (!idle)
		return;
	patch_lock();
	for (struct site *site = idle; site; site = site->next_pending) {
		if (site->type == SITE_INT3 && READ_ONCE(*(u8 *)site->addr) == INT3_INSN_OPCODE)
			patch_write(site->addr, site->bytes, 1);
	}
	sync_sites(idle);
	patch_unlock();
	ftrace_remove_sites(idle);
	sites_free(idle);
}

void arm_remove_session(struct session *session)
{
	struct hook_block *block, *next;
	struct site *idle = NULL;

	if (list_empty(&session->hook_blocks))
		return;
	unlink_hooks(session, NULL, &idle);
	disarm(idle);
	session_wait_for_firings();
	list_for_each_entry_safe(block, next, &session->hook_blocks, link)
		vfree(block);
	INIT_LIST_HEAD(&session->hook_blocks);
}

void arm_remove_range(const struct fbt_range *text)
{
	struct session *session;
	struct site *idle = NULL;

	list_for_each_entry(session, &sessions, link)
		unlink_hooks(session, text, &idle);
	disarm(idle);
}

void arm_refuse_all(bool refuse)
{
	refusing = refuse;
}

/* It runs before other die notifiers, since their functions may have our int3s in them. */
static struct notifier_block die_notifier = { .notifier_call = trap_on_int3, .priority = INT_MAX };

int arm_init(void)
{
	int ret = -ENOMEM;

	site_table = vzalloc(sizeof(*site_table) << SITE_HASH_BITS);
	site_cache = kmem_cache_create("fbtrace_site", sizeof(struct site), 0, 0, NULL);
	if (site_table && site_cache)
		ret = register_die_notifier(&die_notifier);
	if (ret) {
		kmem_cache_destroy(site_cache);
		vfree(site_table);
	}
	return ret;
}

void arm_exit(void)
{
	ftrace_exit();
	unregister_die_notifier(&die_notifier);
	slots_reclaim(SLOT_COUNT);
	kmem_cache_destroy(site_cache);
	vfree(site_table);
}
