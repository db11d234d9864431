// SPDX-License-Identifier: GPL-2.0
/*
 * usage: bad-requests FX_LOOP NOTIFY_DIE ROUNDS SEED
 * Gives /dev/fbtrace what a broken consumer might: requests out of order, out of range and at
 * random, and rings that have been scribbled on. The first arguments are the addresses of those two
 * functions, and the fixture must be loaded. A harmed kernel shows in the guest's log.
 */
#include <err.h>
#include <errno.h>
#include <fbtrace_abi.h>
#include <fcntl.h>
#include <glib.h>
#include <sched.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE 4096UL
#define RING_SIZE (16 * PAGE)
#define TABLE_SIZE (4 * PAGE)
#define PROBE_ID 10
#define ARRAY(items, count) ((struct fbt_array){ (uintptr_t)(items), (count) })
#define BAD_POINTER 8
#define KERNEL_POINTER loop_start

static uint64_t loop_start, loop_body, forbidden_function;
static int fd = -1, failures;
static uint32_t cpu_count;
static GRand *dice;

/* One clause, which emits a record with a snapshot and counts. */
struct program {
	struct fbt_image header;
	struct fbt_clause clause;
	struct fbt_insn insns[3];
	struct fbt_aggregation aggregation;
	uint64_t constants[2];
};

static const struct program good_program = {
	.header = { FBT_IMAGE_MAGIC, FBT_ABI_VERSION, .clause_count = 1, .insn_count = 3,
		    .aggregation_count = 1, .constants_size = 16, .frame_size = 1024,
		    .string_size = 256 },
	.clause = { 0, 3 },
	.insns = { { FBT_OP_EMIT, .a = 8, .b = 0, .e = 8 },
		   { .op = FBT_OP_COUNT },
		   { .op = FBT_OP_END } },
	.aggregation = { FBT_AGG_COUNT, .words = 1 },
	.constants = { 1, 0x1122334455667788 },
};

/* An int3 on the first instruction of fx_loop, with all that the request points to. */
struct request {
	struct fbt_enable enable;
	struct fbt_probe probe;
	struct fbt_enabling enabling;
	struct fbt_group group;
	struct fbt_site site;
	struct fbt_event event;
	int32_t event_error;
	struct fbt_user_site user;
	char strings[4];
};

#define CHECK(condition)                                                            \
	do {                                                                        \
		if (!(condition)) {                                                 \
			warn("line %d: not true: %s; errno", __LINE__, #condition); \
			failures++;                                                 \
		}                                                                   \
	} while (0)

static bool refused(unsigned long command, void *argument)
{
	return ioctl(fd, command, argument) < 0;
}

static void must(unsigned long command, void *argument)
{
	if (refused(command, argument))
		err(1, "the sound request %lu", _IOC_NR(command));
}

static void run_fixture(int turns)
{
	int fixture = open("/proc/fixture", O_WRONLY);

	if (fixture < 0 || dprintf(fixture, "loop %d", turns) < 0 || close(fixture))
		err(1, "/proc/fixture");
}

static void reopen(void)
{
	if (fd >= 0)
		close(fd);
	fd = open(FBT_DEVICE, O_RDWR);
	if (fd < 0)
		err(1, FBT_DEVICE);
}

static void begin_session(void)
{
	struct fbt_hello hello = { .version = FBT_ABI_VERSION };

	reopen();
	must(FBT_IOC_HELLO, &hello);
	cpu_count = hello.cpu_count;
}

static struct fbt_load good_load(const struct program *program)
{
	return (struct fbt_load){ .image = ARRAY(program, sizeof(*program)),
				  .ring_size = RING_SIZE,
				  .table_size = TABLE_SIZE,
				  .dynvar_size = TABLE_SIZE };
}

static void begin_loaded_session(void)
{
	struct fbt_load load = good_load(&good_program);

	begin_session();
	must(FBT_IOC_LOAD, &load);
}

static void fill_request(struct request *request)
{
	*request = (struct request){
		.enable = { .probes = ARRAY(&request->probe, 1),
			    .enablings = ARRAY(&request->enabling, 1),
			    .strings = ARRAY(request->strings, sizeof(request->strings)),
			    .groups = ARRAY(&request->group, 1),
			    .sites = ARRAY(&request->site, 1),
			    .events = ARRAY(&request->event, 0),
			    .event_errors = (uintptr_t)&request->event_error },
		.probe = { .id = PROBE_ID, .enabling_count = 1 },
		.enabling = { .epid = 1 },
		.group = { .function = loop_start,
			   .probe = 1,
			   .kind = FBT_GROUP_INSN,
			   .site_count = 1 },
		/* add %rdi, %rsi */
		.site = { .addr = loop_body,
			  .symbol = loop_start,
			  .length = 3,
			  .bytes = { 0x48, 0x01, 0xfe } },
		.event = { .probe = 1, .kind = FBT_EVENT_TICK, .value = 1000000000 },
		.strings = "bad",
	};
}

static void begin_running_session(void)
{
	struct request request;

	begin_loaded_session();
	fill_request(&request);
	must(FBT_IOC_ENABLE, &request.enable);
	if (request.group.refusal)
		errx(1, "the sound site was refused, for reason %u", request.group.refusal);
	must(FBT_IOC_GO, NULL);
}

static void test_order(void)
{
	struct fbt_hello hello = { .version = FBT_ABI_VERSION + 1 };
	struct fbt_load load = good_load(&good_program);
	struct fbt_drain drain = {};
	struct request request;

	reopen();
	CHECK(refused(FBT_IOC_HELLO, &hello) && errno == EPROTO);
	CHECK(refused(_IO(FBT_IOCTL, 200), NULL) && errno == ENOTTY);
	begin_session();
	fill_request(&request);
	CHECK(refused(FBT_IOC_ENABLE, &request.enable));
	begin_session();
	CHECK(refused(FBT_IOC_GO, NULL));
	CHECK(refused(FBT_IOC_END, NULL));
	CHECK(refused(FBT_IOC_DRAIN, &drain));
	CHECK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0) == MAP_FAILED);
	begin_running_session();
	CHECK(refused(FBT_IOC_LOAD, &load));
	CHECK(refused(FBT_IOC_GO, NULL));
	must(FBT_IOC_STOP, NULL);
	CHECK(refused(FBT_IOC_GO, NULL));
}

