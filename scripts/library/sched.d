/* CPUs. */

/* From the address of this CPU's copy of a variable to that of another's. */
inline uintptr_t _on_cpu[void *here, processorid_t n] =
	(uintptr_t)here - ((uintptr_t *)&`__per_cpu_offset)[cpu] + ((uintptr_t *)&`__per_cpu_offset)[n];

inline struct cpuinfo_x86 *_cpu_info[processorid_t n] = (struct cpuinfo_x86 *)_on_cpu[&`cpu_info, n];

typedef struct {
	processorid_t cpu_id;
	int cpu_pset;
	int cpu_chip;
	int cpu_lgrp;
	struct cpuinfo_x86 *cpu_info;
} cpuinfo_t;

translator cpuinfo_t < processorid_t n > {
	cpu_id = n;
	cpu_pset = -1;
	cpu_chip = _either(_cpu_info[n]->topo.pkg_id, _cpu_info[n]->phys_proc_id);
	/* A kernel without NUMA has one node, and no variable for it. */
	cpu_lgrp = _either(*(int *)_on_cpu[&`numa_node, n], 0 * _cpu_info[n]->x86);
	cpu_info = _cpu_info[n];
};

inline cpuinfo_t *curcpu = xlate <cpuinfo_t *> (cpu);
inline int chip = curcpu->cpu_chip;
inline int lgrp = curcpu->cpu_lgrp;
inline int pset = curcpu->cpu_pset;
