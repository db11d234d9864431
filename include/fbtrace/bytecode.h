/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * Bytecode, the program image that holds it, and the layout of aggregation entries.
 *
 * The machine has no registers. Operands are byte offsets into a frame, one for each CPU, which
 * starts as the image's constants followed by zeros. Every offset and size is in the instruction,
 * so the verifier can bound them all, and nothing that the frame holds is ever trusted. Branches
 * go forward only, and stay in their clause.
 */
#ifndef FBTRACE_BYTECODE_H
#define FBTRACE_BYTECODE_H

#include <fbtrace/records.h>

/* Of all the headers here together. Raise it with any change, so that a mismatch is refused. */
#define FBT_ABI_VERSION 9

#define FBT_IMAGE_MAGIC 0x44544246U /* "FBTD" */

#define FBT_MAX_PROGRAM_SIZE (16U << 20)
#define FBT_MAX_CLAUSES (1U << 16)
#define FBT_MAX_INSNS (1U << 19)
#define FBT_MAX_VARIABLES (1U << 14)
#define FBT_MAX_AGGREGATIONS (1U << 12)
#define FBT_MAX_FRAME_SIZE (4U << 20)
#define FBT_MAX_GLOBALS_SIZE (16U << 20)
#define FBT_MAX_SCRATCH_SIZE (1U << 20)
#define FBT_MAX_STRING_SIZE (1U << 14)
#define FBT_MAX_KEY_SIZE (1U << 16)
#define FBT_MAX_VALUE_SIZE (1U << 16) /* of one thread-local variable or associative element */
#define FBT_MAX_DATA_SIZE (1U << 18) /* of a record's DATA part */
#define FBT_DEFAULT_USER_STACK_SIZE (256U << 10)
#define FBT_MAX_USER_STACK_SIZE (16U << 20)
#define FBT_MAX_QUESTIONS 256 /* different uses of framearg() and onstack() */
#define FBT_MAX_SPECULATIONS (1U << 14)
#define FBT_MAX_SIGNAL 64
#define FBT_MAX_BUCKETS (65535U + 2) /* of llquantize(), for the values that are not negative */
/* Of each ring, each aggregation table and the variable space. */
#define FBT_MAX_BUFFER_SIZE (1U << 30)
/* The work that one firing may do: about one for each instruction run and each byte handled. */
#define FBT_FIRING_BUDGET (1 << 22)

/* Where a program sees the memory that ALLOCA gives it. No real address is like this. */
#define FBT_SCRATCH_BASE 0xd000000000000000ULL
/* And where it sees its globals, and its clause-local variables. */
#define FBT_GLOBALS_BASE (FBT_SCRATCH_BASE + (1ULL << 32))
#define FBT_LOCALS_BASE (FBT_SCRATCH_BASE + (2ULL << 32))

/*
 * An opcode is its class plus an index in that class. Ask fbt_op_class() what kind an instruction
 * is: the order within a class means nothing, and only the interpreter relies on that of the
 * classes.
 */
#define FBT_CLASS_SIZE 0x20

enum fbt_op_class {
	FBT_CLASS_END = 0x000,
	FBT_CLASS_UPDATE = 0x020, /* of an aggregation */
	FBT_CLASS_BUILTIN = 0x040, /* reads an enum fbt_var */
	FBT_CLASS_THREAD = 0x060, /* a thread's one-word variables */
	FBT_CLASS_BRANCH = 0x080,
	FBT_CLASS_FRAME = 0x0a0, /* needs only the frame, and has one input */
	FBT_CLASS_ARITHMETIC = 0x0c0, /* [a] = [b] op [c], modulo 2^64 */
	FBT_CLASS_COMPARISON = 0x0e0, /* [a] = [b] op [c], which is 0 or 1 */
	FBT_CLASS_DIVISION = 0x100, /* [a] = [b] op [c]; faults if [c] is 0 */
	FBT_CLASS_GLOBAL = 0x120, /* one-word globals */
	FBT_CLASS_VARIABLE = 0x140, /* a struct fbt_variable of any storage and size */
	FBT_CLASS_MEMORY = 0x160, /* kernel, user and scratch memory */
	FBT_CLASS_SERVICE = 0x180, /* asks about the firing, or calls on the machine's host */
	FBT_CLASS_STRING = 0x1a0,
};

/* Every opcode is below this, but not every number below it is an opcode. */
#define FBT_OP_LIMIT (FBT_CLASS_STRING + FBT_CLASS_SIZE)

