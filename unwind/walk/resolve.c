// SPDX-License-Identifier: GPL-2.0
/*
 * Works out where a snapshot holds each argument of each frame, and writes that down as a recipe.
 *
 * A cell is a word that the snapshot has. Each frame binds its own symbols to values whose symbols
 * are cells. Going outwards, a frame binds what it holds itself and what its callee was handed;
 * coming back inwards, each call site gives its callee whatever the callee no longer has.
 */
#include "unwind/walk/recipe.h"

#include <string.h>

struct cell {
	int32_t offset;
	uint16_t anchor;
	bool load;
};

struct binding {
	uint32_t symbol;
	struct value meaning;
};

struct scope {
	struct rule *rule;
	struct facts *facts;
	const struct link *link; /* from its caller, or NULL */
	guint first_binding; /* of local symbols */
	guint end_binding;
	struct value entry[SYMBOL_LOCAL]; /* the meanings of the other symbols */
};

struct resolver {
	struct fbu_walker *walker;
	const struct fbu_snapshot *snapshot;
	const struct x86_abi *abi;
	struct scope *scopes;
	size_t count;
	bool is_traced;
	struct cell *cells; /* by symbol; each holding makes at most one */
	uint32_t cell_count;
	GArray *bindings;
	GArray *guards;
};

/* A traced stack lacks most words, and another place may have the value that one of them had. */
static bool is_at_hand(const struct resolver *resolver, size_t anchor, bool load, int32_t offset)
{
	uint64_t addr = resolver->walker->anchors[anchor];

	if (load)
		return fbu_snapshot_word(resolver->snapshot, addr + offset, resolver->abi->word,
					 &addr);
	return anchor <= ANCHOR_INDEX_ZERO || addr >> 48 != TRACED_NOWHERE >> 48;
}

static struct value make_cell(struct resolver *resolver, size_t anchor, bool load, int32_t offset)
{
	if (resolver->is_traced && !is_at_hand(resolver, anchor, load, offset))
		return VALUE_UNKNOWN;
	resolver->cells[resolver->cell_count] = (struct cell){ load ? offset : 0, anchor, load };
	return value_of(resolver->cell_count++, load ? 0 : offset, resolver->abi->word);
}

static struct value *find_meaning(const struct resolver *resolver, struct scope *scope,
				  uint32_t symbol)
{
	if (symbol < SYMBOL_LOCAL)
		return &scope->entry[symbol];
	for (guint i = scope->first_binding; i < scope->end_binding; i++)
		if (g_array_index(resolver->bindings, struct binding, i).symbol == symbol)
			return &g_array_index(resolver->bindings, struct binding, i).meaning;
	return NULL;
}

static struct value meaning_of(const struct resolver *resolver, struct scope *scope,
			       struct value value)
{
	const struct value *meaning = find_meaning(resolver, scope, value.symbol);

	return meaning ? value_substitute(value, *meaning, resolver->abi->word) : VALUE_UNKNOWN;
}

static void improve(struct value *known, struct value meaning)
{
	if (meaning.symbol && (!known->symbol || value_proven(meaning) > value_proven(*known)))
		*known = meaning;
}

/* Learns that @value is @meaning. Only the newest scope can take new local symbols. */
static void bind(struct resolver *resolver, struct scope *scope, struct value value,
		 struct value meaning)
{
	struct value *known = find_meaning(resolver, scope, value.symbol);
	struct binding binding = { value.symbol, VALUE_UNKNOWN };

	if (value.symbol <= SYMBOL_BIAS || !meaning.symbol)
		return;
	binding.meaning = value_solve(value, meaning, resolver->abi->word);
	if (known) {
		improve(known, binding.meaning);
	} else {
		g_array_append_val(resolver->bindings, binding);
		scope->end_binding = resolver->bindings->len;
	}
}

static bool is_signal_frame(const struct rule *rule)
{
	return rule->cfi && rule->cfi->row.is_signal && rule->analysed.kind != FRAME_CALLED;
}

static struct value register_of(struct resolver *resolver, size_t index, int reg)
{
	const uintptr_t *trail = resolver->walker->trail;

	if (reg == FBU_SP)
		return make_cell(resolver, ANCHOR_INDEX(index, FRAME_SP), false, 0);
	if (reg == FBU_BP && (trail[index] & TRAIL_BP_KNOWN))
		return make_cell(resolver, ANCHOR_INDEX(index, FRAME_BP), false, 0);
	if (!index)
		return resolver->snapshot->regs_known & X86_BIT(reg) ?
			       make_cell(resolver, reg, false, 0) :
			       VALUE_UNKNOWN;
	if (trail[index - 1] & TRAIL_PT_REGS)
		return make_cell(resolver, ANCHOR_INDEX(index - 1, FRAME_CFA), true,
				 x86_pt_regs_offsets[reg]);
	if (!(resolver->abi->preserved & X86_BIT(reg)) &&
	    !is_signal_frame(resolver->scopes[index - 1].rule))
		return VALUE_UNKNOWN;
	return resolver->scopes[index - 1].entry[SYMBOL_REG(reg)];
}

