// SPDX-License-Identifier: GPL-2.0
/*
 * Sites in programs, on the kernel's uprobes. A handler runs in its thread, with interrupts on, and
 * may sleep until it calls probe_fire().
 */
#include "kmod/events/source.h"
#include "kmod/session.h"

#include <linux/file.h>
#include <linux/fs.h>
#include <linux/hashtable.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/uprobes.h>

#ifdef CONFIG_UPROBES

#define MAX_TAIL_CALLS 16384
#define LINKER_WAIT (10 * HZ)

struct user_site {
	struct fbt_user_site is;
	struct probe *probe; /* or NULL */
	struct pid *process; /* NULL for all */
};

/* The sites at one instruction. */
struct user_place {
	struct uprobe_consumer consumer;
	struct uprobe *uprobe;
	struct file *file;
	struct user_probes *all;
	struct list_head link;
	u32 count;
	struct user_site sites[];
};

/* A return that waits for the function that its own has jumped to. */
struct tail_call {
	struct hlist_node link;
	const struct user_site *site;
	u64 thread, sp;
	bool is_jumping; /* the next FBT_USER_ARRIVAL in its frame is by that jump */
};

struct user_probes {
	struct session *session;
	struct pid *consumer;
	u32 args_wanted; /* a bit for each */
	bool is_ending;
	struct list_head places;
	spinlock_t lock; /* for the rest */
	u32 tail_call_count;
	DECLARE_HASHTABLE(tail_calls, 10);
};

static void fire(const struct user_site *site, const struct pt_regs *regs, const u64 *args,
		 u32 count, u32 unavailable)
{
	const struct firing firing = { FBT_ORIGIN_INTERRUPT, regs, args, count, unavailable };

	probe_fire(site->probe, &firing);
}

static void fire_point(const struct user_site *site, const struct pt_regs *regs, u32 wanted)
{
	u64 args[FBT_ARG_COUNT];
	u32 count = min_t(u32, site->is.arg_count, fls(wanted)), unavailable = 0;

	for (u32 i = 0; i < count; i++) {
		const struct fbt_user_arg *arg = &site->is.args[i];
		u64 value = fbt_user_sum(arg, (const u64 *)regs);

		if (arg->source == FBT_USER_UNKNOWN ||
		    (arg->source == FBT_USER_LOAD &&
		     copy_from_user(&value, u64_to_user_ptr(value),
				    1 << (arg->form & FBT_FORM_LOG_SIZE))))
			unavailable |= BIT(i);
		args[i] = fbt_widen(value, arg->form);
	}
	fire(site, regs, args, count, unavailable);
}

static void fire_return(const struct user_site *site, const struct pt_regs *regs, bool is_early)
{
	const u64 args[] = { site->is.distance, is_early ? 0 : regs->ax };

	if (is_early)
		probe_drop(site->probe, FBT_DROP_EARLY_RETURN);
	fire(site, regs, args, ARRAY_SIZE(args), is_early ? BIT(1) : 0);
}

static u64 thread_key(void)
{
	return (unsigned long)current ^ current->start_time << 16;
}

static bool put_off_return(struct user_probes *all, const struct user_site *site, u64 sp)
{
	struct tail_call *call = kmalloc(sizeof(*call), GFP_NOWAIT | __GFP_NOWARN);
	bool has_room;

	spin_lock(&all->lock);
	has_room = call && all->tail_call_count < MAX_TAIL_CALLS;
	if (has_room) {
		*call = (struct tail_call){ .site = site, thread_key(), sp, .is_jumping = true };
		hash_add(all->tail_calls, &call->link, call->thread ^ sp);
		WRITE_ONCE(all->tail_call_count, all->tail_call_count + 1);
	}
	spin_unlock(&all->lock);
	if (!has_room)
		kfree(call);
	return has_room;
}

/* The latest that was made from this frame. Only its own thread touches it. */
static struct tail_call *find_tail_call(struct user_probes *all, u64 sp)
{
	struct tail_call *call;

	if (!READ_ONCE(all->tail_call_count))
		return NULL;
	spin_lock(&all->lock);
	hash_for_each_possible(all->tail_calls, call, link, thread_key() ^ sp)
	{
		if (call->thread == thread_key() && call->sp == sp)
			break;
	}
	spin_unlock(&all->lock);
	return call;
}

