// SPDX-License-Identifier: GPL-2.0
/* The soft engine: runs the machine in the consumer, and answers its questions from a record. */
#include "consumer/session/soft.h"

#include "provider/recording/record.h"
#include "provider/vm/env.h"

#include <errno.h>
#include <string.h>

struct vm_env {
	struct soft *soft;
	const struct fbt_record *record;
	const struct fbt_context *context;
	int failure;
};

struct soft {
	struct soft_config parts;
	void *vm_memory, *cpu_memory;
	struct vm *vm;
	struct vm_cpu *cpu;
	const struct session_host *host; /* of the latest firing; the CPU has its table */
	GPtrArray *probes; /* by id; NULL if not enabled */
	bool exited;
	int exit_status;
};

struct soft_probe {
	struct vm_probe probe;
	struct fbt_enabling enablings[];
};

/* Zeroed, and aligned as the machine needs. The caller frees *@block. */
static void *allocate(size_t size, void **block)
{
	*block = g_malloc0(size + VM_ALIGNMENT);
	return vm_align(*block);
}

int soft_open(const struct soft_config *config, struct soft **out, struct fbu_error *err)
{
	size_t dynvar_size = config->context->options->backend.dynvar_size;
	const struct program *program = config->context->program;
	struct soft *soft = g_new0(struct soft, 1);
	struct vm_verdict verdict = { 0 };
	size_t size = vm_size(program->image, program->image_size, dynvar_size, &verdict);

	*out = soft;
	soft->parts = *config;
	soft->probes = g_ptr_array_new_with_free_func(g_free);
	if (size)
		soft->vm = vm_load(allocate(size, &soft->vm_memory), program->image,
				   program->image_size, dynvar_size, &verdict);
	if (!soft->vm)
		return fbu_fail(err, -EINVAL,
				"the verifier refused the program at instruction %u: %s",
				verdict.insn, verdict.rule);
	soft->cpu = vm_cpu_init(allocate(vm_cpu_size(soft->vm), &soft->cpu_memory), soft->vm);
	return 0;
}

void soft_close(struct soft *soft)
{
	if (!soft)
		return;
	g_ptr_array_unref(soft->probes);
	g_free(soft->vm_memory);
	g_free(soft->cpu_memory);
	g_free(soft);
}

static void enable_probe(struct soft *soft, const struct backend_enabling *enablings, size_t count)
{
	struct soft_probe *made = g_malloc(sizeof(*made) + count * sizeof(*made->enablings));
	const struct probe *probe = enablings->probe;

	made->probe = (struct vm_probe){
		.id = probe->id,
		.enabling_count = count,
		.enablings = made->enablings,
		.names = { probe->provider->name, probe->module, probe->function, probe->name },
	};
	for (size_t i = 0; i < count; i++)
		made->enablings[i] =
			(struct fbt_enabling){ enablings[i].epid, enablings[i].clause };
	if (probe->id >= soft->probes->len)
		g_ptr_array_set_size(soft->probes, probe->id + 1);
	soft->probes->pdata[probe->id] = made;
	if (probe->id == FBT_PROBE_ERROR)
		vm_set_error_probe(soft->vm, &made->probe);
}

void soft_enable(struct soft *soft, size_t first)
{
	const struct program *program = soft->parts.context->program;

	for (size_t end = first; first < program->enabling_count; first = end) {
		while (end < program->enabling_count &&
		       program->enablings[end].probe == program->enablings[first].probe)
			end++;
		enable_probe(soft, &program->enablings[first], end - first);
	}
}

/* Between two firings, only the lasting variables can hold a stack. */
static void sweep_stacks(struct soft *soft)
{
	struct stack_handles *handles = stacks_handles(soft->parts.context->stacks);

	if (!handles_need_sweep(handles))
		return;
	vm_each_word(soft->vm, handles_mark, handles);
	handles_sweep(handles);
}