static struct value contents_of(struct resolver *resolver, size_t index, struct place place)
{
	uintptr_t flags = resolver->walker->trail[index];

	if (place.anchor == ANCHOR_ZERO)
		return value_of(SYMBOL_ZERO, place.offset, resolver->abi->word);
	if (place.anchor == ANCHOR_CFA)
		return flags & TRAIL_CFA_KNOWN ? make_cell(resolver, ANCHOR_INDEX(index, FRAME_CFA),
							   place.load, place.offset) :
						 VALUE_UNKNOWN;
	if (!place.load)
		return register_of(resolver, index, place.anchor);
	if (place.anchor == FBU_BP && !(flags & TRAIL_BP_KNOWN))
		return VALUE_UNKNOWN;
	return make_cell(resolver,
			 ANCHOR_INDEX(index, place.anchor == FBU_SP ? FRAME_SP : FRAME_BP), true,
			 place.offset);
}

static struct fetch make_fetch(const struct resolver *resolver, struct value value,
			       const struct parameter *parameter)
{
	uint64_t bits = (uint64_t)extend_bytes(UINT64_MAX, parameter->size, false);
	struct fetch fetch = { .anchor = ANCHOR_INDEX_ZERO };
	unsigned int width = MIN(value.width, parameter->size);
	const struct cell *cell;

	if (!value.symbol || value_proven(value) < parameter->size)
		return fetch;
	cell = &resolver->cells[value.symbol];
	fetch.anchor = cell->anchor;
	fetch.offset = cell->offset;
	fetch.load_size = cell->load ? width : 0;
	fetch.addend = value.offset;
	fetch.shift = 64 - 8 * width;
	fetch.mask = parameter->is_signed ? UINT64_MAX : bits;
	if (width < parameter->size && value.extension == X86_EXT_ZERO)
		fetch.mask = (uint64_t)extend_bytes(UINT64_MAX, width, false);
	if (parameter->size > sizeof(uint32_t) && value.extension == X86_EXT_SIGN_32)
		fetch.mask = UINT32_MAX;
	return fetch;
}

/* Reads a value that the recipe will depend on, and has it checked in each snapshot. */
static bool observe(struct resolver *resolver, struct value value, unsigned int size,
		    uint64_t *observed)
{
	struct guard guard = { make_fetch(resolver, value, &(struct parameter){ .size = size }),
			       0 };
	bool known = fbu_guard_value(resolver->walker, resolver->snapshot, &guard, &guard.expected);

	if (guard.fetch.anchor != ANCHOR_INDEX_ZERO)
		g_array_append_val(resolver->guards, guard);
	*observed = guard.expected;
	return known;
}

static struct function *find_called(struct resolver *resolver, size_t index)
{
	struct functions *functions = &resolver->walker->functions;
	const struct platform *platform = resolver->walker->platform;
	struct scope *scope = &resolver->scopes[index];
	struct function *running = scope[-1].rule->function;
	uint64_t value;

	if (!scope->facts->dispatches)
		return observe(resolver, meaning_of(resolver, scope, scope->facts->callee),
			       resolver->abi->word, &value) ?
			       fbu_function_at(functions, value) :
			       NULL;
	if (index + 1 == resolver->count || scope[1].rule->analysed.kind != FRAME_REGS)
		return NULL;
	if (running && platform->is_dispatcher(running))
		return running;
	if (!observe(resolver, contents_of(resolver, index, scope->facts->number), sizeof(uint32_t),
		     &value))
		return NULL;
	return platform->dispatched_to(functions, value);
}

static void link_to_callee(struct resolver *resolver, size_t index)
{
	struct scope *scope = &resolver->scopes[index], *callee = scope - 1;
	struct function *called = find_called(resolver, index);
	const struct link *link;

	if (!called || !callee->rule->function)
		return;
	link = fbu_facts_link(resolver->walker, scope->facts, called, callee->rule->function);
	callee->link = link;
	for (unsigned int i = 0; i < link->count; i++)
		bind(resolver, scope, link->handed[i].value, callee->entry[link->handed[i].symbol]);
}

/* Another method may have put the frame elsewhere than the analysis would; then nothing is sure. */
static bool agrees_with_walk(const struct fbu_walker *walker, size_t index,
			     const struct frame_rule *rule)
{
	int anchor = rule->base.anchor == FBU_SP ? FRAME_SP : FRAME_BP;

	if (rule->kind == FRAME_UNDECIDED || rule->base.load ||
	    (rule->base.anchor != FBU_SP && rule->base.anchor != FBU_BP) ||
	    !(walker->trail[index] & TRAIL_CFA_KNOWN))
		return true;
	return !((walker->anchors[ANCHOR_INDEX(index, anchor)] + rule->offset -
		  walker->anchors[ANCHOR_INDEX(index, FRAME_CFA)]) &
		 walker->abi->mask);
}

