// SPDX-License-Identifier: GPL-2.0
/*
 * usage: known-stack SCENARIO [ARGUMENT]
 * Enters the kernel with known registers and marked words on its stack, by getpgid() unless
 * the scenario says otherwise. Prints what it knows of that moment, as shell assignments.
 */
#include "tests/programs/known-stack.h"

#include <alloca.h>
#include <err.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#define PAGE ((size_t)4096)
#define RED_ZONE 128
#define ALT_SIZE (16 * PAGE)

/* The assembly below knows this layout. A number of -1 spins for ever instead of making a call. */
struct known_call {
	int64_t number;
	uint64_t di, si, dx, r14;
	uint64_t sp;
};

void known_enter(const struct known_call *call);
extern const char known_after_call[], known_spin[];

asm(".pushsection .text\n"
    "known_enter:\n"
    "	push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
    "	mov %rsp, known_saved_sp(%rip)\n"
    "	mov (%rdi), %rax; mov 16(%rdi), %rsi; mov 24(%rdi), %rdx; mov 32(%rdi), %r14\n"
    "	mov 40(%rdi), %rsp; mov 8(%rdi), %rdi\n"
    "	mov $0xb0, %ebx; mov $0xb9, %ebp; mov $0xc0, %ecx; mov $0x80, %r8d; mov $0x90, %r9d\n"
    "	mov $0x100, %r10d; mov $0x110, %r11d; mov $0x120, %r12d; mov $0x130, %r13d\n"
    "	mov $0x150, %r15d\n"
    "	test %rax, %rax\n"
    "known_spin:\n"
    "	js known_spin\n"
    "	syscall\n"
    "known_after_call:\n"
    "	mov known_saved_sp(%rip), %rsp\n"
    "	pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx\n"
    "	ret\n"
    ".lcomm known_saved_sp, 8\n"
    ".popsection\n");

static struct known_call call = { SYS_getpgid, 0, 0x51, 0xd0, 0x140, 0 };
static const char *argument;
static size_t marked;

static void tell(const char *name, uint64_t value)
{
	printf("true_%s=%#llx\n", name, (unsigned long long)value);
}

static size_t argument_number(void)
{
	return strtoull(argument, NULL, 0);
}

static char *mark(char *area, size_t size)
{
	for (volatile uint64_t *word = (uint64_t *)area; (char *)word < area + size; word++)
		*word = (uintptr_t)word ^ STACK_MARK;
	marked += size;
	return area;
}

static void enter_at(uint64_t sp)
{
	call.sp = sp;
	tell("pid", getpid());
	tell("sp", sp);
	tell("ip", (uintptr_t)(call.number < 0 ? known_spin : known_after_call));
	tell("marked", marked);
	fflush(stdout);
	known_enter(&call);
}

/* With the red zone as the first of the bytes at @area. */
static void enter_in(const char *area)
{
	enter_at((uintptr_t)area + RED_ZONE);
}

static void enter_below(size_t size)
{
	enter_in(mark(alloca(size), size));
}

/* With a page that is not mapped on each side. */
static char *map_alone(size_t size)
{
	char *area = mmap((void *)(1ULL << 40), size, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);

	if (area == MAP_FAILED)
		err(1, "mmap");
	return area;
}

static void on_main(void)
{
	enter_below(argument_number());
}

/* Enters many times, and spoils one more marked word for each, from the lowest. */
static void repeatedly(void)
{
	size_t size = 4 * PAGE, count = argument_number();
	volatile uint64_t *words = (uint64_t *)mark(alloca(size), size);

	enter_in((const char *)words);
	for (size_t i = 1; i < count && i < size / sizeof(*words); i++) {
		words[i] = 0;
		known_enter(&call);
	}
}

static void *thread_start(void *unused)
{
	tell("top", (uintptr_t)__builtin_thread_pointer());
	on_main();
	return unused;
}