/* For a site of @kind that has no probe. */
static void follow_frame(struct user_probes *all, enum fbt_user_kind kind,
			 const struct pt_regs *regs)
{
	struct tail_call *call = find_tail_call(all, regs->sp);

	if (call && (kind == FBT_USER_TAIL || (kind == FBT_USER_ARRIVAL && call->is_jumping))) {
		call->is_jumping = kind == FBT_USER_TAIL;
		return;
	}
	for (; call; call = find_tail_call(all, regs->sp)) {
		if (kind != FBT_USER_ARRIVAL)
			fire_return(call->site, regs, kind == FBT_USER_LEAVE);
		spin_lock(&all->lock);
		hash_del(&call->link);
		WRITE_ONCE(all->tail_call_count, all->tail_call_count - 1);
		spin_unlock(&all->lock);
		kfree(call);
	}
}

/* So that the consumer can arm a library before its first instruction runs. */
static void wait_for_consumer(struct user_probes *all)
{
	struct session *session = all->session;
	u32 ticket;

	if (!READ_ONCE(session->running))
		return;
	ticket = atomic_inc_return(&session->links_asked);
	session_wake(session);
	if (!wait_event_killable_timeout(session->wait,
					 (s32)(READ_ONCE(session->links_armed) - ticket) >= 0 ||
						 READ_ONCE(all->is_ending),
					 LINKER_WAIT))
		session_drop(session, FBT_DROP_MISSED_FIRING);
}

static bool has_memory(struct pid *process, const struct mm_struct *mm)
{
	struct task_struct *leader, *thread;
	bool found = false;

	rcu_read_lock();
	leader = pid_task(process, PIDTYPE_TGID);
	if (leader) {
		for_each_thread(leader, thread)
		{
			found = READ_ONCE(thread->mm) == mm;
			if (found)
				break;
		}
	}
	rcu_read_unlock();
	return found;
}

#ifdef HAVE_UPROBE_HANDLE
static bool is_wanted_in(struct uprobe_consumer *consumer, struct mm_struct *mm)
#else
static bool is_wanted_in(struct uprobe_consumer *consumer, enum uprobe_filter_ctx context,
			 struct mm_struct *mm)
#endif
{
	const struct user_place *place = container_of(consumer, struct user_place, consumer);

	for (u32 i = 0; i < place->count; i++) {
		struct pid *process = place->sites[i].process;

		if (process ? has_memory(process, mm) : !has_memory(place->all->consumer, mm))
			return true;
	}
	return false;
}

/* A child inherits its parent's breakpoints, and loses each as it first hits it. */
static int dismiss(struct uprobe_consumer *consumer)
{
#ifdef HAVE_UPROBE_HANDLE
	return is_wanted_in(consumer, current->mm) ? 0 : UPROBE_HANDLER_REMOVE;
#else
	return is_wanted_in(consumer, UPROBE_FILTER_MMAP, current->mm) ? 0 : UPROBE_HANDLER_REMOVE;
#endif
}

#ifdef HAVE_UPROBE_DATA
static int on_hit(struct uprobe_consumer *consumer, struct pt_regs *regs, u64 *data)
#else
static int on_hit(struct uprobe_consumer *consumer, struct pt_regs *regs)
#endif
{
	struct user_place *place = container_of(consumer, struct user_place, consumer);
	struct user_probes *all = place->all;
	u32 followed = 0; /* a bit for each kind, since two sites may ask for the same */
	bool is_ours = false;

	for (const struct user_site *site = place->sites; site < place->sites + place->count;
	     site++) {
		enum fbt_user_kind kind = site->is.kind;

		if (site->process ? site->process != task_tgid(current) :
				    all->consumer == task_tgid(current))
			continue;
		is_ours = true;
		if (kind <= FBT_USER_POINT) {
			fire_point(site, regs, all->args_wanted);
		} else if (kind == FBT_USER_LINKER) {
			wait_for_consumer(all);
		} else if (!fbt_jump_is_taken(site->is.condition, regs->flags)) {
			continue;
		} else if (site->probe) {
			if (kind != FBT_USER_TAIL || !put_off_return(all, site, regs->sp))
				fire_return(site, regs, kind != FBT_USER_RETURN);
		} else if (!(followed & BIT(kind))) {
			followed |= BIT(kind);
			follow_frame(all, kind, regs);
		}
	}
	return is_ours ? 0 : dismiss(consumer);
}

