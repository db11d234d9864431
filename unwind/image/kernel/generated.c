// SPDX-License-Identifier: GPL-2.0
/* Finding BPF programs and ftrace trampolines from the lists that /proc/kallsyms prints. */
#include "unwind/image/kernel/kernel.h"

#define FTRACE_SAVES_REGS (1U << 2)
#define MAX_NAME 128
#define BPF_LIST "bpf_kallsyms"
#define FTRACE_LIST "ftrace_ops_trampoline_list"

struct generated_fields {
	struct fbu_field bpf_link, bpf_start, bpf_end, bpf_name;
	struct fbu_field ftrace_link, ftrace_start, ftrace_size, ftrace_flags;
};

static struct generated_fields *find_fields(struct fbu_image *image)
{
	uint32_t bpf = image_address_of(image, BPF_LIST) ? fbu_struct_named(image, "bpf_ksym") : 0;
	uint32_t ftrace =
		image_address_of(image, FTRACE_LIST) ? fbu_struct_named(image, "ftrace_ops") : 0;
	struct generated_fields fields = {
		.bpf_link = struct_needed_field(image, bpf, "lnode", "BPF programs"),
		.bpf_start = struct_needed_field(image, bpf, "start", "BPF programs"),
		.bpf_end = struct_needed_field(image, bpf, "end", "BPF programs"),
		.bpf_name = struct_needed_field(image, bpf, "name", "BPF programs"),
		.ftrace_link = struct_needed_field(image, ftrace, "list", "ftrace trampolines"),
		.ftrace_start =
			struct_needed_field(image, ftrace, "trampoline", "ftrace trampolines"),
		.ftrace_size =
			struct_needed_field(image, ftrace, "trampoline_size", "ftrace trampolines"),
		.ftrace_flags = struct_needed_field(image, ftrace, "flags", "ftrace trampolines"),
	};

	return g_memdup2(&fields, sizeof(fields));
}

/* What was freed while the list was read shows as nonsense. */
static void add(struct fbu_image *image, const struct generated *code)
{
	if (code->name[0] && code->range.size < INT32_MAX &&
	    image_in_module_area(image, code->range.start))
		image_add_generated(image, code);
}

static void list_bpf(struct fbu_image *image, const struct generated_fields *fields)
{
	g_autoptr(GArray) addrs = g_array_new(false, false, sizeof(uint64_t));

	list_collect(image, image_address_of(image, BPF_LIST), fields->bpf_link, addrs);
	for (unsigned int i = 0; i < addrs->len; i++) {
		uint64_t addr = g_array_index(addrs, uint64_t, i);
		char name[MAX_NAME + 1] = "";
		struct generated code = { .name = name, .kind = FBU_GENERATED_BPF };

		code.range.start = field_fetch(image, addr, fields->bpf_start);
		code.range.size = field_fetch(image, addr, fields->bpf_end) - code.range.start;
		if (!image_fetch(image, addr + fields->bpf_name.offset, name,
				 MIN(fields->bpf_name.size, MAX_NAME)))
			add(image, &code);
	}
}

static void list_ftrace(struct fbu_image *image, const struct generated_fields *fields)
{
	g_autoptr(GArray) addrs = g_array_new(false, false, sizeof(uint64_t));

	list_collect(image, image_address_of(image, FTRACE_LIST), fields->ftrace_link, addrs);
	for (unsigned int i = 0; i < addrs->len; i++) {
		uint64_t addr = g_array_index(addrs, uint64_t, i);
		bool regs = field_fetch(image, addr, fields->ftrace_flags) & FTRACE_SAVES_REGS;
		struct generated code = {
			.range = { field_fetch(image, addr, fields->ftrace_start),
				   field_fetch(image, addr, fields->ftrace_size) },
			.original = image_address_of(image,
						     regs ? "ftrace_regs_caller" : "ftrace_caller"),
			.name = "ftrace_trampoline",
			.kind = FBU_GENERATED_FTRACE,
		};

		add(image, &code);
	}
}

void kernel_list_generated(struct fbu_image *image)
{
	struct kernel_memory *memory = image->state;

	if (!memory->generated_fields)
		memory->generated_fields = find_fields(image);
	list_bpf(image, memory->generated_fields);
	list_ftrace(image, memory->generated_fields);
}
