// SPDX-License-Identifier: GPL-2.0
/*
 * usage: entry_sites VMLINUX
 * Entry sites are mostly placed with no graph. This holds each against its function's graph, and
 * prints those that would fire twice in a call or stand on the wrong instruction, then the totals.
 */
#include "provider/probes/fbt/sites.h"

#include <stdio.h>
#include <string.h>

struct tally {
	struct fbu_image *image;
	size_t placed, refused;
};

static bool graph_agrees(const struct fbu_code *code, const struct fbt_site *site)
{
	const struct fbu_insn *insn = code->insns, *end = insn + code->count;

	while (insn < end && (insn->kind == FBU_INSN_ENDBR || insn->flags & FBU_INSN_FTRACE))
		insn++;
	return insn < end && insn->addr == site->addr && insn->length == site->length &&
	       !(insn->flags & FBU_INSN_TARGET) && !site_refusal(insn);
}

static bool check_function(void *arg, const struct fbu_symbol *function)
{
	struct tally *tally = arg;
	struct fbu_code *code;
	struct fbt_site site;

	if (strstr(function->name, ".cold") || !fbt_has_ftrace_site(tally->image, function->addr))
		return true;
	if (fbt_entry_site(tally->image, function->addr, &site)) {
		tally->refused++;
	} else if (!fbu_code_open(tally->image, function->addr, &code, NULL)) {
		tally->placed++;
		if (!graph_agrees(code, &site))
			printf("wrong %s\n", function->name);
		fbu_code_close(code);
	}
	return true;
}

int main(int argc, char **argv)
{
	struct tally tally = { 0 };

	if (argc != 2 || fbu_image_open_elf(argv[1], 0, &tally.image, NULL))
		return 2;
	fbu_image_each_text_symbol(tally.image, "vmlinux", "", check_function, &tally);
	printf("placed %zu refused %zu\n", tally.placed, tally.refused);
	fbu_image_close(tally.image);
	return 0;
}
