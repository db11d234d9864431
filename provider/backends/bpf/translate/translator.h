/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the parts of the translator share. Translated code keeps every value in the frame, as the
 * machine does, so the verifier finds the same state on each path and checks each instruction once.
 */
#ifndef PROVIDER_BACKENDS_BPF_TRANSLATE_TRANSLATOR_H
#define PROVIDER_BACKENDS_BPF_TRANSLATE_TRANSLATOR_H

#include "provider/backends/bpf/translate/assembler.h"
#include "provider/backends/bpf/translate/script.h"
#include "provider/vm/vm.h"

#include <stddef.h>

/* Registers. The first holds the struct machine throughout; the second lasts across calls. */
#define MACHINE BPF_REG_6
#define KEPT BPF_REG_7

#define FIELD(name) offsetof(struct machine, name)

struct translator {
	const struct script *script;
	const struct bytecode *bytecode;
	struct routine *routine;
	GArray *code;
	bool in_error;
	uint64_t cost; /* the most that the machine would take from its budget */
	const char *refusal; /* what the script has that cannot be translated */
	/* Of the clause. */
	const struct fbt_insn *first, *insn;
	struct label *labels; /* by instruction */
	struct label fault, done;
};

/* What a function of the runtime is given. */
struct argument {
	enum {
		AN_END,
		A_MACHINE,
		A_NUMBER,
		A_WORD,
		A_PLACE,
		A_KEPT
	} kind;
	uint64_t value;
};

#define ARG_MACHINE ((struct argument){ A_MACHINE, 0 })
#define ARG_NUMBER(number) ((struct argument){ A_NUMBER, number })
#define ARG_WORD(offset) ((struct argument){ A_WORD, offset }) /* the frame's */
#define ARG_SPAN(offset) ((struct argument){ A_PLACE, FIELD(frame) + (offset) })
#define ARG_FIELD(name) ((struct argument){ A_PLACE, FIELD(name) }) /* its address */
#define ARG_KEPT ((struct argument){ A_KEPT, 0 })

/* operands.c. Offsets are in the frame. */
bool operand_is_constant(const struct translator *t, uint32_t offset, uint64_t *value);
void operand_load(struct translator *t, uint8_t to, uint32_t offset);
void operand_store(struct translator *t, uint32_t offset, uint8_t from);
void operand_address(struct translator *t, uint8_t to, uint32_t offset);
/* Copies @size bytes from the address in register 3 to that in register 1. */
void put_copy(struct translator *t, uint32_t size);
void put_call_list(struct translator *t, enum library_function function,
		   const struct argument *arguments);
#define put_call(t, function, ...) \
	put_call_list(t, LIB_##function, (const struct argument[]){ __VA_ARGS__, { AN_END, 0 } })
/* Ends the clause if the function that has been called returned a fault. */
void put_check(struct translator *t);
/* Ends it with @fault, on the value in the register, unless `value op limit` holds. */
void put_require(struct translator *t, uint8_t value, uint8_t op, int32_t limit,
		 enum fbt_fault fault);
/* Moves machine->word to the instruction's first operand. */
void put_result(struct translator *t);
/* Makes sure of a built-in variable. */
void put_fetch(struct translator *t, enum fbt_var var);

/* Each translates t->insn, or sets t->refusal. */
void translate_plain(struct translator *t); /* what needs only the frame */
void translate_update(struct translator *t);
void translate_variable(struct translator *t);
void translate_memory(struct translator *t);
void translate_builtin(struct translator *t);
void translate_service(struct translator *t);
void translate_string(struct translator *t);

/* clauses.c */
int translate_clauses(const struct script *script, const GArray *own, const GArray *on_error,
		      struct routine *routine, struct fbu_error *err);

#endif
