// SPDX-License-Identifier: GPL-2.0
/*
 * Any text is refused with a message, or compiles to an image that the verifier accepts and whose
 * records have the layouts that the program says. With FBTRACE_FUZZ_IMAGE naming a vmlinux, scripts
 * can use its probes and types too.
 */
#include "tests/unit/vm/host.c" // NOLINT(bugprone-suspicious-include): other fuzzers have another host

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct fbu_image *kernel_image(void)
{
	static struct fbu_image *image;
	const char *path = getenv("FBTRACE_FUZZ_IMAGE");
	struct fbu_error err;

	if (path && !image && fbu_image_open_elf(path, 0, &image, &err))
		g_error("%s", err.message);
	return image;
}

static void run(const struct program *program)
{
	struct vm_verdict verdict;
	struct test_host *host = host_new(program->image, program->image_size, 4096, &verdict);
	struct vm_env *env;

	if (!host)
		g_error("instruction %u: %s", verdict.insn, verdict.rule);
	env = host_cpu_new(host, 4096);
	env->program = program;
	for (size_t i = 0; i < MIN(program->enabling_count, 64); i++) {
		struct fbt_enabling enabling = { program->enablings[i].epid,
						 program->enablings[i].clause };
		struct vm_probe probe = host->probe;

		probe.enabling_count = 1;
		probe.enablings = &enabling;
		for (int var = 0; var < FBT_VAR_COUNT; var++)
			env->vars[var] = var % 2 ? HOST_MEMORY + (size_t)var : i;
		env->stack_id = i % 2;
		env->answer = i % (VM_UNPROVEN + 1);
		env->defers = i % 4 > 1;
		vm_fire(env->cpu, &probe, env);
	}
	host_cpu_free(env);
	host_free(host);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct catalog *catalog = catalog_new(kernel_image());
	g_autoptr(GString) listing = g_string_new(NULL);
	struct compile_error error;
	struct program *program = host_compile(catalog, (const char *)data, size, &error);

	if (program) {
		program_dump(program, listing);
		run(program);
		program_rematch(program, listing);
	} else {
		g_assert(error.tag && *error.message);
		g_assert(g_utf8_validate(error.message, -1, NULL) &&
			 g_utf8_validate(error.excerpt, -1, NULL));
	}
	program_free(program);
	catalog_free(catalog);
	return 0;
}
