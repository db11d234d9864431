// SPDX-License-Identifier: GPL-2.0
/*
 * Searches backwards from a static call, through whatever else the kernel patches, for the nearest
 * instructions that can take an int3. If that meets a call before a jump label, it tries for
 * committed sites instead: those that lead into a stretch of code with no other way out.
 */
#include "provider/probes/fbt/ahead.h"

#include "provider/probes/fbt/sites.h"

#define WORD 8
#define MAX_PASSED 32
#define UNWATCHABLE "one of its exits is a static call, and the way there cannot be watched"

struct search {
	struct fbu_image *image;
	const struct fbu_code *code;
	GArray *sites;
	/* The exit, and the patched instructions that lead to it. Each is searched from in turn. */
	const struct fbu_insn *passed[MAX_PASSED];
	bool before_label[MAX_PASSED]; /* a jump label lies between it and the exit, or it is one */
	uint32_t count;
	uint32_t place; /* of the one being searched from */
	/* The first patched instruction after a call that comes before a label, if one was met. */
	const struct fbu_insn *gate;
	bool *behind_gate; /* for each instruction: it is the gate, or between that and the exit */
	GPtrArray *pending; /* those of them whose arrivals have not been visited */
};

static struct fbu_insn_detail detail_of(const struct search *search, const struct fbu_insn *insn)
{
	struct fbu_insn_detail detail;

	fbu_code_detail(search->code, insn, &detail, sizeof(detail));
	return detail;
}

/* Says what it does to the stack. False if it does anything else that a caller could notice. */
static bool describe_effect(struct fbu_insn_detail detail, struct fbt_site *site)
{
	site->target_reg = FBT_NO_REG;
	switch (detail.effect) {
	case FBU_EFFECT_LEAVES:
		site->popped = FBT_POPPED_FRAME;
		site->target_reg = FBU_BP;
		return true;
	case FBU_EFFECT_POPS:
		site->popped = 1;
		site->target_reg = detail.reg;
		return true;
	case FBU_EFFECT_FREES:
		site->popped = detail.freed / WORD;
		return detail.freed > 0 && detail.freed % WORD == 0 &&
		       detail.freed / WORD < FBT_POPPED_FRAME;
	default:
		return detail.effect == FBU_EFFECT_NONE;
	}
}

static bool add_site(struct search *search, const struct fbu_insn *insn)
{
	struct fbt_site site = { .addr = insn->addr,
				 .symbol = search->code->entry,
				 .target_reg = FBT_NO_REG };

	if (!(insn->flags & FBU_INSN_FTRACE)) {
		if (site_refusal(insn))
			return false;
		site_describe(search->image, insn, &site);
		if (!describe_effect(detail_of(search, insn), &site))
			return false;
	}
	site.exit = FBT_EXIT_AHEAD;
	site.committed = search->gate != NULL;
	site.ahead = (int32_t)(search->passed[0]->addr - insn->addr);
	site.target = detail_of(search, search->passed[0]).callee;
	for (guint i = 0; i < search->sites->len; i++) {
		const struct fbt_site *known = &g_array_index(search->sites, struct fbt_site, i);

		if (known->addr == site.addr && known->ahead == site.ahead)
			return true;
	}
	g_array_append_val(search->sites, site);
	return true;
}

/* Takes in @from, which leads to the instruction being searched from. */
static bool arrive_from(void *arg, const struct fbu_insn *from, enum fbu_edge edge)
{
	struct search *search = arg;
	struct fbu_insn_detail detail = detail_of(search, from);
	bool before_label = search->before_label[search->place];

	if (edge != FBU_EDGE_NEXT && edge != FBU_EDGE_BRANCH && edge != FBU_EDGE_JUMP_LABEL)
		return false;
	/* The label is read before the call is made, and the call could change it. */
	if (detail.calls && before_label) {
		search->gate = detail.is_static_call ? from : search->passed[search->place];
		return false;
	}
	if (!(from->flags & FBU_INSN_PATCHED))
		return add_site(search, from);
	if (from->flags & FBU_INSN_LOOKED_UP)
		return false;
	for (uint32_t i = 0; i < search->count; i++)
		if (search->passed[i] == from)
			return true;
	if (search->count == MAX_PASSED)
		return false;
	search->before_label[search->count] = before_label || !detail.is_static_call;
	search->passed[search->count++] = from;
	return true;
}

static bool *behind_gate(const struct search *search, const struct fbu_insn *insn)
{
	return &search->behind_gate[insn - search->code->insns];
}

static bool mark_behind_gate(void *arg, const struct fbu_insn *from,
			     enum fbu_edge edge G_GNUC_UNUSED)
{
	struct search *search = arg;

	if (!*behind_gate(search, from))
		g_ptr_array_add(search->pending, (void *)from);
	*behind_gate(search, from) = true;
	return true;
}

static bool is_before_gate(void *arg, const struct fbu_insn *from, enum fbu_edge edge G_GNUC_UNUSED)
{
	return !*behind_gate(arg, from);
}

/* Whether every path to the exit passes the gate, and every path from the gate ends at the exit. */
static bool gate_commits(struct search *search)
{
	const struct fbu_code *code = search->code;
	const struct fbu_insn *exit = search->passed[0];

	*behind_gate(search, search->gate) = true;
	mark_behind_gate(search, exit, FBU_EDGE_NEXT);
	while (search->pending->len)
		fbu_code_each_arrival(code, g_ptr_array_steal_index_fast(search->pending, 0),
				      mark_behind_gate, search);
	if (*behind_gate(search, code->insns))
		return false;
	for (const struct fbu_insn *insn = code->insns; insn < code->insns + code->count; insn++) {
		if (*behind_gate(search, insn) ?
			    insn != exit && (insn->flags & FBU_INSN_EXIT) :
			    !fbu_code_each_arrival(code, insn, is_before_gate, search))
			return false;
	}
	return true;
}

/* Gives @from a committed site, if it comes from outside. It must have no choice but the gate. */
static bool arrive_at_gate(void *arg, const struct fbu_insn *from, enum fbu_edge edge)
{
	struct search *search = arg;

	if (*behind_gate(search, from))
		return true;
	return (edge == FBU_EDGE_NEXT || edge == FBU_EDGE_BRANCH) && from->kind != FBU_INSN_JCC &&
	       !(from->flags & FBU_INSN_PATCHED) && add_site(search, from);
}

static bool add_committed_sites(struct search *search)
{
	g_autofree bool *marks = g_new0(bool, search->code->count);
	g_autoptr(GPtrArray) pending = g_ptr_array_new();
	struct fbu_symbol part;

	search->behind_gate = marks;
	search->pending = pending;
	/* The module takes no committed exit in a .cold part. */
	return fbu_image_symbol_at(search->image, search->passed[0]->addr, &part) &&
	       part.addr == search->code->entry && gate_commits(search) &&
	       fbu_code_each_arrival(search->code, search->gate, arrive_at_gate, search);
}

const char *fbt_sites_ahead(struct fbu_image *image, const struct fbu_code *code,
			    const struct fbu_insn *exit, GArray *sites)
{
	struct search search = {
		.image = image, .code = code, .sites = sites, .passed = { exit }, .count = 1
	};
	bool found = exit->kind != FBU_INSN_JCC;
	guint before = sites->len;

	for (; found && search.place < search.count; search.place++)
		found = search.passed[search.place] != code->insns &&
			fbu_code_each_arrival(code, search.passed[search.place], arrive_from,
					      &search);
	if (search.gate) {
		g_array_set_size(sites, before);
		found = add_committed_sites(&search);
	}
	return found ? NULL : UNWATCHABLE;
}
