// SPDX-License-Identifier: GPL-2.0
/* Loading the BPF programs and talking to them. Only this file knows their skeleton. */
#include "provider/backends/bpf/programs.h"

#include "provider/backends/bpf/linker.h"
#include "provider/backends/bpf/memory.h"
#include "provider/backends/bpf/modules.h"
#include "provider/backends/bpf/uprobes.h"
#include "provider/backends/clock.h"

#include <programs.skel.h>

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <errno.h>
#include <fbunwind/kernel.h>
#include <glib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"
#define LOG_SIZE (1U << 20)
#define SPARE_CPUS 16
#define SPINS_BEFORE_SLEEP 1000

/* Of this process's time namespace, which it never leaves. */
static int64_t clock_offset;

static uint64_t clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

uint64_t monotonic_ns(void)
{
	return clock_ns(CLOCK_MONOTONIC) - clock_offset;
}

int programs_check(struct fbu_error *err)
{
	int fd;

	if (geteuid())
		return fbu_fail(err, -EPERM, "the BPF backend needs root");
	libbpf_set_print(NULL);
	fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, NULL, 0, 0, getpagesize(), NULL);
	if (fd == -ENOSYS)
		return fbu_fail(err, fd, "this kernel has no BPF (CONFIG_BPF_SYSCALL)");
	if (fd == -EPERM)
		return fbu_fail(err, fd,
				"the BPF backend needs CAP_BPF and CAP_PERFMON, or CAP_SYS_ADMIN, "
				"in the first user namespace");
	if (fd < 0)
		return fbu_fail(err, fd, "cannot make a BPF ring buffer: %s", g_strerror(-fd));
	close(fd);
	if (access(KERNEL_BTF, R_OK))
		return fbu_fail(err, -ENOENT,
				"the BPF backend needs " KERNEL_BTF " (CONFIG_DEBUG_INFO_BTF)");
	return clock_namespace_offset(&clock_offset, err);
}

uint64_t vmlinux_address(struct fbu_image *image, const char *name)
{
	struct fbu_symbol symbol;

	return fbu_image_symbol_named(image, "vmlinux", name, &symbol) ? symbol.addr : 0;
}

/* A kernel that is configured without the variable has the constant. */
static uint64_t variable_or(struct fbu_image *image, const char *name, size_t size,
			    uint64_t constant)
{
	uint64_t addr = vmlinux_address(image, name), value = 0;

	return addr && !fbu_image_read(image, addr, &value, size) ? value : constant;
}

/*
 * Work spaces are large and cannot be added later, and a machine may allow for far more CPUs than
 * it has. So there is one for each CPU up to the last that is present, and a few to spare.
 */
static uint32_t count_work_spaces(uint32_t cpu_count)
{
	g_autofree char *list = NULL;
	const char *last;

	if (!g_file_get_contents("/sys/devices/system/cpu/present", &list, NULL, NULL))
		return cpu_count;
	g_strdelimit(list, ",", '-');
	last = strrchr(list, '-');
	return MIN(cpu_count, strtoul(last ? last + 1 : list, NULL, 10) + 1 + SPARE_CPUS);
}

