// SPDX-License-Identifier: GPL-2.0
/* A library that is built twice, the same but for the name that LEAF stands for. */
#include "tests/processes/mark.h"

void plugin_run(void);

static FRAME void LEAF(void)
{
	mark();
}

void plugin_run(void)
{
	LEAF();
	KEEP_FRAME();
}
