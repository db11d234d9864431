// SPDX-License-Identifier: GPL-2.0
/*
 * libbpf has fitted the library to the kernel and to the maps, so only calls are left to link. A
 * program gets the functions that its entry point leads to.
 */
#include "provider/backends/bpf/linker.h"

#include <bpf/btf.h>
#include <errno.h>

#define LIBRARY_NAME(function) #function,

struct linker {
	struct bpf_insn *insns;
	struct bpf_func_info *functions; /* in order, and then one that starts at the end */
	uint32_t count;
	int btf_fd;
	uint32_t named[LIBRARY_FUNCTION_COUNT]; /* indexes of @functions */
};

struct linking {
	const struct linker *linker;
	const struct link_order *order;
	GArray *insns;
	GArray *functions; /* struct bpf_func_info */
	GArray *sources; /* the library's index of each of those */
	uint32_t *places; /* by that index: where the function starts, plus 1; or 0 */
};

static struct bpf_insn idle[] = { { .code = BPF_ALU64 | BPF_MOV }, { .code = BPF_JMP | BPF_EXIT } };

int linker_load_idle(enum bpf_prog_type type, enum bpf_attach_type attach_type)
{
	LIBBPF_OPTS(bpf_prog_load_opts, options, .expected_attach_type = attach_type);

	return bpf_prog_load(type, "fbtrace_idle", "GPL", idle, G_N_ELEMENTS(idle), &options);
}

/* libbpf's callback has no argument of its caller's, so this is how the library comes back. */
static __thread struct linker *taken;

static int take_library(struct bpf_program *program, struct bpf_prog_load_opts *options,
			long cookie G_GNUC_UNUSED)
{
	size_t length = bpf_program__insn_cnt(program);

	if (!taken || !options->func_info_cnt ||
	    options->func_info_rec_size != sizeof(*taken->functions))
		return -EPROTO;
	taken->insns = g_memdup2(bpf_program__insns(program), length * sizeof(*taken->insns));
	taken->count = options->func_info_cnt;
	taken->functions = g_new0(struct bpf_func_info, taken->count + 1);
	memcpy(taken->functions, options->func_info, taken->count * sizeof(*taken->functions));
	taken->functions[taken->count].insn_off = length;
	taken->btf_fd = options->prog_btf_fd;
	options->func_info = options->line_info = NULL;
	options->func_info_cnt = options->line_info_cnt = 0;
	options->func_info_rec_size = options->line_info_rec_size = 0;
	return bpf_program__set_insns(program, idle, G_N_ELEMENTS(idle));
}

int linker_register(void)
{
	LIBBPF_OPTS(libbpf_prog_handler_opts, options, .prog_prepare_load_fn = take_library);
	static int handler;

	if (handler <= 0)
		handler = libbpf_register_prog_handler("library", BPF_PROG_TYPE_RAW_TRACEPOINT, 0,
						       &options);
	return MIN(handler, 0);
}

static int find_names(struct linker *linker, const struct btf *btf)
{
	static const char *const names[] = { LIBRARY_FUNCTIONS(LIBRARY_NAME) };

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		uint32_t id = btf__find_by_name_kind(btf, names[i], BTF_KIND_FUNC), at = 0;

		while (at < linker->count && linker->functions[at].type_id != id)
			at++;
		if (at == linker->count)
			return -EPROTO;
		linker->named[i] = at;
	}
	return 0;
}

int linker_load_object(struct bpf_object_skeleton *object, struct linker **linker)
{
	int result;

	*linker = taken = g_new0(struct linker, 1);
	result = bpf_object__load_skeleton(object);
	taken = NULL;
	return result ?: find_names(*linker, bpf_object__btf(*object->obj));
}

void linker_free(struct linker *linker)
{
	if (!linker)
		return;
	g_free(linker->insns);
	g_free(linker->functions);
	g_free(linker);
}

static uint32_t function_at(const struct linker *linker, uint32_t start)
{
	uint32_t index = 0;

	while (linker->functions[index].insn_off < start)
		index++;
	return index;
}

