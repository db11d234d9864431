// SPDX-License-Identifier: GPL-2.0
/* What the module knows of the layout of the kernel and its modules. */
#include "kmod/text/region.h"

#include "kmod/kernel/symbols.h"

#include <asm/orc_types.h>
#include <linux/bsearch.h>
#include <linux/extable.h>
#include <linux/slab.h>
#include <linux/sort.h>
#include <linux/uaccess.h>

LIST_HEAD(regions);

#define RANGE(start, count) \
	((struct fbt_range){ (unsigned long)(start), (count) * sizeof(*(start)) })

#ifdef for_each_mod_mem_type
static struct fbt_range memory_range(const struct module *module, enum mod_mem_type type)
{
	return RANGE((u8 *)module->mem[type].base, module->mem[type].size);
}

static void describe_text(const struct module *module, struct fbt_module_event *layout)
{
	layout->text = memory_range(module, MOD_TEXT);
	layout->init_text = memory_range(module, MOD_INIT_TEXT);
}

int region_areas(const struct region *region, bool init_only, struct fbt_range *areas)
{
	int count = 0;

	BUILD_BUG_ON(MOD_MEM_NUM_TYPES > REGION_MAX_AREAS);
	for_each_mod_mem_type(type)
	{
		if (!init_only || mod_mem_type_is_init(type))
			areas[count++] = memory_range(region->module, type);
	}
	return count;
}
#else
static void describe_text(const struct module *module, struct fbt_module_event *layout)
{
	layout->text = RANGE((u8 *)module->core_layout.base, module->core_layout.text_size);
	layout->init_text = RANGE((u8 *)module->init_layout.base, module->init_layout.text_size);
}

int region_areas(const struct region *region, bool init_only, struct fbt_range *areas)
{
	const struct module *module = region->module;

	areas[0] = RANGE((u8 *)module->init_layout.base, module->init_layout.size);
	areas[1] = RANGE((u8 *)module->core_layout.base, module->core_layout.size);
	return init_only ? 1 : 2;
}
#endif

static void describe_symbols(const struct mod_kallsyms *symbols, struct fbt_module_event *layout)
{
	layout->symtab = RANGE(symbols->symtab, symbols->num_symtab);
	layout->strtab = (unsigned long)symbols->strtab;
}

static void describe_tables(const struct module *module, struct fbt_module_event *layout)
{
	layout->ex_table = RANGE(module->extable, module->num_exentries);
#ifdef CONFIG_JUMP_LABEL
	layout->jump_table = RANGE(module->jump_entries, module->num_jump_entries);
#endif
#ifdef CONFIG_GENERIC_BUG
	layout->bug_table = RANGE(module->bug_table, module->num_bugs);
#endif
#ifdef CONFIG_HAVE_STATIC_CALL_INLINE
	layout->static_calls = RANGE(module->static_call_sites, module->num_static_call_sites);
#endif
#ifdef CONFIG_UNWINDER_ORC
	layout->orc_ip = RANGE(module->arch.orc_unwind_ip, module->arch.num_orcs);
	layout->orc = RANGE(module->arch.orc_unwind, module->arch.num_orcs);
#endif
#ifdef CONFIG_DEBUG_INFO_BTF_MODULES
	layout->btf = RANGE((u8 *)module->btf_data, module->btf_data_size);
#endif
}

struct region *region_new(struct module *module, gfp_t gfp)
{
	struct region *region = kzalloc(sizeof(*region), gfp);

	if (!region)
		return NULL;
	region->module = module;
	strscpy(region->layout.name, module->name, sizeof(region->layout.name));
	describe_text(module, &region->layout);
	describe_symbols(rcu_dereference_raw(module->kallsyms), &region->layout);
	describe_tables(module, &region->layout);
	if (module->state == MODULE_STATE_LIVE)
		region_started(region);
	return region;
}

