/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The D compiler's interface. A program is a bytecode image, the probes that its clauses are
 * enabled on, and what the consumer needs to make sense of its records and aggregation entries.
 */
#ifndef CONSUMER_COMPILER_PROGRAM_H
#define CONSUMER_COMPILER_PROGRAM_H

#include "consumer/compiler/format.h"
#include "provider/backends/backend.h"

/* Compiling */

#define PROGRAM_MAX_SOURCE_SIZE (4U << 20)
#define PROGRAM_DEFAULT_STRSIZE 256
#define PROGRAM_DEFAULT_SCRATCHSIZE (64U << 10)

/* The field that a probe description's last part names. */
enum source_kind {
	SOURCE_NAME, /* -n, -s, and -i, since a description that is a number is a probe's id */
	SOURCE_FUNCTION, /* -f */
	SOURCE_MODULE, /* -m */
	SOURCE_PROVIDER, /* -P */
};

struct script_source {
	const char *name; /* for errors */
	const char *text; /* UTF-8, with or without cpp's line markers */
	size_t size;
	enum source_kind kind;
};

struct compile_options {
	uint32_t strsize; /* 0 for the default */
	uint32_t scratchsize; /* for alloca() and copyin() in one firing; 0 for the default */
	bool zdefs; /* -Z: a description may match nothing */
	bool defaultargs; /* a missing macro argument is 0 or "" */
	bool argref; /* macro arguments may go unused */
	bool empty; /* a source may have no clauses */
	bool stackargs; /* every stack has its frames' arguments */
	bool destructive; /* -w */
	bool replay; /* the firings come from a recording */
	bool record; /* the firings are recorded */
	uint32_t ustacksize; /* the most that is copied of a user stack; 0 for the default */
	uint32_t speculations; /* nspec; 0 for the default */
	uint32_t max_frames; /* of any stack; 0 for no limit */
	uint32_t only_cpu; /* the one whose firings count, plus one; 0 for all */
	bool per_cpu; /* aggpercpu */
};

struct compile_request {
	const struct script_source *sources;
	size_t source_count;
	const struct script_source *libraries; /* the files of -L, each named by its path */
	size_t library_count;
	const char *const *macro_args; /* $0, $1, ... */
	size_t macro_arg_count;
	const char *wanted_name; /* for the variable "selected": --name, or NULL */
	/* The value of $target, $pid and the like. Returns a negative errno. May be NULL. */
	int (*macro)(void *arg, const char *name, int64_t *value, struct fbu_error *err);
	struct catalog *catalog; /* must outlive the program */
	/* Read afresh after each pragma, so set_option() may change what this points to. */
	const struct compile_options *options;
	/* For "#pragma D option name[=value]"; @value may be NULL. Returns a negative errno. */
	int (*set_option)(void *arg, const char *name, const char *value, struct fbu_error *err);
	void *arg;
};

struct compile_error {
	const char *tag; /* stable, and DTrace's where it has one: "D_SYNTAX" */
	size_t source; /* index in the request */
	char file[256]; /* the source's name, or the one in a line marker */
	uint32_t line; /* from 1; 0 if the error has no place */
	uint32_t column; /* in characters, from 1 */
	char message[1024];
	char excerpt[1024]; /* the line and a line with a caret, each with its newline; or "" */
};

/* Values in records and keys */

enum value_kind {
	VALUE_INTEGER, /* a 64-bit word, already extended as @width and @is_signed say */
	VALUE_STRING, /* @size bytes, NULs after the text */
	VALUE_BYTES, /* @size bytes: a struct, an array, tracemem() */
	/*
	 * In a record, no bytes: it is the stack of the record's snapshot, if it has one. In an
	 * entry's key, and in a record if @has_number and it is not 0, a word that
	 * vm_env_stack_id() gave. Either way, keep only @frames of it.
	 */
	VALUE_STACK,
	VALUE_SYMBOL, /* a word with an address: sym(), func(), usym() and ufunc() */
	VALUE_MODULE, /* mod() and umod() */
	VALUE_ADDRESS, /* uaddr() */
	VALUE_FLOAT, /* @size bytes: a float, a double or a long double */
};

/* Where a value's word comes from. All but the first are only in records. */
enum value_origin {
	VALUE_STORED,
	VALUE_HANDLE, /* a stack that a variable held: a word for handles_find() */
	/* These take no bytes. */
	VALUE_ANSWER, /* to @question */
	VALUE_UCALLER,
	VALUE_USTACKDEPTH,
};

struct type;

struct value_layout {
	enum value_kind kind;
	enum value_origin origin;
	uint32_t offset; /* in the DATA part, or in the key; a multiple of 8 */
	uint32_t size;
	uint8_t width; /* sizeof the integer's type: 1, 2, 4 or 8 */
	bool is_signed;
	bool is_pointer;
	bool is_user; /* a stack or symbol of the record's process; never in an entry's key */
	bool has_number;
	bool with_args; /* a stack shows its frames' arguments */
	uint32_t frames; /* 0 for the stackframes or ustackframes option */
	const struct frame_question *question;
	const struct type *type;
};

