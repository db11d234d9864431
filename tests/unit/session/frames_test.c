// SPDX-License-Identifier: GPL-2.0
/*
 * The arguments and lines of a frame of this very program, in processes that load it differently.
 */
#include "consumer/output/formats.h"
#include "consumer/output/text.h"
#include "consumer/stacks/stacks.h"
#include "provider/backends/processes/processes.h"
#include "provider/recording/record.h"

#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define HERE 0x550000000000
#define THERE 0x560000000000

struct frames_fixture {
	struct processes processes; /* first, for find() */
	struct fbu_process *process;
	struct host host;
	struct stacks *stacks;
	GByteArray *record;
	uint64_t base;
};

static __attribute__((used, noinline)) void takes_pointer(void *pointer)
{
	__asm__ volatile("" : : "r"(pointer));
}

static struct fbu_process *find(struct processes *processes,
				const struct fbt_record *record G_GNUC_UNUSED,
				const char **why G_GNUC_UNUSED)
{
	return ((struct frames_fixture *)processes)->process;
}

static int setup(void **state)
{
	static const struct processes_ops ops = { .find = find };
	struct fbu_file file = { sizeof(file), open("/proc/self/exe", O_RDONLY),
				 .path = "/bin/app" };
	struct frames_fixture *fixture = *state = g_new0(struct frames_fixture, 1);
	int ret;

	fixture->processes.ops = &ops;
	fixture->host.processes = &fixture->processes;
	fixture->record = g_byte_array_new();
	ret = fbu_image_open_programs(&fixture->processes.image, NULL) ?:
		      fbu_image_add_file(fixture->processes.image, &file, &fixture->base, NULL);
	close(file.fd);
	return ret;
}

static int teardown(void **state)
{
	struct frames_fixture *fixture = *state;

	stacks_free(fixture->stacks);
	fbu_process_free(fixture->process);
	fbu_image_close(fixture->processes.image);
	g_byte_array_unref(fixture->record);
	g_free(fixture);
	return 0;
}

static uint64_t in_file(struct frames_fixture *fixture, const char *name)
{
	struct fbu_symbol symbol;

	assert_true(fbu_image_symbol_named(fixture->processes.image, "app", name, &symbol));
	return symbol.addr - fixture->base;
}

/* The stack of a process that has the program at @loaded, and calls takes_pointer(@value). */
static const struct stack *call(struct frames_fixture *fixture, uint64_t loaded, uint64_t value)
{
	const struct fbt_regs regs = { .ip = loaded + in_file(fixture, "takes_pointer"),
				       .di = value,
				       .sp = 0x7ffc00000000,
				       .cs = 0x33,
				       .orig_ax = -1 };

	fbu_process_free(fixture->process);
	fixture->process = fbu_process_new(NULL, NULL);
	fbu_process_map(fixture->process, &(struct fbu_mapping){ loaded, 1 << 28, fixture->base });
	record_begin(fixture->record, &(struct fbt_record){ .type = FBT_RECORD_CLAUSE });
	record_add_part(fixture->record, FBT_PART_USER_REGS, 0, &regs, sizeof(regs));
	stacks_select(fixture->stacks, (const void *)fixture->record->data, &fixture->host);
	return stacks_current(fixture->stacks, SPACE_USER, 1, true);
}

static void a_value_is_named_by_its_own_process(void **state)
{
	struct frames_fixture *fixture = *state;
	uint64_t start = in_file(fixture, "main");
	const struct stack *first;

	fixture->stacks = stacks_new(&(struct stacks_config){ 0 });
	first = call(fixture, HERE, HERE + start);
	assert_string_equal(first->frames[0].arg_text, "(pointer=main)");
	assert_non_null(strstr(call(fixture, THERE, HERE + start)->frames[0].arg_text, "=0x55"));
	assert_non_null(strstr(call(fixture, HERE, HERE + start + 1)->frames[0].arg_text, "=0x55"));
	assert_ptr_equal(call(fixture, THERE, THERE + start), first);
}

static void a_format_with_numbers_keeps_each_process_its_own(void **state)
{
	struct frames_fixture *fixture = *state;
	uint64_t start = in_file(fixture, "main");

	fixture->stacks = stacks_new(&(struct stacks_config){ .frames.by_value = true });
	assert_int_equal(call(fixture, HERE, HERE + start)->frames[0].args[0].value, HERE + start);
	assert_int_equal(call(fixture, THERE, THERE + start)->frames[0].args[0].value,
			 THERE + start);
}

/* What @format writes for a frame whose names are hostile. The caller frees it. */
static char *write_frame(const struct output_ops *format)
{
	const struct stack_line lines[] = { { "in;ner\033", "a\nb.h", 7 }, { "f", "c\033.c", 9 } };
	const struct stack_arg arg = { "p", 16, true, false, "m", "table", 8 };
	const struct stack_frame frame = { .module = "m",
					   .function = "f",
					   .arg_text = "(p)",
					   .arg_count = 1,
					   .args = &arg,
					   .line_count = 2,
					   .lines = lines };
	const struct datum key = { DATUM_STACK,
				   .stack = &(struct stack){ 1, false, &frame, NULL } };
	const struct output_row row = { .keys = &key, .value = 1, .has_value = true };
	struct output_config config = { .memory_limit = SIZE_MAX };
	struct output *output;
	char *text;
	size_t size;

	config.file = open_memstream(&text, &size);
	assert_int_equal(format->open(&config, &output, NULL), 0);
	format->aggregation(
		output,
		&(struct output_aggregation){
			.name = "", .normal = 1, .key_count = 1, .row_count = 1, .rows = &row });
	if (format->finish)
		assert_int_equal(format->finish(output, &(struct output_summary){ 0 }, NULL), 0);
	format->close(output);
	fclose(config.file);
	return text;
}

static void assert_writes(const struct output_ops *format, const char *part)
{
	char *text = write_frame(format);

	if (!strstr(text, part))
		fail_msg("%s", text);
	free(text);
}

static void lines_stay_text_in_each_format(void **state G_GNUC_UNUSED)
{
	assert_writes(&text_output,
		      "\n  inlined in;ner\\x1b at a\\nb.h:7\nm`f (p) at c\\x1b.c:9\n");
	assert_writes(&folded_output, "m`f (p);m`in\\x3bner\\x1b [inlined] 1\n");
	assert_writes(
		&json_output,
		"\"args\":[{\"name\":\"p\",\"value\":16,"
		"\"symbol\":{\"module\":\"m\",\"name\":\"table\",\"offset\":8}}],"
		"\"file\":\"c\\u001b.c\",\"line\":9,"
		"\"inlined\":[{\"function\":\"in;ner\\u001b\",\"file\":\"a\\nb.h\",\"line\":7}]}");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(a_value_is_named_by_its_own_process, setup,
						teardown),
		cmocka_unit_test_setup_teardown(a_format_with_numbers_keeps_each_process_its_own,
						setup, teardown),
		cmocka_unit_test(lines_stay_text_in_each_format),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
