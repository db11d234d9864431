// SPDX-License-Identifier: GPL-2.0
/*
 * Follows arguments through tail calls. The function that a call site names may have vanished from
 * the stack, and may even have come back by another tail call, so a call site speaks for a frame
 * only once every chain of tail calls from there is known.
 */
#include "unwind/walk/function.h"

#include "unwind/image/tables.h"

#define MAX_CHAIN 12
#define MAX_VISITS 512

struct tail_jump {
	uint64_t target;
	struct arg_words outgoing;
};

struct chain_search {
	struct functions *functions;
	const struct function *running;
	const struct function *chain[MAX_CHAIN];
	unsigned int visits;
	unsigned int arrivals;
	bool looped;
	struct arg_words *agreed;
};

static void keep_common(struct arg_words *words, const struct arg_words *other)
{
	for (unsigned int i = 0; i < MAX_ARG_WORDS; i++)
		words->values[i] = value_common(words->values[i], other->values[i]);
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

static bool visit(struct chain_search *search, struct function *function, unsigned int depth,
		  const struct arg_words *incoming)
{
	if (!function || depth == MAX_CHAIN || ++search->visits > MAX_VISITS)
		return false;
	if (function == search->running) {
		if (search->arrivals++)
			keep_common(search->agreed, incoming);
		else
			*search->agreed = *incoming;
	}
	for (unsigned int i = 0; i < depth; i++) {
		if (search->chain[i] == function) {
			search->looped = true;
			return true;
		}
	}

	if (!function->tail_calls)
		find_tail_calls(search->functions, function);
	if (function->leaves_unseen)
		return false;
	search->chain[depth] = function;
	for (guint i = 0; i < function->tail_calls->len; i++) {
		const struct tail_jump *call =
			&g_array_index(function->tail_calls, struct tail_jump, i);
		struct arg_words next;

		fbu_args_compose(search->functions->abi, incoming, &call->outgoing, &next);
		if (!visit(search, fbu_function_at(search->functions, call->target), depth + 1,
			   &next))
			return false;
	}
	return true;
}

bool fbu_function_handover(struct functions *functions, struct function *called,
			   struct function *running, struct arg_words *handover)
{
	struct chain_search search = { .functions = functions,
				       .running = running,
				       .agreed = handover };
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
	called->unbounded = called->unbounded || !visit(&search, called, 0, &same);
	if (called->unbounded || !search.arrivals)
		return false;
	/* Each turn of a loop may change the arguments, unless no chain leads back at all. */
	return !search.looped || (called == running && search.arrivals == 1);
}
