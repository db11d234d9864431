#!/usr/bin/env -S fbtrace -s
/*
 * The twenty kernel stacks that are most often found running
 *
 * The idle loop is left out.
 *
 * usage: hot-paths
 */
#pragma D option quiet

/* An odd rate, so that sampling does not fall in step with the kernel's own timers. */
profile-499
/arg0 != 0 && pid != 0 && selected/
{
	@samples[stack()] = count();
}

END
{
	trunc(@samples, 20);
}