int soft_fire(struct soft *soft, const struct session_host *host, const struct fbt_record *record)
{
	struct vm_env env = { soft, record, record_part_data((const void *)(record + 1)), 0 };
	const struct soft_probe *probe =
		record->id < soft->probes->len ? soft->probes->pdata[record->id] : NULL;
	bool matched;

	if (!probe || record->id == FBT_PROBE_ERROR)
		return false;
	if (soft->host != host)
		vm_cpu_set_table(soft->cpu, collector_table(soft->parts.collector, host));
	soft->host = host;
	sweep_stacks(soft);
	matched = vm_fire(soft->cpu, &probe->probe, &env);
	/* Unlike a probe, the consumer can empty a table before it fills. */
	if (!env.failure)
		env.failure = collect_if_filling(soft->parts.collector, host);
	return env.failure ?: matched;
}

bool soft_exited(const struct soft *soft, int *status)
{
	if (soft->exited)
		*status = soft->exit_status;
	return soft->exited;
}

static bool unwind_var(struct stacks *stacks, enum fbt_var var, uint64_t *value)
{
	switch (var) {
	case FBT_VAR_STACKDEPTH:
		return stacks_depth(stacks, SPACE_KERNEL, value);
	case FBT_VAR_USTACKDEPTH:
		return stacks_depth(stacks, SPACE_USER, value);
	case FBT_VAR_UCALLER:
		return stacks_user_caller(stacks, value);
	default:
		return false;
	}
}

enum fbt_fault vm_env_var(struct vm_env *env, enum fbt_var var, __u64 *value)
{
	uint64_t unwound;

	if (env->context->known >> var & 1 && var != FBT_VAR_UCALLER &&
	    var != FBT_VAR_USTACKDEPTH) {
		*value = env->context->vars[var];
		/* Threads of different hosts are different threads. */
		if (var == FBT_VAR_THREAD_KEY)
			*value += env->soft->host->index * 0x9e3779b97f4a7c15;
		return FBT_FAULT_NONE;
	}
	/* A recording that lacks this holds the memory for the first namespace's ids. */
	if (var == FBT_VAR_PID_NAMESPACE) {
		*value = 0;
		return FBT_FAULT_NONE;
	}
	if (!unwind_var(env->soft->parts.context->stacks, var, &unwound))
		return FBT_FAULT_UNAVAILABLE;
	*value = unwound;
	return FBT_FAULT_NONE;
}

void vm_env_execname(struct vm_env *env, char *name)
{
	memset(name, 0, FBT_EXECNAME_SIZE);
	memcpy(name, env->context->execname,
	       strnlen(env->context->execname, FBT_EXECNAME_SIZE - 1));
}

/* The captured bytes from @addr to the end of the part that has the most of them. */
static const char *find_memory(const struct vm_env *env, __u64 addr, bool user, size_t *size)
{
	const struct fbt_part *part = NULL;
	const char *bytes = NULL;

	*size = 0;
	while ((part = record_next_part(env->record, part))) {
		bool fits = user ? part->type == FBT_PART_USER_MEMORY :
				   part->type == FBT_PART_MEMORY || part->type == FBT_PART_STACK;
		__u64 skip = addr - part->addr;

		if (fits && skip < part->size && part->size - skip > *size) {
			bytes = (const char *)record_part_data(part) + skip;
			*size = part->size - skip;
		}
	}
	return bytes;
}

/* Why some byte from @first to @last was not captured. */
static enum fbt_fault missing(const struct vm_env *env, __u64 first, __u64 last, bool user)
{
	const struct fbt_part *part = NULL;

	/* With no kernel, no address is valid. */
	if (!env->soft->host->host->kernel)
		return FBT_FAULT_BADADDR;
	while ((part = record_next_part(env->record, part))) {
		if (part->type == (user ? FBT_PART_BAD_USER_MEMORY : FBT_PART_BAD_MEMORY) &&
		    part->addr - first <= last - first)
			return FBT_FAULT_BADADDR;
	}
	return FBT_FAULT_UNRECORDED;
}

enum fbt_fault vm_env_read(struct vm_env *env, __u64 addr, void *buf, __u32 size, bool user)
{
	for (size_t done = 0, found; done < size; done += found) {
		const char *bytes = find_memory(env, addr + done, user, &found);

		if (!bytes)
			return missing(env, addr, addr + size - 1, user);
		memcpy((char *)buf + done, bytes, MIN(found, size - done));
	}
	return FBT_FAULT_NONE;
}

