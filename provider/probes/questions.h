/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Questions about the frames on a stack, which a script asks with framearg() and onstack(). This
 * says which code a question is about, so that the compiler, the module and the consumer's own
 * walks agree.
 */
#ifndef PROVIDER_PROBES_QUESTIONS_H
#define PROVIDER_PROBES_QUESTIONS_H

#include "provider/probes/catalog.h"

/* The most symbols that a probe looks for on behalf of one question. */
#define QUESTION_MAX_SYMBOLS 64

/* The program owns it and its strings. */
struct frame_question {
	const char *module; /* NULL for any; of a user function, its file's name, cut at any dot */
	const char *function;
	const char *parameter; /* by name; or NULL, and then by @number */
	uint32_t number;
	bool is_presence; /* onstack() */
	bool is_user;
	bool by_clones; /* the kernel has only clones of the function, which then stand for it */
	/* Of one that the machine asks: why a probe cannot answer it, or NULL. */
	const char *refusal;
};

/* What a frame in some symbol means to a question. */
enum frame_role {
	ROLE_NONE,
	ROLE_WHOLE, /* it has the function's arguments */
	ROLE_PART, /* the rest of a call, whose arguments only a frame that called it can have */
	ROLE_CHANGED, /* a call of the function, with parameters that may be others */
};

/* Either name may be NULL. */
enum frame_role question_role(const struct frame_question *question, const char *module,
			      const char *symbol);
/* Each struct fbu_symbol of the kernel that has a role, .cold parts too. The caller unrefs it. */
GArray *question_symbols(const struct frame_question *question, struct fbu_image *image);
/* The number of the parameter that is asked for, in the function at @function. */
bool question_parameter(const struct frame_question *question, struct fbu_image *image,
			uint64_t function, uint32_t *number);
/* NULL if a probe can answer the question; else a static phrase. */
const char *question_refusal(const struct frame_question *question, struct catalog *catalog);

#endif
