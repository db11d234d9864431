/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is true only of Linux kernels: opening one from its memory, and its modules, structs and
 * tasks. A struct that the library passes by pointer may gain members at its end.
 */
#ifndef FBUNWIND_KERNEL_H
#define FBUNWIND_KERNEL_H

#include <fbunwind/walk.h>

/* False for a program, and for an image with nothing in it. */
bool fbu_image_is_kernel(const struct fbu_image *image);
bool fbu_image_has_orc(struct fbu_image *image);
/* That of the kernel itself, in hexadecimal; empty if it is not known. */
const char *fbu_image_build_id(struct fbu_image *image);

/*
 * An x86-64 kernel that need not be the running one, such as that of a crash dump. Its symbols,
 * types, tables and modules all come through @reader, which is used until the image is closed.
 * @vmcoreinfo is the text of the kernel's VMCOREINFO note, and is not kept.
 */
int fbu_image_open_kernel(fbu_reader *reader, void *arg, const char *vmcoreinfo,
			  struct fbu_image **image, struct fbu_error *err);

/* The running kernel's memory, as /proc/kcore shows it */

struct fbu_kcore;

int fbu_kcore_open(struct fbu_kcore **kcore, struct fbu_error *err);
void fbu_kcore_close(struct fbu_kcore *kcore);
/* An fbu_reader whose @arg is the kcore. Holes in the vmalloc and module areas read as zeros. */
int fbu_kcore_read(void *arg, uint64_t addr, void *buf, size_t size);
/* Lasts as long as @kcore. Empty if the kernel has no such note. */
const char *fbu_kcore_vmcoreinfo(struct fbu_kcore *kcore);

/* Modules and generated code */

/*
 * For an image of a kernel's memory whose owner reports the modules. The first adds and removes
 * modules to match the kernel's list. The second adds the one whose struct module is at @addr.
 * What cannot be read is left out.
 */
void fbu_image_list_modules(struct fbu_image *image);
void fbu_image_add_module_at(struct fbu_image *image, uint64_t addr);

/*
 * Has @watcher called before each module is added or removed, while the image still answers as it
 * did. An image has one watcher, or with NULL none. Not for an image that finds its own modules.
 */
typedef void fbu_module_watcher(void *arg);
void fbu_image_watch_modules(struct fbu_image *image, fbu_module_watcher *watcher, void *arg);

/* Code that the running kernel made. Its symbols are in the modules "bpf" and "ftrace". */
enum fbu_generated {
	FBU_GENERATED_NO,
	FBU_GENERATED_BPF, /* a program, trampoline or dispatcher */
	FBU_GENERATED_FTRACE, /* a copy of ftrace_caller or ftrace_regs_caller; has their ORC */
	FBU_GENERATED_JIT, /* by a process: see fbu_image_add_jit() */
};

enum fbu_generated fbu_symbol_generated(const struct fbu_symbol *symbol);

/* Structs, laid out as the kernel's BTF says */

/* Where a member is. One that this kernel lacks has no size, and reads as 0. */
struct fbu_field {
	uint32_t offset;
	uint32_t size; /* of a bit-field, the bytes that it touches */
	uint8_t shift, bits; /* 0 but for a bit-field */
	uint8_t reserved[6];
};

/* The struct's BTF id; 0 if the kernel has no BTF, or no such struct. */
uint32_t fbu_struct_named(struct fbu_image *image, const char *name);
/* @type comes from fbu_struct_named(), and may be 0. */
uint32_t fbu_struct_size(struct fbu_image *image, uint32_t type);
/* @path is members joined by dots; an array stands for its first element. */
struct fbu_field fbu_struct_field(struct fbu_image *image, uint32_t type, const char *path);
/* The number or pointer that @field has in @copy, a copy of the whole struct. */
uint64_t fbu_field_get(const void *copy, struct fbu_field field);

/* Tasks */

struct fbu_task {
	int32_t pid; /* of its process */
	int32_t tid;
	char name[17];
	char state; /* as ps shows it */
	/* Either a snapshot, which lasts until the visitor returns, or why there is none. */
	const struct fbu_snapshot *snapshot;
	const char *missing;
	int32_t cpu; /* in a crash dump, the one that it was on; else -1 */
	bool panicked; /* in a crash dump, that CPU was the first to panic */
};

typedef void fbu_task_visitor(void *arg, const struct fbu_task *task);

#define FBU_ALL_TASKS (-1)
/* In a crash dump: the task of each CPU, idle ones too, and first the one that panicked. */
#define FBU_RUNNING_TASKS (-2)

/*
 * Visits, by id, each thread of the process @pid, or the one thread with that id. Ids are those of
 * the first pid namespace. No task is stopped, so one that is on a CPU has no snapshot, unless
 * the image is a crash dump's.
 */
int fbu_image_each_task(struct fbu_image *image, int32_t pid, fbu_task_visitor *visit, void *arg,
			struct fbu_error *err);
/*
 * For a visitor, with the very task that it was given: whether that has been on a CPU since its
 * snapshot. If not, what the visitor has read of the task's memory is of the same moment.
 */
bool fbu_task_has_run(const struct fbu_task *task);

/* Locks */

enum fbu_holder {
	FBU_HOLDER_NONE, /* it is between two holders */
	FBU_HOLDER_TASK,
	FBU_HOLDER_GONE, /* a task that has exited, or cannot be read */
	FBU_HOLDER_READERS, /* the kernel does not record who they are */
};

struct fbu_wait {
	const char *type; /* "mutex" or "rw_semaphore" */
	uint64_t lock; /* 0 if it cannot be proven; then the rest is not set */
	enum fbu_holder holder;
	int32_t pid, tid; /* of FBU_HOLDER_TASK, like @name */
	char name[17];
	uint64_t readers;
	uint64_t switches; /* of the waiter: two readings with equal counts are of one sleep */
};

/*
 * For a visitor, with the very task that it was given and the walk of its snapshot: whether that
 * sleeps on a lock. A lock is named only if the task is in its queue. @size is that of *@wait.
 */
bool fbu_task_wait(const struct fbu_task *task, const struct fbu_stack *stack,
		   struct fbu_wait *wait, size_t size);

/* What pointers lead to */

enum fbu_pointee_kind {
	FBU_POINTEE_STRING, /* a const char *, or a struct filename */
	FBU_POINTEE_PATH, /* a struct file or a struct path */
	FBU_POINTEE_TASK, /* @text is its name */
};

struct fbu_pointee {
	enum fbu_pointee_kind kind;
	bool is_cut; /* a string goes on after @text, and a path begins before it */
	int32_t pid, tid;
	char text[512]; /* any bytes */
};

/*
 * What the frame's argument at @index points to in a kernel's memory. That is how it is now, or was
 * at the dump, and need not be how it was at the call. @size is that of *@pointee.
 */
bool fbu_frame_pointee(struct fbu_image *image, const struct fbu_frame *frame, size_t index,
		       struct fbu_pointee *pointee, size_t size);

#endif