static void open_scope(struct resolver *resolver, size_t index)
{
	struct fbu_walker *walker = resolver->walker;
	struct scope *scope = &resolver->scopes[index];

	scope->entry[SYMBOL_ZERO] = value_of(SYMBOL_ZERO, 0, resolver->abi->word);
	if (walker->process)
		scope->entry[SYMBOL_BIAS] =
			make_cell(resolver, ANCHOR_INDEX(index, FRAME_BIAS), false, 0);
	scope->first_binding = scope->end_binding = resolver->bindings->len;
	scope->facts = fbu_rule_facts(walker, scope->rule);
	if (!scope->facts || !agrees_with_walk(walker, index, &scope->rule->analysed))
		return;
	for (unsigned int i = 0; i < scope->facts->count; i++) {
		const struct holding *holding = &scope->facts->holdings[i];

		bind(resolver, scope, holding->value, contents_of(resolver, index, holding->place));
	}
	if (index && (walker->trail[index - 1] & TRAIL_CFA_KNOWN))
		link_to_callee(resolver, index);
}

static void take_from_caller(struct resolver *resolver, struct scope *scope)
{
	const struct link *link = scope->link;

	for (unsigned int i = 0; link && i < link->count; i++)
		improve(&scope->entry[link->handed[i].symbol],
			meaning_of(resolver, scope + 1, link->handed[i].value));
}

static uint8_t add_fetches(struct resolver *resolver, const struct scope *scope, GArray *fetches)
{
	const struct signature *signature;

	if (!scope->rule->function)
		return 0;
	signature = fbu_function_signature(&resolver->walker->functions, scope->rule->function);
	for (unsigned int i = 0; i < signature->count; i++) {
		const struct parameter *parameter = &signature->parameters[i];
		uint32_t symbol = parameter->arg_word < MAX_ARG_WORDS ?
					  fbu_arg_symbol(resolver->abi, parameter->arg_word) :
					  SYMBOL_UNKNOWN;
		struct fetch fetch = make_fetch(resolver, scope->entry[symbol], parameter);

		g_array_append_val(fetches, fetch);
	}
	return signature->count;
}

static void *append(char **end, const void *data, size_t size)
{
	void *start = *end;

	if (size)
		memcpy(start, data, size);
	*end += size;
	return start;
}

static struct recipe *write_recipe(struct resolver *resolver)
{
	g_autoptr(GArray) fetches = g_array_new(FALSE, FALSE, sizeof(struct fetch));
	size_t count = resolver->count;
	size_t trail_size = count * sizeof(uintptr_t), guards_size, fetches_size, size;
	uint8_t arg_counts[FBU_MAX_FRAMES];
	struct recipe *recipe;
	char *end;

	for (size_t i = 0; i < count; i++)
		arg_counts[i] = add_fetches(resolver, &resolver->scopes[i], fetches);
	guards_size = resolver->guards->len * sizeof(struct guard);
	fetches_size = fetches->len * sizeof(struct fetch);
	size = sizeof(*recipe) + trail_size + guards_size + fetches_size + count;

	recipe = g_malloc(size);
	*recipe = (struct recipe){
		.regs_known = resolver->snapshot->regs_known,
		.frame_count = count,
		.guard_count = resolver->guards->len,
		.size = size,
	};
	end = (char *)(recipe + 1);
	recipe->trail = append(&end, resolver->walker->trail, trail_size);
	recipe->guards = append(&end, resolver->guards->data, guards_size);
	recipe->fetches = append(&end, fetches->data, fetches_size);
	recipe->arg_counts = append(&end, arg_counts, count);
	return recipe;
}

struct recipe *fbu_recipe_compile(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
				  size_t count, bool is_traced)
{
	g_autofree struct cell *cells =
		g_new(struct cell, SYMBOL_ZERO + 1 + count * (MAX_HOLDINGS + 1));
	g_autoptr(GArray) bindings = g_array_new(FALSE, FALSE, sizeof(struct binding));
	g_autoptr(GArray) guards = g_array_new(FALSE, FALSE, sizeof(struct guard));
	g_autofree struct scope *scopes = g_new0(struct scope, count);
	struct resolver resolver = {
		.walker = walker,
		.snapshot = snapshot,
		.abi = walker->abi,
		.scopes = scopes,
		.count = count,
		.is_traced = is_traced,
		.cells = cells,
		.bindings = bindings,
		.guards = guards,
	};

	/* The cells of SYMBOL_UNKNOWN and SYMBOL_ZERO. */
	make_cell(&resolver, ANCHOR_INDEX_ZERO, false, 0);
	make_cell(&resolver, ANCHOR_INDEX_ZERO, false, 0);
	for (size_t i = 0; i < count; i++)
		scopes[i].rule = (struct rule *)(walker->trail[i] & ~(uintptr_t)TRAIL_FLAGS);
	for (size_t i = 0; i < count; i++)
		open_scope(&resolver, i);
	for (size_t i = count; i--;)
		take_from_caller(&resolver, &scopes[i]);
	return write_recipe(&resolver);
}
