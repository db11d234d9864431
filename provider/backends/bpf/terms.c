// SPDX-License-Identifier: GPL-2.0
/* Running bytecode on symbols. */
#include "provider/backends/bpf/terms.h"

#include "provider/vm/arithmetic.h"
#include "provider/vm/opcodes.h"

#include <string.h>

#define WORD_SIZE 8
/* Most merges are never used, and must leave room for the terms that are. */
#define MAX_TERMS_TO_CHOOSE (UINT16_MAX / 2)

static int terms_intern(struct terms *terms, struct plan_step *step)
{
	g_autoptr(GBytes) key = NULL;
	void *index;

	if (terms->steps->len)
		step->is_loose |= terms_step(terms, step->left)->is_loose ||
				  terms_step(terms, step->right)->is_loose;
	key = g_bytes_new(step, sizeof(*step));
	if (g_hash_table_lookup_extended(terms->indexes, key, NULL, &index))
		return GPOINTER_TO_INT(index);
	/* A step names its operands in 16 bits. */
	if (terms->steps->len > UINT16_MAX)
		return TERM_UNKNOWN;
	g_hash_table_insert(terms->indexes, g_steal_pointer(&key),
			    GINT_TO_POINTER(terms->steps->len));
	g_array_append_val(terms->steps, *step);
	return terms->steps->len - 1;
}

void terms_init(struct terms *terms, const struct bytecode *code)
{
	terms->code = code;
	terms->steps = g_array_new(false, false, sizeof(struct plan_step));
	terms->indexes = g_hash_table_new_full(g_bytes_hash, g_bytes_equal,
					       (GDestroyNotify)g_bytes_unref, NULL);
	terms_constant(terms, UINT64_MAX);
}

void terms_destroy(struct terms *terms)
{
	g_array_unref(terms->steps);
	g_hash_table_unref(terms->indexes);
}

const struct plan_step *terms_step(const struct terms *terms, int term)
{
	return &g_array_index(terms->steps, struct plan_step, term);
}

bool terms_is_constant(const struct terms *terms, int term, uint64_t *value)
{
	if (term < 0 || terms_step(terms, term)->op != PLAN_CONSTANT)
		return false;
	*value = terms_step(terms, term)->words[0];
	return true;
}

static bool terms_is(const struct terms *terms, int term, uint64_t value)
{
	uint64_t actual;

	return terms_is_constant(terms, term, &actual) && actual == value &&
	       !terms_step(terms, term)->is_loose;
}

int terms_constant(struct terms *terms, uint64_t value)
{
	return terms_intern(terms, &(struct plan_step){ .op = PLAN_CONSTANT, .words = { value } });
}

bool terms_is_exact(const struct terms *terms, int term)
{
	return term >= 0 && !terms_step(terms, term)->is_loose;
}

static int terms_loosen(struct terms *terms, int term)
{
	struct plan_step step = { PLAN_ONLY_IF, .is_loose = true, .right = term };

	if (!terms_is_exact(terms, term))
		return term;
	if (terms_step(terms, term)->op == PLAN_CONSTANT)
		step = (struct plan_step){ PLAN_CONSTANT, .is_loose = true,
					   .words = { terms_step(terms, term)->words[0] } };
	return terms_intern(terms, &step);
}

int terms_only_if(struct terms *terms, int condition, int value)
{
	if (condition < 0 || value < 0)
		return TERM_UNKNOWN;
	if (condition == TERM_ALL_ONES || terms_is(terms, value, 0))
		return value;
	return terms_intern(terms,
			    &(struct plan_step){ PLAN_ONLY_IF, .left = condition, .right = value });
}