struct aggregation {
	const char *name; /* without the @, so "" for the anonymous one */
	uint32_t id; /* its index, here and in the image */
	struct fbt_aggregation layout; /* for the functions of provider/vm/aggregate.h */
	uint32_t key_count;
	struct value_layout *keys;
	/* What the script calls each key, such as "execname". NULL or "" if it has no one name. */
	const char **key_names;
	/*
	 * Entries reach the consumer later than they are made. So if an update can follow an action
	 * that prints, clears or truncates the aggregation, the last word of its key is the epoch
	 * of the update: how many such actions, on any aggregation, had run by then.
	 */
	bool has_epoch;
	bool has_cpu; /* the word before that, or else the last, is the CPU of the update */
};

/* With the action's values. */
enum action_kind {
	ACTION_TRACE, /* one, of any kind: stack(), sym(), func() and mod() as actions too */
	ACTION_PRINTF, /* one for each * and each conversion of @format, in order */
	ACTION_PRINT, /* one, for program_print() */
	ACTION_TRACEMEM, /* the bytes; then, optionally, how many of them to show */
	ACTION_EXIT, /* the status. The machine has called vm_env_exit() */
	ACTION_PRINTA, /* none. @format may be NULL */
	ACTION_CLEAR, /* none */
	ACTION_TRUNC, /* optionally, how many to keep */
	ACTION_NORMALIZE, /* the divisor */
	ACTION_DENORMALIZE, /* none */
	ACTION_SETOPT, /* the name; then, optionally, the value */
	/* These three have one: the speculation's FBT_TICKET(), or 0 if it was idle. */
	ACTION_SPECULATE,
	ACTION_COMMIT,
	ACTION_DISCARD,
	ACTION_SYSTEM, /* as for PRINTF, like the next */
	ACTION_FREOPEN,
	ACTION_SIGNAL, /* its number. The machine has called vm_env_signal() */
	/* An update left to the consumer: the keys, the value (0 for count()) and the weight. */
	ACTION_AGGREGATE,
};

struct action {
	enum action_kind kind;
	/* Under an if: the offset of a word that is 0 if the action did not run. Else 0. */
	uint32_t guard;
	/*
	 * PRINTA, CLEAR and TRUNC: the offset of a word with the epoch that the action began. The
	 * updates before it are those of lower epochs. 0 for other actions, and for one that
	 * follows another of these in its clause with no update between, and so acts on the same
	 * updates.
	 */
	uint32_t epoch;
	bool wants_number; /* AGGREGATE: the probe would do better if the stack had a number */
	uint32_t value_count;
	struct value_layout *values;
	const struct format *format;
	uint32_t aggregation_count;
	const struct aggregation **aggregations;
};

static inline bool action_speculates(enum action_kind kind)
{
	return kind == ACTION_SPECULATE || kind == ACTION_COMMIT || kind == ACTION_DISCARD;
}

/*
 * One shape of a clause's DATA part, whose first word is the shape's index. A clause with no
 * statements emits a record with no actions; one that only assigns and aggregates emits none.
 */
struct record_layout {
	uint32_t size;
	bool is_update; /* just one ACTION_AGGREGATE, so not a firing to show */
	bool needs_arguments; /* of kernel frames */
	bool speculates; /* it has a SPECULATE, a COMMIT or a DISCARD */
	uint32_t action_count;
	struct action *actions;
};

/* A clause of the image. One in the source becomes one for each set of args[] types. */
struct clause {
	size_t source;
	const char *file;
	uint32_t line;
	uint32_t layout_count;
	struct record_layout *layouts;
};

struct program {
	const void *image;
	size_t image_size;
	bool needs_processes; /* for user stacks or user symbols */
	bool needs_consumer; /* it computes with what no probe has: capture its firings */
	uint32_t question_count;
	const struct frame_question **questions; /* those of FBT_OP_ASK, by their numbers */
	const char **notices; /* lines for standard error, up to a NULL */
	bool uses_name; /* the request's wanted_name */
	uint32_t clause_count;
	struct clause *clauses;
	uint32_t aggregation_count;
	struct aggregation **aggregations; /* in order of first appearance */
	/*
	 * Each probe's are together and in clause order, and the one at index i has epid i + 1.
	 * program_rematch() moves the array.
	 */
	size_t enabling_count;
	struct backend_enabling *enablings;
	size_t *match_counts; /* for each source, the N of "matched N probes" */
};

/*
 * The request and its sources need only last for the call. Returns NULL on an error. The program
 * owns all that it points to, except for the probes, which are the catalog's.
 */
struct program *program_compile(const struct compile_request *request, struct compile_error *error);
void program_free(struct program *program);

/*
 * Matches the descriptions again after a module has loaded, and appends the enablings of probes
 * that had none; they start at the old enabling_count. The image cannot grow, so a probe whose
 * args[] have types that its clause was not compiled for is left out, with a line in @notices.
 */
void program_rematch(struct program *program, GString *notices);

/* The layout of a CLAUSE record's DATA part, or NULL if the program cannot have written it. */
const struct record_layout *program_layout(const struct program *program, uint32_t epid,
					   const void *data, size_t size);

/* Appends what print() shows for @value of the DATA part @data, with no final newline. */
void program_print(const struct value_layout *value, const void *data, GString *out);

/* The floating-point value that has @size bytes. */
long double program_float(const void *bytes, uint32_t size);
/* What a message or a listing calls a built-in variable. */
const char *program_var_name(enum fbt_var var);

/* Appends the listing of -S. */
void program_dump(const struct program *program, GString *out);

#endif