static inline enum fbt_op_class fbt_op_class(unsigned int op)
{
	return op - op % FBT_CLASS_SIZE;
}

/*
 * Operands: [x] is the aligned 64-bit word at offset x of the frame; "x" is the string there, which
 * ends at a NUL or after string_size - 1 bytes; {x} is the bytes there; a bare x is the number.
 * Unused operands are zero. A fault abandons the clause.
 */
enum fbt_op {
	FBT_OP_END = FBT_CLASS_END, /* the clause is done */

	FBT_OP_COUNT = FBT_CLASS_UPDATE, /* counts in aggregation a, which has no key */
	FBT_OP_COUNT_STACK, /* if the stack has a number, counts it in aggregation a and skips b */
	FBT_OP_COUNT_STACK_ARGS, /* the same, by the number of STACK_ARGS_ID for c frames */
	/* Updates aggregation a at key {b} with value [c], unsigned if e, and weight [d]. */
	FBT_OP_AGGREGATE,

	FBT_OP_VAR = FBT_CLASS_BUILTIN, /* [a] = enum fbt_var b */

	FBT_OP_THREAD_GET = FBT_CLASS_THREAD, /* [a] = variable b, a word whose key is the thread */
	FBT_OP_THREAD_SET, /* variable b = [a] */

	FBT_OP_JUMP = FBT_CLASS_BRANCH, /* skips b instructions */
	FBT_OP_JUMP_ZERO, /* skips b if [a] is 0 */
	FBT_OP_JUMP_NONZERO,
	FBT_OP_PREDICATE, /* if [a] is 0, the clause is done; b says that it may have assigned */

	FBT_OP_MOVE = FBT_CLASS_FRAME, /* [a] = [b] */
	FBT_OP_SIGN_EXTEND, /* [a] = [b] shifted left by c, then right by d */
	FBT_OP_ZERO_EXTEND,
	FBT_OP_SWAP, /* [a] = [b] with its bytes reversed */
	FBT_OP_COPY, /* {a} = {b}, e bytes */
	FBT_OP_FAULT, /* an illegal operation, on the value [a] */

	FBT_OP_ADD = FBT_CLASS_ARITHMETIC,
	FBT_OP_SUB,
	FBT_OP_MUL,
	FBT_OP_AND,
	FBT_OP_OR,
	FBT_OP_XOR,
	FBT_OP_SHL, /* shifts count modulo 64 */
	FBT_OP_SHR,
	FBT_OP_SAR,

	FBT_OP_EQ = FBT_CLASS_COMPARISON,
	FBT_OP_NE,
	FBT_OP_LT,
	FBT_OP_LE,
	FBT_OP_ULT,
	FBT_OP_ULE,

	FBT_OP_DIV = FBT_CLASS_DIVISION,
	FBT_OP_MOD,
	FBT_OP_UDIV,
	FBT_OP_UMOD,

	FBT_OP_GLOBAL_GET = FBT_CLASS_GLOBAL, /* [a] = the word at offset b of the globals */
	FBT_OP_GLOBAL_SET,
	FBT_OP_GLOBAL_ADD, /* atomically adds [c]; [a] = the old value */
	/*
	 * The c words at offset b of the globals count the uses of speculations 1 to c, and are odd
	 * during one. [a] = the first that was idle, which now is not; or 0, which counts as a
	 * drop.
	 */
	FBT_OP_SPECULATION,
	/* [a] = FBT_TICKET() of speculation [d] among those, or 0 if it is idle. If e, it ends. */
	FBT_OP_SPECULATE,

	FBT_OP_GET = FBT_CLASS_VARIABLE, /* {a} = e bytes at offset [d] of variable b, key {c} */
	FBT_OP_SET,
	/* Atomically adds [d] to the low e bytes of word b, key {c}; [a] = the old value. */
	FBT_OP_INCREASE,

	/* [a] = e bytes (1 to 8) of kernel or scratch memory at [b] + c. */
	FBT_OP_LOAD = FBT_CLASS_MEMORY,
	FBT_OP_READ, /* {a} = e bytes at [b] + c */
	FBT_OP_READ_STRING, /* "a" = at most [d] characters at [b] + c; user memory if e */
	FBT_OP_WRITE, /* e bytes of scratch memory at [b] + c = {a} */
	FBT_OP_ALLOCA, /* [a] = the address of [b] zeroed bytes, which last for the firing */
	FBT_OP_TRANSFER, /* copies [c] bytes at [b], user memory if e, to scratch memory at [a] */
	FBT_OP_READ_COMMAND, /* "a" = the strings in user memory from [b] to [c], with spaces */
	/* "a" = the path of dentry [c] in the struct mount [b]; {d} is a struct vm_path_layout. */
	FBT_OP_READ_PATH,