int terms_factor(struct terms *terms, int *first, int *second)
{
	int starts[] = { *first, *second };

	if (*first < 0 || *second < 0)
		return TERM_UNKNOWN;
	*first = *second = TERM_ALL_ONES;
	/* A step comes after its operands, so the later of the two cannot be the shared one. */
	while (starts[0] != starts[1]) {
		bool is_second = starts[1] > starts[0];
		struct plan_step step = *terms_step(terms, starts[is_second]);
		int last = step.op == PLAN_ONLY_IF ? step.right : starts[is_second];
		int *rest = is_second ? second : first;

		*rest = *rest == TERM_ALL_ONES ? last : terms_only_if(terms, last, *rest);
		starts[is_second] = step.op == PLAN_ONLY_IF ? step.left : TERM_ALL_ONES;
	}
	return starts[0];
}

int terms_compute(struct terms *terms, enum fbt_op op, int left, int right)
{
	struct plan_step step = { .op = PLAN_COMPUTE, .left = left, .right = right };
	uint64_t a, b;

	if ((op == FBT_OP_ADD || op == FBT_OP_SUB) &&
	    (left == TERM_SCRATCH) != (right == TERM_SCRATCH))
		return TERM_SCRATCH;
	if (left < 0 || right < 0 || vm_divides(op))
		return TERM_UNKNOWN;
	if (terms_is_constant(terms, left, &a) && terms_is_constant(terms, right, &b)) {
		step = (struct plan_step){ PLAN_CONSTANT, .words = { vm_arithmetic(op, a, b) } };
		step.is_loose = !terms_is_exact(terms, left) || !terms_is_exact(terms, right);
		return terms_intern(terms, &step);
	}
	if (op == FBT_OP_OR && (terms_is(terms, left, 0) || terms_is(terms, right, 0)))
		return terms_is(terms, left, 0) ? right : left;
	if ((op == FBT_OP_SHL || op == FBT_OP_SHR) && terms_is(terms, right, 0))
		return left;
	step.words[0] = op;
	return terms_intern(terms, &step);
}

GHashTable *frame_new(void)
{
	return g_hash_table_new(NULL, NULL);
}

static void frame_set(GHashTable *frame, uint32_t offset, int term)
{
	g_hash_table_insert(frame, GUINT_TO_POINTER(offset), GINT_TO_POINTER(term));
}

static void copy_word(void *offset, void *term, void *frame)
{
	g_hash_table_insert(frame, offset, term);
}

GHashTable *frame_copy(GHashTable *frame)
{
	GHashTable *copy = frame_new();

	g_hash_table_foreach(frame, copy_word, copy);
	return copy;
}

int frame_get(struct terms *terms, GHashTable *frame, uint32_t offset)
{
	const struct bytecode *code = terms->code;
	uint64_t value;
	void *term;

	if (g_hash_table_lookup_extended(frame, GUINT_TO_POINTER(offset), NULL, &term))
		return GPOINTER_TO_INT(term);
	if (offset >= code->header->constants_size)
		return TERM_UNKNOWN;
	memcpy(&value, code->constants + offset, sizeof(value));
	return terms_constant(terms, value);
}

static int merge_terms(struct terms *terms, int ours, int when_ours, int theirs, int when_theirs)
{
	if (ours == theirs)
		return ours;
	if (ours >= 0 && theirs >= 0 && when_ours >= 0 && when_theirs >= 0 &&
	    terms->steps->len < MAX_TERMS_TO_CHOOSE)
		return terms_compute(terms, FBT_OP_OR, terms_only_if(terms, when_ours, ours),
				     terms_only_if(terms, when_theirs, theirs));
	ours = terms_is(terms, ours, 0) ? theirs : ours;
	theirs = terms_is(terms, theirs, 0) ? ours : theirs;
	ours = terms_loosen(terms, ours);
	return ours == terms_loosen(terms, theirs) ? ours : TERM_UNKNOWN;
}

/*
 * A word that only one has is a this-> variable that is still 0 in the other, or is not used
 * again.
 */