static const unsigned long commands[] = {
	FBT_IOC_HELLO,	     FBT_IOC_READ,	 FBT_IOC_VET,	FBT_IOC_LOAD,	FBT_IOC_ENABLE,
	FBT_IOC_GO,	     FBT_IOC_STOP,	 FBT_IOC_END,	FBT_IOC_STATUS, FBT_IOC_DRAIN,
	FBT_IOC_MODULE_PEEK, FBT_IOC_MODULE_ACK, FBT_IOC_LEARN, FBT_IOC_WATCH,	FBT_IOC_NOTE,
};

static void test_pointers(void)
{
	static char bytes[TABLE_SIZE];
	struct fbt_read reads[] = {
		{ 0, ARRAY(bytes, 8) },
		{ (uintptr_t)bytes, ARRAY(bytes, 8) },
		{ 1ULL << 63, ARRAY(bytes, 8) },
		{ -4, ARRAY(bytes, 8) },
		{ loop_start, ARRAY(bytes, FBT_MAX_READ + 1) },
		{ loop_start, ARRAY(KERNEL_POINTER, 8) },
	};
	struct fbt_drain drains[] = {
		{ ARRAY(bytes, sizeof(bytes)), .cpu = -1 },
		{ ARRAY(bytes, sizeof(bytes)), .cpu = cpu_count },
		{ ARRAY(bytes, 8), .cpu = 0 },
		{ ARRAY(bytes, sizeof(bytes)), .pad = 1 },
	};
	struct fbt_vet vet = { ARRAY(&loop_start, 1), KERNEL_POINTER };
	struct fbt_status status = { .drops = KERNEL_POINTER };

	begin_running_session();
	for (size_t i = 0; i < G_N_ELEMENTS(reads); i++)
		CHECK(refused(FBT_IOC_READ, &reads[i]));
	for (size_t i = 0; i < G_N_ELEMENTS(drains); i++)
		CHECK(refused(FBT_IOC_DRAIN, &drains[i]));
	CHECK(refused(FBT_IOC_VET, &vet));
	vet = (struct fbt_vet){ ARRAY(&loop_start, 1ULL << 61), (uintptr_t)bytes };
	CHECK(refused(FBT_IOC_VET, &vet));
	CHECK(refused(FBT_IOC_STATUS, &status));
	for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
		if (_IOC_SIZE(commands[i])) {
			CHECK(refused(commands[i], (void *)BAD_POINTER));
			CHECK(refused(commands[i], (void *)KERNEL_POINTER));
		}
	}
}

