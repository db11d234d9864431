// SPDX-License-Identifier: GPL-2.0
/* User symbols and stacks, on a host whose one process has this program wherever a test maps it. */
#include "consumer/stacks/stacks.h"
#include "provider/recording/record.h"

#include <fcntl.h>
#include <unistd.h>

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define LOST "it was lost"

struct user_fixture {
	struct processes processes; /* first, so that a pointer to it is a pointer to the whole */
	struct fbu_process *process; /* or NULL */
	uint64_t base;
	struct host host;
	struct stacks *stacks;
	GByteArray *record;
};

static struct fbu_process *find(struct processes *processes,
				const struct fbt_record *record G_GNUC_UNUSED, const char **why)
{
	struct fbu_process *process = ((struct user_fixture *)processes)->process;

	if (!process)
		*why = LOST;
	return process;
}

static int setup(void **state)
{
	static const struct processes_ops ops = { .find = find };
	struct user_fixture *fixture = *state = g_new0(struct user_fixture, 1);

	fixture->processes.ops = &ops;
	fixture->host.processes = &fixture->processes;
	fixture->stacks = stacks_new(&(struct stacks_config){ 0 });
	fixture->record = g_byte_array_new();
	return fbu_image_open_programs(&fixture->processes.image, NULL);
}

static int teardown(void **state)
{
	struct user_fixture *fixture = *state;

	stacks_free(fixture->stacks);
	fbu_process_free(fixture->process);
	fbu_image_close(fixture->processes.image);
	g_byte_array_unref(fixture->record);
	g_free(fixture);
	return 0;
}

/* Selects a record whose user stack ends in that way; with -1, one of a kernel thread. */
static void fire(struct user_fixture *fixture, int end)
{
	const struct fbt_regs regs = { 0 };

	record_begin(fixture->record, &(struct fbt_record){ .type = FBT_RECORD_CLAUSE });
	if (end >= 0)
		record_add_part(fixture->record, FBT_PART_USER_REGS, end, &regs, sizeof(regs));
	stacks_select(fixture->stacks, (const void *)fixture->record->data, &fixture->host);
}

/* Adds this program as /bin/app, and starts a process that has its main() at @addr. */
static void start(struct user_fixture *fixture, uint64_t addr)
{
	struct fbu_file file = { sizeof(file), open("/proc/self/exe", O_RDONLY),
				 .path = "/bin/app" };
	struct fbu_image *image = fixture->processes.image;
	struct fbu_symbol symbol;

	assert_int_equal(fbu_image_add_file(image, &file, &fixture->base, NULL), 0);
	close(file.fd);
	assert_true(fbu_image_symbol_named(image, "app", "main", &symbol));
	fbu_process_free(fixture->process);
	fixture->process = fbu_process_new(NULL, NULL);
	fbu_process_map(fixture->process, &(struct fbu_mapping){ addr, symbol.size, symbol.addr });
	fire(fixture, -1);
}

static void assert_reads(const struct stack_frame *symbol, const char *expected)
{
	g_autoptr(GString) text = g_string_new(NULL);

	datum_append_frame(text, symbol);
	assert_string_equal(text->str, expected);
}

static void a_symbol_outlives_its_file_and_is_found_again(void **state)
{
	struct user_fixture *fixture = *state;
	struct datum key = { .kind = DATUM_SYMBOL };

	start(fixture, 0x10000);
	assert_reads(stacks_user_symbol(fixture->stacks, 0x10003, SYMBOL_OFFSET), "app`main+0x3");
	assert_reads(stacks_user_symbol(fixture->stacks, 0x10003, SYMBOL_MODULE), "app");
	key.symbol = stacks_user_symbol(fixture->stacks, 0x10003, SYMBOL_FUNCTION);
	stacks_pin(&key);

	fbu_image_remove_file(fixture->processes.image, fixture->base);
	stacks_release_host(fixture->stacks, &fixture->host);
	assert_reads(key.symbol, "app`main");
	assert_string_equal(key.symbol->file->path, "/bin/app");

	start(fixture, 0x70000);
	assert_ptr_equal(stacks_user_symbol(fixture->stacks, 0x70001, SYMBOL_FUNCTION), key.symbol);
	assert_reads(stacks_user_symbol(fixture->stacks, 0x10003, SYMBOL_FUNCTION), "0x10003");
}

/* A script can pass any number, and those of the image are not the process's. */
static void an_address_of_the_image_is_not_named(void **state)
{
	struct user_fixture *fixture = *state;
	uint64_t addr;

	start(fixture, 0x10000);
	addr = fbu_process_locate(fixture->process, 0x10000, NULL);
	assert_null(stacks_user_symbol(fixture->stacks, addr, SYMBOL_FUNCTION)->module);
}

static const char *why_empty(struct user_fixture *fixture, int end)
{
	const struct stack *stack;
	uint64_t value;

	fire(fixture, end);
	stack = stacks_current(fixture->stacks, SPACE_USER, 0, false);
	assert_int_equal(stack->count, 0);
	assert_int_equal(stacks_depth(fixture->stacks, SPACE_USER, &value), !stack->stopped);
	assert_int_equal(stacks_user_caller(fixture->stacks, &value), !stack->stopped);
	assert_ptr_not_equal(stack, stacks_current(fixture->stacks, SPACE_KERNEL, 0, false));
	return stack->stopped;
}

static void only_a_kernel_thread_has_no_frames_and_no_reason(void **state)
{
	struct user_fixture *fixture = *state;

	assert_null(why_empty(fixture, -1));
	assert_string_equal(why_empty(fixture, FBT_USER_WHOLE), LOST);
	assert_non_null(strstr(why_empty(fixture, FBT_USER_32_BIT), "32-bit"));
	fixture->host.processes = processes_unknown();
	assert_non_null(why_empty(fixture, -1));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(a_symbol_outlives_its_file_and_is_found_again,
						setup, teardown),
		cmocka_unit_test_setup_teardown(an_address_of_the_image_is_not_named, setup,
						teardown),
		cmocka_unit_test_setup_teardown(only_a_kernel_thread_has_no_frames_and_no_reason,
						setup, teardown),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
