// SPDX-License-Identifier: GPL-2.0
/* Each CPU interrupts itself in the kernel, and asks the kernel's unwinder which stack it is on. */
#include "kmod/irq_stacks.h"

#include "kmod/trap/stack.h"

#include <asm/unwind.h>
#include <linux/cpuhotplug.h>
#include <linux/irq_work.h>

#define ATTEMPTS 16

static int hotplug_state;

static void look_at_stack(struct irq_work *work)
{
	struct unwind_state state;

	unwind_start(&state, current, NULL, (unsigned long *)&state);
	if (state.stack_info.type == STACK_TYPE_IRQ)
		*this_cpu_ptr(&stack_irq_bounds) =
			(struct stack_span){ (unsigned long)state.stack_info.begin,
					     (unsigned long)state.stack_info.end };
}

static int on_cpu_online(unsigned int cpu)
{
	static DEFINE_PER_CPU(struct irq_work, works);
	struct irq_work *work = per_cpu_ptr(&works, cpu);

	*work = IRQ_WORK_INIT_HARD(look_at_stack);
	/* Without the bounds, a walk from an interrupt ends early and says so. */
	for (int i = 0; i < ATTEMPTS && !READ_ONCE(per_cpu(stack_irq_bounds, cpu).end); i++) {
		irq_work_queue(work);
		while (irq_work_is_busy(work))
			cpu_relax();
	}
	return 0;
}

int irq_stacks_init(void)
{
	hotplug_state =
		cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "fbtrace:stacks", on_cpu_online, NULL);
	return min(hotplug_state, 0);
}

void irq_stacks_exit(void)
{
	cpuhp_remove_state_nocalls(hotplug_state);
}