#define BAD_LOAD(change)                                    \
	do {                                                \
		struct program program = good_program;      \
		struct fbt_load load = good_load(&program); \
                                                            \
		change;                                     \
		begin_session();                            \
		CHECK(refused(FBT_IOC_LOAD, &load));        \
	} while (0)

/* The verifier's rules have a test each on the host; these show that the module applies them. */
static void test_loads(void)
{
	BAD_LOAD(load.image.items = BAD_POINTER);
	BAD_LOAD(load.image.count = 0);
	BAD_LOAD(load.image.count -= 8);
	BAD_LOAD(load.image.count = FBT_MAX_PROGRAM_SIZE + 8);
	BAD_LOAD(load.ring_size = 0);
	BAD_LOAD(load.ring_size = PAGE + 1);
	BAD_LOAD(load.ring_size = 2ULL * FBT_MAX_BUFFER_SIZE);
	BAD_LOAD(load.ring_size = -PAGE);
	BAD_LOAD(load.table_size = (1ULL << 32) + PAGE);
	BAD_LOAD(load.dynvar_size = -1);
	BAD_LOAD(load.flags = 1U << 31);
	BAD_LOAD(program.header.insn_count = -1);
	BAD_LOAD(program.insns[0].a = program.header.frame_size);
	BAD_LOAD(program.insns[1].a = 1);
	BAD_LOAD(program.insns[1].op = FBT_OP_LIMIT);
	BAD_LOAD(program.insns[1] = ((struct fbt_insn){ FBT_OP_JUMP, .b = -1 }));
	BAD_LOAD(program.insns[2].op = FBT_OP_COUNT);
}

#define BAD_REQUEST(change)                                                                    \
	do {                                                                                   \
		struct request r;                                                              \
                                                                                               \
		fill_request(&r);                                                              \
		change;                                                                        \
		begin_loaded_session();                                                        \
		CHECK(refused(FBT_IOC_ENABLE, &r.enable) || r.group.refusal || r.event_error); \
	} while (0)

static void test_counts_and_indices(void)
{
	BAD_REQUEST(r.enable.probes.count = FBT_MAX_PROBES + 1);
	BAD_REQUEST(r.enable.sites.count = (1ULL << 60) + 1);
	BAD_REQUEST(r.enable.sites.count = 0);
	BAD_REQUEST(r.enable.groups.items = KERNEL_POINTER);
	BAD_REQUEST(r.enable.strings.count = 3);
	BAD_REQUEST(r.probe.names[2] = 4);
	BAD_REQUEST(r.probe.enabling_count = 2);
	BAD_REQUEST(r.enabling.clause = 1);
	BAD_REQUEST(r.group.probe = 2);
	BAD_REQUEST(r.group.probe = 0);
	BAD_REQUEST(r.group.kind = FBT_GROUP_KIND_COUNT);
	BAD_REQUEST(r.group.site_count = -1);
	BAD_REQUEST(r.group.note = 1);
	BAD_REQUEST(r.group.pad = 1);
}

static void use_event(struct request *request, uint32_t kind, const char *name, uint64_t value)
{
	request->enable.events.count = 1;
	request->event.kind = kind;
	request->event.value = value;
	g_strlcpy(request->event.name, name, sizeof(request->event.name));
}

/* A site in a program, whose file is a descriptor that is not open. */
static struct fbt_user_site *use_user_site(struct request *request)
{
	request->enable.user_sites = (struct fbt_array)ARRAY(&request->user, 1);
	request->user = (struct fbt_user_site){ .fd = -1, .probe = 1 };
	return &request->user;
}

static void test_user_sites(void)
{
	struct request request;

	BAD_REQUEST(use_user_site(&r)->probe = 2);
	BAD_REQUEST(use_user_site(&r)->probe = 0);
	BAD_REQUEST(use_user_site(&r)->kind = FBT_USER_KIND_COUNT);
	BAD_REQUEST(use_user_site(&r)->arg_count = FBT_ARG_COUNT + 1);
	BAD_REQUEST(use_user_site(&r)->semaphore = -2);
	BAD_REQUEST((use_user_site(&r), r.enable.user_sites.count = FBT_MAX_USER_SITES + 1));

	fill_request(&request);
	use_user_site(&request);
	begin_loaded_session();
	must(FBT_IOC_ENABLE, &request.enable);
	CHECK(request.user.error == -EBADF);
	use_user_site(&request)->fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
	begin_loaded_session();
	must(FBT_IOC_ENABLE, &request.enable);
	CHECK(request.user.error == -EBADF);
}

