/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sites and their hooks, as the trap path reads them. Sessions share a site, each with hooks of its
 * own. Readers have interrupts off; writers hold control_lock, publish with release, and free only
 * after session_wait_for_firings().
 */
#ifndef KMOD_TRAP_SITE_H
#define KMOD_TRAP_SITE_H

#include "kmod/kernel/decode.h"

#include <linux/hash.h>
#include <linux/ptrace.h>

enum site_type {
	SITE_INT3,
	SITE_FTRACE,
	SITE_FOLLOWED, /* no code: marks a function whose exits its hooks' sessions all watch */
};

/* In the order in which they run. */
enum hook_kind {
	HOOK_ENTRY,
	HOOK_NOTE, /* an entry with no probe, which notes an argument; see notes.h */
	HOOK_INSN,
	HOOK_RETURN,
	HOOK_FOLLOW, /* an exit with no probe of its own */
};

/* One session's use of a site. The session owns it, in a block that lasts until it stops. */
struct site_hook {
	struct site_hook *next;
	struct session *session;
	struct probe *probe;
	u8 kind;
	u8 exit; /* enum fbt_exit */
	u8 target_reg;
	u8 popped;
	bool committed;
	bool linked;
	u16 word; /* as in struct fbt_group, like @note */
	u32 note;
	u32 group; /* in its request */
	unsigned long function;
	unsigned long target; /* for FBT_EXIT_AHEAD, the address of the static call */
	struct site *site;
};

/* One address, shared by all sessions. text/arm.c frees it when its last hook is unlinked. */
struct site {
	struct site *next;
	unsigned long addr;
	struct site_hook *hooks;
	unsigned long slot;
	struct decoded insn;
	u8 type;
	bool wanted, armed;
	u8 bytes[DECODE_MAX_LENGTH];
	struct site *next_pending; /* the writer's own */
};

#define SITE_HASH_BITS 17

extern struct site **site_table;
extern size_t site_count;

static __always_inline struct site **site_bucket(unsigned long addr)
{
	return &site_table[hash_32(addr, SITE_HASH_BITS)];
}

/* NULL if there is none. The site stays valid while interrupts are off or control_lock is held. */
static __always_inline struct site *site_find(unsigned long addr, enum site_type type)
{
	struct site *site = READ_ONCE(*site_bucket(addr));

	while (site && (site->addr != addr || site->type != type))
		site = READ_ONCE(site->next);
	return site;
}

#define for_each_hook(hook, site) \
	for (hook = READ_ONCE((site)->hooks); hook; hook = READ_ONCE(hook->next))

#endif
