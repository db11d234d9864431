// SPDX-License-Identifier: GPL-2.0
/* Lays out the memory of a script that runs in the kernel, and puts its routines together. */
#include "provider/backends/bpf/translate/script.h"

#include "provider/backends/bpf/translate/translator.h"

#include <errno.h>

#define BYTES_PER_BUCKET 64

/* Returns their offset. With no @bytes, they are zeros. */
static uint32_t share(struct script *script, const void *bytes, size_t size)
{
	uint32_t offset = script->shared->len;

	g_byte_array_set_size(script->shared, offset + (size + 7) / 8 * 8);
	memset(script->shared->data + offset, 0, script->shared->len - offset);
	if (bytes)
		memcpy(script->shared->data + offset, bytes, size);
	return offset;
}

static int note_key(struct script *script, uint32_t size, struct fbu_error *err)
{
	script->settings.key_words = MAX(script->settings.key_words, size / 8);
	if (size > 8 * MAX_KEY_WORDS)
		return fbu_fail(err, -E2BIG, "it has a key of over %u bytes", 8 * MAX_KEY_WORDS);
	return 0;
}

/* Chunks of one size share a free list. */
static int describe_variables(struct script *script, struct fbu_error *err)
{
	g_autoptr(GHashTable) lists = g_hash_table_new(NULL, NULL);

	script->variables = g_new0(uint32_t, script->code->header->variable_count);
	for (uint32_t i = 0; i < script->code->header->variable_count; i++) {
		const struct fbt_variable *variable = &script->code->variables[i];
		gpointer size = GUINT_TO_POINTER(variable->key_size + variable->size);
		struct script_variable layout = { variable->key_size, variable->size, 0, 0 };

		if (variable->storage != FBT_STORAGE_DYNAMIC)
			continue;
		if (variable->size > MAX_SPAN)
			return fbu_fail(err, -E2BIG, "it has a dynamic variable of over %u bytes",
					MAX_SPAN);
		if (note_key(script, variable->key_size, err))
			return -E2BIG;
		layout.free_list = GPOINTER_TO_UINT(g_hash_table_lookup(lists, size)) ?:
					   share(script, NULL, sizeof(uint64_t));
		g_hash_table_insert(lists, size, GUINT_TO_POINTER(layout.free_list));
		script->variables[i] = share(script, &layout, sizeof(layout));
	}
	return 0;
}

/* The translation trusts the operands, as the interpreter does. */
static int verify(struct script *script, size_t image_size, struct fbu_error *err)
{
	struct vm_verdict verdict;
	size_t size = vm_size(script->code->header, image_size, 0, &verdict);

	if (size) {
		script->vm_memory = g_malloc0(size + VM_ALIGNMENT);
		script->vm = vm_load(vm_align(script->vm_memory), script->code->header, image_size,
				     0, &verdict);
	}
	return script->vm ? 0 : fbu_fail(err, -EINVAL, "%s", verdict.rule);
}

static void routine_clear(void *routine)
{
	g_array_unref(((struct routine *)routine)->code);
}

int script_new(const struct bytecode *code, size_t image_size, struct script **out,
	       struct fbu_error *err)
{
	struct script *script = *out = g_new0(struct script, 1);
	const struct fbt_image *header = code->header;
	int result;

	script->code = code;
	script->shared = g_byte_array_new();
	script->names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	script->routines = g_array_new(false, false, sizeof(struct routine));
	g_array_set_clear_func(script->routines, routine_clear);
	result = verify(script, image_size, err);
	if (result)
		return result;
	if (header->frame_size + header->scratch_size > FRAME_ROOM)
		return fbu_fail(err, -E2BIG,
				"a firing needs over %u KB for its values and scratch space",
				FRAME_ROOM >> 10);
	script->settings = (struct script_settings){
		.string_size = header->string_size,
		.locals = header->constants_size,
		.locals_size = header->locals_size,
		.scratch = header->frame_size,
		.scratch_size = header->scratch_size,
		.globals_size = header->globals_size,
	};
	share(script, NULL, header->globals_size);
	script->settings.heap_end = share(script, NULL, sizeof(uint64_t));
	script->settings.aggregations =
		share(script, code->aggregations,
		      header->aggregation_count * sizeof(*code->aggregations));
	for (uint32_t i = 0; i < header->aggregation_count && !result; i++)
		result = note_key(script, code->aggregations[i].key_size, err);
	return result ?: describe_variables(script, err);
}

void script_free(struct script *script)
{
	if (!script)
		return;
	g_byte_array_unref(script->shared);
	g_array_unref(script->routines);
	g_hash_table_unref(script->names);
	g_free(script->variables);
	g_free(script->vm_memory);
	g_free(script);
}

int script_add_routine(struct script *script, const GArray *own, const GArray *on_error,
		       struct fbu_error *err)
{
	struct routine routine = { .code = g_array_new(false, false, sizeof(struct bpf_insn)) };
	int result = translate_clauses(script, own, on_error, &routine, err);

	g_array_append_val(script->routines, routine);
	script->needs |= routine.needs;
	return result;
}

static uint32_t share_name(struct script *script, const char *name)
{
	uint32_t offset = GPOINTER_TO_UINT(g_hash_table_lookup(script->names, name));

	if (!offset) {
		offset = share(script, name, strlen(name) + 1);
		g_hash_table_insert(script->names, g_strdup(name), GUINT_TO_POINTER(offset));
	}
	return offset;
}

uint32_t script_add_probe(struct script *script, const struct backend_enabling *enablings,
			  size_t count)
{
	const struct probe *probe = enablings->probe;
	const char *names[] = { probe->provider->name, probe->module, probe->function,
				probe->name };
	size_t size = sizeof(struct script_probe) + count * sizeof(uint32_t);
	g_autofree struct script_probe *described = g_malloc(size);

	described->id = probe->id;
	for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
		described->names[i] = share_name(script, names[i] ?: "");
	for (size_t i = 0; i < count; i++)
		described->epids[i] = enablings[i].epid;
	return share(script, described, size);
}

void script_add_heap(struct script *script, size_t dynvar_size)
{
	struct script_settings *settings = &script->settings;
	uint64_t buckets = 1, heap;
	bool is_needed = false;

	for (uint32_t i = 0; i < script->code->header->variable_count; i++)
		is_needed |= script->variables[i];
	if (!is_needed)
		dynvar_size = 0;
	while (2 * buckets * BYTES_PER_BUCKET <= dynvar_size)
		buckets *= 2;
	settings->buckets = script->shared->len;
	settings->bucket_mask = buckets - 1;
	heap = settings->buckets + buckets * sizeof(uint64_t);
	memcpy(script->shared->data + settings->heap_end, &heap, sizeof(heap));
	settings->shared_size = heap + vm_dynamic_bytes(dynvar_size);
}

GArray *script_assemble(const struct script *script, const bool *wanted)
{
	GArray *code = g_array_new(false, false, sizeof(struct bpf_insn));
	struct label checked = { 0 };

	asm_compute(code, BPF_MOV, MACHINE, BPF_REG_1);
	asm_jump_if_imm(code, BPF_JNE, MACHINE, 0, &checked);
	asm_return(code);
	asm_place(code, &checked);
	for (guint i = 0; i < script->routines->len; i++) {
		const GArray *routine = g_array_index(script->routines, struct routine, i).code;

		if (!wanted[i])
			continue;
		asm_put(code, BPF_JMP32 | BPF_JNE, BPF_REG_2, 0, (int16_t)routine->len, i);
		g_array_append_vals(code, routine->data, routine->len);
	}
	asm_return(code);
	return code;
}