static void test_events(void)
{
	struct request request;

	BAD_REQUEST(use_event(&r, FBT_EVENT_TRACEPOINT, "vmlinux:sys_enter", FBT_ARG_COUNT + 1));
	BAD_REQUEST(use_event(&r, FBT_EVENT_TRACEPOINT, "vmlinux:sys_enter", 1ULL << 60));
	BAD_REQUEST(use_event(&r, FBT_EVENT_TRACEPOINT, "nosuch:sys_enter", 0));
	BAD_REQUEST(use_event(&r, FBT_EVENT_NAMED, "proc:exec", loop_start));
	BAD_REQUEST(use_event(&r, FBT_EVENT_NAMED, "proc:exec", 0));
	BAD_REQUEST(use_event(&r, FBT_EVENT_SYSCALL_ENTRY, "", 1ULL << 32));
	BAD_REQUEST(use_event(&r, FBT_EVENT_PROFILE, "", -1));
	BAD_REQUEST((r.enable.events.count = 1, r.event.probe = 2));
	BAD_REQUEST((r.enable.events.count = 1, r.event.kind = FBT_EVENT_KIND_COUNT));
	BAD_REQUEST((r.enable.events.count = 1, r.event.value = 1));
	BAD_REQUEST((r.enable.events.count = 1, r.event.kind = FBT_EVENT_TRACEPOINT,
		     memset(r.event.name, 'x', sizeof(r.event.name))));

	/* More arguments than the tracepoint has is a lie that the module cannot see through. */
	fill_request(&request);
	use_event(&request, FBT_EVENT_TRACEPOINT, "vmlinux:sys_enter", FBT_ARG_COUNT);
	begin_loaded_session();
	must(FBT_IOC_ENABLE, &request.enable);
	must(FBT_IOC_GO, NULL);
	run_fixture(1);
}

/* Describes the instruction at @addr truthfully, as far as @length bytes go. */
static void aim(struct request *request, uint64_t function, uint64_t addr, int length)
{
	struct fbt_read read = { addr, ARRAY(request->site.bytes, length) };

	request->group.function = request->site.symbol = function;
	request->site.addr = addr;
	request->site.length = length;
	must(FBT_IOC_READ, &read);
}

static void test_sites(void)
{
	BAD_REQUEST(r.site.bytes[2] ^= 1);
	BAD_REQUEST(r.site.length = 0);
	BAD_REQUEST(r.site.length = 255);
	BAD_REQUEST(r.site.committed = 1);
	BAD_REQUEST((r.group.kind = FBT_GROUP_EXITS, r.site.exit = FBT_EXIT_AHEAD,
		     r.site.committed = 1, r.site.ahead = INT32_MAX));
	BAD_REQUEST(r.site.addr = 0);
	BAD_REQUEST(r.site.symbol = forbidden_function);
	BAD_REQUEST(r.group.function = r.site.symbol = r.site.addr = (uintptr_t)aim);
	/* The tail of an instruction, which is an instruction too; then the same posing as a
	 * function. */
	BAD_REQUEST(aim(&r, loop_start, loop_body + 1, 2));
	BAD_REQUEST(aim(&r, loop_body + 1, loop_body + 1, 2));
	/* The ftrace call. */
	BAD_REQUEST(aim(&r, loop_start, loop_body - 5, 5));
	/* An exit that is none. */
	BAD_REQUEST(r.group.kind = FBT_GROUP_EXITS);
	BAD_REQUEST((r.group.kind = FBT_GROUP_EXITS, r.site.exit = FBT_EXIT_REGISTER,
		     r.site.target_reg = 200));
	for (int offset = 0; offset < 10; offset++)
		for (int length = 1; length <= 5; length++)
			BAD_REQUEST(
				aim(&r, forbidden_function, forbidden_function + offset, length));
	BAD_REQUEST((r.group = (struct fbt_group){ forbidden_function, 1,
						   .kind = FBT_GROUP_ENTRY_FTRACE },
		     r.enable.sites.count = 0));
}

static struct fbt_ring *map_ring(uint32_t cpu)
{
	void *ring = mmap(NULL, PAGE + RING_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
			  (off_t)(cpu * (PAGE + RING_SIZE)));

