/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The stacks of processes.
 *
 * One image of programs holds the files of any number of processes, each file once and at an
 * address of its own, so that it is read and analysed once. These image addresses start at
 * FBU_PROGRAMS_START, above every address that a process can have. All functions of the library
 * that take an image and an address take them. A process is an address space that maps its own
 * addresses to those of the image.
 */
#ifndef FBUNWIND_PROCESS_H
#define FBUNWIND_PROCESS_H

#include <fbunwind/walk.h>

#define FBU_PROGRAMS_START (1ULL << 56)

/* An image of x86-64 programs and libraries, with none in it yet. */
int fbu_image_open_programs(struct fbu_image **image, struct fbu_error *err);
/* Also true of a saved image that has been given the journal of one. */
bool fbu_image_holds_programs(const struct fbu_image *image);

/* The caller sets @size to the struct's, so that a later release can add members. */
struct fbu_file {
	size_t size;
	int fd; /* a regular file, open for reading; the image keeps a duplicate */
	const char *path; /* as the process knows it; its last part names the object */
	/*
	 * Optional. Opens another file as the process would find it, such as one with debug
	 * information, and returns a descriptor that the image closes, or a negative errno. Called
	 * only from within fbu_image_add_file().
	 */
	int (*open_related)(void *arg, const char *path);
	void *arg;
};

/*
 * Adds an ELF file, which is untrusted. An address in the file, plus *@base, is then its image
 * address. A file with the name, build ID, size, date and owner of one in the image is that one.
 */
int fbu_image_add_file(struct fbu_image *image, const struct fbu_file *file, uint64_t *base,
		       struct fbu_error *err);
/*
 * Undoes one fbu_image_add_file(). With the last, the object goes, and so do the strings that the
 * image has returned for it; the generation grows. Its addresses are never given out again.
 */
void fbu_image_remove_file(struct fbu_image *image, uint64_t base);
/* The image address of the byte at @offset in the file, if an executable segment maps its page. */
bool fbu_image_file_offset(struct fbu_image *image, uint64_t base, uint64_t offset, uint64_t *addr);

/*
 * An image address for a function of @size bytes that a process has generated, as its perf map
 * names it; the same for the same name and size. Its module is "[jit]". 0 if there are too many.
 */
uint64_t fbu_image_add_jit(struct fbu_image *image, const char *name, uint64_t size);

/* It and its strings last until the object is removed. Later releases may add members. */
struct fbu_object {
	const char *name;
	const char *path; /* of the first file that was added for it */
	const char *build_id; /* in hexadecimal; empty if it has none */
	uint64_t base;
	struct fbu_range extent;
};

/* The object of an image of programs that holds @addr, whether a symbol does or not; or NULL. */
const struct fbu_object *fbu_image_object_at(struct fbu_image *image, uint64_t addr);
/* Where the function that holds @addr starts, whether it has a symbol or not. 0 if not known. */
uint64_t fbu_image_function_start(struct fbu_image *image, uint64_t addr);

/* Processes */

struct fbu_process;

/*
 * Is asked about an address that is not mapped, and may map it. Returns NULL, or a static phrase
 * that says why the code there cannot be had; a walk that stops there gives that as its reason.
 */
typedef const char *fbu_mapper(void *arg, struct fbu_process *process, uint64_t addr);

/* @size bytes of the process from @start are those of the image from @addr. */
struct fbu_mapping {
	uint64_t start;
	uint64_t size;
	uint64_t addr;
};

/* With nothing mapped. @mapper may be NULL. A process does not depend on any image's life. */
struct fbu_process *fbu_process_new(fbu_mapper *mapper, void *arg);
/* Accepts NULL. */
void fbu_process_free(struct fbu_process *process);
/* Takes the place of whatever was mapped in the range. */
void fbu_process_map(struct fbu_process *process, const struct fbu_mapping *mapping);
void fbu_process_unmap(struct fbu_process *process, uint64_t start, uint64_t size);
/* Those so far, by address; valid until the next change. */
const struct fbu_mapping *fbu_process_mappings(const struct fbu_process *process, size_t *count);
/*
 * The image address of @addr. If it has none, @addr itself, and *@why says why unless it is NULL.
 */
uint64_t fbu_process_locate(struct fbu_process *process, uint64_t addr, const char **why);

/*
 * As fbu_walk(), with a walker for an image of programs. @snapshot has the process's own addresses,
 * and so have the arguments and each frame's sp. Each frame's pc is what fbu_process_locate()
 * gives, so equal stacks have equal frames, whatever their process. No frame has a step.
 *
 * With FBU_METHOD_BB frames come from .eh_frame, and else from the block analysis. FBU_METHOD_FP
 * does the same, and also trusts frame pointers in generated code, where the other stops.
 */
void fbu_walk_process(struct fbu_walker *walker, struct fbu_process *process,
		      const struct fbu_snapshot *snapshot, size_t max_frames, unsigned int flags,
		      struct fbu_stack *stack);
/* The process's own address for the pc of the frame at @index in the walker's last walk. */
uint64_t fbu_walk_address(const struct fbu_walker *walker, size_t index);

#endif
