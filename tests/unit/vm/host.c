// SPDX-License-Identifier: GPL-2.0
/* A host for the bytecode machine, which also holds the machine to its side of env.h. */
#include "tests/unit/vm/host.h"

#include <stdlib.h>
#include <string.h>

static void *block_new(size_t size)
{
	void *block;

	if (posix_memalign(&block, 64, size))
		abort();
	return memset(block, 0, size);
}

struct test_host *host_new(const void *image, size_t size, size_t dynvar_size,
			   struct vm_verdict *verdict)
{
	struct test_host *host = g_new0(struct test_host, 1);
	size_t needed;

	host->image = memcpy(block_new(size), image, size);
	needed = vm_size(host->image, size, dynvar_size, verdict);
	host->vm = needed ? block_new(needed) : NULL;
	if (!needed || !vm_load(host->vm, host->image, size, dynvar_size, verdict)) {
		host_free(host);
		return NULL;
	}
	host->enablings = g_new(struct fbt_enabling, vm_clause_count(host->vm));
	for (uint32_t i = 0; i < vm_clause_count(host->vm); i++)
		host->enablings[i] = (struct fbt_enabling){ i + 1, i };
	host->probe = (struct vm_probe){
		7, vm_clause_count(host->vm), host->enablings, { "host", "", "function", "entry" }
	};
	return host;
}

void host_free(struct test_host *host)
{
	free(host->image);
	free(host->vm);
	g_free(host->enablings);
	g_free(host);
}

struct vm_env *host_cpu_new(struct test_host *host, size_t table_size)
{
	struct vm_env *env = g_new0(struct vm_env, 1);

	env->cpu = vm_cpu_init(block_new(vm_cpu_size(host->vm)), host->vm);
	env->table = vm_table_init(block_new(table_size), table_size);
	env->data = g_byte_array_new();
	vm_cpu_set_table(env->cpu, env->table);
	return env;
}

void host_cpu_free(struct vm_env *env)
{
	free(env->cpu);
	free(env->table);
	g_byte_array_unref(env->data);
	g_free(env);
}

bool host_fire(const struct test_host *host, struct vm_env *env)
{
	return vm_fire(env->cpu, &host->probe, env);
}

static int set_option(void *arg, const char *name, const char *value,
		      struct fbu_error *err G_GNUC_UNUSED)
{
	struct compile_options *options = arg;

	if (!strcmp(name, "strsize") && value)
		options->strsize = g_ascii_strtoull(value, NULL, 10);
	options->stackargs |= !strcmp(name, "stackargs");
	options->replay |= !strcmp(name, "replay");
	options->zdefs |= !strcmp(name, "zdefs");
	options->destructive |= !strcmp(name, "destructive");
	return 0;
}

struct program *host_compile(struct catalog *catalog, const char *text, size_t size,
			     struct compile_error *error)
{
	static const char *const macro_args[] = { "script", "1", "two" };
	struct compile_options options = { .argref = true };
	struct compile_request request = {
		.sources = &(struct script_source){ "script", text, size, SOURCE_NAME },
		.source_count = 1,
		.macro_args = macro_args,
		.macro_arg_count = G_N_ELEMENTS(macro_args),
		.catalog = catalog,
		.options = &options,
		.set_option = set_option,
		.arg = &options,
	};

	return program_compile(&request, error);
}

enum fbt_fault vm_env_var(struct vm_env *env, enum fbt_var var, __u64 *value)
{
	g_assert(var < FBT_VAR_COUNT);
	if (env->unavailable & 1U << var)
		return FBT_FAULT_UNAVAILABLE;
	*value = env->vars[var];
	return FBT_FAULT_NONE;
}

void vm_env_execname(struct vm_env *env G_GNUC_UNUSED, char *name)
{
	strncpy(name, "host", FBT_EXECNAME_SIZE);
}

enum fbt_fault vm_env_read(struct vm_env *env, __u64 addr, void *buf, __u32 size,
			   bool user G_GNUC_UNUSED)
{
	g_assert(size);
	env->read_count++;
	/* A real host may have written any of the buffer before it finds a fault. */
	memset(buf, 0xee, size);
	if (addr - HOST_MEMORY >= HOST_MEMORY_SIZE || size > HOST_MEMORY + HOST_MEMORY_SIZE - addr)
		return FBT_FAULT_BADADDR;
	for (uint32_t i = 0; i < size; i++)
		((uint8_t *)buf)[i] = addr + i;
	return FBT_FAULT_NONE;
}

