// SPDX-License-Identifier: GPL-2.0
/*
 * Finding each CPU's registers in a dump. The dump's notes do not say whose they are, and leave out
 * a CPU that did not answer, so their order is not relied on. A kernel that starts a crash kernel
 * keeps each CPU's in a variable of that CPU, and in QEMU's notes gs leads to those variables.
 */
#include "unwind/image/kernel/cpus.h"

#include "unwind/x86/op.h"

#include <elf.h>
#include <string.h>
#include <sys/procfs.h>

#define MAX_CPUS 8192
#define MAX_EXCEPTION_STACKS (1U << 20)
#define USER_MODE 3

static uint32_t count_cpus(struct fbu_image *image)
{
	uint32_t count;

	return image_fetch(image, image_address_of(image, "nr_cpu_ids"), &count, sizeof(count)) ?
		       0 :
		       MIN(count, MAX_CPUS);
}

/* 0 if it cannot be read. */
static uint64_t word_at(struct fbu_image *image, uint64_t addr)
{
	return field_fetch(image, addr, (struct fbu_field){ .size = sizeof(uint64_t) });
}

static uint64_t base_of(struct fbu_image *image, uint32_t cpu)
{
	return word_at(image, image_address_of(image, "__per_cpu_offset") + cpu * sizeof(uint64_t));
}

/* From 6.2 to 6.14 the busiest per-CPU variables are members of one. 0 if there is none. */
static uint64_t find_variable(struct fbu_image *image, const char *name)
{
	uint64_t hot = image_address_of(image, "pcpu_hot");
	struct fbu_field field;

	if (!hot || image_address_of(image, name))
		return image_address_of(image, name);
	field = fbu_struct_field(image, fbu_struct_named(image, "pcpu_hot"), name);
	return field.size ? hot + field.offset : 0;
}

static uint64_t read_variable(struct fbu_image *image, const struct dumped_cpu *cpu,
			      const char *name)
{
	uint64_t addr = find_variable(image, name);

	return addr ? word_at(image, cpu->base + addr) : 0;
}

static void clear_segment(void *segment)
{
	g_free((void *)((struct fbu_segment *)segment)->bytes);
}

struct cpus *cpus_open(struct fbu_image *image, struct fbu_field task_stack, size_t stack_size)
{
	uint64_t current = find_variable(image, "current_task");
	uint32_t count = current ? count_cpus(image) : 0;
	uint32_t exception_stacks = fbu_struct_named(image, "cea_exception_stacks");
	struct cpus *cpus = g_new(struct cpus, 1);
	int32_t panicked;

	*cpus = (struct cpus){
		.image = image,
		.all = g_new(struct dumped_cpu, count),
		.task_stack = task_stack,
		.stack_size = stack_size,
		.exception_stacks_size =
			MIN(fbu_struct_size(image, exception_stacks), MAX_EXCEPTION_STACKS),
		.segments = g_array_new(false, false, sizeof(struct fbu_segment)),
	};
	g_array_set_clear_func(cpus->segments, clear_segment);
	if (image_fetch(image, image_address_of(image, "panic_cpu"), &panicked, sizeof(panicked)))
		panicked = -1;
	for (int32_t i = 0; i < (int32_t)count; i++) {
		struct dumped_cpu cpu = { i, i == panicked, base_of(image, i), 0 };

		if (!cpu.base || !(cpu.task = word_at(image, cpu.base + current)))
			image_warn(image, "the variables of CPU %d cannot be read", i);
		/* One that was never started still has the first task of all. */
		else if (!i || cpu.task != image_address_of(image, "init_task"))
			cpus->all[cpus->count++] = cpu;
	}
	return cpus;
}

void cpus_close(struct cpus *cpus)
{
	if (!cpus)
		return;
	g_array_unref(cpus->segments);
	g_free(cpus->all);
	g_free(cpus);
}

const struct dumped_cpu *cpus_find(const struct cpus *cpus, uint64_t task)
{
	for (size_t i = 0; i < cpus->count; i++)
		if (cpus->all[i].task == task)
			return &cpus->all[i];
	return NULL;
}

static bool read_saved(struct fbu_image *image, const struct dumped_cpu *cpu,
		       struct user_regs_struct *regs)
{
	uint64_t notes = word_at(image, image_address_of(image, "crash_notes"));
	struct __attribute__((packed)) {
		Elf64_Nhdr header;
		char name[8];
		struct elf_prstatus status;
	} note;

	if (!notes || image_fetch(image, cpu->base + notes, &note, sizeof(note)) ||
	    note.header.n_type != NT_PRSTATUS || note.header.n_descsz != sizeof(note.status))
		return false;
	memcpy(regs, (const char *)&note + offsetof(typeof(note), status.pr_reg), sizeof(*regs));
	return true;
}

static const GArray *notes_of(const struct fbu_image *image)
{
	return ((const struct kernel_memory *)image->state)->dumped_cpus;
}