static void configure(struct skeleton *skeleton, const struct programs_config *config)
{
	struct bpf_map *works = skeleton->maps.works;
	struct fbu_image *image = config->image;
	uint32_t limit = config->code->flags & FBT_IMAGE_USER_STACKS ?
				 fbt_user_stack_limit(config->code, config->ring_size) :
				 0;

	skeleton->rodata->settings = (struct capture_settings){
		.wakeup_size = WAKEUP_SIZE(config->ring_size),
		.user_stack_limit = limit,
		.cpu_count = config->cpu_count,
		.consumer = getpid(),
		.per_cpu_offsets = vmlinux_address(image, "__per_cpu_offset"),
		.active_cpus = vmlinux_address(image, "__cpu_active_mask"),
		.page_offset = variable_or(image, "page_offset_base", 8, 0xffff888000000000),
		.physical_mask = variable_or(image, "physical_mask", 8, (1ULL << 52) - 1),
		.pgdir_shift = variable_or(image, "pgdir_shift", 4, 39),
		.entry_text = { vmlinux_address(image, "__entry_text_start"),
				vmlinux_address(image, "__entry_text_end") },
		.trampolines = { vmlinux_address(image, "arch_rethook_trampoline"),
				 vmlinux_address(image, "return_to_handler") },
		.module = modules_layout(image),
	};
	bpf_map__set_max_entries(skeleton->maps.sites, MAX_SITES);
	bpf_map__set_max_entries(skeleton->maps.plans,
				 config->plans ? MAX(config->plans->len, 1) : 1);
	bpf_map__set_max_entries(skeleton->maps.statuses, config->cpu_count);
	bpf_map__set_max_entries(works, count_work_spaces(config->cpu_count));
	bpf_map__set_value_size(works, bpf_map__value_size(works) + USER_ROOM(limit));
}

static bool counts_stacks(const struct script *script)
{
	return script && script->needs & NEEDS_KNOWN_STACKS;
}

static void configure_script(struct skeleton *skeleton, const struct script *script)
{
	if (script)
		skeleton->rodata->script = script->settings;
	bpf_map__set_max_entries(skeleton->maps.shared, 1);
	bpf_map__set_value_size(skeleton->maps.shared,
				skeleton->rodata->script.shared_size + SPARE_ROOM);
	bpf_map__set_max_entries(skeleton->maps.known, counts_stacks(script) ? KNOWN_FRAMES : 1);
}

static void configure_by_cpu(struct bpf_map *map, const int *fds, uint32_t cpu_count)
{
	bpf_map__set_autocreate(map, fds);
	bpf_map__set_max_entries(map, cpu_count);
	while (fds && *fds < 0)
		fds++;
	if (fds)
		bpf_map__set_inner_map_fd(map, *fds);
}

/* Where the mode can be chosen, this static call has no function in those that do not preempt. */
static bool kernel_preempts(struct fbu_image *image)
{
	return vmlinux_address(image, "preempt_schedule") &&
	       variable_or(image, "__SCK__preempt_schedule", sizeof(uint64_t), true);
}

/*
 * A program can turn preemption off where the verifier knows which global functions may sleep. Of
 * those kernels, the ones that guard tracepoints by SRCU leave it on there.
 */
static void learn_preemption(struct programs *programs, struct fbu_image *image)
{
	static const char *const names[] = { "bpf_preempt_disable", "bpf_preempt_enable" };
	struct btf *btf = fbu_image_btf(image, "vmlinux");

	programs->preempts_fentries = kernel_preempts(image);
	if (!programs->preempts_fentries || !btf ||
	    !fbu_struct_field(image, fbu_struct_named(image, "bpf_subprog_info"), "might_sleep")
		     .size)
		return;
	programs->preempts_tracepoints = vmlinux_address(image, "tracepoint_srcu");
	for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
		programs->preemption_calls[i] =
			btf__find_by_name_kind(btf, names[i], BTF_KIND_FUNC);
}

/* The verifier's objection is the last line before its statistics. */
static const char *objection(char *log)
{
	char *end = g_strrstr(log, "\nprocessed "), *line;

	if (end)
		*end = '\0';
	line = strrchr(g_strchomp(log), '\n');
	return line ? line + 1 : log;
}

static int explain_refusal(const struct programs *programs, int code, char *log,
			   struct fbu_error *err)
{
	if (programs->script)
		return fbu_fail(err, code, "the kernel refuses its translation: %s",
				code == -ENOSPC ? "it is too long to say why" :
				*log		? objection(log) :
						  g_strerror(-code));
	if (*log)
		return fbu_fail(
			err, code,
			"the kernel refused the BPF programs, which need Linux 6.1 or later "
			"and no lockdown: %s",
			objection(log));
	return fbu_fail(err, code, "cannot load the BPF programs: %s%s", g_strerror(-code),
			code == -EPERM	? " (they need CAP_BPF and CAP_PERFMON)" :
			code == -EINVAL ? " (they need CONFIG_BPF_EVENTS)" :
					  "");
}