enum fbt_fault vm_env_read_string(struct vm_env *env, __u64 addr, char *buf, __u32 size, bool user)
{
	g_assert(size);
	buf[size - 1] = '\0';
	for (uint32_t i = 0; i + 1 < size; i++) {
		if (vm_env_read(env, addr + i, buf + i, 1, user))
			return FBT_FAULT_BADADDR;
		if (!buf[i])
			break;
	}
	return FBT_FAULT_NONE;
}

enum fbt_fault vm_env_progenyof(struct vm_env *env, __u64 pid, __u64 *result)
{
	*result = pid == env->vars[FBT_VAR_PID];
	return FBT_FAULT_NONE;
}

__u32 vm_env_stack_id(struct vm_env *env)
{
	return env->stack_id;
}

__u32 vm_env_stack_args_id(struct vm_env *env, __u32 frames)
{
	return env->stack_id ? env->stack_id + frames : 0;
}

bool vm_env_stack_value(struct vm_env *env G_GNUC_UNUSED, __u32 frames, __u32 flags, __u64 *handle)
{
	*handle = (__u64)frames << 32 | flags << 1 | 1;
	return frames != HOST_NO_ROOM;
}

enum vm_answer vm_env_ask(struct vm_env *env, __u32 question, __u64 *value)
{
	g_assert(question < FBT_MAX_QUESTIONS);
	*value = HOST_ANSWERS + question;
	return env->answer;
}

bool vm_env_defers(struct vm_env *env)
{
	return env->defers;
}

enum fbt_fault vm_env_user_reg(struct vm_env *env G_GNUC_UNUSED, __u32 word, __u64 *value)
{
	g_assert(word < FBT_REGS_WORDS);
	*value = HOST_USER_REGS + word;
	return FBT_FAULT_NONE;
}

static void check_values(const struct action *action, const void *data, uint32_t size)
{
	g_autoptr(GString) text = g_string_new(NULL);

	g_assert(action->guard + 8 <= size && action->epoch + 8 <= size);
	for (uint32_t i = 0; i < action->value_count; i++) {
		const struct value_layout *value = &action->values[i];

		g_assert(value->offset % 8 == 0 && value->offset + value->size <= size);
		if (value->kind == VALUE_STRING && !action->guard)
			g_assert(memchr((const char *)data + value->offset, '\0', value->size));
	}
	if (action->kind == ACTION_PRINT)
		program_print(action->values, data, text);
}

void vm_env_emit(struct vm_env *env, __u32 epid, const void *data, __u32 size, __u32 snapshots)
{
	const struct record_layout *layout;

	g_assert(size % 8 == 0 && size <= FBT_MAX_DATA_SIZE);
	g_byte_array_set_size(env->data, 0);
	g_byte_array_append(env->data, data, size);
	env->epid = epid;
	env->record_count++;
	env->snapshot_count += !!(snapshots & FBT_EMIT_KERNEL);
	env->user_snapshot_count += !!(snapshots & FBT_EMIT_USER);
	if (!env->program)
		return;
	layout = program_layout(env->program, epid, env->data->data, size);
	g_assert(layout);
	for (uint32_t i = 0; i < layout->action_count; i++)
		check_values(&layout->actions[i], env->data->data, size);
}

void vm_env_error(struct vm_env *env, __u32 epid G_GNUC_UNUSED, const struct fbt_error *error)
{
	env->error = *error;
	env->error_count++;
}

void vm_env_drop(struct vm_env *env, enum fbt_drop cause)
{
	env->drops[cause]++;
}

void vm_env_exit(struct vm_env *env, int status G_GNUC_UNUSED, bool at_end G_GNUC_UNUSED)
{
	env->exit_count++;
}

void vm_env_signal(struct vm_env *env G_GNUC_UNUSED, int signal)
{
	g_assert(signal >= 1 && signal <= FBT_MAX_SIGNAL);
}
