#!/usr/bin/env -S fbtrace -s
/*
 * The twenty longest waits for the kernel's locks, with their holders
 *
 * The holder is the thread that had a mutex, or had a semaphore for writing, as the wait began.
 * It does not run on PREEMPT_RT, whose mutexes and semaphores are other locks.
 *
 * usage: locks
 */
#pragma D option quiet
#pragma D option labels=@waited:execname,kind,lock,holder,stack

/* The flags of the tracepoint. Bit 0 of a semaphore's owner says that readers have it. */
inline int is_mutex = arg1 & 0x20;
inline int is_semaphore = arg1 == 0x2 || arg1 == 0x4;
inline long semaphore_owner = ((struct rw_semaphore *)arg0)->owner.counter;

self string holder[uintptr_t];

sdt:::contention_begin
/(is_mutex || is_semaphore) && selected && self->holder[arg0] == ""/
{
	this->readers = is_semaphore && semaphore_owner & 1;
	this->task = is_mutex ? mutex_owner((struct mutex *)arg0) :
	    (struct task_struct *)(this->readers ? 0 : semaphore_owner & ~7L);
	self->holder[arg0] = this->task ? stringof(this->task->comm) : this->readers ? "readers" : "";
}

lockstat:::adaptive-block, lockstat:::adaptive-spin, lockstat:::rwsem-block,
lockstat:::spin-spin, lockstat:::rw-spin
/selected/
{
	this->kind = strtok(probename, "-");
	@waited[execname, this->kind == "adaptive" ? "mutex" : this->kind == "rwsem" ? "semaphore" :
	    "spinlock", sym(arg0), self->holder[arg0] != "" ? self->holder[arg0] : "?", stack()] = sum(arg1);
	self->holder[arg0] = NULL;
}

END
{
	trunc(@waited, 20);
	normalize(@waited, 1000);
	printa("\n%s waited %@d us for the %s %a, held by %s, in%k", @waited);
}
