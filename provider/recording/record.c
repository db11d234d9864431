// SPDX-License-Identifier: GPL-2.0
/* Reading and building the records of the specification in user space. */
#include "provider/recording/record.h"

#include <string.h>

#define ALL_REGS ((1U << FBU_REG_COUNT) - 1)
#define PRESERVED_REGS                                                                \
	(1U << FBU_SP | 1U << FBU_BP | 1U << FBU_BX | 1U << FBU_R12 | 1U << FBU_R13 | \
	 1U << FBU_R14 | 1U << FBU_R15)
#define ARG_REGS \
	(1U << FBU_DI | 1U << FBU_SI | 1U << FBU_DX | 1U << FBU_CX | 1U << FBU_R8 | 1U << FBU_R9)
#define SYSCALL_CLOBBERED_REGS (1U << FBU_AX | 1U << FBU_CX | 1U << FBU_R11)

static const struct {
	enum fbu_origin origin;
	uint32_t regs_known;
} origins[] = {
	[FBT_ORIGIN_SITE] = { FBU_AT_INSN, ALL_REGS },
	[FBT_ORIGIN_ENTRY] = { FBU_AT_INSN, PRESERVED_REGS | ARG_REGS },
	[FBT_ORIGIN_EXIT] = { FBU_AT_EXIT, PRESERVED_REGS | 1U << FBU_AX },
	[FBT_ORIGIN_INTERRUPT] = { FBU_AT_INSN, ALL_REGS },
	[FBT_ORIGIN_CALLBACK] = { FBU_AT_INSN, PRESERVED_REGS },
};

static const char *const user_ends[] = {
	[FBT_USER_WHOLE] = NULL,
	[FBT_USER_LIMIT] = "the stack is deeper than ustacksize",
	[FBT_USER_NOT_RESIDENT] = "part of the stack is not in memory",
	[FBT_USER_NOT_COPIED] = "the stack was not copied",
	[FBT_USER_32_BIT] = "the thread runs 32-bit code",
	[FBT_USER_NO_MEMORY] = "the thread is exiting or starting a new program",
	[FBT_USER_UNREACHABLE] = "the thread's stack cannot be read at this point",
};

static size_t part_span(const struct fbt_part *part)
{
	return sizeof(*part) + (((size_t)part->size + 7) & ~(size_t)7);
}

static bool part_is_valid(const struct fbt_part *part)
{
	switch (part->type) {
	case FBT_PART_ERROR:
		return part->size == sizeof(struct fbt_error);
	case FBT_PART_CONTEXT:
		return part->size == sizeof(struct fbt_context);
	case FBT_PART_ARGUMENT:
		return !part->size || part->size == sizeof(struct fbt_argument);
	case FBT_PART_REGS:
		return part->size == sizeof(struct fbt_regs) && part->addr < G_N_ELEMENTS(origins);
	case FBT_PART_USER_REGS:
		return part->size == sizeof(struct fbt_regs) &&
		       (part->addr & ~(uint64_t)FBT_USER_IN_SYSCALL) < G_N_ELEMENTS(user_ends);
	default:
		return part->addr + part->size >= part->addr;
	}
}

bool record_is_valid(const struct fbt_record *record, size_t size)
{
	static const enum fbt_part_type first_part[] = {
		[FBT_RECORD_CLAUSE] = FBT_PART_DATA,
		[FBT_RECORD_ERROR] = FBT_PART_ERROR,
		[FBT_RECORD_FIRING] = FBT_PART_CONTEXT,
	};
	const struct fbt_part *part;

	if (size < sizeof(*record) + sizeof(*part) || record->size != size || size % 8 ||
	    record->type == FBT_RECORD_PAD || record->type >= G_N_ELEMENTS(first_part))
		return false;
	for (size_t at = sizeof(*record); at < size; at += part_span(part)) {
		part = (const void *)((const char *)record + at);
		if (size - at < sizeof(*part) || size - at < part_span(part) ||
		    !part_is_valid(part))
			return false;
	}
	return record_next_part(record, NULL)->type == first_part[record->type];
}

const struct fbt_part *record_next_part(const struct fbt_record *record,
					const struct fbt_part *part)
{
	const char *next = part ? (const char *)part + part_span(part) : (const char *)(record + 1);

	return next < (const char *)record + record->size ? (const void *)next : NULL;
}

const struct fbt_part *record_find_part(const struct fbt_record *record, enum fbt_part_type type)
{
	const struct fbt_part *part = NULL;

	while ((part = record_next_part(record, part)) && part->type != type)
		;
	return part;
}

