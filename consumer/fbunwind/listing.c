// SPDX-License-Identifier: GPL-2.0
/* Putting stacks out in order, and folding those that differ in nothing but bare addresses. */
#include "consumer/fbunwind/listing.h"

struct fold {
	struct shown_stack *shown; /* the first task's */
	GString *headings;
	size_t count;
};

struct listing {
	enum listing_style style;
	FILE *file;
	GString *out;
	bool has_printed;
	GPtrArray *folds; /* in the order of their first tasks */
	GHashTable *folds_by_text;
};

static void fold_free(void *data)
{
	struct fold *fold = data;

	shown_stack_free(fold->shown);
	g_string_free(fold->headings, true);
	g_free(fold);
}

struct listing *listing_new(enum listing_style style, FILE *file)
{
	struct listing *listing = g_new(struct listing, 1);

	*listing = (struct listing){
		.style = style,
		.file = file,
		.out = g_string_new(NULL),
		.folds = g_ptr_array_new_with_free_func(fold_free),
		.folds_by_text = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
	};
	return listing;
}

static void print(struct listing *listing)
{
	if (listing->has_printed && listing->style != LISTING_JSON)
		fputc('\n', listing->file);
	listing->has_printed = true;
	fputs(listing->out->str, listing->file);
	g_string_truncate(listing->out, 0);
}

void listing_flush(struct listing *listing)
{
	for (unsigned int i = 0; i < listing->folds->len; i++) {
		const struct fold *fold = listing->folds->pdata[i];

		if (fold->count > 1)
			g_string_append_printf(listing->out, "%zu tasks:\n", fold->count);
		g_string_append(listing->out, fold->headings->str);
		text_append_stack(listing->out, fold->shown, false);
		print(listing);
	}
	g_ptr_array_set_size(listing->folds, 0);
	g_hash_table_remove_all(listing->folds_by_text);
}

void listing_free(struct listing *listing)
{
	listing_flush(listing);
	g_ptr_array_unref(listing->folds);
	g_hash_table_unref(listing->folds_by_text);
	g_string_free(listing->out, true);
	g_free(listing);
}

static void mark_differences(struct shown_stack *kept, const struct shown_stack *other)
{
	for (unsigned int i = 0; i < MIN(kept->frames->len, other->frames->len); i++) {
		struct shown_frame *a = &g_array_index(kept->frames, struct shown_frame, i);
		const struct shown_frame *b = &g_array_index(other->frames, struct shown_frame, i);

		a->varies |= a->address != b->address;
		for (size_t j = 0; j < MIN(a->arg_count, b->arg_count); j++)
			a->args[j].varies |= g_strcmp0(a->args[j].text, b->args[j].text) != 0;
	}
}

static void add_to_fold(struct listing *listing, struct shown_stack *shown)
{
	g_autoptr(GString) text = g_string_new(NULL);
	struct fold *fold;

	text_append_stack(text, shown, true);
	fold = g_hash_table_lookup(listing->folds_by_text, text->str);
	if (!fold) {
		fold = g_memdup2(&(struct fold){ shown, g_string_new(NULL), 0 }, sizeof(*fold));
		g_ptr_array_add(listing->folds, fold);
		g_hash_table_insert(listing->folds_by_text, g_strdup(text->str), fold);
	}
	text_append_heading(fold->headings, shown);
	if (fold->count++) {
		mark_differences(fold->shown, shown);
		shown_stack_free(shown);
	}
}

void listing_add(struct listing *listing, struct shown_stack *shown)
{
	if (listing->style == LISTING_FOLDED) {
		add_to_fold(listing, shown);
		return;
	}
	if (listing->style == LISTING_JSON) {
		json_append_stack(listing->out, shown);
	} else {
		text_append_heading(listing->out, shown);
		text_append_stack(listing->out, shown, false);
	}
	print(listing);
	shown_stack_free(shown);
}

void listing_add_deadlock(struct listing *listing, const struct blocked_task *const *tasks,
			  size_t count)
{
	listing_flush(listing);
	if (listing->style == LISTING_JSON)
		json_append_deadlock(listing->out, tasks, count);
	else
		text_append_deadlock(listing->out, tasks, count);
	print(listing);
}
