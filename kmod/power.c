// SPDX-License-Identifier: GPL-2.0
/*
 * Waking and kexec run kernel code with no IDT, so no int3 may be left for them.
 *
 * A device hears of both with no lock held that ending a session needs. A PM notifier does not:
 * the function_graph tracer joins that chain while it holds ftrace's lock.
 */
#include "kmod/power.h"

#include "kmod/session.h"
#include "kmod/text/arm.h"

#include <linux/module.h>
#include <linux/platform_device.h>

static void stop_everything(void)
{
	struct session *session;

	mutex_lock(&control_lock);
	list_for_each_entry(session, &sessions, link) {
		if (session->state == SESSION_LOADED || session->state == SESSION_STARTED) {
			session_abort(session, FBT_ABORT_SUSPEND);
			session_stop(session);
		}
	}
	arm_refuse_all(true);
	mutex_unlock(&control_lock);
}

static int before_sleep(struct device *dev)
{
	stop_everything();
	return 0;
}

static void after_sleep(struct device *dev)
{
	mutex_lock(&control_lock);
	arm_refuse_all(false);
	mutex_unlock(&control_lock);
}

static void before_shutdown(struct platform_device *pdev)
{
	stop_everything();
}

static int accept_device(struct platform_device *pdev)
{
	return 0;
}

static const struct dev_pm_ops sleep_ops = { .prepare = before_sleep, .complete = after_sleep };

static struct platform_driver driver = {
	.driver = { .name = KBUILD_MODNAME, .pm = &sleep_ops },
	.shutdown = before_shutdown,
};

static struct platform_device *device;

int power_init(void)
{
	device = platform_create_bundle(&driver, accept_device, NULL, 0, NULL, 0);
	return PTR_ERR_OR_ZERO(device);
}

void power_exit(void)
{
	platform_device_unregister(device);
	platform_driver_unregister(&driver);
}