static void *map_memory(const struct bpf_map *map)
{
	void *memory = mmap(NULL, (size_t)bpf_map__max_entries(map) * bpf_map__value_size(map),
			    PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(map), 0);

	return memory == MAP_FAILED ? NULL : memory;
}

static void unmap_memory(const struct bpf_map *map, void *memory)
{
	if (memory)
		munmap(memory, (size_t)bpf_map__max_entries(map) * bpf_map__value_size(map));
}

/* A single update of a map of maps waits for a grace period; a batch waits once. */
static int store_by_cpu(const struct bpf_map *map, const int *all, uint32_t cpu_count)
{
	g_autofree uint32_t *cpus = g_new(uint32_t, cpu_count);
	g_autofree int *fds = g_new(int, cpu_count);
	uint32_t count = 0;

	for (uint32_t cpu = 0; all && cpu < cpu_count; cpu++) {
		cpus[count] = cpu;
		fds[count] = all[cpu];
		count += all[cpu] >= 0;
	}
	return count ? bpf_map_update_batch(bpf_map__fd(map), cpus, fds, &count, NULL) : 0;
}

/* Puts @size bytes at @offset in each of the map's values. */
static int store_in_each(const struct bpf_map *map, size_t offset, const void *bytes, size_t size)
{
	char *values = map_memory(map);

	for (size_t i = 0; values && i < bpf_map__max_entries(map); i++)
		memcpy(values + i * bpf_map__value_size(map) + offset, bytes, size);
	unmap_memory(map, values);
	return values ? 0 : -ENOMEM;
}

static int store_script(struct programs *programs, const struct script *script)
{
	struct skeleton *skeleton = programs->skeleton;

	if (counts_stacks(script) && !(programs->known = map_memory(skeleton->maps.known)))
		return -ENOMEM;
	return store_in_each(skeleton->maps.shared, 0, script->shared->data, script->shared->len) ?:
		       store_in_each(skeleton->maps.works,
				     MACHINE_IN_WORK + offsetof(struct machine, frame),
				     script->code->constants, script->code->header->constants_size);
}

static int fill_maps(struct programs *programs, const struct programs_config *config)
{
	struct skeleton *skeleton = programs->skeleton;
	int result =
		store_by_cpu(skeleton->maps.rings, config->ring_fds, config->cpu_count) ?:
			store_by_cpu(skeleton->maps.tables, config->table_fds, config->cpu_count);

	if (!result && config->script)
		result = store_script(programs, config->script);
	for (uint32_t i = 0; config->plans && i < config->plans->len && !result; i++)
		result = bpf_map_update_elem(bpf_map__fd(skeleton->maps.plans), &i,
					     &g_array_index(config->plans, struct plan, i), 0);
	if (result)
		return result;
	programs->sites = map_memory(skeleton->maps.sites);
	programs->statuses = map_memory(skeleton->maps.statuses);
	return programs->sites && programs->statuses ? 0 : -ENOMEM;
}

int program_run(int fd, uint64_t arg)
{
	LIBBPF_OPTS(bpf_test_run_opts, options, .ctx_in = &arg, .ctx_size_in = sizeof(arg));

	return bpf_prog_test_run_opts(fd, &options);
}

int programs_load(struct programs *programs, const struct programs_config *config,
		  struct fbu_error *err)
{
	g_autofree char *log = g_malloc0(LOG_SIZE);
	LIBBPF_OPTS(bpf_object_open_opts, options, .kernel_log_buf = log,
		    .kernel_log_size = LOG_SIZE);
	struct skeleton *skeleton = linker_register() ? NULL : skeleton__open_opts(&options);
	int result;

