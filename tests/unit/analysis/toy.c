// SPDX-License-Identifier: GPL-2.0
/* Runs a toy kernel, and makes an image of it. */
#include "tests/unit/analysis/toy.h"

#include "unwind/image/internal.h"

#include <bpf/btf.h>
#include <errno.h>
#include <string.h>

#define STACK_DISTANCE 4096

struct toy_symbol {
	uint64_t addr;
	const char *name;
};

extern const uint8_t __start_toy_text[], __stop_toy_text[], toy_snap_pc[];
extern const struct toy_symbol __start_toy_symbols[], __stop_toy_symbols[];
extern const struct fbu_site __start_toy_sites[] __attribute__((weak));
extern const struct fbu_site __stop_toy_sites[] __attribute__((weak));
extern uint8_t toy_copies[2][STACK_DISTANCE], toy_stacks[2][STACK_DISTANCE];
extern uint64_t toy_regs[FBU_REG_COUNT];

void toy_enter(uint64_t function);

static uint8_t *image_text;

__asm__(".comm toy_stacks, 8192, 4096; .comm toy_copies, 8192, 8\n"
	".comm toy_regs, 128, 8; .comm toy_host_sp, 8, 8\n"
	".pushsection .text; .globl toy_capture; toy_capture:\n"
	".set .Lat, 0\n"
	".irp reg, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
	"mov %\\reg, toy_regs + .Lat(%rip); .set .Lat, .Lat + 8\n"
	".endr\n"
	"addq $8, toy_regs + 32(%rip)\n"
	"lea toy_stacks(%rip), %rsi; lea toy_copies(%rip), %rdi; mov $8192, %ecx; rep movsb\n"
	"ret; .popsection");

__attribute__((weak)) struct btf *toy_btf(void)
{
	return NULL;
}

static int read_text(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	if (!range_holds(image->kernel->extent, addr) ||
	    !range_holds(image->kernel->extent, addr + size - 1))
		return -EFAULT;
	memcpy(buf, image_text + (addr - image->kernel->extent.start), size);
	return 0;
}

static struct symtab *load_symbols(struct fbu_image *image, struct object *object)
{
	struct symtab_builder builder;

	(void)object;
	symtab_builder_init(&builder);
	for (const struct toy_symbol *symbol = __start_toy_symbols; symbol < __stop_toy_symbols;
	     symbol++)
		symtab_add(&builder, symbol->name, strlen(symbol->name), symbol->addr,
			   image->kernel->extent.start + image->kernel->extent.size - symbol->addr,
			   SYMTAB_TEXT);
	return symtab_build(&builder, true);
}

static GBytes *load_types(struct fbu_image *image, struct object *object)
{
	struct btf *btf = toy_btf();
	const void *raw;
	GBytes *bytes;
	uint32_t size;

	(void)image;
	(void)object;
	if (!btf)
		return NULL;
	raw = btf__raw_data(btf, &size);
	bytes = g_bytes_new(raw, size);
	btf__free(btf);
	return bytes;
}

int toy_open(void **state)
{
	static const struct image_source source = {
		.read = read_text,
		.load_symtab = load_symbols,
		.load_btf = load_types,
	};
	struct fbu_image *image = image_new(&source, NULL, FBU_ARCH_X86_64);
	struct object *kernel = image_map_kernel(image);
	struct toy *toy = g_new0(struct toy, 1);

	kernel->extent.start = (uintptr_t)__start_toy_text;
	kernel->extent.size = (uintptr_t)__stop_toy_text - kernel->extent.start;
	image_text = g_memdup2(__start_toy_text, kernel->extent.size);
	kernel->layout.text = kernel->extent;
	kernel->sites = g_array_new(FALSE, FALSE, sizeof(struct fbu_site));
	for (const struct fbu_site *site = __start_toy_sites; site < __stop_toy_sites; site++)
		g_array_append_vals(image->kernel->sites, site, 1);
	toy->image = image;
	*state = toy;
	return fbu_walker_open(image, FBU_METHOD_BB, &toy->walker, NULL);
}

int toy_close(void **state)
{
	struct toy *toy = *state;

	fbu_walker_close(toy->walker);
	fbu_image_close(toy->image);
	g_free(image_text);
	g_free(toy);
	return 0;
}

uint64_t toy_address(struct toy *toy, const char *function)
{
	struct fbu_symbol symbol;

	if (!fbu_image_symbol_named(toy->image, NULL, function, &symbol))
		g_error("the toy kernel has no %s", function);
	return symbol.addr;
}

void toy_patch(uint64_t addr, const void *bytes, size_t size)
{
	memcpy(image_text + (addr - (uintptr_t)__start_toy_text), bytes, size);
}

void toy_run(struct toy *toy, const char *function)
{
	memset(toy_stacks, 0, sizeof(toy_stacks));
	toy_enter(toy_address(toy, function));
	for (int i = 0; i < 2; i++)
		toy->segments[i] = (struct fbu_segment){ (uintptr_t)toy_stacks[!i], TOY_STACK_SIZE,
							 toy_copies[!i] };
	toy->snapshot = (struct fbu_snapshot){
		.pc = (uintptr_t)toy_snap_pc,
		.regs_known = (1U << FBU_REG_COUNT) - 1,
		.segments = toy->segments,
		.segment_count = 2,
	};
	memcpy(toy->snapshot.regs, toy_regs, sizeof(toy->snapshot.regs));
}

const char *toy_walk(struct toy *toy)
{
	g_autoptr(GRegex) names = g_regex_new("arg[0-9]+=", 0, 0, NULL);
	g_autoptr(GString) text = g_string_new(NULL);
	g_autofree char *plain = NULL;
	struct fbu_symbol symbol;
	char args[512];

	fbu_walk(toy->walker, &toy->snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &toy->stack);
	for (size_t i = 1; i < toy->stack.count; i++) {
		const struct fbu_frame *frame = &toy->stack.frames[i];

		if (!fbu_frame_symbol(toy->image, frame, &symbol))
			symbol.name = "nameless";
		if (!strcmp(symbol.name, "ret_from_fork_asm"))
			continue;
		fbu_frame_format_args(toy->image, frame, args, sizeof(args));
		g_string_append_printf(text, " %s%s", symbol.name, *args ? args : "()");
	}
	if (toy->stack.stopped)
		g_string_append_printf(text, " [%s]", toy->stack.stopped);
	plain = g_regex_replace_literal(names, text->str, -1, 0, "", 0, NULL);
	g_strlcpy(toy->text, g_strchug(plain), sizeof(toy->text));
	return toy->text;
}

const char *toy_trace(struct toy *toy, const char *function)
{
	toy_run(toy, function);
	return toy_walk(toy);
}
