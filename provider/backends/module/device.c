// SPDX-License-Identifier: GPL-2.0
/* Reaches /dev/fbtrace, or says exactly what is missing; and the questions that it answers. */
#include "provider/backends/module/module.h"

#include <fcntl.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

static const char *const refusals[FBT_REFUSED_COUNT] = {
	[FBT_REFUSED_NOT_CODE] = "it is not a function in the kernel's or a module's lasting text",
	[FBT_REFUSED_BLACKLIST] = "it is on the kernel's blacklist of entry, noinstr and trap code",
	[FBT_REFUSED_TRAP_PATH] = "it runs on the way to the probe handler, or inside it",
	[FBT_REFUSED_FRAGILE] = "it may run while the CPU cannot take a trap",
	[FBT_REFUSED_STUB] = "it is a thunk, trampoline or padding, not a function",
	[FBT_REFUSED_BYTES] = "its code is not what the analysis saw",
	[FBT_REFUSED_PATCHED] = "the kernel rewrites the instruction, or looks up its address",
	[FBT_REFUSED_INSTRUCTION] = "the instruction cannot be run elsewhere",
	[FBT_REFUSED_KPROBE] = "another tracer has a kprobe inside it",
	[FBT_REFUSED_FTRACE] = "only ftrace could serve it, and ftrace is off or does not know it",
	[FBT_REFUSED_NO_ROOM] = "the module is out of memory or out-of-line slots",
	[FBT_REFUSED_UNPROVEN] = "it is hand-written code that is not shown to be safe to probe",
};

const char *module_refusal(enum fbt_refusal refusal)
{
	return refusal < FBT_REFUSED_COUNT ? refusals[refusal] : "the module refuses it";
}

static int explain_missing_module(struct fbu_error *err)
{
	g_autofree char *headers = NULL;
	struct utsname system;

	uname(&system);
	headers = g_strdup_printf("/lib/modules/%s/build/Makefile", system.release);
	if (access(headers, F_OK))
		return fbu_fail(
			err, -ENOENT,
			"the fbtrace module is not installed for kernel %s, nor are the headers "
			"to build it: install linux-headers-%s, then fbtrace-dkms or run "
			"\"make install\"",
			system.release, system.release);
	return fbu_fail(
		err, -ENOENT,
		"the fbtrace module is not installed for kernel %s: install fbtrace-dkms or "
		"run \"make install\"",
		system.release);
}

static int load_module(struct fbu_error *err)
{
	const char *argv[] = { access("/sbin/modprobe", X_OK) ? "modprobe" : "/sbin/modprobe",
			       "fbtrace", NULL };
	g_auto(GStrv) environment = g_environ_setenv(g_get_environ(), "LC_ALL", "C", true);
	g_autofree char *complaint = NULL;
	int status;

	if (!g_spawn_sync(NULL, (char **)argv, environment,
			  G_SPAWN_SEARCH_PATH | G_SPAWN_STDOUT_TO_DEV_NULL, NULL, NULL, NULL,
			  &complaint, &status, NULL))
		return fbu_fail(
			err, -ENOENT,
			"the fbtrace module is not loaded, and there is no modprobe: install kmod");
	if (!status)
		return 0;
	if (strstr(complaint, "not found"))
		return explain_missing_module(err);
	g_strdelimit(g_strchomp(complaint), "\n", ' ');
	return fbu_fail(err, -ENOENT, "the fbtrace module does not load (%s); %s", complaint,
			strstr(complaint, "Key was rejected") ? "Secure Boot needs it signed" :
								"the kernel log may say why");
}

static int explain_open(int error, struct fbu_error *err)
{
	if (error == EKEYREJECTED)
		return fbu_fail(err, -EPERM,
				"the kernel is locked down against reading its memory");
	if (error == EPERM || error == EACCES)
		return fbu_fail(
			err, -EPERM,
			"tracing needs root, with all capabilities and outside any user namespace");
	return fbu_fail(err, -error, "cannot open %s: %s", FBT_DEVICE, g_strerror(error));
}

int module_open_device(struct module_backend *module, struct fbu_error *err)
{
	struct fbt_hello hello = { .version = FBT_ABI_VERSION };
	int ret;

	module->fd = open(FBT_DEVICE, O_RDWR | O_CLOEXEC);
	if (module->fd < 0 && (errno == ENOENT || errno == ENODEV)) {
		ret = geteuid() ? explain_open(EPERM, err) : load_module(err);
		if (ret)
			return ret;
		module->fd = open(FBT_DEVICE, O_RDWR | O_CLOEXEC);
	}
	if (module->fd < 0)
		return explain_open(errno, err);
	ret = module_ioctl(module, FBT_IOC_HELLO, &hello);
	if (ret == -EPROTO)
		return fbu_fail(
			err, ret,
			"the loaded module has interface version %u and this command has %u; "
			"install both from one release, then run \"rmmod fbtrace\"",
			hello.version, FBT_ABI_VERSION);
	if (ret)
		return fbu_fail(err, ret, "%s does not answer: %s", FBT_DEVICE, g_strerror(-ret));
	module->cpu_count = hello.cpu_count;
	return 0;
}

void module_keep_alive(struct module_backend *module)
{
	module_ioctl(module, FBT_IOC_READ, &(struct fbt_read){ 0 });
}

int module_read(void *arg, uint64_t addr, void *buf, size_t size)
{
	int ret = 0;

	for (size_t done = 0; !ret && done < size; done += FBT_MAX_READ) {
		struct fbt_read request = {
			addr + done,
			module_array((char *)buf + done, MIN(size - done, FBT_MAX_READ)),
		};

		ret = module_ioctl(arg, FBT_IOC_READ, &request);
	}
	return ret;
}

int module_vet(void *arg, const uint64_t *functions, size_t count, const char **reasons)
{
	g_autofree uint8_t *verdicts = g_malloc0(count);
	struct fbt_vet request = { module_array(functions, count), (uintptr_t)verdicts };
	int ret = module_ioctl(arg, FBT_IOC_VET, &request);

	for (size_t i = 0; !ret && i < count; i++)
		reasons[i] = module_refusal(verdicts[i]);
	return ret;
}
