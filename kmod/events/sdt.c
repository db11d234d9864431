// SPDX-License-Identifier: GPL-2.0
/* The sdt provider: any tracepoint, with its arguments widened to 64 bits as their types say. */
#include "kmod/events/source.h"

#include <linux/bitops.h>
#include <linux/stdarg.h>
#include <linux/string.h>

/* The calling convention leaves rubbish above an argument that is narrower than its register. */
/*
 * Variadic, so that it only ever reads its caller's stack. If the count is a lie, that is at most
 * five words of the frames above.
 */
static void sdt_reached(void *data, ...)
{
	const struct tracepoint_hook *hook = data;
	u32 count = FBT_LAYOUT_COUNT(hook->layout);
	u64 args[FBT_ARG_COUNT];
	va_list list;

	va_start(list, data);
	for (u32 i = 0; i < count; i++)
		args[i] = fbt_widen(va_arg(list, u64), hook->layout >> FBT_LAYOUT_SHIFT(i));
	va_end(list);
	fire_from_callback(hook->probe, args, count, 0);
}

int sdt_attach(struct events *events, struct probe *probe, const struct fbt_event *event)
{
	struct tracepoint_hook hook = { .callback = sdt_reached,
					.probe = probe,
					.layout = event->value };
	u32 count = FBT_LAYOUT_COUNT(event->value);
	char module[sizeof(event->name)], *name;

	/* Such a kernel stops at a call through a pointer of another type. */
	if (IS_ENABLED(CONFIG_CFI_CLANG) || IS_ENABLED(CONFIG_CFI))
		return -EOPNOTSUPP;
	if (count > FBT_ARG_COUNT || event->value >> FBT_LAYOUT_SHIFT(count))
		return -EINVAL;
	memcpy(module, event->name, sizeof(module));
	name = strchr(module, ':');
	if (!name)
		return -EINVAL;
	*name++ = '\0';
	return hooks_attach(events, strcmp(module, "vmlinux") ? module : NULL, name, &hook);
}
