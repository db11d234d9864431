// SPDX-License-Identifier: GPL-2.0
/* Loading the BPF programs and talking to them. Only this file knows their skeleton. */
#include "provider/backends/bpf/programs.h"

#include "provider/backends/bpf/modules.h"
#include "provider/backends/clock.h"

#include <capture.skel.h>

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <errno.h>
#include <glib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"
#define LOG_SIZE (1U << 20)
#define SPARE_CPUS 16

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

static uint64_t symbol_addr(struct fbu_image *image, const char *name)
{
	struct fbu_symbol symbol;

	return fbu_image_symbol_named(image, "vmlinux", name, &symbol) ? symbol.addr : 0;
}

/* A kernel that is configured without the variable has the constant. */
static uint64_t variable_or(struct fbu_image *image, const char *name, size_t size,
			    uint64_t constant)
{
	uint64_t addr = symbol_addr(image, name), value = 0;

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

static void configure(struct capture *skeleton, struct fbu_image *image, uint32_t plan_count,
		      uint32_t cpu_count, size_t ring_size)
{
	skeleton->rodata->settings = (struct capture_settings){
		.wakeup_size = WAKEUP_SIZE(ring_size),
		.cpu_count = cpu_count,
		.consumer = getpid(),
		.per_cpu_offsets = symbol_addr(image, "__per_cpu_offset"),
		.active_cpus = symbol_addr(image, "__cpu_active_mask"),
		.page_offset = variable_or(image, "page_offset_base", 8, 0xffff888000000000),
		.physical_mask = variable_or(image, "physical_mask", 8, (1ULL << 52) - 1),
		.pgdir_shift = variable_or(image, "pgdir_shift", 4, 39),
		.trampolines = { symbol_addr(image, "arch_rethook_trampoline"),
				 symbol_addr(image, "return_to_handler") },
		.module = modules_layout(image),
	};
	bpf_map__set_max_entries(skeleton->maps.sites, MAX_SITES);
	bpf_map__set_max_entries(skeleton->maps.plans, MAX(plan_count, 1));
	bpf_map__set_max_entries(skeleton->maps.statuses, cpu_count);
	bpf_map__set_max_entries(skeleton->maps.works, count_work_spaces(cpu_count));
	bpf_map__set_max_entries(skeleton->maps.rings, cpu_count);
}

static void configure_user_stacks(struct capture *skeleton, const struct fbt_image *code,
				  size_t ring_size)
{
	struct bpf_map *works = skeleton->maps.works;
	uint32_t limit =
		code->flags & FBT_IMAGE_USER_STACKS ? fbt_user_stack_limit(code, ring_size) : 0;

	skeleton->rodata->settings.user_stack_limit = limit;
	bpf_map__set_value_size(works, bpf_map__value_size(works) + USER_ROOM(limit));
}

static int forbid_preemption(struct bpf_program *program, struct fbu_image *image)
{
	struct btf *btf = fbu_image_btf(image, "vmlinux");
	int disable = btf ? btf__find_by_name_kind(btf, "bpf_preempt_disable", BTF_KIND_FUNC) : 0;
	int enable = btf ? btf__find_by_name_kind(btf, "bpf_preempt_enable", BTF_KIND_FUNC) : 0;
	size_t count = bpf_program__insn_cnt(program);
	g_autofree struct bpf_insn *insns =
		g_memdup2(bpf_program__insns(program), count * sizeof(*insns));

	if (disable <= 0 || enable <= 0)
		return -ENOENT;
	for (struct bpf_insn *insn = insns; insn < insns + count; insn++) {
		if (insn->code != (BPF_JMP | BPF_CALL) || insn->src_reg ||
		    (insn->imm != MARK_PREEMPT_DISABLE && insn->imm != MARK_PREEMPT_ENABLE))
			continue;
		insn->src_reg = BPF_PSEUDO_KFUNC_CALL;
		insn->imm = insn->imm == MARK_PREEMPT_DISABLE ? disable : enable;
	}
	return bpf_program__set_insns(program, insns, count);
}

/* The verifier's objection is the last line before its statistics. */
static int explain_refusal(int code, char *log, struct fbu_error *err)
{
	char *end = g_strrstr(log, "\nprocessed "), *line;

	if (end)
		*end = '\0';
	line = strrchr(g_strchomp(log), '\n');
	if (*log)
		return fbu_fail(
			err, code,
			"the kernel refused the BPF programs, which need Linux 6.1 or later "
			"and no lockdown: %s",
			line ? line + 1 : log);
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
static int store_rings(struct capture *skeleton, const int *ring_fds, uint32_t cpu_count)
{
	g_autofree uint32_t *cpus = g_new(uint32_t, cpu_count);
	g_autofree int *fds = g_new(int, cpu_count);
	uint32_t count = 0;

	for (uint32_t cpu = 0; cpu < cpu_count; cpu++) {
		cpus[count] = cpu;
		fds[count] = ring_fds[cpu];
		count += ring_fds[cpu] >= 0;
	}
	return bpf_map_update_batch(bpf_map__fd(skeleton->maps.rings), cpus, fds, &count, NULL);
}

static int fill_maps(struct programs *programs, const struct plan *plans, uint32_t plan_count,
		     const int *ring_fds)
{
	struct capture *skeleton = programs->skeleton;
	int result = store_rings(skeleton, ring_fds, programs->cpu_count);

	for (uint32_t i = 0; i < plan_count && !result; i++)
		result = bpf_map_update_elem(bpf_map__fd(skeleton->maps.plans), &i, &plans[i], 0);
	if (result)
		return result;
	programs->sites = map_memory(skeleton->maps.sites);
	programs->statuses = map_memory(skeleton->maps.statuses);
	return programs->sites && programs->statuses ? 0 : -ENOMEM;
}

static int run(const struct bpf_program *program, uint64_t arg)
{
	LIBBPF_OPTS(bpf_test_run_opts, options, .ctx_in = &arg, .ctx_size_in = sizeof(arg));

	return bpf_prog_test_run_opts(bpf_program__fd(program), &options);
}

static int load(struct programs *programs, struct fbu_image *image, const struct fbt_image *code,
		const struct plan *plans, uint32_t plan_count, const int *ring_fds,
		uint32_t cpu_count, size_t ring_size, bool pinned, struct fbu_error *err)
{
	g_autofree char *log = g_malloc0(LOG_SIZE);
	LIBBPF_OPTS(bpf_object_open_opts, options, .kernel_log_buf = log,
		    .kernel_log_size = LOG_SIZE);
	struct capture *skeleton = capture__open_opts(&options);
	const int *any_ring = ring_fds;
	int result;

	if (!skeleton)
		return fbu_fail(err, -errno, "cannot open the BPF programs: %m");
	programs->skeleton = skeleton;
	programs->cpu_count = cpu_count;
	configure(skeleton, image, plan_count, cpu_count, ring_size);
	configure_user_stacks(skeleton, code, ring_size);
	while (*any_ring < 0)
		any_ring++;
	bpf_map__set_inner_map_fd(skeleton->maps.rings, *any_ring);
	result = pinned ? forbid_preemption(skeleton->progs.on_kprobe, image) : 0;
	result = result ?: capture__load(skeleton);
	if (result)
		return explain_refusal(result, log, err);
	result = fill_maps(programs, plans, plan_count, ring_fds);
	if (result)
		return fbu_fail(err, result, "cannot fill the BPF maps: %s", g_strerror(-result));
	result = run(skeleton->progs.on_load, 0);
	if (result)
		return fbu_fail(err, result, "cannot run a BPF program: %s", g_strerror(-result));
	programs->kprobe_fd = bpf_program__fd(skeleton->progs.on_kprobe);
	programs->timer_fd = bpf_program__fd(skeleton->progs.on_timer);
	programs->module_load_fd = bpf_program__fd(skeleton->progs.on_module_load);
	programs->module_free_fd = bpf_program__fd(skeleton->progs.on_module_free);
	programs->module_ring_fd = bpf_map__fd(skeleton->maps.module_ring);
	programs_set_clock(programs);
	return 0;
}

int programs_load(struct programs *programs, struct fbu_image *image, const struct fbt_image *code,
		  const struct plan *plans, uint32_t plan_count, const int *ring_fds,
		  uint32_t cpu_count, size_t ring_size, bool has_uprobes, struct fbu_error *err)
{
	/* Older verifiers allow no call of a global function while preemption is off. */
	if (has_uprobes && !load(programs, image, code, plans, plan_count, ring_fds, cpu_count,
				 ring_size, true, NULL))
		return 0;
	programs_unload(programs);
	*programs = (struct programs){ 0 };
	return load(programs, image, code, plans, plan_count, ring_fds, cpu_count, ring_size, false,
		    err);
}

void programs_unload(struct programs *programs)
{
	if (!programs->skeleton)
		return;
	unmap_memory(programs->skeleton->maps.sites, programs->sites);
	unmap_memory(programs->skeleton->maps.statuses, programs->statuses);
	capture__destroy(programs->skeleton);
}

int programs_set_ring(struct programs *programs, uint32_t cpu, int ring_fd)
{
	return bpf_map_update_elem(bpf_map__fd(programs->skeleton->maps.rings), &cpu, &ring_fd, 0);
}

void programs_set_running(struct programs *programs, bool running)
{
	__atomic_store_n(&programs->skeleton->bss->running, running, __ATOMIC_SEQ_CST);
}

void programs_set_clock(struct programs *programs)
{
	__u64 *offset = &programs->skeleton->bss->wall_offset;
	uint64_t before = monotonic_ns(), wall = clock_ns(CLOCK_REALTIME), after = monotonic_ns();

	/* Only a real change, or the jitter of this measurement would make time go backwards. */
	if (*offset < wall - after || *offset > wall - before)
		*offset = wall - (before + after) / 2;
}

bool programs_lost_modules(const struct programs *programs)
{
	return programs->skeleton->bss->module_changes_lost;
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

int programs_fire(struct programs *programs, uint32_t site)
{
	return run(programs->skeleton->progs.on_request, site);
}

int programs_audit(struct programs *programs, struct audit *audit)
{
	int result;

	programs->skeleton->bss->audit = *audit;
	result = run(programs->skeleton->progs.on_audit, 0);
	*audit = programs->skeleton->bss->audit;
	return result;
}