static void place_free(struct user_place *place)
{
	for (u32 i = 0; i < place->count; i++)
		put_pid(place->sites[i].process);
	if (place->file)
		fput(place->file);
	kvfree(place);
}

static struct inode *place_inode(const struct user_place *place)
{
	return d_real_inode(place->file->f_path.dentry);
}

static int place_register(struct user_place *place)
{
	u64 offset = place->sites[0].is.offset, semaphore = 0;

	for (u32 i = 0; i < place->count; i++)
		semaphore = semaphore ?: place->sites[i].is.semaphore;
	if (!place->file || !(place->file->f_mode & FMODE_READ) ||
	    !d_is_reg(place->file->f_path.dentry))
		return -EBADF;
	place->consumer = (struct uprobe_consumer){ .handler = on_hit, .filter = is_wanted_in };
#ifdef HAVE_UPROBE_HANDLE
	place->uprobe = uprobe_register(place_inode(place), offset, semaphore, &place->consumer);
	return PTR_ERR_OR_ZERO(place->uprobe);
#else
	return uprobe_register_refctr(place_inode(place), offset, semaphore, &place->consumer);
#endif
}

static int place_add(struct user_probes *all, struct probe *probes,
		     const struct fbt_user_site *sites, u32 count)
{
	struct user_place *place = kvzalloc(struct_size(place, sites, count), GFP_KERNEL);
	int ret = 0;

	if (!place)
		return -ENOMEM;
	place->all = all;
	place->file = fget(sites->fd);
	for (; place->count < count; place->count++, sites++) {
		struct user_site *site = &place->sites[place->count];

		*site = (struct user_site){ *sites, sites->probe ? &probes[sites->probe - 1] : NULL,
					    sites->pid ? find_get_pid(sites->pid) : NULL };
		if (sites->pid && !site->process)
			ret = -ESRCH;
	}
	ret = ret ?: place_register(place);
	if (ret)
		place_free(place);
	else
		list_add(&place->link, &all->places);
	return ret;
}

static struct user_probes *user_probes_new(struct session *session)
{
	struct user_probes *all = kvzalloc(sizeof(*all), GFP_KERNEL);

	if (!all)
		return NULL;
	all->session = session;
	all->consumer = get_pid(task_tgid(current));
	all->args_wanted = (session->captures ? U64_MAX : vm_vars_used(session->vm)) &
			   (BIT(FBT_ARG_COUNT) - 1);
	INIT_LIST_HEAD(&all->places);
	spin_lock_init(&all->lock);
	return all;
}

void events_attach_user(struct session *session, struct probe *probes, struct fbt_user_site *sites,
			size_t count)
{
	struct events *events = session->events;

	if (count && !events->user)
		events->user = user_probes_new(session);
	for (size_t first = 0, end = 0; first < count; cond_resched()) {
		int ret = fatal_signal_pending(current) ? -EINTR : events->user ? 0 : -ENOMEM;

		while (end < count && sites[end].fd == sites[first].fd &&
		       sites[end].offset == sites[first].offset)
			end++;
		ret = ret ?: place_add(events->user, probes, sites + first, end - first);
		while (first < end)
			sites[first++].error = ret;
	}
}

void user_probes_free(struct user_probes *all)
{
	struct user_place *place, *next_place;
	struct hlist_node *next;
	struct tail_call *call;
	int bucket;

	if (!all)
		return;
	WRITE_ONCE(all->is_ending, true);
	wake_up_all(&all->session->wait);
	list_for_each_entry(place, &all->places, link) {
#ifdef HAVE_UPROBE_HANDLE
		uprobe_unregister_nosync(place->uprobe, &place->consumer);
#else
		uprobe_unregister(place_inode(place), place->sites[0].is.offset, &place->consumer);
#endif
		cond_resched();
	}
#ifdef HAVE_UPROBE_HANDLE
	uprobe_unregister_sync();
#endif
	list_for_each_entry_safe(place, next_place, &all->places, link)
		place_free(place);
	hash_for_each_safe(all->tail_calls, bucket, next, call, link) kfree(call);
	put_pid(all->consumer);
	kvfree(all);
}

#else

void events_attach_user(struct session *session, struct probe *probes, struct fbt_user_site *sites,
			size_t count)
{
	for (size_t i = 0; i < count; i++)
		sites[i].error = -ENOSYS;
}

void user_probes_free(struct user_probes *all)
{
}

#endif