	FBT_OP_EXECNAME = FBT_CLASS_SERVICE, /* {a} = the task's name, FBT_EXECNAME_SIZE bytes */
	FBT_OP_PROBE_NAME, /* "a" = the provider, module, function or name, for b from 0 to 3 */
	FBT_OP_PROBE_ID, /* [a] = the probe's id */
	FBT_OP_HAS_ARG, /* [a] = whether the firing has a value for argument b */
	FBT_OP_EPID, /* [a] = the enabling's id */
	FBT_OP_RAND, /* [a] = the next number from the generator whose state is [b] */
	FBT_OP_PROGENYOF, /* [a] = progenyof([b]) */
	FBT_OP_STACK_ID, /* [a] = the stack's number, or 0 */
	FBT_OP_STACK_ARGS_ID, /* the same of its first b frames with their arguments */
	FBT_OP_STACK_VALUE, /* [a] = a handle, not 0, of b frames of the stack; c is FBT_STACK_* */
	/*
	 * [a] = the answer to question b, which the host knows by that number: an onstack() if d,
	 * else a framearg(). With no answer the clause ends; c is as b of PREDICATE.
	 */
	FBT_OP_ASK,
	/*
	 * What follows needs a value that only the consumer has. At a probe, the rest of the clause
	 * is only rehearsed: it runs with no branch, fault, update, record or exit, so that all
	 * that it may read is captured.
	 */
	FBT_OP_DEFER,
	FBT_OP_USER_REG, /* [a] = word b of the thread's struct fbt_regs in user mode */
	FBT_OP_EMIT, /* a CLAUSE record of {a}, e bytes, with the snapshots in the mask [b] */
	FBT_OP_EXIT, /* exit([a]) */
	FBT_OP_SIGNAL, /* sends signal [a] to the process that fired */

	FBT_OP_STR_PAD = FBT_CLASS_STRING, /* {a} = "b", cut or filled with NULs to e bytes */
	FBT_OP_STR_COMPARE, /* [a] = -1, 0 or 1 for "b" and "c" */
	FBT_OP_STRLEN, /* from here on, a = the D subroutine of b, c and d */
	FBT_OP_STRJOIN,
	FBT_OP_SUBSTR,
	FBT_OP_INDEX,
	FBT_OP_RINDEX,
	FBT_OP_STRCHR,
	FBT_OP_STRRCHR,
	FBT_OP_STRSTR,
	FBT_OP_STRTOK, /* "a" = the first token of "b" between any of "c"; "b" = what follows */
	FBT_OP_TOUPPER,
	FBT_OP_TOLOWER,
	FBT_OP_BASENAME,
	FBT_OP_DIRNAME,
	FBT_OP_CLEANPATH,
	FBT_OP_LLTOSTR,
	FBT_OP_STRTOLL,
	FBT_OP_INET_NTOA, /* "a" = the IPv4 address in the first four bytes of [b] */
	FBT_OP_INET_NTOA6, /* "a" = the IPv6 address {b}; unless [c], just the IPv4 one within it */
	FBT_OP_JSON,
};

/* Names one use of a speculation. */
#define FBT_TICKET(id, use) ((use) << 16 | (id))
#define FBT_TICKET_ID(ticket) ((ticket)&0xffff)
#define FBT_TICKET_USE(ticket) ((ticket) >> 16)

/* The snapshots of FBT_OP_EMIT. Other bits are ignored. */
#define FBT_EMIT_KERNEL (1U << 0) /* REGS and STACKs */
#define FBT_EMIT_USER (1U << 1) /* USER_REGS and USER_STACKs */

#define FBT_STACK_OF_USER (1U << 0)
#define FBT_STACK_WITH_ARGS (1U << 1)

struct fbt_insn {
	__u16 op;
	__u16 action; /* for struct fbt_error */
	__u32 a, b, c, d, e;
};
FBT_SIZE(fbt_insn, 24);

/* Each clause starts where the one before it ends, and its last instruction is END. */
struct fbt_clause {
	__u32 first;
	__u32 count;
};
FBT_SIZE(fbt_clause, 8);

