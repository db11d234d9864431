// SPDX-License-Identifier: GPL-2.0
/* Queues what the programs report of modules, and reads the kernel as it was before that. */
#include "provider/backends/bpf/modules.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <glib.h>
#include <string.h>
#include <unistd.h>

struct queued_change {
	struct module_change change;
	GHashTable *
		pages; /* of a module that has gone, by address; those that the ring had room for */
};

struct modules {
	struct fbu_image *image;
	struct fbu_kcore *kcore;
	struct ring_buffer *ring;
	int links[2];
	GQueue changes;
	GHashTable *loose_pages; /* their change is still to come */
};

static GHashTable *pages_new(void)
{
	return g_hash_table_new_full(NULL, NULL, NULL, g_free);
}

static void queued_change_free(gpointer data)
{
	struct queued_change *queued = data;

	g_hash_table_unref(queued->pages);
	g_free(queued);
}

static bool change_holds(const struct module_change *change, uint64_t addr)
{
	for (size_t i = 0; i < MODULE_MAX_AREAS; i++) {
		if (addr - change->areas[i].start < change->areas[i].size)
			return true;
	}
	return false;
}

static gboolean claim_page(gpointer addr, gpointer bytes, gpointer arg)
{
	struct queued_change *queued = arg;

	if (!change_holds(&queued->change, GPOINTER_TO_SIZE(addr)))
		return false;
	g_hash_table_insert(queued->pages, addr, bytes);
	return true;
}

/* The two kinds of record differ in size. */
static int take_record(void *arg, void *data, size_t size)
{
	const struct module_page *page = data;
	struct modules *modules = arg;
	struct queued_change *queued;

	if (size == sizeof(*page)) {
		g_hash_table_insert(modules->loose_pages, GSIZE_TO_POINTER(page->addr),
				    g_memdup2(page->bytes, sizeof(page->bytes)));
		return 0;
	}
	queued = g_new(struct queued_change, 1);
	*queued = (struct queued_change){ *(const struct module_change *)data, pages_new() };
	g_hash_table_foreach_steal(modules->loose_pages, claim_page, queued);
	g_queue_push_tail(&modules->changes, queued);
	return 0;
}

static void hear_changes(struct modules *modules)
{
	if (modules->ring)
		ring_buffer__consume(modules->ring);
}

static int read_copy(const struct queued_change *queued, uint64_t addr, char *buf, size_t size)
{
	for (size_t done = 0, part; done < size; done += part) {
		size_t skip = (addr + done) % MODULE_PAGE_SIZE;
		const char *page =
			g_hash_table_lookup(queued->pages, GSIZE_TO_POINTER(addr + done - skip));

		if (!page)
			return -EFAULT;
		part = MIN(size - done, MODULE_PAGE_SIZE - skip);
		memcpy(buf + done, page + skip, part);
	}
	return 0;
}

/* A module is reported before it is freed, so what was read is good if no report has come since. */
static int read_kernel(void *arg, uint64_t addr, void *buf, size_t size)
{
	struct modules *modules = arg;
	int result = fbu_kcore_read(modules->kcore, addr, buf, size);

	hear_changes(modules);
	for (const GList *link = modules->changes.head; link; link = link->next) {
		const struct queued_change *queued = link->data;

		if (change_holds(&queued->change, addr))
			return read_copy(queued, addr, buf, size);
	}
	return result;
}

int modules_open(struct modules **out, struct fbu_image **image, struct fbu_error *err)
{
	struct modules *modules = g_new(struct modules, 1);
	int result;

	*modules = (struct modules){ .links = { -1, -1 }, .loose_pages = pages_new() };
	result = fbu_kcore_open(&modules->kcore, err);
	result = result ?: fbu_image_open_live(read_kernel, modules, &modules->image, err);
	if (result) {
		modules_close(modules);
		return result;
	}
	fbu_image_list_modules(modules->image);
	*image = modules->image;
	*out = modules;
	return 0;
}

void modules_close(struct modules *modules)
{
	if (!modules)
		return;
	for (size_t i = 0; i < G_N_ELEMENTS(modules->links); i++) {
		if (modules->links[i] >= 0)
			close(modules->links[i]);
	}
	ring_buffer__free(modules->ring);
	fbu_kcore_close(modules->kcore);
	g_queue_clear_full(&modules->changes, queued_change_free);
	g_hash_table_unref(modules->loose_pages);
	g_free(modules);
}

/* Since 6.4 a module has an array of areas; before, all that lasts was in one. */
struct module_layout modules_layout(struct fbu_image *image)
{
	uint32_t type = fbu_struct_named(image, "module");
	uint32_t stride = fbu_struct_size(image, fbu_struct_named(image, "module_memory"));

	return (struct module_layout){
		.name = fbu_struct_field(image, type, "name").offset,
		.area_start =
			fbu_struct_field(image, type, stride ? "mem.base" : "core_layout.base")
				.offset,
		.area_size = fbu_struct_field(image, type, stride ? "mem.size" : "core_layout.size")
				     .offset,
		.area_stride = stride,
		.area_count = stride ? fbu_struct_field(image, type, "mem").size / stride : 1,
	};
}

int modules_follow(struct modules *modules, struct programs *programs, struct fbu_error *err)
{
	/* Goings first: a module that is known to have come must never go unheard. */
	const char *const tracepoints[] = { "module_free", "module_load" };
	const int fds[] = { programs->module_free_fd, programs->module_load_fd };

	modules->ring = ring_buffer__new(programs->module_ring_fd, take_record, modules, NULL);
	if (!modules->ring)
		return fbu_fail(err, -errno, "cannot map the buffer for modules: %m");
	for (size_t i = 0; i < G_N_ELEMENTS(fds); i++) {
		int link = modules->links[i] = bpf_raw_tracepoint_open(tracepoints[i], fds[i]);

		/* A kernel without the tracepoint has no modules. */
		if (link < 0 && link != -ENOENT)
			return fbu_fail(err, link, "cannot attach to the tracepoint %s: %s",
					tracepoints[i], g_strerror(-link));
	}
	fbu_image_list_modules(modules->image);
	return 0;
}

uint64_t modules_next_change(struct modules *modules)
{
	const struct queued_change *first;

	hear_changes(modules);
	first = g_queue_peek_head(&modules->changes);
	return first ? first->change.timestamp : UINT64_MAX;
}

void modules_apply_change(struct modules *modules)
{
	const struct queued_change *first = g_queue_peek_head(&modules->changes);

	/* It stays in the queue meanwhile, as the image's watcher may read the copy. */
	if (first->change.gone)
		fbu_image_remove_module(modules->image, first->change.name);
	else
		fbu_image_add_module_at(modules->image, first->change.module);
	queued_change_free(g_queue_pop_head(&modules->changes));
}