static void on_thread(void)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, thread_start, NULL) || pthread_join(thread, NULL))
		errx(1, "cannot run a thread");
}

/* Every second page is given back to the kernel, from the one that sp is in. */
static void with_holes(void)
{
	size_t holes = argument_number();
	char *area = alloca((2 * holes + 1) * PAGE);
	unsigned char resident;

	area += -(uintptr_t)area % PAGE;
	for (size_t i = 0; i < holes; i++) {
		if (madvise(area + 2 * i * PAGE, PAGE, MADV_DONTNEED))
			err(1, "madvise");
		mark(area + (2 * i + 1) * PAGE, PAGE);
	}
	enter_in(area);
	if (mincore(area, PAGE, &resident))
		err(1, "mincore");
	tell("paged_in", resident & 1);
}

static void handle(int signal __attribute__((unused)))
{
	enter_below(1024);
}

static void on_alternate(void)
{
	stack_t stack = { .ss_sp = map_alone(ALT_SIZE), .ss_size = ALT_SIZE };
	struct sigaction action = { .sa_handler = handle, .sa_flags = SA_ONSTACK };

	mark(alloca(argument_number()), argument_number());
	if (sigaltstack(&stack, NULL) || sigaction(SIGUSR1, &action, NULL) || raise(SIGUSR1))
		err(1, "cannot take a signal");
}

/* The lower half of the area is the stack, by Go's convention. */
static void as_goroutine(void)
{
	static uint64_t bounds[2];
	char *area = mark(map_alone(4 * PAGE), 4 * PAGE);

	bounds[0] = (uintptr_t)area;
	bounds[1] = (uintptr_t)area + 2 * PAGE;
	call.r14 = (uintptr_t)bounds;
	tell("top", bounds[1]);
	enter_in(area + PAGE);
}

/* At the very start of a stack that the kernel knows nothing of, so with no red zone. */
static void as_coroutine(void)
{
	enter_at((uintptr_t)mark(map_alone(argument_number()), argument_number()));
}

static void with_sp(void)
{
	enter_at(argument_number());
}

/* Until the timer's signal kills it. */
static void spinning(void)
{
	const struct itimerval timer = { .it_value.tv_usec = 300000 };

	if (setitimer(ITIMER_VIRTUAL, &timer, NULL))
		err(1, "setitimer");
	call.number = -1;
	on_main();
}

static void into_fixture(void)
{
	int fd = open("/proc/fixture", O_WRONLY);

	if (fd < 0)
		err(1, "/proc/fixture");
	call = (struct known_call){ SYS_write,	      fd,	(uintptr_t)argument,
				    strlen(argument), call.r14, 0 };
	enter_below(1024);
}

/* The kernel gives this process a thread that never runs in user mode. Exiting waits for it. */
static void with_io_thread(void)
{
	struct io_uring_params params = { .flags = IORING_SETUP_SQPOLL };

	if (syscall(SYS_io_uring_setup, 1, &params) < 0)
		err(1, "io_uring_setup");
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} scenarios[] = {
		{ "main", on_main },
		{ "thread", on_thread },
		{ "holes", with_holes },
		{ "alternate", on_alternate },
		{ "goroutine", as_goroutine },
		{ "coroutine", as_coroutine },
		{ "repeat", repeatedly },
		{ "sp", with_sp },
		{ "spin", spinning },
		{ "fixture", into_fixture },
		{ "io-thread", with_io_thread },
	};

	argument = argc > 2 ? argv[2] : "1024";
	/* The process started with sp at argc, the word below argv. */
	tell("top", (uintptr_t)(argv - 1));
	for (size_t i = 0; argc > 1 && i < sizeof(scenarios) / sizeof(*scenarios); i++) {
		if (!strcmp(argv[1], scenarios[i].name)) {
			scenarios[i].run();
			return 0;
		}
	}
	errx(2, "usage: known-stack SCENARIO [ARGUMENT]");
}
