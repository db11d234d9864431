#!/usr/bin/env -S fbtrace -s
/*
 * Page faults, counted by program and by the file that is mapped
 *
 * A major fault is one that had to wait for its page to be read.
 *
 * usage: page-faults
 */
#pragma D option quiet

fbt::handle_mm_fault:entry
/selected/
{
	self->what = args[0]->vm_file ? d_path(&args[0]->vm_file->f_path) : "[anonymous]";
	self->faulting = args[2] & FAULT_FLAG_TRIED ? 2 : 1;
}

/* A fault that lets go of its lock to wait is made again, and counts then, as a major one. */
fbt::handle_mm_fault:return
/self->faulting/
{
	if (!(args[1] & VM_FAULT_RETRY)) {
		@all[execname, self->what] = count();
		@major[execname, self->what] = sum(args[1] & VM_FAULT_MAJOR || self->faulting == 2);
	}
	self->what = NULL;
	self->faulting = 0;
}

END
{
	printf("%10s %8s %-16s %s\n", "FAULTS", "MAJOR", "COMMAND", "MAPPING");
	printa("%@10d %@8d %-16s %s\n", @all, @major);
}