void frame_merge(struct terms *terms, GHashTable *into, int when_into, GHashTable *other,
		 int when_other)
{
	int zero = terms_constant(terms, 0);
	void *offset, *term, *theirs;
	GHashTableIter iter;

	g_hash_table_iter_init(&iter, other);
	while (g_hash_table_iter_next(&iter, &offset, NULL)) {
		if (!g_hash_table_contains(into, offset))
			g_hash_table_insert(into, offset, GINT_TO_POINTER(zero));
	}
	g_hash_table_iter_init(&iter, into);
	while (g_hash_table_iter_next(&iter, &offset, &term)) {
		if (!g_hash_table_lookup_extended(other, offset, NULL, &theirs))
			theirs = GINT_TO_POINTER(zero);
		g_hash_table_iter_replace(
			&iter, GINT_TO_POINTER(merge_terms(terms, GPOINTER_TO_INT(term), when_into,
							   GPOINTER_TO_INT(theirs), when_other)));
	}
}

/* Forgets what the instruction's first operand held, unless that is only read. */
static void frame_clobber(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn)
{
	enum vm_operand kind = vm_opcodes[insn->op].operands[0];
	uint32_t size = WORD_SIZE;
	GHashTableIter iter;
	void *offset;

	switch (insn->op) {
	case FBT_OP_PREDICATE:
	case FBT_OP_THREAD_SET:
	case FBT_OP_JUMP_ZERO:
	case FBT_OP_JUMP_NONZERO:
	case FBT_OP_FAULT:
	case FBT_OP_GLOBAL_SET:
	case FBT_OP_SET:
	case FBT_OP_WRITE:
	case FBT_OP_TRANSFER:
	case FBT_OP_EMIT:
	case FBT_OP_EXIT:
	case FBT_OP_SIGNAL:
		return;
	}
	if (!vm_operand_in_frame(kind))
		return;
	if (kind == VM_STRING)
		size = terms->code->header->string_size;
	else if (kind != VM_WORD)
		size = kind == VM_BYTES ? insn->e : FBT_EXECNAME_SIZE;
	g_hash_table_iter_init(&iter, frame);
	while (size > WORD_SIZE && g_hash_table_iter_next(&iter, &offset, NULL)) {
		if (GPOINTER_TO_UINT(offset) - insn->a < size)
			g_hash_table_iter_replace(&iter, GINT_TO_POINTER(TERM_UNKNOWN));
	}
	frame_set(frame, insn->a & -WORD_SIZE, TERM_UNKNOWN);
}

static struct effect run_read(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn)
{
	uint64_t longest = terms->code->header->string_size - 1, fixed;
	struct plan_step step = { .op = PLAN_READ, .words = { insn->c, insn->e } };
	int addr = frame_get(terms, frame, insn->b), size = TERM_ALL_ONES;
	struct effect effect = { .read = TERM_UNKNOWN };

	if (addr == TERM_SCRATCH ||
	    (terms_is_constant(terms, addr, &fixed) && fixed >> 40 == FBT_SCRATCH_BASE >> 40))
		return effect;
	if (insn->op == FBT_OP_READ_STRING) {
		step = (struct plan_step){ PLAN_READ_STRING, insn->e,
					   .words = { insn->c, longest } };
		size = frame_get(terms, frame, insn->d);
	} else if (insn->op == FBT_OP_TRANSFER) {
		step = (struct plan_step){ PLAN_READ, insn->e, .words = { 0, PLAN_MAX_READ_SIZE } };
		size = frame_get(terms, frame, insn->c);
	} else if (insn->op == FBT_OP_READ_COMMAND) {
		step = (struct plan_step){ PLAN_READ, true, .words = { 0, longest } };
		size = terms_compute(terms, FBT_OP_SUB, frame_get(terms, frame, insn->c), addr);
	}
	if (size > 0 && terms_is_constant(terms, size, &fixed)) {
		step.words[1] = insn->op == FBT_OP_TRANSFER ? fixed : MIN(fixed, longest);
		size = TERM_ALL_ONES;
	}
	step.left = addr;
	step.right = size;
	if (addr >= 0 && size >= 0)
		effect.read = terms_intern(terms, &step);
	effect.unknown_read = effect.read < 0;
	return effect;
}

static struct effect run_path(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn)
{
	int mount = frame_get(terms, frame, insn->b), dentry = frame_get(terms, frame, insn->c);
	struct effect effect = { .read = TERM_UNKNOWN };
	uint64_t low, high;