	if (ring == MAP_FAILED)
		err(1, "mapping ring %u", cpu);
	return ring;
}

static uint64_t awkward_number(void)
{
	static const uint64_t edges[] = { 0, 8, PAGE, RING_SIZE, 1U << 31, 1ULL << 32, 1ULL << 63 };

	if (g_rand_int_range(dice, 0, 4) == 0)
		return (uint64_t)g_rand_int(dice) << 32 | g_rand_int(dice);
	return edges[g_rand_int_range(dice, 0, G_N_ELEMENTS(edges))] +
	       g_rand_int_range(dice, -9, 9);
}

/* Every part's padding is zero, though the ring was full of other bytes. */
static void check_record(const struct fbt_record *record)
{
	const char *at = (const char *)(record + 1), *end = (const char *)record + record->size;
	int parts = 0;

	CHECK(record->type == FBT_RECORD_CLAUSE && record->id == 1 && record->cpu == 0);
	for (; at < end; parts++) {
		const struct fbt_part *part = (const void *)at;

		for (at = (const char *)(part + 1) + part->size; (uintptr_t)at % 8; at++)
			CHECK(!*at);
	}
	CHECK(at == end && parts >= 3);
	CHECK(!memmem(record, record->size, "\xa5\xa5\xa5\xa5", 4));
}

static void test_rings(int rounds)
{
	struct fbt_ring *ring;

	begin_running_session();
	CHECK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd,
		   (off_t)(cpu_count * (PAGE + RING_SIZE))) == MAP_FAILED);
	CHECK(mmap(NULL, (cpu_count + 1) * (PAGE + RING_SIZE), PROT_READ, MAP_SHARED, fd, 0) ==
	      MAP_FAILED);
	ring = map_ring(0);
	for (size_t i = 0; i < PAGE + RING_SIZE; i++)
		CHECK(!((char *)ring)[i]);
	memset((char *)ring + PAGE, 0xa5, RING_SIZE);
	run_fixture(1);
	CHECK(ring->head > 0);
	if (ring->head)
		check_record((void *)((char *)ring + PAGE));

	for (int i = 0; i < rounds; i++) {
		uint64_t head = ring->head;

		memset(ring, (int)g_rand_int(dice), PAGE + RING_SIZE);
		ring->head = awkward_number();
		ring->tail = awkward_number() + (g_rand_boolean(dice) ? head : 0);
		run_fixture(5);
	}
	/* The mapping keeps the session, and its probe, alive. */
	reopen();
	run_fixture(5);
	ring->tail = 0;
	munmap(ring, PAGE + RING_SIZE);
}

static void scramble(void *object, size_t size)
{
	uint64_t number = awkward_number();
	size_t width = 1U << g_rand_int_range(dice, 0, 4);

	memcpy((char *)object + g_rand_int_range(dice, 0, (int)(size / width)) * width, &number,
	       width);
}

/* Steps and inputs that lead anywhere, for the stack that the probe really has. */
static void learn_nonsense(void)
{
	struct fbt_step steps[4] = { { loop_body, 8, .kind = g_rand_int_range(dice, 0, 2) } };
	struct fbt_input input = { .size = 8, .loads = true };
	struct fbt_learn learn = { ARRAY(steps, g_rand_int_range(dice, 0, 5)), FBT_ORIGIN_SITE, 1,
				   .with_args = g_rand_boolean(dice), .inputs = ARRAY(&input, 1) };

	scramble(&steps[0].offset, sizeof(steps) - sizeof(steps[0].pc));
	scramble(&input.offset, offsetof(struct fbt_input, loads) - sizeof(input.value));
	ioctl(fd, FBT_IOC_LEARN, &learn);
}

static struct fbt_watch good_watch(void)
{
	return (struct fbt_watch){
		{ loop_start, 64 }, loop_start, .kind = FBT_WATCH_NOTED, .note = 1, .size = 8
	};
}

/* Has the entry of fx_loop note argument word @word. */
static int note_entry(uint16_t word)
{
	struct fbt_group group = { loop_start, .kind = FBT_GROUP_ENTRY_FTRACE, .note = 1,
				   .word = word };

	return ioctl(fd, FBT_IOC_ENABLE, &(struct fbt_enable){ .groups = ARRAY(&group, 1) });
}

static bool refuses_watch(struct fbt_watch watch)
{
	return refused(FBT_IOC_WATCH, &ARRAY(&watch, 1));
}

