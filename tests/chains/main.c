// SPDX-License-Identifier: GPL-2.0
/* Runs a generated chain under step_check. */
#include <unistd.h>

void chain_root(void);

int main(void)
{
	if (chdir("/"))
		return 1;
	chain_root();
	_exit(0);
}
