// SPDX-License-Identifier: GPL-2.0
/*
 * Follows arguments through tail calls. The function that a call site names may have vanished from
 * the stack, and may even have come back by another tail call, so a call site speaks for a frame
 * only once every chain of tail calls from there is known.
 */
#include "unwind/walk/function.h"

#include "unwind/image/tables.h"

#define MAX_REACHED 128

struct tail_jump {
	uint64_t target;
	struct arg_words outgoing;
};

/* A function that tail calls lead to, and what all chains so far agree that it is given. */
struct reached {
	struct function *function;
	struct arg_words incoming;
	bool is_stale; /* its own tail calls have not been followed with that */
};

/* Whether anything was lost. */
static bool keep_common(struct arg_words *words, const struct arg_words *other)
{
	bool changed = false;

	for (unsigned int i = 0; i < MAX_ARG_WORDS; i++) {
		struct value common = value_common(words->values[i], other->values[i]);

		changed |= !value_equal(common, words->values[i]);
		words->values[i] = common;
	}
	return changed;
}

static void add_tail_call(struct function *function, const struct tail_jump *call)
{
	for (guint i = 0; i < function->tail_calls->len; i++) {
		struct tail_jump *known = &g_array_index(function->tail_calls, struct tail_jump, i);

		if (known->target == call->target) {
			keep_common(&known->outgoing, &call->outgoing);
			return;
		}
	}
	g_array_append_val(function->tail_calls, *call);
}

static void find_tail_calls(struct functions *functions, struct function *function)
{
	struct analysis *analysis = fbu_function_analysis(functions, function);

	function->tail_calls = g_array_new(FALSE, FALSE, sizeof(struct tail_jump));
	function->leaves_unseen = !analysis || analysis->distrust || analysis->partial ||
				  analysis->strays || analysis->entrance != ENTERED_BY_CALL;
	for (uint32_t i = 0; !function->leaves_unseen && i < analysis->graph.count; i++) {
		const struct node *node = &analysis->graph.nodes[i];
		struct tail_jump call = { .target = node->target };
		struct replay replay;

		if (!(node->flags & NODE_REACHED) || !node_is_tail_call(node))
			continue;
		if (!node->target || (node->flags & (NODE_STATIC_CALL | NODE_ALTERNATIVE))) {
			function->leaves_unseen = true;
			break;
		}
		fbu_replay_start(&replay, analysis, i);
		if (!replay.known)
			continue;
		fbu_frame_outgoing(&replay, &call.outgoing);
		add_tail_call(function, &call);
	}
}

static struct reached *find_reached(const GArray *all, const struct function *function)
{
	for (guint i = 0; i < all->len; i++) {
		if (g_array_index(all, struct reached, i).function == function)
			return &g_array_index(all, struct reached, i);
	}
	return NULL;
}

static struct reached *find_stale(const GArray *all)
{
	for (guint i = 0; i < all->len; i++) {
		if (g_array_index(all, struct reached, i).is_stale)
			return &g_array_index(all, struct reached, i);
	}
	return NULL;
}

static bool arrive(GArray *all, struct function *function, const struct arg_words *incoming)
{
	const struct reached first = { function, *incoming, true };
	struct reached *known = find_reached(all, function);

	if (known)
		known->is_stale |= keep_common(&known->incoming, incoming);
	else if (function && all->len < MAX_REACHED)
		g_array_append_val(all, first);
	else
		return false;
	return true;
}

/* Until nothing changes, which comes about in loops too, since values are only ever lost. */
static bool follow_tail_calls(struct functions *functions, GArray *all)
{
	for (struct reached *stale; (stale = find_stale(all));) {
		const struct arg_words incoming = stale->incoming;
		struct function *function = stale->function;

		stale->is_stale = false;
		if (!function->tail_calls)
			find_tail_calls(functions, function);
		if (function->leaves_unseen)
			return false;
		for (guint i = 0; i < function->tail_calls->len; i++) {
			const struct tail_jump *call =
				&g_array_index(function->tail_calls, struct tail_jump, i);
			struct arg_words next;

			fbu_args_compose(functions->abi, &incoming, &call->outgoing, &next);
			if (!arrive(all, fbu_function_at(functions, call->target), &next))
				return false;
		}
	}
	return true;
}

bool fbu_function_handover(struct functions *functions, struct function *called,
			   struct function *running, struct arg_words *handover)
{
	g_autoptr(GArray) all = g_array_new(FALSE, FALSE, sizeof(struct reached));
	const struct reached *reached;
	struct arg_words same;
	struct fbu_site site;

	for (unsigned int i = 0; i < MAX_ARG_WORDS; i++)
		same.values[i] =
			value_of(fbu_arg_symbol(functions->abi, i), 0, functions->abi->word);
	/* No chain of tail calls, seen or not, can lead to such a function. */
	if (called == running &&
	    fbu_image_site_at(functions->image, called->symbol.addr, FBU_SITE_ONLY_CALLED, &site)) {
		*handover = same;
		return true;
	}
	called->unbounded = called->unbounded || !arrive(all, called, &same) ||
			    !follow_tail_calls(functions, all);
	reached = called->unbounded ? NULL : find_reached(all, running);
	if (reached)
		*handover = reached->incoming;
	return reached;
}
