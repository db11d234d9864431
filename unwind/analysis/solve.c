// SPDX-License-Identifier: GPL-2.0
/*
 * Runs the abstract machine over a graph to a fixed point. A state is kept for each join, and only
 * ever loses what it knows, so the solver ends.
 *
 * A call that does not return still seems to fall into whatever follows it. Compiled code has one
 * stack depth at each instruction, so when depths clash the solver starts again, and believes a
 * call's return into a join only where no other path gives that join another depth.
 */
#include "unwind/analysis/analysis.h"

#include <string.h>

#define CHUNK_SIZE (16U << 10)
/* Compiled code needs about three runs of each instruction. */
#define RUNS_PER_NODE 64
#define MIN_RUNS 4096

struct solver {
	struct analysis *analysis;
	bool wary; /* of calls that may not return */
	bool in_dead_code;
	bool clashed;
	bool fitted; /* dead code has met a known depth */
	bool rewind; /* a block at or before the one being run has changed */
	uint32_t running;
	uint64_t runs_left;
	struct machine machine;
};

void fbu_machine_start(struct machine *machine, struct analysis *analysis,
		       const struct state *state)
{
	machine->graph = &analysis->graph;
	machine->usage = &analysis->usage;
	machine->word = analysis->graph.abi->word;
	machine->wraps_syscall = analysis->wraps_syscall;
	memcpy(&machine->state, state, state_size(state));
}

static struct state *keep_state(struct analysis *analysis, const struct state *state)
{
	size_t size = state_size(state);
	struct state *copy;

	/* The slack lets the last state in a chunk be addressed as a whole one. */
	if (analysis->chunk_left < size) {
		analysis->chunks =
			g_slist_prepend(analysis->chunks, g_malloc(CHUNK_SIZE + sizeof(*state)));
		analysis->chunk_left = CHUNK_SIZE;
	}
	analysis->chunk_left -= size;
	copy = (struct state *)((char *)analysis->chunks->data + analysis->chunk_left);
	memcpy(copy, state, size);
	copy->compared = VALUE_UNKNOWN;
	return copy;
}

static bool depths_clash(const struct state *a, const struct state *b)
{
	return a->regs[FBU_SP].symbol == b->regs[FBU_SP].symbol &&
	       a->regs[FBU_SP].offset != b->regs[FBU_SP].offset;
}

static void note_fit(struct solver *solver, bool fits)
{
	solver->fitted |= fits;
	solver->clashed |= !fits;
}

static void flow(struct solver *solver, uint32_t to, const struct state *state)
{
	struct analysis *analysis = solver->analysis;
	struct state **there = &analysis->states[to];

	if (analysis->marks[to] & MARK_SETTLED) {
		note_fit(solver, *there && state_same_depth(*there, state));
		return;
	}
	if (!*there) {
		*there = keep_state(analysis, state);
	} else {
		solver->clashed |= depths_clash(*there, state);
		if (!fbu_state_meet(*there, state, to, solver->machine.word))
			return;
	}
	analysis->marks[to] |= MARK_DIRTY;
	solver->rewind |= to <= solver->running;
}

/* The callee has run, at least in part, and the runtime has taken its arguments off the stack. */
static void land(struct solver *solver, const struct edge *edge)
{
	struct machine machine = solver->machine;
	struct value *sp = &machine.state.regs[FBU_SP];

	fbu_machine_clobber(&machine, edge->clobbers);
	*sp = value_add(*sp, (int64_t)edge->freed * machine.word);
	fbu_stack_release(&machine.state, SLOT_PUSHED | SLOT_EXPOSED);
	flow(solver, edge->to, &machine.state);
}