static const struct user_regs_struct *find_noted(const struct fbu_image *image, uint64_t base)
{
	const GArray *notes = notes_of(image);

	for (unsigned int i = 0; base && i < notes->len; i++) {
		const struct user_regs_struct *regs =
			&g_array_index(notes, struct user_regs_struct, i);

		if (regs->gs_base == base && !(regs->cs & USER_MODE))
			return regs;
	}
	return NULL;
}

bool cpus_run_kernel(struct fbu_image *image)
{
	for (uint32_t i = count_cpus(image); i--;)
		if (find_noted(image, base_of(image, i)))
			return true;
	return false;
}

/* Whether each CPU that has no note in the kernel is matched by one in user mode. */
static bool rest_are_in_user_mode(const struct cpus *cpus)
{
	const GArray *notes = notes_of(cpus->image);
	size_t count = 0;

	for (unsigned int i = 0; i < notes->len; i++)
		count += (g_array_index(notes, struct user_regs_struct, i).cs & USER_MODE) != 0;
	for (size_t i = 0; i < cpus->count; i++)
		count += find_noted(cpus->image, cpus->all[i].base) != NULL;
	return count == cpus->count;
}

/* A filter may leave out a stack's unused pages, so only those from @used up count as missing. */
static bool read_page(struct fbu_image *image, uint64_t addr, uint64_t used, void *page)
{
	struct kernel_memory *memory = image->state;
	int error;

	memory->is_guessing = addr + IMAGE_PAGE_SIZE <= used;
	error = image_fetch(image, addr, page, IMAGE_PAGE_SIZE);
	memory->is_guessing = false;
	return !error;
}

/* Adds a segment for each run of pages that can be read. */
static void add_stack(struct cpus *cpus, uint64_t start, size_t size, uint64_t used)
{
	g_autofree uint8_t *bytes = g_malloc(size);

	for (size_t first = 0, end; start && first < size; first = end + IMAGE_PAGE_SIZE) {
		for (end = first; end + IMAGE_PAGE_SIZE <= size; end += IMAGE_PAGE_SIZE)
			if (!read_page(cpus->image, start + end, used, bytes + end))
				break;
		if (end > first)
			g_array_append_vals(
				cpus->segments,
				&(struct fbu_segment){ start + first, end - first,
						       g_memdup2(bytes + first, end - first) },
				1);
	}
}

static void add_stacks(struct cpus *cpus, const struct dumped_cpu *cpu, uint64_t sp)
{
	struct fbu_image *image = cpus->image;
	uint64_t task = field_fetch(image, cpu->task, cpus->task_stack);
	uint64_t top = read_variable(image, cpu, "hardirq_stack_ptr");
	uint64_t interrupts = top ? top + -top % IMAGE_PAGE_SIZE - cpus->stack_size : 0;
	uint64_t exceptions = read_variable(image, cpu, "cea_exception_stacks");
	size_t size = cpus->stack_size;

	g_array_set_size(cpus->segments, 0);
	add_stack(cpus, task, size, sp - task < size ? sp : task + size - 1);
	add_stack(cpus, interrupts, size, sp - interrupts < size ? sp : UINT64_MAX);
	add_stack(cpus, exceptions, cpus->exception_stacks_size,
		  sp - exceptions < cpus->exception_stacks_size ? sp : UINT64_MAX);
}

/* With no exception to take them from, the kernel stores its registers one by one, using some. */
static uint32_t trusted_registers(struct fbu_image *image, uint64_t pc)
{
	struct fbu_symbol symbol;

	if (fbu_image_symbol_at(image, pc, &symbol) &&
	    g_str_has_prefix(symbol.name, "__crash_kexec"))
		return x86_abi(FBU_ARCH_X86_64)->preserved | X86_BIT(FBU_SP);
	return X86_BIT(FBU_REG_COUNT) - 1;
}

const char *cpus_snapshot(struct cpus *cpus, const struct dumped_cpu *cpu,
			  struct fbu_snapshot *snapshot)
{
	struct user_regs_struct saved;
	const struct user_regs_struct *r =
		read_saved(cpus->image, cpu, &saved) ? &saved : find_noted(cpus->image, cpu->base);

	if (r ? r->cs & USER_MODE : rest_are_in_user_mode(cpus))
		return "it was running in user mode";
	if (!r)
		return "it was running, and the dump lacks the registers of its CPU";
	add_stacks(cpus, cpu, r->rsp);
	*snapshot = (struct fbu_snapshot){
		.pc = r->rip,
		.regs = { r->rax, r->rcx, r->rdx, r->rbx, r->rsp, r->rbp, r->rsi, r->rdi, r->r8,
			  r->r9, r->r10, r->r11, r->r12, r->r13, r->r14, r->r15 },
		.regs_known = trusted_registers(cpus->image, r->rip),
		.origin = FBU_AT_INSN,
		.segments = (const struct fbu_segment *)cpus->segments->data,
		.segment_count = cpus->segments->len,
	};
	return NULL;
}
