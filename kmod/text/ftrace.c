// SPDX-License-Identifier: GPL-2.0
/*
 * All sessions share one ftrace_ops. An empty filter would mean every function, so it always holds
 * anchor(). That also lets a session end without waiting for the ops to be unregistered, which
 * takes two grace periods.
 */
#include "kmod/text/ftrace.h"

#include "kmod/session.h"
#include "kmod/text/region.h"
#include "kmod/trap/trap.h"

#ifdef CONFIG_DYNAMIC_FTRACE_WITH_REGS
#define CHUNK 16384
#define LINGER HZ

/* Permanent: turning ftrace off by sysctl would otherwise lose firings in silence. */
static struct ftrace_ops ops = {
	.func = trap_on_ftrace,
	.flags = FTRACE_OPS_FL_SAVE_REGS | FTRACE_OPS_FL_PERMANENT,
};

static bool registered, failed;
static size_t users;

static noinline void anchor(void)
{
	barrier();
}

static void stop(void)
{
	if (!registered || users)
		return;
	unregister_ftrace_function(&ops);
	ftrace_set_filter(&ops, NULL, 0, true);
	registered = false;
}

static void stop_when_idle(struct work_struct *work)
{
	mutex_lock(&control_lock);
	stop();
	mutex_unlock(&control_lock);
}

static DECLARE_DELAYED_WORK(stop_work, stop_when_idle);

static bool start(void)
{
	if (registered || failed)
		return registered;
	registered = !ftrace_set_filter_ip(&ops, (unsigned long)anchor, false, true) &&
		     !register_ftrace_function(&ops);
	failed = !registered;
	return registered;
}

void ftrace_begin(bool wanted)
{
	failed = false;
	if (wanted)
		start();
}

bool ftrace_is_usable(void)
{
	return !failed;
}

/* One address that ftrace does not know fails the whole call, so the rest are tried in halves. */
static void change(unsigned long *addrs, size_t count, bool remove)
{
	if (!ftrace_set_filter_ips(&ops, addrs, count, remove, false)) {
		for (size_t i = 0; i < count; i++)
			site_find(addrs[i], SITE_FTRACE)->armed = !remove;
	} else if (count > 1) {
		change(addrs, count / 2, remove);
		change(addrs + count / 2, count - count / 2, remove);
	}
}

static void change_all(struct site *sites, bool remove)
{
	static unsigned long addrs[CHUNK];
	size_t count = 0;

	for (struct site *site = sites; site; site = site->next_pending) {
		if (site->type == SITE_FTRACE && site->wanted && start())
			addrs[count++] = site->addr;
		if (count == CHUNK || (count && !site->next_pending)) {
			change(addrs, count, remove);
			count = 0;
		}
	}
}

static size_t count_armed(const struct site *sites)
{
	size_t count = 0;

	for (; sites; sites = sites->next_pending)
		count += sites->type == SITE_FTRACE && sites->armed;
	return count;
}

static void linger(void)
{
	if (registered && !users)
		mod_delayed_work(system_long_wq, &stop_work, LINGER);
}

void ftrace_add_sites(struct site *sites)
{
	change_all(sites, false);
	users += count_armed(sites);
	linger();
}

void ftrace_remove_sites(struct site *sites)
{
	users -= count_armed(sites);
	change_all(sites, true);
	linger();
}

void ftrace_exit(void)
{
	cancel_delayed_work_sync(&stop_work);
	stop();
	ftrace_free_filter(&ops);
}
#else
void ftrace_begin(bool wanted)
{
}

bool ftrace_is_usable(void)
{
	return false;
}

void ftrace_add_sites(struct site *sites)
{
}

void ftrace_remove_sites(struct site *sites)
{
}

void ftrace_exit(void)
{
}
#endif
