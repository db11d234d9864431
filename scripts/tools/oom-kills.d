#!/usr/bin/env -S fbtrace -s
/*
 * Each process that is killed for want of memory, and the code that asked
 *
 * A filter chooses the victim or the process that asked.
 *
 * usage: oom-kills
 */
#pragma D option quiet

fbt::oom_kill_process:entry
/selected || selects((psinfo_t *)args[0]->chosen)/
{
	this->victim = (psinfo_t *)args[0]->chosen;
	printf("\n%s[%d] was killed, as %s of %d KiB ran out for %s[%d] in", this->victim->pr_fname,
	    this->victim->pr_pid, args[0]->memcg ? "a cgroup" : "the machine", args[0]->totalpages * 4,
	    execname, pid);
	stack();
	ustack();
}
