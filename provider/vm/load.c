// SPDX-License-Identifier: GPL-2.0
/* Loading: checks an image's header, and lays out the machine and each CPU in the host's memory. */
#include "machine.h"

static size_t whole_lines(size_t size)
{
	return (size + 63) & ~(size_t)63;
}

static __u64 image_size(const struct fbt_image *header)
{
	return sizeof(*header) + header->clause_count * sizeof(struct fbt_clause) +
	       header->insn_count * sizeof(struct fbt_insn) +
	       header->variable_count * sizeof(struct fbt_variable) +
	       header->aggregation_count * sizeof(struct fbt_aggregation) + header->constants_size;
}

static const char *check_header(const struct fbt_image *header, size_t size, size_t dynvar_size)
{
	if ((unsigned long)header % 8)
		return "the image is not aligned";
	if (size < sizeof(*header) || header->magic != FBT_IMAGE_MAGIC)
		return "it is not a program image";
	if (header->version != FBT_ABI_VERSION)
		return "the image is of another version";
	if (size > FBT_MAX_PROGRAM_SIZE || header->clause_count > FBT_MAX_CLAUSES ||
	    header->insn_count > FBT_MAX_INSNS || header->variable_count > FBT_MAX_VARIABLES ||
	    header->aggregation_count > FBT_MAX_AGGREGATIONS)
		return "the program is too large";
	if (size != image_size(header))
		return "the image's size is not that of its parts";
	if (header->frame_size > FBT_MAX_FRAME_SIZE ||
	    header->globals_size > FBT_MAX_GLOBALS_SIZE ||
	    header->scratch_size > FBT_MAX_SCRATCH_SIZE || dynvar_size > FBT_MAX_BUFFER_SIZE)
		return "the program asks for too much memory";
	if ((header->constants_size | header->locals_size | header->frame_size |
	     header->globals_size | header->scratch_size) %
	    8)
		return "an area is not made of whole words";
	if ((__u64)header->constants_size + header->locals_size > header->frame_size)
		return "the constants and locals do not fit the frame";
	if (!header->string_size || header->string_size > FBT_MAX_STRING_SIZE)
		return "the string size is out of range";
	if (header->user_stack_size % 8 || header->user_stack_size > FBT_MAX_USER_STACK_SIZE)
		return "the size of user stacks is out of range";
	if (header->flags & ~(FBT_IMAGE_USER | FBT_IMAGE_FRAMES))
		return "the image has an unknown flag";
	return NULL;
}

static size_t code_size(const struct fbt_image *header)
{
	return whole_lines(header->clause_count * sizeof(struct vm_code));
}

/* A program with no variables by key should not cost its host the space for them. */
static size_t heap_wanted(const struct fbt_image *header, size_t dynvar_size)
{
	return header->variable_count ? dynvar_size : 0;
}

size_t vm_size(const void *image, size_t size, size_t dynvar_size, struct vm_verdict *verdict)
{
	const struct fbt_image *header = image;

	verdict->insn = 0;
	verdict->rule = check_header(header, size, dynvar_size);
	if (verdict->rule)
		return 0;
	return whole_lines(sizeof(struct vm)) + code_size(header) +
	       whole_lines(header->globals_size) +
	       whole_lines(vm_heap_size(heap_wanted(header, dynvar_size), header->variable_count));
}

static void survey_clauses(struct vm *vm)
{
	for (__u32 i = 0; i < vm->header.clause_count; i++) {
		struct vm_code *code = &vm->code[i];

		code->insns = vm->insns + vm->clauses[i].first;
		vm->has_bare_counts |= vm_is_bare_count(code->insns);
		for (__u32 j = 0; j < vm->clauses[i].count; j++)
			code->cost += vm_insn_cost(vm, &code->insns[j]);
	}
}

struct vm *vm_load(void *memory, const void *image, size_t size, size_t dynvar_size,
		   struct vm_verdict *verdict)
{
	const struct fbt_image *header = image;
	struct vm *vm = memory;

	if (!vm_size(image, size, dynvar_size, verdict))
		return NULL;
	vm->header = *header;
	vm->clauses = (const void *)(header + 1);
	vm->insns = (const void *)(vm->clauses + header->clause_count);
	vm->variables = (const void *)(vm->insns + header->insn_count);
	vm->aggregations = (const void *)(vm->variables + header->variable_count);
	vm->constants = (const void *)(vm->aggregations + header->aggregation_count);
	if (!vm_verify(vm, verdict))
		return NULL;

	vm->code = (void *)((char *)memory + whole_lines(sizeof(*vm)));
	vm->globals = (char *)vm->code + code_size(header);
	vm_heap_init(vm, vm->globals + whole_lines(header->globals_size),
		     heap_wanted(header, dynvar_size));
	survey_clauses(vm);
	return vm;
}

__u32 vm_clause_count(const struct vm *vm)
{
	return vm->header.clause_count;
}

__u64 vm_clause_cost(const struct vm *vm, __u32 clause)
{
	return vm->code[clause].cost;
}

__u64 vm_vars_used(const struct vm *vm)
{
	return vm->vars_used;
}

void vm_set_error_probe(struct vm *vm, const struct vm_probe *probe)
{
	vm->error_probe = probe;
}

size_t vm_cpu_size(const struct vm *vm)
{
	return whole_lines(sizeof(struct vm_cpu) + vm->header.frame_size + vm->header.scratch_size);
}

struct vm_cpu *vm_cpu_init(void *memory, struct vm *vm)
{
	struct vm_cpu *cpu = memory;

	cpu->vm = vm;
	cpu->code = vm->code;
	cpu->has_locals = vm->header.locals_size || vm->header.scratch_size;
	cpu->has_bare_counts = vm->has_bare_counts;
	cpu->scratch = cpu->frame + vm->header.frame_size;
	vm_copy(cpu->frame, vm->constants, vm->header.constants_size);
	return cpu;
}

void vm_cpu_set_table(struct vm_cpu *cpu, struct vm_table *table)
{
	cpu->table = table;
}