static void follow_edges(struct solver *solver, uint32_t index)
{
	struct machine *machine = &solver->machine;
	struct value regs[FBU_REG_COUNT];

	memcpy(regs, machine->state.regs, sizeof(regs));
	graph_for_each_edge(edge, machine->graph, index) {
		if (edge->kind == FBU_EDGE_LANDING) {
			land(solver, edge);
			continue;
		}
		fbu_machine_clobber(machine, edge->clobbers);
		flow(solver, edge->to, &machine->state);
		memcpy(machine->state.regs, regs, sizeof(regs));
	}
}

static void follow_jump(struct solver *solver, const struct node *node)
{
	struct machine *machine = &solver->machine;
	struct equality before[MAX_ARG_REGS];

	if (!node->op.condition || !machine->state.compared.symbol) {
		flow(solver, node->jump, &machine->state);
		return;
	}
	memcpy(before, machine->state.equalities, sizeof(before));
	fbu_machine_assume(machine, node, true);
	flow(solver, node->jump, &machine->state);
	memcpy(machine->state.equalities, before, sizeof(before));
}

static void fall_into(struct solver *solver, uint32_t call, uint32_t join)
{
	struct analysis *analysis = solver->analysis;
	const struct state *there = analysis->states[join];

	if (solver->wary && call != NO_NODE && !(analysis->marks[call] & MARK_RETURNS)) {
		if (!there)
			analysis->marks[call] |= MARK_WAITING;
		if (!there || depths_clash(there, &solver->machine.state))
			return;
	}
	flow(solver, join, &solver->machine.state);
}

static void run_block(struct solver *solver, uint32_t index)
{
	struct analysis *analysis = solver->analysis;
	struct machine *machine = &solver->machine;
	uint32_t call = NO_NODE;

	solver->running = index;
	fbu_machine_start(machine, analysis, analysis->states[index]);
	for (; solver->runs_left; solver->runs_left--) {
		const struct node *node = &analysis->graph.nodes[index];

		analysis->marks[index] |= MARK_RAN;
		if (node->flags & NODE_EDGES)
			follow_edges(solver, index);
		if (solver->in_dead_code && (node->flags & FBU_INSN_EXIT))
			note_fit(solver, value_is(machine->state.regs[FBU_SP], SYMBOL_ENTRY_SP, 0,
						  machine->word));
		fbu_machine_run(machine, index);
		if (node->jump != NO_NODE)
			follow_jump(solver, node);
		if (!(node->flags & NODE_FALLS))
			return;
		if (node->op.condition)
			fbu_machine_assume(machine, node, false);
		if (solver->wary && !node_is_padding(node))
			call = node->op.type == X86_CALL ? index : NO_NODE;
		if (node[1].flags & NODE_JOIN) {
			fall_into(solver, call, index + 1);
			return;
		}
		index++;
	}
}

/* Runs again the block of the first call that is waiting; if its join has no state, it returns. */
static bool resume_call(struct solver *solver)
{
	struct analysis *analysis = solver->analysis;

	for (uint32_t i = 0; i < analysis->graph.count; i++) {
		uint32_t join = i + 1;

		if (!(analysis->marks[i] & MARK_WAITING))
			continue;
		while (!(analysis->graph.nodes[join].flags & NODE_JOIN))
			join++;
		analysis->marks[i] &= ~MARK_WAITING;
		if (!analysis->states[join])
			analysis->marks[i] |= MARK_RETURNS;
		while (!analysis->states[i])
			i--;
		analysis->marks[i] |= MARK_DIRTY;
		return true;
	}
	return false;
}

/* False if the states have not settled. */
static bool run_to_fixed_point(struct solver *solver)
{
	struct analysis *analysis = solver->analysis;
	uint32_t count = analysis->graph.count;

	solver->runs_left = (uint64_t)count * RUNS_PER_NODE + MIN_RUNS;
	do {
		solver->rewind = false;
		/* A sweep costs too, if far less than running what it passes. */
		solver->runs_left -= MIN(solver->runs_left, count / 16);
		for (uint32_t i = 0; i < count; i++) {
			if (!(analysis->marks[i] & MARK_DIRTY))
				continue;
			analysis->marks[i] &= ~MARK_DIRTY;
			run_block(solver, i);
		}
	} while (solver->runs_left && (solver->rewind || (solver->wary && resume_call(solver))));
	return solver->runs_left;
}

