// SPDX-License-Identifier: GPL-2.0
/* Finding the functions and variables that a frame's arguments point to. */
#include "unwind/image/internal.h"
#include "unwind/walk/types.h"
#include "unwind/walk/walker.h"

#include <fbunwind/call.h>

/* Nothing is linked below this. */
#define LOWEST_ADDRESS 4096

/* The object among those of @stack's frames that a process has loaded around @value. */
static struct object *locate_in_process(const struct fbu_walker *walker,
					const struct fbu_stack *stack, uint64_t value,
					uint64_t *addr)
{
	uint64_t last_bias = 0;

	for (size_t i = 0; i < stack->count; i++) {
		const struct fbu_frame *frame = &stack->frames[i];
		uint64_t bias = fbu_walk_address(walker, i) - frame->pc;
		struct object *object;

		if (bias == last_bias)
			continue;
		last_bias = bias;
		object = image_object_at(walker->image, frame->pc - !frame->exact);
		*addr = value - bias;
		if (object && range_holds(object->extent, *addr))
			return object;
	}
	return NULL;
}

/* Only its symbols say where a module's data is. */
static struct object *locate_in_kernel(struct fbu_image *image, const struct fbu_stack *stack,
				       uint64_t addr)
{
	struct object *first = image_first_object(image);

	if (first && range_holds(first->extent, addr))
		return first;
	for (size_t i = 0; image_in_module_area(image, addr) && i < stack->count; i++) {
		const struct fbu_frame *frame = &stack->frames[i];
		struct object *object = image_object_at(image, frame->pc - !frame->exact);

		if (object && object != first && symtab_at(object_symtab(image, object), addr))
			return object;
	}
	return NULL;
}

/* False unless @value is known to be a function's start, or to be in a variable. */
static bool find_target(const struct fbu_walker *walker, const struct fbu_stack *stack,
			uint64_t value, struct fbu_target *target)
{
	struct fbu_image *image = walker->image;
	uint64_t addr = value;
	struct object *object = image->slots ? locate_in_process(walker, stack, value, &addr) :
					       locate_in_kernel(image, stack, addr);
	const struct symtab_entry *entry =
		object ? symtab_at(object_symtab(image, object), addr) : NULL;
	struct fbu_symbol symbol;

	if (!entry)
		return false;
	object_describe(image, object, entry, &symbol);
	if (symbol.is_text ? addr != symbol.addr || symbol_is_padding(symbol.name) :
			     addr != symbol.addr && object == image->kernel)
		return false;
	*target = (struct fbu_target){ symbol.name, symbol.module, addr - symbol.addr,
				       symbol.is_text };
	return true;
}

/* Kernels pass functions as unsigned longs too. A small integer is a number, whatever it equals. */
static bool suits_param(const struct fbu_prototype *prototype, uint32_t index, uint64_t value,
			const struct fbu_target *target)
{
	const struct btf_type *type = plain_type(prototype->btf, prototype->params[index].type);

	if (type && btf_is_ptr(type))
		return true;
	return type && btf_is_int(type) && type->size == sizeof(value) && value > UINT32_MAX &&
	       target->is_function;
}

bool fbu_walk_targets(const struct fbu_walker *walker, const struct fbu_stack *stack, size_t index,
		      struct fbu_target *targets)
{
	const struct fbu_frame *frame = &stack->frames[index];
	struct fbu_prototype prototype;
	bool any = false;

	for (uint32_t i = 0; i < frame->arg_count; i++) {
		uint64_t value = frame->args[i].value;
		struct fbu_target target;

		targets[i] = (struct fbu_target){ 0 };
		if (!frame->args[i].known || value < LOWEST_ADDRESS ||
		    !find_target(walker, stack, value, &target))
			continue;
		if (fbu_frame_prototype(walker->image, frame, &prototype) ?
			    suits_param(&prototype, i, value, &target) :
			    target.is_function) {
			targets[i] = target;
			any = true;
		}
	}
	return any;
}
