/* SPDX-License-Identifier: GPL-2.0 */
/* What a walker has learnt about whole functions: analyses, parameters and tail calls. */
#ifndef UNWIND_WALK_FUNCTION_H
#define UNWIND_WALK_FUNCTION_H

#include "unwind/analysis/frame.h"

#define KEPT_ANALYSES 64

struct parameter {
	uint8_t arg_word; /* its first; MAX_ARG_WORDS if that is out of reach */
	uint8_t size; /* at most a word */
	bool is_signed;
};

struct signature {
	unsigned int count;
	struct parameter parameters[FBU_MAX_ARGS];
};

static inline bool signature_has(const struct signature *signature, unsigned int arg_word)
{
	for (unsigned int i = 0; i < signature->count; i++)
		if (signature->parameters[i].arg_word == arg_word)
			return true;
	return false;
}

struct function {
	struct fbu_symbol symbol;
	struct analysis *analysis; /* while it is among the last few that were needed */
	bool unreadable;
	bool has_signature;
	struct signature signature;
	/* For inferring it: the argument words that it reads, and the others that it hands on. */
	uint32_t words_read;
	GArray *handings; /* NULL until they are needed */
	GArray *tail_calls; /* NULL until they are needed */
	bool leaves_unseen; /* it may tail-call a function that its code does not name */
	bool unbounded; /* some function in its chains of tail calls does, or they are too many */
};

struct functions {
	struct fbu_image *image;
	const struct x86_abi *abi;
	struct landmarks landmarks;
	GHashTable *by_address;
	struct function *analysed[KEPT_ANALYSES];
	unsigned int next_to_drop;
	unsigned int inference_budget; /* callees that the present inference may still look into */
};

void fbu_functions_init(struct functions *functions, struct fbu_image *image);
void fbu_functions_clear(struct functions *functions);
/* Frees the analyses that are kept. All that was worked out from them stays. */
void fbu_functions_drop_analyses(struct functions *functions);

struct function *fbu_function_of(struct functions *functions, const struct fbu_symbol *symbol);
/* NULL unless a function starts at @addr. */
struct function *fbu_function_at(struct functions *functions, uint64_t addr);
/* NULL if its code cannot be read. Lasts until another function is analysed. */
struct analysis *fbu_function_analysis(struct functions *functions, struct function *function);

/* From BTF, or else inferred from what the function and its callees read. */
const struct signature *fbu_function_signature(struct functions *functions,
					       struct function *function);

/*
 * A call of @called has become a frame of @running. Gives the arguments of @running in terms of
 * those of @called, where every chain of tail calls that can lead there agrees. False if nothing is
 * proven.
 */
bool fbu_function_handover(struct functions *functions, struct function *called,
			   struct function *running, struct arg_words *handover);

#endif
