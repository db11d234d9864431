// SPDX-License-Identifier: GPL-2.0
/* Keeps the image and the catalog in step with modules that come and go. */
#include "provider/backends/module/watch.h"

static struct fbu_range range_of(struct fbt_range range)
{
	return (struct fbu_range){ range.start, range.size };
}

static int add_module(struct fbu_image *image, const struct fbt_module_event *event)
{
	struct fbu_module module = {
		.text = range_of(event->text),
		.init_text = range_of(event->init_text),
		.symtab = range_of(event->symtab),
		.strtab = event->strtab,
		.jump_table = range_of(event->jump_table),
		.ex_table = range_of(event->ex_table),
		.bug_table = range_of(event->bug_table),
		.static_calls = range_of(event->static_calls),
		.orc_ip = range_of(event->orc_ip),
		.orc = range_of(event->orc),
		.btf = range_of(event->btf),
	};

	g_strlcpy(module.name, event->name, sizeof(module.name));
	return fbu_image_add_module(image, &module);
}

static void forget_module(struct module_backend *module, const struct fbt_module_event *event)
{
	fbu_image_remove_module(module->base.image, event->name);
	catalog_retire_module(module->base.catalog, event->name);
	follower_forget(module->follower, range_of(event->text));
	watcher_forget(module->watcher, range_of(event->text));
	g_hash_table_remove_all(module->learned);
}

int module_apply_change(struct module_backend *module, const struct fbt_module_event *event,
			const struct backend_sink *sink, struct fbu_error *err)
{
	int ret = 0;

	if (event->change == FBT_MODULE_GONE) {
		forget_module(module, event);
	} else {
		ret = add_module(module->base.image, event);
		if (ret)
			fbu_fail(err, ret, "cannot read module %s: %s", event->name,
				 g_strerror(-ret));
	}
	if (!ret && event->change == FBT_MODULE_LOADED && sink && sink->module_loaded &&
	    !module->stopped)
		ret = sink->module_loaded(sink->arg, event->name);
	module_ioctl(module, FBT_IOC_MODULE_ACK, NULL);
	return ret;
}

int module_follow_linkers(struct module_backend *module, const struct backend_sink *sink)
{
	int ret = 0;

	if (module->links == module->status.links)
		return 0;
	module->links = module->status.links;
	if (sink->module_loaded)
		ret = sink->module_loaded(sink->arg, "of a process");
	module_ioctl(module, FBT_IOC_LINKED, &module->links);
	return ret;
}