void region_started(struct region *region)
{
	region->layout.init_text = region->layout.btf = (struct fbt_range){};
	describe_symbols(&region->module->core_kallsyms, &region->layout);
}

void region_free(struct region *region)
{
	list_del(&region->link);
	kvfree(region->reserved);
	kfree(region);
}

struct region *region_at(unsigned long addr)
{
	struct region *region;

	list_for_each_entry(region, &regions, link) {
		if (range_has(&region->layout.text, addr))
			return region;
	}
	return NULL;
}

struct region *region_of_module(const struct module *module)
{
	struct region *region;

	list_for_each_entry(region, &regions, link) {
		if (region->module == module)
			return region;
	}
	return NULL;
}

/* The entries of each of these tables begin with their instruction's address, relative to them. */
static void add_reserved(struct region *region, const struct fbt_range *table, size_t stride)
{
	for (unsigned long entry = table->start; range_has(table, entry); entry += stride) {
		unsigned long addr = entry + *(const s32 *)entry;

		if (range_has(&region->layout.text, addr))
			region->reserved[region->reserved_count++] =
				addr - region->layout.text.start;
	}
}

static int compare_offsets(const void *a, const void *b)
{
	return (*(const u32 *)a > *(const u32 *)b) - (*(const u32 *)a < *(const u32 *)b);
}

static bool find_reserved(struct region *region)
{
	const struct fbt_module_event *layout = &region->layout;
	size_t bytes = layout->jump_table.size + layout->ex_table.size + layout->bug_table.size +
		       layout->static_calls.size;

	/* No entry is smaller than two offsets. */
	region->reserved = kvmalloc(bytes / 2 + sizeof(u32), GFP_KERNEL);
	if (!region->reserved)
		return false;
	add_reserved(region, &layout->ex_table, sizeof(struct exception_table_entry));
	add_reserved(region, &layout->static_calls, sizeof(struct static_call_site));
#ifdef CONFIG_JUMP_LABEL
	add_reserved(region, &layout->jump_table, sizeof(struct jump_entry));
#endif
#ifdef CONFIG_GENERIC_BUG
	add_reserved(region, &layout->bug_table, sizeof(struct bug_entry));
#endif
	sort(region->reserved, region->reserved_count, sizeof(u32), compare_offsets, NULL);
	return true;
}

enum fbt_refusal region_check_reserved(struct region *region, unsigned long addr)
{
	u32 offset = addr - region->layout.text.start;

	if (!region->reserved && !find_reserved(region))
		return FBT_REFUSED_NO_ROOM;
	if (__inline_bsearch(&offset, region->reserved, region->reserved_count, sizeof(u32),
			     compare_offsets))
		return FBT_REFUSED_PATCHED;
	return FBT_ACCEPTED;
}

int regions_init(void)
{
	struct region *region = kzalloc(sizeof(*region), GFP_KERNEL);
	struct module *module;
	int ret = 0;

	if (!region)
		return -ENOMEM;
	region->layout = (struct fbt_module_event){
		.text = kernel_symbols.text,
		.jump_table = kernel_symbols.jump_table,
		.ex_table = kernel_symbols.ex_table,
		.bug_table = kernel_symbols.bug_table,
		.static_calls = kernel_symbols.static_calls,
		.orc_ip = kernel_symbols.orc_ip,
		.orc = kernel_symbols.orc,
	};
	list_add(&region->link, &regions);

	/* Any other module that is still loading is added when its init returns. */
	rcu_read_lock();
	list_for_each_entry_rcu(module, kernel_symbols.modules, list) {
		if (module->state != MODULE_STATE_LIVE || region_of_module(module))
			continue;
		region = region_new(module, GFP_ATOMIC);
		if (region)
			list_add_tail(&region->link, &regions);
		else
			ret = -ENOMEM;
	}
	rcu_read_unlock();
	return ret;
}

void regions_exit(void)
{
	while (!list_empty(&regions))
		region_free(list_first_entry(&regions, struct region, link));
}