	if (mount >= 0 && dentry >= 0 &&
	    terms_is_constant(terms, frame_get(terms, frame, insn->d), &low) &&
	    terms_is_constant(terms, frame_get(terms, frame, insn->d + WORD_SIZE), &high))
		effect.read = terms_intern(
			terms, &(struct plan_step){ PLAN_READ_PATH, .left = mount, .right = dentry,
						    .words = { low, high } });
	effect.unknown_read = effect.read < 0;
	return effect;
}

/* Only for execname beside a constant, the comparison that predicates make most. */
static int compare_strings(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn)
{
	const struct bytecode *code = terms->code;
	bool reversed = frame_get(terms, frame, insn->c) == TERM_EXECNAME;
	uint32_t name = reversed ? insn->c : insn->b, text = reversed ? insn->b : insn->c;
	struct plan_step step = { .op = PLAN_COMPARE_NAME };
	size_t room = code->header->constants_size - text;
	int term;

	if (frame_get(terms, frame, name) != TERM_EXECNAME ||
	    text >= code->header->constants_size || code->header->string_size <= FBT_EXECNAME_SIZE)
		return TERM_UNKNOWN;
	memcpy(step.words, code->constants + text,
	       strnlen(code->constants + text, MIN(room, sizeof(step.words))));
	term = terms_intern(terms, &step);
	return reversed ? terms_compute(terms, FBT_OP_SUB, terms_constant(terms, 0), term) : term;
}

static int extend(struct terms *terms, int term, const struct fbt_insn *insn)
{
	term = terms_compute(terms, FBT_OP_SHL, term, terms_constant(terms, insn->c));
	return terms_compute(terms, insn->op == FBT_OP_SIGN_EXTEND ? FBT_OP_SAR : FBT_OP_SHR, term,
			     terms_constant(terms, insn->d));
}

static int result_of(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn, int read)
{
	if (vm_is_binary(insn->op))
		return terms_compute(terms, insn->op, frame_get(terms, frame, insn->b),
				     frame_get(terms, frame, insn->c));
	switch (insn->op) {
	case FBT_OP_VAR:
		if (insn->b == FBT_VAR_PID_NAMESPACE && !terms->code->in_pid_namespace)
			return terms_constant(terms, 0);
		return terms_intern(terms,
				    &(struct plan_step){ .op = PLAN_VAR, .words = { insn->b } });
	case FBT_OP_USER_REG:
		return terms_intern(
			terms, &(struct plan_step){ .op = PLAN_USER_REG, .words = { insn->b } });
	case FBT_OP_MOVE:
		return frame_get(terms, frame, insn->b);
	case FBT_OP_SIGN_EXTEND:
	case FBT_OP_ZERO_EXTEND:
		return extend(terms, frame_get(terms, frame, insn->b), insn);
	case FBT_OP_LOAD:
		return read;
	case FBT_OP_ALLOCA:
		return TERM_SCRATCH;
	case FBT_OP_EXECNAME:
		return TERM_EXECNAME;
	case FBT_OP_STR_COMPARE:
		return compare_strings(terms, frame, insn);
	default:
		return TERM_UNKNOWN;
	}
}

struct effect frame_run(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn)
{
	struct effect effect = { .read = TERM_UNKNOWN };
	int result;

	switch (insn->op) {
	case FBT_OP_LOAD:
	case FBT_OP_READ:
	case FBT_OP_READ_STRING:
	case FBT_OP_TRANSFER:
	case FBT_OP_READ_COMMAND:
		effect = run_read(terms, frame, insn);
		break;
	case FBT_OP_READ_PATH:
		effect = run_path(terms, frame, insn);
	}
	result = result_of(terms, frame, insn, effect.read);
	frame_clobber(terms, frame, insn);
	if (result != TERM_UNKNOWN)
		frame_set(frame, insn->a, result);
	effect.exact = result >= 0 || result == TERM_EXECNAME;
	return effect;
}
