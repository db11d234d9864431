// SPDX-License-Identifier: GPL-2.0
/*
 * Callbacks on tracepoints, found by name. A hook does not pin its tracepoint's module: it comes
 * off when the module goes.
 */
#include "kmod/events/source.h"

#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/tracepoint.h>

/* A session's. A kernel with every module loaded has about 5,000 tracepoints. */
#define MAX_HOOKS 16384
/* A tracepoint's, from one session. The kernel walks and copies their list with each change. */
#define MAX_HOOKS_ON_ONE 16

/* A loaded module that has tracepoints. */
struct owner {
	struct list_head in_owners;
	struct module *module;
	struct list_head hooks;
};

struct tracepoint_search {
	const char *name;
	struct tracepoint *found;
};

/* Guards the owners, and each hook's tracepoint and in_module. */
static DEFINE_MUTEX(hooks_lock);
static LIST_HEAD(owners);

static struct owner *owner_named(const char *name)
{
	struct owner *owner;

	list_for_each_entry(owner, &owners, in_owners) {
		if (!strcmp(owner->module->name, name))
			return owner;
	}
	return NULL;
}

static void compare_name(struct tracepoint *tracepoint, void *arg)
{
	struct tracepoint_search *search = arg;

	if (!search->found && !strcmp(tracepoint->name, search->name))
		search->found = tracepoint;
}

static struct tracepoint *tracepoint_named(const struct owner *owner, const char *name)
{
	struct tracepoint_search search = { .name = name };

	if (!owner) {
		for_each_kernel_tracepoint(compare_name, &search);
		return search.found;
	}
	for (unsigned int i = 0; i < owner->module->num_tracepoints; i++)
		compare_name(tracepoint_ptr_deref(&owner->module->tracepoints_ptrs[i]), &search);
	return search.found;
}

static unsigned int hooks_on(const struct events *events, const struct tracepoint *tracepoint)
{
	const struct tracepoint_hook *hook;
	unsigned int count = 0;

	list_for_each_entry(hook, &events->hooks, in_session)
		count += hook->tracepoint == tracepoint;
	return count;
}

static int hook_register(struct events *events, struct tracepoint_hook *hook, const char *module,
			 const char *name)
{
	struct owner *owner = module ? owner_named(module) : NULL;
	int ret;

	if (module && !owner)
		return -ENOENT;
	hook->tracepoint = tracepoint_named(owner, name);
	if (!hook->tracepoint)
		return -ENOENT;
	if (events->hook_count >= MAX_HOOKS ||
	    hooks_on(events, hook->tracepoint) >= MAX_HOOKS_ON_ONE)
		return -E2BIG;
	ret = tracepoint_probe_register_prio(hook->tracepoint, hook->callback, hook,
					     TRACEPOINT_DEFAULT_PRIO + hook->priority);
	if (ret)
		return ret;
	INIT_LIST_HEAD(&hook->in_module);
	if (owner)
		list_add(&hook->in_module, &owner->hooks);
	list_add(&hook->in_session, &events->hooks);
	events->hook_count++;
	return 0;
}

static void hook_unregister(struct tracepoint_hook *hook)
{
	if (!hook->tracepoint)
		return;
	tracepoint_probe_unregister(hook->tracepoint, hook->callback, hook);
	hook->tracepoint = NULL;
	list_del(&hook->in_module);
}

int hooks_attach(struct events *events, const char *module, const char *name,
		 const struct tracepoint_hook *like)
{
	struct tracepoint_hook *hook = kmemdup(like, sizeof(*like), GFP_KERNEL);
	int ret;

	if (!hook)
		return -ENOMEM;
	mutex_lock(&hooks_lock);
	ret = hook_register(events, hook, module, name);
	mutex_unlock(&hooks_lock);
	if (ret)
		kfree(hook);
	return ret;
}

void hooks_free(struct events *events)
{
	struct tracepoint_hook *hook, *next;

	if (list_empty(&events->hooks))
		return;
	list_for_each_entry(hook, &events->hooks, in_session) {
		mutex_lock(&hooks_lock);
		hook_unregister(hook);
		mutex_unlock(&hooks_lock);
		cond_resched();
	}
	tracepoint_synchronize_unregister();
	list_for_each_entry_safe(hook, next, &events->hooks, in_session)
		kfree(hook);
}

/* Without memory, the module's tracepoints are just not found. */
static void owner_add(struct module *module)
{
	struct owner *owner = kmalloc(sizeof(*owner), GFP_KERNEL);

	if (!owner)
		return;
	owner->module = module;
	INIT_LIST_HEAD(&owner->hooks);
	list_add(&owner->in_owners, &owners);
}

static void owner_remove(struct module *module)
{
	struct owner *owner = owner_named(module->name);
	struct tracepoint_hook *hook, *next;

	if (!owner)
		return;
	list_for_each_entry_safe(hook, next, &owner->hooks, in_module)
		hook_unregister(hook);
	list_del(&owner->in_owners);
	kfree(owner);
}

/* Also told of the modules that are there when it registers, and when it unregisters. */
static int module_changed(struct notifier_block *block, unsigned long state, void *data)
{
	struct module *module = ((struct tp_module *)data)->mod;

	mutex_lock(&hooks_lock);
	if (state == MODULE_STATE_COMING)
		owner_add(module);
	else if (state == MODULE_STATE_GOING)
		owner_remove(module);
	mutex_unlock(&hooks_lock);
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = { .notifier_call = module_changed };

int hooks_init(void)
{
	return register_tracepoint_module_notifier(&module_notifier);
}

void hooks_exit(void)
{
	unregister_tracepoint_module_notifier(&module_notifier);
}