static bool is_script(const struct linking *linking, uint32_t index)
{
	return index == linking->linker->named[LIB_script_run];
}

/* Returns where the function starts in the program, having added it if need be. */
static uint32_t place(struct linking *linking, uint32_t index)
{
	const struct linker *linker = linking->linker;
	const GArray *script = linking->order->script;
	struct bpf_func_info info;

	if (is_script(linking, index) && !script)
		index = linker->named[LIB_capture_run];
	if (linking->places[index])
		return linking->places[index] - 1;
	info = linker->functions[index];
	linking->places[index] = linking->insns->len + 1;
	if (is_script(linking, index))
		g_array_append_vals(linking->insns, script->data, script->len);
	else
		g_array_append_vals(linking->insns, linker->insns + info.insn_off,
				    linker->functions[index + 1].insn_off - info.insn_off);
	info.insn_off = linking->places[index] - 1;
	g_array_append_val(linking->functions, info);
	g_array_append_val(linking->sources, index);
	return info.insn_off;
}

static const struct bpf_insn *stand_in(const struct linking *linking, uint32_t index)
{
	for (int i = 0; i < LIBRARY_FUNCTION_COUNT; i++) {
		if (linking->linker->named[i] == index && linking->order->stand_ins[i].code)
			return &linking->order->stand_ins[i];
	}
	return NULL;
}

/* The instruction at @at is at @offset in a copy of the library's function @source. */
static void relocate(struct linking *linking, uint32_t at, uint32_t source, uint32_t offset)
{
	struct bpf_insn insn = g_array_index(linking->insns, struct bpf_insn, at);
	const struct linker *linker = linking->linker;
	bool is_wide = insn.code == (BPF_LD | BPF_DW);
	uint32_t callee;

	if (is_wide && insn.src_reg == BPF_PSEUDO_MAP_VALUE && is_script(linking, source)) {
		insn.imm = linking->order->shared_fd;
	} else if (is_wide ? insn.src_reg == BPF_PSEUDO_FUNC :
			     insn.code == (BPF_JMP | BPF_CALL) && insn.src_reg == BPF_PSEUDO_CALL) {
		callee = is_script(linking, source) ?
				 linker->named[insn.imm] :
				 function_at(linker, linker->functions[source].insn_off + offset +
							     insn.imm + 1);
		if (stand_in(linking, callee))
			insn = *stand_in(linking, callee);
		else
			insn.imm = (int32_t)(place(linking, callee) - at - 1);
	}
	g_array_index(linking->insns, struct bpf_insn, at) = insn;
}

static uint32_t start_of(const struct linking *linking, guint number)
{
	return number < linking->functions->len ?
		       g_array_index(linking->functions, struct bpf_func_info, number).insn_off :
		       linking->insns->len;
}

int linker_load(const struct linker *linker, const struct link_order *order)
{
	g_autoptr(GArray) insns = g_array_new(false, false, sizeof(struct bpf_insn));
	g_autoptr(GArray) functions = g_array_new(false, false, sizeof(struct bpf_func_info));
	g_autoptr(GArray) sources = g_array_new(false, false, sizeof(uint32_t));
	g_autofree uint32_t *places = g_new0(uint32_t, linker->count);
	struct linking linking = { linker, order, insns, functions, sources, places };
	struct bpf_prog_load_opts options = order->options;

	place(&linking, linker->named[order->entry]);
	for (guint i = 0; i < functions->len; i++) {
		uint32_t start = start_of(&linking, i), end = start_of(&linking, i + 1);

		for (uint32_t at = start; at < end; at++)
			relocate(&linking, at, g_array_index(sources, uint32_t, i), at - start);
	}
	options.sz = sizeof(options);
	options.prog_btf_fd = linker->btf_fd;
	options.func_info = functions->data;
	options.func_info_cnt = functions->len;
	options.func_info_rec_size = sizeof(struct bpf_func_info);
	return bpf_prog_load(order->type, "fbtrace", "GPL", (const void *)insns->data, insns->len,
			     &options);
}