static struct fbu_snapshot snapshot_of(const struct fbt_regs *r, const struct fbu_segment *segments)
{
	return (struct fbu_snapshot){
		.pc = r->ip,
		.regs = { r->ax, r->cx, r->dx, r->bx, r->sp, r->bp, r->si, r->di, r->r8, r->r9,
			  r->r10, r->r11, r->r12, r->r13, r->r14, r->r15 },
		.segments = segments,
	};
}

unsigned int record_register_word(enum fbu_reg reg)
{
	__u64 words[FBT_REGS_WORDS];
	struct fbt_regs regs;

	for (size_t i = 0; i < FBT_REGS_WORDS; i++)
		words[i] = i;
	memcpy(&regs, words, sizeof(regs));
	return snapshot_of(&regs, NULL).regs[reg];
}

/* Fills @segments from at most @limit parts of @type that come after @part. Returns how many. */
static size_t get_segments(const struct fbt_record *record, const struct fbt_part *part,
			   enum fbt_part_type type, struct fbu_segment *segments, size_t limit)
{
	size_t count = 0;

	while (count < limit && (part = record_next_part(record, part))) {
		if (part->type == type)
			segments[count++] =
				(struct fbu_segment){ part->addr, part->size, part + 1 };
	}
	return count;
}

bool record_get_snapshot(const struct fbt_record *record, struct record_snapshot *out)
{
	const struct fbt_part *part = record_find_part(record, FBT_PART_REGS);
	const struct fbt_regs *regs = part ? record_part_data(part) : NULL;
	struct fbu_snapshot *snapshot = &out->snapshot;

	if (!regs || (regs->cs & 3))
		return false;
	out->origin = (enum fbt_origin)part->addr;
	*snapshot = snapshot_of(regs, out->segments);
	snapshot->regs_known = origins[out->origin].regs_known;
	snapshot->origin = origins[out->origin].origin;
	snapshot->segment_count =
		get_segments(record, part, FBT_PART_STACK, out->segments, RECORD_MAX_STACKS);
	return true;
}

bool record_get_user_snapshot(const struct fbt_record *record, struct record_user_snapshot *out)
{
	const struct fbt_part *part = record_find_part(record, FBT_PART_USER_REGS);
	struct fbu_snapshot *snapshot = &out->snapshot;

	if (!part)
		return false;
	out->end = (enum fbt_user_end)(part->addr & FBT_USER_END_MASK);
	out->cut = user_ends[out->end];
	*snapshot = snapshot_of(record_part_data(part), out->segments);
	snapshot->origin = FBU_AT_INSN;
	snapshot->regs_known = ALL_REGS;
	if (part->addr & FBT_USER_IN_SYSCALL)
		snapshot->regs_known &= ~SYSCALL_CLOBBERED_REGS;
	if (out->end <= FBT_USER_NOT_RESIDENT)
		snapshot->segment_count = get_segments(record, part, FBT_PART_USER_STACK,
						       out->segments, FBT_USER_MAX_PIECES);
	return true;
}

static bool frame_is_tracer(struct fbu_image *image, const struct fbu_frame *frame)
{
	struct fbu_symbol symbol;

	return fbu_frame_symbol(image, frame, &symbol) &&
	       (!strcmp(symbol.module, "fbtrace") || g_str_has_prefix(symbol.name, "__traceiter_"));
}

size_t record_artificial_frames(const struct record_snapshot *snapshot, struct fbu_image *image,
				const struct fbu_stack *stack)
{
	size_t count = 0;

	if (snapshot->origin == FBT_ORIGIN_INTERRUPT)
		return 0;
	if (snapshot->origin != FBT_ORIGIN_CALLBACK)
		return MIN(stack->count, 1);
	while (count < stack->count && frame_is_tracer(image, &stack->frames[count]))
		count++;
	return count;
}

void record_begin(GByteArray *buffer, const struct fbt_record *header)
{
	g_byte_array_set_size(buffer, 0);
	g_byte_array_append(buffer, (const guint8 *)header, sizeof(*header));
	((struct fbt_record *)buffer->data)->size = buffer->len;
}

void record_add_part(GByteArray *buffer, enum fbt_part_type type, uint64_t addr, const void *data,
		     uint32_t size)
{
	static const guint8 zeros[8];
	const struct fbt_part part = { type, size, addr };

	g_byte_array_append(buffer, (const guint8 *)&part, sizeof(part));
	if (size)
		g_byte_array_append(buffer, data, size);
	g_byte_array_append(buffer, zeros, -size % 8);
	((struct fbt_record *)buffer->data)->size = buffer->len;
}
