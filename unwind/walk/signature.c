// SPDX-License-Identifier: GPL-2.0
/*
 * A function's parameters. Without BTF they are the argument registers and stack words up to the
 * last one that it reads, or hands to a callee that has a parameter there.
 */
#include "unwind/walk/function.h"

#include "unwind/platform.h"
#include "unwind/walk/types.h"

#define MAX_INFERENCE_DEPTH 3
#define INFERENCE_BUDGET 64

/* An argument word of ours that a callee finds in one of its own. */
struct handing {
	uint64_t callee;
	uint8_t ours;
	uint8_t theirs;
};

bool fbu_param_is_signed(const struct fbu_prototype *prototype, uint32_t index)
{
	return type_is_signed(plain_type(prototype->btf, prototype->params[index].type));
}

static bool take_prototype(struct functions *functions, struct function *function)
{
	unsigned int word = functions->abi->word;
	struct fbu_prototype prototype;

	if (!fbu_image_prototype(functions->image, function->symbol.addr, &prototype))
		return false;
	function->signature.count = MIN(prototype.count, FBU_MAX_ARGS);
	for (unsigned int i = 0; i < function->signature.count; i++) {
		const struct fbu_param *param = &prototype.params[i];
		uint64_t arg_word =
			param->on_stack ? MAX_ARG_REGS + param->place / word : param->place;

		function->signature.parameters[i] = (struct parameter){
			.arg_word =
				param->size && arg_word < PASSED_WORDS ? arg_word : MAX_ARG_WORDS,
			.size = CLAMP(param->size, 1, word),
			.is_signed = fbu_param_is_signed(&prototype, i),
		};
	}
	return true;
}

static uint32_t words_read(const struct x86_abi *abi, const struct usage *usage)
{
	uint32_t words = (usage->stack_args & ((1U << FBU_MAX_ARGS) - 1)) << MAX_ARG_REGS;

	for (unsigned int i = 0; i < abi->arg_reg_count; i++)
		if (usage->regs & X86_BIT(abi->arg_regs[i]))
			words |= 1U << i;
	return words;
}

static void find_handings(struct analysis *analysis, uint32_t read, GArray *handings)
{
	struct arg_words outgoing;
	struct replay replay;

	fbu_replay_start(&replay, analysis, 0);
	do {
		const struct node *node = &analysis->graph.nodes[replay.node];

		if (!replay.known || !node->target ||
		    (!node_is_call(node) && !node_is_tail_call(node)))
			continue;
		fbu_frame_outgoing(&replay, &outgoing);
		for (unsigned int i = 0; i < MAX_ARG_WORDS; i++) {
			int ours = fbu_arg_word(analysis->graph.abi, outgoing.values[i].symbol);
			struct handing handing = { node->target, ours, i };

			if (ours >= 0 && ours < PASSED_WORDS && !(read >> ours))
				g_array_append_val(handings, handing);
		}
	} while (fbu_replay_next(&replay));
}

static void make_signature(const struct functions *functions, uint32_t words,
			   struct signature *signature)
{
	const struct x86_abi *abi = functions->abi;
	unsigned int end = words ? g_bit_storage(words) : 0, first = 0;

	/* An i386 program passes everything on the stack, unless the function shows otherwise. */
	if (abi->word == sizeof(uint32_t) && !(words & ((1U << MAX_ARG_REGS) - 1)) &&
	    !platform_of(functions->image)->i386_uses_registers)
		first = MAX_ARG_REGS;
	signature->count = 0;
	for (unsigned int i = first; i < end && signature->count < FBU_MAX_ARGS; i++)
		if (fbu_arg_symbol(abi, i))
			signature->parameters[signature->count++] =
				(struct parameter){ i, abi->word, false };
}

/* Kept with the function, since a large one would otherwise be analysed again for each caller. */
static const GArray *summarise(struct functions *functions, struct function *function)
{
	struct analysis *analysis;

	if (function->handings)
		return function->handings;
	function->handings = g_array_new(FALSE, FALSE, sizeof(struct handing));
	analysis = fbu_function_analysis(functions, function);
	if (!analysis || analysis->distrust || analysis->entrance != ENTERED_BY_CALL)
		return function->handings;
	if (analysis->named_args) {
		function->words_read = (1U << analysis->named_args) - 1;
	} else {
		function->words_read = words_read(functions->abi, &analysis->usage);
		find_handings(analysis, function->words_read, function->handings);
	}
	return function->handings;
}

/* What is found at a depth is not kept, so that no result depends on the order of the questions. */
static void infer(struct functions *functions, struct function *function, unsigned int depth,
		  struct signature *signature)
{
	const GArray *handings = summarise(functions, function);
	struct function *callee = NULL;
	uint32_t words = function->words_read;
	struct signature theirs;

	for (guint i = 0;
	     depth < MAX_INFERENCE_DEPTH && i < handings->len && functions->inference_budget; i++) {
		const struct handing *handing = &g_array_index(handings, struct handing, i);

		if (words >> handing->ours)
			continue;
		if (!callee || callee->symbol.addr != handing->callee) {
			callee = fbu_function_at(functions, handing->callee);
			if (!callee)
				continue;
			functions->inference_budget--;
			if (take_prototype(functions, callee))
				theirs = callee->signature;
			else
				infer(functions, callee, depth + 1, &theirs);
		}
		if (signature_has(&theirs, handing->theirs))
			words |= 1U << handing->ours;
	}
	make_signature(functions, words, signature);
}

const struct signature *fbu_function_signature(struct functions *functions,
					       struct function *function)
{
	if (!function->has_signature && !take_prototype(functions, function)) {
		functions->inference_budget = INFERENCE_BUDGET;
		infer(functions, function, 0, &function->signature);
	}
	function->has_signature = true;
	return &function->signature;
}