enum fbt_storage {
	FBT_STORAGE_FRAME, /* at an offset in the frame */
	FBT_STORAGE_GLOBAL, /* at an offset in the globals */
	FBT_STORAGE_DYNAMIC, /* by key. A value that is all zeros takes no space */
};

/* The offset and the sizes are multiples of 8. */
struct fbt_variable {
	__u32 storage;
	__u32 offset; /* 0 if dynamic */
	__u32 key_size; /* 0 unless dynamic */
	__u32 size;
};
FBT_SIZE(fbt_variable, 16);

/*
 * The aggregating functions, each with the 64-bit words of an entry's value. All zeros is the value
 * of no updates. A sum, a least and a greatest are signed and take two words, the low one first.
 */
enum fbt_function {
	FBT_AGG_COUNT, /* count */
	FBT_AGG_SUM, /* count, sum; every value is taken as signed */
	FBT_AGG_MIN, /* count, least */
	FBT_AGG_MAX, /* count, greatest */
	FBT_AGG_AVG, /* count, sum */
	FBT_AGG_STDDEV, /* count, sum, the sum of squares in three words */
	FBT_AGG_QUANTIZE, /* 127 buckets: -2^62 to -1, 0, 1 to 2^62 */
	FBT_AGG_LQUANTIZE, /* a bucket for less than base, one for each step, one for the rest */
	/*
	 * In the middle, a bucket for what is nearer to 0 than factor^low. Outwards from it on each
	 * side, the steps of each magnitude to high, and one for the rest.
	 */
	FBT_AGG_LLQUANTIZE,
	FBT_AGG_LIMIT,
};

#define FBT_QUANTIZE_BUCKETS 127
#define FBT_QUANTIZE_ZERO 63

struct fbt_aggregation {
	__u32 function;
	__u32 key_size; /* a multiple of 8 */
	__u32 words; /* in a value */
	__s32 base; /* lquantize */
	__u32 step; /* lquantize: a bucket's width. llquantize: steps for each magnitude */
	__u32 factor, low, high; /* llquantize */
};
FBT_SIZE(fbt_aggregation, 32);

/* An entry of an aggregation table. The key follows, then the value. */
struct fbt_entry {
	__u32 size; /* of all three */
	__u32 aggregation; /* its index in the image */
	__u32 links[2]; /* the table's own */
};
FBT_SIZE(fbt_entry, 16);

/*
 * An image is this header, then the clauses, instructions, variables, aggregations and constants.
 * It is aligned to 8 bytes, and every size but string_size is a multiple of 8.
 */
struct fbt_image {
	__u32 magic;
	__u32 version; /* FBT_ABI_VERSION */
	__u32 clause_count;
	__u32 insn_count;
	__u32 variable_count;
	__u32 aggregation_count;
	__u32 constants_size;
	__u32 locals_size; /* the part of the frame after the constants, zeroed for each firing */
	__u32 frame_size;
	__u32 globals_size;
	__u32 scratch_size;
	__u32 string_size;
	/* The most that a record holds of a thread's user stacks; 0 for the default. */
	__u32 user_stack_size;
	__u32 flags;
};
FBT_SIZE(fbt_image, 56);

/* What FIRING records carry, if the program's firings are captured. */
#define FBT_IMAGE_USER_REGS (1U << 0)
#define FBT_IMAGE_USER_STACKS (1U << 1) /* and the registers */
#define FBT_IMAGE_USER (FBT_IMAGE_USER_REGS | FBT_IMAGE_USER_STACKS)
/* It has an ASK or a STACK_ARGS_ID, for which a probe needs room to list its frames. */
#define FBT_IMAGE_FRAMES (1U << 2)

static inline __u32 fbt_user_stack_size(const struct fbt_image *image)
{
	return image->user_stack_size ?: FBT_DEFAULT_USER_STACK_SIZE;
}

/* A record is never split, so its user stacks take at most this share of a ring. */
#define FBT_USER_STACKS_IN_RING 4

static inline __u32 fbt_user_stack_limit(const struct fbt_image *image, __u64 ring_size)
{
	__u64 share = ring_size / FBT_USER_STACKS_IN_RING;

	return share < fbt_user_stack_size(image) ? share : fbt_user_stack_size(image);
}

/* The probes of the dtrace provider. */
#define FBT_PROBE_BEGIN 1
#define FBT_PROBE_END 2
#define FBT_PROBE_ERROR 3

/* One clause on one probe. */
struct fbt_enabling {
	__u32 epid;
	__u32 clause;
};
FBT_SIZE(fbt_enabling, 8);

#endif