static void solve_from_entry(struct solver *solver, struct analysis *analysis, bool wary)
{
	solver->analysis = analysis;
	solver->wary = wary;
	solver->in_dead_code = solver->clashed = solver->fitted = false;
	fbu_state_init(&solver->machine.state, analysis->graph.abi);
	if (fbu_canary_follows_redzones(&analysis->graph))
		solver->machine.state.spill_top = SPILLS_AWAIT_CANARY;
	analysis->states[0] = keep_state(analysis, &solver->machine.state);
	analysis->marks[0] = MARK_DIRTY;
	if (!run_to_fixed_point(solver))
		analysis->distrust = "its analysis does not settle";
}

void fbu_solve(struct analysis *analysis)
{
	uint32_t count = analysis->graph.count;
	struct solver solver;

	analysis->states = g_new0(struct state *, count);
	analysis->marks = g_malloc0(count);
	solve_from_entry(&solver, analysis, false);
	if (!solver.clashed || analysis->distrust)
		return;

	memset(analysis->states, 0, count * sizeof(struct state *));
	memset(analysis->marks, 0, count);
	analysis->usage = (struct usage){ 0 };
	solve_from_entry(&solver, analysis, true);
}

bool fbu_solve_from(struct analysis *analysis, uint32_t node, const struct state *state,
		    bool must_fit)
{
	struct solver solver = { .analysis = analysis, .wary = true, .in_dead_code = true };
	struct usage usage = analysis->usage;
	bool holds;

	for (uint32_t i = 0; i < analysis->graph.count; i++)
		if (analysis->marks[i] & MARK_RAN)
			analysis->marks[i] |= MARK_SETTLED;
	analysis->graph.nodes[node].flags |= NODE_JOIN;
	analysis->states[node] = keep_state(analysis, state);
	analysis->marks[node] |= MARK_DIRTY;
	holds = run_to_fixed_point(&solver) && !solver.clashed && (solver.fitted || !must_fit);
	analysis->usage = usage;

	for (uint32_t i = 0; i < analysis->graph.count && !holds; i++) {
		if (analysis->marks[i] & MARK_SETTLED)
			continue;
		analysis->marks[i] = 0;
		analysis->states[i] = NULL;
	}
	return holds;
}

static void enter_node(struct replay *replay)
{
	struct analysis *analysis = replay->analysis;

	replay->known = analysis->marks[replay->node] & MARK_RAN;
	if (analysis->states[replay->node])
		fbu_machine_start(&replay->machine, analysis, analysis->states[replay->node]);
}

bool fbu_replay_next(struct replay *replay)
{
	const struct graph *graph = &replay->analysis->graph;

	if (replay->node + 1 == graph->count)
		return false;
	if (replay->known && !replay->analysis->states[replay->node + 1]) {
		fbu_machine_run(&replay->machine, replay->node);
		if (graph->nodes[replay->node].op.condition)
			fbu_machine_assume(&replay->machine, &graph->nodes[replay->node], false);
	}
	replay->node++;
	enter_node(replay);
	return true;
}

void fbu_replay_seek(struct replay *replay, uint32_t node)
{
	const struct analysis *analysis = replay->analysis;
	uint32_t start = node;

	while ((start != replay->node || !replay->known) && (analysis->marks[start] & MARK_RAN) &&
	       !analysis->states[start])
		start--;
	if (start != replay->node || !replay->known) {
		replay->node = start;
		enter_node(replay);
	}
	while (replay->node < node)
		fbu_replay_next(replay);
}

void fbu_replay_start(struct replay *replay, struct analysis *analysis, uint32_t node)
{
	replay->analysis = analysis;
	replay->node = NO_NODE;
	replay->known = false;
	fbu_replay_seek(replay, node);
}