	if (!skeleton)
		return fbu_fail(err, -errno, "cannot open the BPF programs: %m");
	programs->skeleton = skeleton;
	programs->linked = g_array_new(false, false, sizeof(int));
	programs->script = config->script;
	programs->routine_count = (config->script ? config->script->routines : config->plans)->len;
	programs->cpu_count = config->cpu_count;
	if (config->script && config->script->settings.shared_size > spare_memory())
		return fbu_fail(err, -ENOMEM,
				"its variables would take over half of the free memory");
	programs->shares_uprobe_links = config->has_uprobes && uprobes_can_share_links();
	learn_preemption(programs, config->image);
	configure(skeleton, config);
	configure_script(skeleton, config->script);
	configure_by_cpu(skeleton->maps.rings, config->ring_fds, config->cpu_count);
	configure_by_cpu(skeleton->maps.tables, config->table_fds, config->cpu_count);
	result = linker_load_object(skeleton->skeleton, &programs->linker);
	if (result)
		return explain_refusal(programs, result, log, err);
	result = fill_maps(programs, config);
	if (result)
		return fbu_fail(err, result, "cannot fill the BPF maps: %s", g_strerror(-result));
	result = program_run(bpf_program__fd(skeleton->progs.on_load), 0);
	if (result)
		return fbu_fail(err, result, "cannot run a BPF program: %s", g_strerror(-result));
	programs->controls = &skeleton->bss->controls;
	programs->module_load_fd = bpf_program__fd(skeleton->progs.on_module_load);
	programs->module_free_fd = bpf_program__fd(skeleton->progs.on_module_free);
	programs->module_ring_fd = bpf_map__fd(skeleton->maps.module_ring);
	programs_set_clock(programs);
	return 0;
}

void programs_unload(struct programs *programs)
{
	if (!programs->skeleton)
		return;
	for (guint i = 0; i < programs->linked->len; i++)
		close(g_array_index(programs->linked, int, i));
	g_array_unref(programs->linked);
	unmap_memory(programs->skeleton->maps.sites, programs->sites);
	unmap_memory(programs->skeleton->maps.statuses, programs->statuses);
	unmap_memory(programs->skeleton->maps.known, programs->known);
	linker_free(programs->linker);
	skeleton__destroy(programs->skeleton);
	*programs = (struct programs){ 0 };
}

static void choose_type(const struct programs *programs, const struct program_order *order,
			struct link_order *link)
{
	link->type = BPF_PROG_TYPE_KPROBE;
	switch (order->entry) {
	case LIB_on_kprobe:
		break;
	case LIB_on_entries:
	case LIB_on_returns:
		link->options.expected_attach_type = BPF_TRACE_KPROBE_MULTI;
		break;
	case LIB_on_uprobe:
		link->options.expected_attach_type =
			programs->shares_uprobe_links ? ATTACH_MANY_UPROBES : 0;
		break;
	case LIB_on_timer:
		link->type = BPF_PROG_TYPE_PERF_EVENT;
		break;
	case LIB_on_fentry:
		link->type = BPF_PROG_TYPE_TRACING;
		link->options.expected_attach_type = BPF_TRACE_FENTRY;
		link->options.attach_btf_id = order->function;
		break;
	default:
		link->type = BPF_PROG_TYPE_RAW_TRACEPOINT;
	}
}

static struct bpf_insn giving(uint32_t value)
{
	return (struct bpf_insn){ .code = BPF_ALU | BPF_MOV, .imm = (int32_t)value };
}

static struct bpf_insn calling(int function)
{
	return (struct bpf_insn){ BPF_JMP | BPF_CALL, 0, BPF_PSEUDO_KFUNC_CALL, 0, function };
}