enum fbt_fault vm_env_read_string(struct vm_env *env, __u64 addr, char *buf, __u32 size, bool user)
{
	size_t done = 0, found = 0, length = 0;

	while (done < size - 1 && length == found) {
		const char *bytes = find_memory(env, addr + done, user, &found);

		if (!bytes)
			return missing(env, addr, addr + done, user);
		length = strnlen(bytes, MIN(found, size - 1 - done));
		memcpy(buf + done, bytes, length);
		done += length;
	}
	buf[done] = '\0';
	return FBT_FAULT_NONE;
}

enum fbt_fault vm_env_progenyof(struct vm_env *env, __u64 pid, __u64 *result)
{
	const struct fbt_part *part = record_find_part(env->record, FBT_PART_ANCESTORS);
	__u64 parent;

	*result = pid == env->record->pid ||
		  (!vm_env_var(env, FBT_VAR_PPID, &parent) && pid == parent);
	for (size_t i = 0; part && i < part->size / sizeof(__u32); i++)
		*result |= pid == ((const __u32 *)record_part_data(part))[i];
	return part || *result ? FBT_FAULT_NONE : FBT_FAULT_UNAVAILABLE;
}

__u32 vm_env_stack_id(struct vm_env *env G_GNUC_UNUSED)
{
	/* A record costs nothing to emit here, and its stack has to be walked either way. */
	return 0;
}

__u32 vm_env_stack_args_id(struct vm_env *env G_GNUC_UNUSED, __u32 frames G_GNUC_UNUSED)
{
	return 0;
}

bool vm_env_stack_value(struct vm_env *env, __u32 frames, __u32 flags, __u64 *handle)
{
	struct stacks *stacks = env->soft->parts.context->stacks;
	const struct stack *stack =
		stacks_current(stacks, flags & FBT_STACK_OF_USER ? SPACE_USER : SPACE_KERNEL,
			       frames, flags & FBT_STACK_WITH_ARGS);

	*handle = handles_add(stacks_handles(stacks), stack);
	return *handle;
}

enum vm_answer vm_env_ask(struct vm_env *env, __u32 question, __u64 *value)
{
	const struct session_context *context = env->soft->parts.context;
	enum vm_answer answer = VM_UNPROVEN;
	uint64_t found = 0;

	if (question < context->program->question_count)
		answer = stacks_ask(context->stacks, context->program->questions[question], true,
				    &found);
	*value = found;
	return answer;
}

bool vm_env_defers(struct vm_env *env G_GNUC_UNUSED)
{
	return false;
}

enum fbt_fault vm_env_user_reg(struct vm_env *env, __u32 word, __u64 *value)
{
	const struct fbt_part *part = record_find_part(env->record, FBT_PART_USER_REGS);

	if (!part || !((const struct fbt_regs *)record_part_data(part))->cs)
		return FBT_FAULT_UNAVAILABLE;
	*value = ((const __u64 *)record_part_data(part))[word];
	return FBT_FAULT_NONE;
}

void vm_env_emit(struct vm_env *env, __u32 epid, const void *data, __u32 size,
		 __u32 snapshots G_GNUC_UNUSED)
{
	if (!env->failure)
		env->failure = buffer_take(env->soft->parts.buffer, env->soft->host, env->record,
					   epid, data, size);
}

void vm_env_error(struct vm_env *env, __u32 epid, const struct fbt_error *error)
{
	losses_fault(env->soft->parts.losses, env->soft->host, env->record, epid, error);
}

void vm_env_drop(struct vm_env *env, enum fbt_drop cause)
{
	losses_drop(env->soft->parts.losses, env->record->cpu, cause);
}

void vm_env_signal(struct vm_env *env, int signal)
{
	struct backend *backend = env->soft->parts.context->backend;

	if (backend->ops->raise && !backend->ops->raise(backend, signal))
		vm_env_drop(env, FBT_DROP_SIGNAL);
}

void vm_env_exit(struct vm_env *env, int status, bool at_end)
{
	if (!env->soft->exited || at_end)
		env->soft->exit_status = status;
	env->soft->exited = true;
}