#define BAD_WATCH(change)                              \
	do {                                           \
		struct fbt_watch watch = good_watch(); \
                                                       \
		change;                                \
		CHECK(refuses_watch(watch));           \
	} while (0)

static void test_watches(void)
{
	struct fbt_note note = { 1ULL << 63, loop_start, .seen_at = -1, .note = 1 };

	begin_loaded_session();
	CHECK(refuses_watch(good_watch()) && refused(FBT_IOC_NOTE, &note));
	CHECK(!note_entry(0) && !refuses_watch(good_watch()));
	BAD_WATCH(watch.question = FBT_MAX_QUESTIONS);
	BAD_WATCH(watch.kind = FBT_WATCH_KIND_COUNT);
	BAD_WATCH(watch.size = 0);
	BAD_WATCH(watch.size = 9);
	CHECK(refused(FBT_IOC_WATCH, &ARRAY(&note, FBT_MAX_WATCHES + 1)));
	CHECK(!refused(FBT_IOC_NOTE, &note));
	CHECK(refused(FBT_IOC_NOTE, &note) && errno == ESTALE);
	note.return_address = BAD_POINTER;
	CHECK(refused(FBT_IOC_NOTE, &note) && errno == ENXIO);
}

static void watch_nonsense(void)
{
	struct fbt_watch watch = good_watch();

	note_entry(awkward_number());
	scramble(&watch, sizeof(watch));
	refuses_watch(watch);
}

/* Whatever the module makes of these, the fixture must go on computing rightly. */
static void test_at_random(int rounds)
{
	static const uint16_t walking[] = { FBT_OP_STACK_ID, FBT_OP_STACK_ARGS_ID, FBT_OP_ASK };

	for (int i = 0; i < rounds; i++) {
		struct program program = good_program;
		struct fbt_load load = good_load(&program);
		struct request request;

		fill_request(&request);
		if (i % 2)
			scramble(&request.probe,
				 offsetof(struct request, event) - offsetof(struct request, probe));
		else
			scramble(&program.clause, sizeof(program) - sizeof(program.header));
		if (i % 4 == 1) {
			program.insns[0] = (struct fbt_insn){ walking[i / 4 % 3], .a = 16 };
			program.header.flags = i / 12 % 4 == 3 ? 0 : FBT_IMAGE_FRAMES;
		}
		begin_session();
		while (!ioctl(fd, FBT_IOC_MODULE_ACK))
			;
		ioctl(fd, FBT_IOC_LOAD, &load);
		ioctl(fd, FBT_IOC_ENABLE, &request.enable);
		if (program.insns[0].op == FBT_OP_ASK)
			watch_nonsense();
		ioctl(fd, FBT_IOC_GO);
		learn_nonsense();
		run_fixture(2);
		for (int n = 0; n < 4; n++) {
			uint64_t zeros[sizeof(struct fbt_status) / 8] = {};

			ioctl(fd, commands[g_rand_int_range(dice, 0, G_N_ELEMENTS(commands))],
			      zeros);
		}
		run_fixture(1);
	}
}

static void find_loop_body(void)
{
	uint8_t bytes[16];
	struct fbt_read read = { loop_start, ARRAY(bytes, sizeof(bytes)) };
	const uint8_t *add;

	begin_session();
	must(FBT_IOC_READ, &read);
	add = memmem(bytes, sizeof(bytes), "\x48\x01\xfe", 3);
	if (!add)
		errx(1, "that is not fx_loop");
	loop_body = loop_start + (add - bytes);
}

int main(int argc, char **argv)
{
	cpu_set_t first_cpu = { { 1 } };
	int rounds;

	if (argc != 5)
		errx(2, "usage: bad-requests FX_LOOP NOTIFY_DIE ROUNDS SEED");
	loop_start = strtoull(argv[1], NULL, 16);
	forbidden_function = strtoull(argv[2], NULL, 16);
	rounds = (int)strtol(argv[3], NULL, 10);
	dice = g_rand_new_with_seed(strtoul(argv[4], NULL, 10));
	if (sched_setaffinity(0, sizeof(first_cpu), &first_cpu))
		err(1, "moving to CPU 0");
	find_loop_body();
	test_order();
	test_pointers();
	test_loads();
	test_counts_and_indices();
	test_events();
	test_user_sites();
	test_sites();
	test_watches();
	test_rings(10 * rounds);
	test_at_random(rounds);
	return failures != 0;
}
