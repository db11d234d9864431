// SPDX-License-Identifier: GPL-2.0
/* Starts and stops the parts of fbtrace.ko. */
#include "kmod/buffers.h"
#include "kmod/device.h"
#include "kmod/signals.h"
#include "kmod/events/events.h"
#include "kmod/irq_stacks.h"
#include "kmod/kernel/symbols.h"
#include "kmod/modules.h"
#include "kmod/power.h"
#include "kmod/text/arm.h"
#include "kmod/text/forbidden.h"

#include <linux/module.h>

static const struct {
	int (*init)(void);
	void (*exit)(void);
} parts[] = {
	{ symbols_init, NULL },
	{ arm_init, arm_exit },
	{ modules_init, modules_exit },
	{ forbidden_init, forbidden_exit },
	{ irq_stacks_init, irq_stacks_exit },
	{ buffers_init, buffers_exit },
	{ events_init, events_exit },
	{ power_init, power_exit },
	{ device_init, device_exit },
};

static void stop_parts(size_t count)
{
	while (count--) {
		if (parts[count].exit)
			parts[count].exit();
	}
}

static int __init fbtrace_init(void)
{
	/* The trap path sets the interrupt flag and walks page tables itself. */
	if (cpu_feature_enabled(X86_FEATURE_XENPV)) {
		pr_err("Xen's paravirtual guests are not supported\n");
		return -EOPNOTSUPP;
	}
	signals_init();
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		int ret = parts[i].init();

		if (ret) {
			stop_parts(i);
			return ret;
		}
	}
	return 0;
}

static void __exit fbtrace_exit(void)
{
	stop_parts(ARRAY_SIZE(parts));
}

module_init(fbtrace_init);
module_exit(fbtrace_exit);

MODULE_DESCRIPTION("Function boundary probes for fbtrace");
MODULE_LICENSE("GPL");