int programs_link(struct programs *programs, const struct program_order *order,
		  struct fbu_error *err)
{
	g_autoptr(GArray) script =
		programs->script ? script_assemble(programs->script, order->routines) : NULL;
	struct link_order link = { .entry = order->entry,
				   .script = script,
				   .shared_fd = bpf_map__fd(programs->skeleton->maps.shared) };
	const int *calls = programs->preemption_calls;
	bool pins = calls[0] > 0 && calls[1] > 0;
	g_autofree char *log = NULL;
	int fd;

	choose_type(programs, order, &link);
	link.stand_ins[LIB_preemption_off] = pins ? calling(calls[0]) : giving(0);
	link.stand_ins[LIB_preemption_on] = pins ? calling(calls[1]) : giving(0);
	link.stand_ins[LIB_own_site] = giving(order->site);
	link.stand_ins[LIB_own_probe] = giving(order->probe.probe);
	link.stand_ins[LIB_own_routine] = giving(order->probe.routine);
	link.stand_ins[LIB_own_args] = giving(order->args);
	link.stand_ins[LIB_lists_stacks] = giving(counts_stacks(programs->script));
	if (err) {
		link.options.log_buf = log = g_malloc0(LOG_SIZE);
		link.options.log_size = LOG_SIZE;
	}
	fd = linker_load(programs->linker, &link);
	if (fd < 0)
		return log ? explain_refusal(programs, fd, log, err) : fd;
	g_array_append_val(programs->linked, fd);
	return fd;
}

int programs_add_cpu(struct programs *programs, uint32_t cpu, int ring_fd, int tables_fd)
{
	const struct skeleton *skeleton = programs->skeleton;
	int result = tables_fd < 0 ? 0 :
				     bpf_map_update_elem(bpf_map__fd(skeleton->maps.tables), &cpu,
							 &tables_fd, 0);

	return result ?: bpf_map_update_elem(bpf_map__fd(skeleton->maps.rings), &cpu, &ring_fd, 0);
}

void programs_turn(struct programs *programs, uint64_t ahead)
{
	uint64_t turn = __atomic_add_fetch(&programs->controls->turn, ahead, __ATOMIC_SEQ_CST);

	for (uint32_t cpu = 0; cpu < programs->cpu_count; cpu++) {
		const struct cpu_status *status = &programs->statuses[cpu];

		for (unsigned int spins = 0;
		     __atomic_load_n(&status->busy, __ATOMIC_ACQUIRE) &&
		     __atomic_load_n(&status->turn, __ATOMIC_ACQUIRE) != turn;
		     spins++) {
			if (spins > SPINS_BEFORE_SLEEP)
				g_usleep(1);
		}
	}
}

void programs_set_running(struct programs *programs, bool running)
{
	__atomic_store_n(&programs->controls->running, running, __ATOMIC_SEQ_CST);
}

void programs_set_clock(struct programs *programs)
{
	volatile __u64 *offset = &programs->controls->wall_offset;
	uint64_t before = monotonic_ns(), wall = clock_ns(CLOCK_REALTIME), after = monotonic_ns();

	/* Only a real change, or the jitter of this measurement would make time go backwards. */
	if (*offset < wall - after || *offset > wall - before)
		*offset = wall - (before + after) / 2;
}

int programs_watch(struct programs *programs, uint64_t function)
{
	return bpf_map_update_elem(bpf_map__fd(programs->skeleton->maps.watched), &function,
				   &(uint8_t){ 1 }, 0);
}

void programs_set_syscall(struct programs *programs, uint32_t number, bool is_return,
			  uint32_t index)
{
	programs->skeleton->bss->syscall_sites[is_return][number] = index;
}

int programs_note_patched(struct programs *programs, uint64_t addr, struct patched_insn insn)
{
	return bpf_map_update_elem(bpf_map__fd(programs->skeleton->maps.patched), &addr, &insn, 0);
}

int programs_audit(struct programs *programs, struct audit *audit)
{
	int result;

	programs->skeleton->bss->audit = *audit;
	result = program_run(bpf_program__fd(programs->skeleton->progs.on_audit), 0);
	*audit = programs->skeleton->bss->audit;
	return result;
}
