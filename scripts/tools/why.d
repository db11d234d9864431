#!/usr/bin/env -S fbtrace -s
/*
 * Where in the kernel a system call's error began
 *
 * For each call that fails, it gives the function that first returned the errno, and the callers
 * with their arguments. SYSCALL may be a pattern. It probes every function, which slows the machine
 * while it runs; the early returns that fbtrace then reports are to be expected.
 *
 * usage: why SYSCALL
 * example: why mkdir
 */
#pragma D option quiet
#pragma D option nspec=4096
#pragma D option specsize=64k

/*
 * A failure is pending from the return that gives it until its caller's. If the caller returns the
 * same errno, that takes its place and keeps its origin; otherwise it was handled. The pending ones
 * are a stack, from 1 to self->count, and each has its report waiting in a speculation.
 */
inline int MOST = 12;

self int inside, count, error[int], report[int];
self uintptr_t place[int];
self string call;
this int error, older, heir, spare;
this uintptr_t frame;

/* How many were pending as a call began; negative if the last of them was one of its arguments. */
self int before[uintptr_t, string];

inline int is_passed[int n, int argument] = n < nargs && argument == -self->error[self->count];

/* Of the callees that gave this errno, the last is the origin. */
inline int settle = self->count > this->older && self->place[self->count] <= this->frame &&
    (this->heir = !this->heir && self->error[self->count] == this->error ? self->count : this->heir,
    self->error[self->count] = self->place[self->count] = 0, self->count--);
inline int settle_four = settle && settle && settle && settle;
inline int settle_all = settle_four && settle_four && settle_four;

/* Where the compiler has made its own version of a function, the type is not known. */
inline int is_untyped = returned_errno == -1;
inline int failure = returned_errno > 0 ? returned_errno :
    is_untyped && (int)arg1 < 0 && (int)arg1 >= -4095 ? -(int)arg1 : 0;

/* Works out what one return does to the pending failures, and says whether it adds one. */
inline int adds_failure = (this->frame = stackpointer,
    this->older = self->before[this->frame, probefunc], self->before[this->frame, probefunc] = 0,
    this->error = ipl ? 0 : failure,
    this->older = this->older >= 0 ? this->older :
    -this->older - (self->error[-this->older] == this->error),
    settle_all, this->error);

syscall::$1:entry
/selected/
{
	self->inside = 1;
	self->call = probefunc;
}

fbt:::entry
/self->count && (self->before[stackpointer, probefunc] = is_passed[0, arg0] || is_passed[1, arg1] ||
    is_passed[2, arg2] || is_passed[3, arg3] ? -self->count : self->count, 0)/
{
}

fbt:::return
/self->inside && (self->count || failure) && adds_failure/
{
	/* A comparison's -1 is no error, nor is one that an earlier call has left in the register. */
	if (!this->heir && ((this->error == 1 && index(probefunc, "cmp") >= 0) ||
	    (is_untyped && self->error[self->count] == this->error))) {
		this->error = 0;
	} else {
		self->count += self->count < MOST;
		self->error[self->count] = this->error;
		self->place[self->count] = this->frame;
		this->spare = self->report[self->count];
		if (this->heir) {
			self->report[self->count] = self->report[this->heir];
			self->report[this->heir] = this->spare;
		} else {
			discard(this->spare);
		}
	}
}

fbt:::return
/this->error && !this->heir/
{
	speculate(self->report[self->count] = speculation());
	printf("\n%s[%d]: %s failed with %s, which began in %s`%s, called from%k", execname, pid,
	    self->call, errname(this->error), probemod, probefunc, stackargs());
}

syscall::$1:return
/self->inside && (this->error = errno, this->frame = -1, settle_all, errno) && !this->heir/
{
	printf("\n%s[%d]: %s failed with %s, which no function that can be probed returned\n", execname,
	    pid, probefunc, errname(errno));
}

syscall::$1:return
/this->heir/
{
	commit(self->report[this->heir]);
	self->report[this->heir] = 0;
}

inline int take[int i] = (this->spare = self->report[i], self->report[i] = 0, this->spare);

syscall::$1:return
/self->inside/
{
	discard(take[1]); discard(take[2]); discard(take[3]); discard(take[4]);
	discard(take[5]); discard(take[6]); discard(take[7]); discard(take[8]);
	discard(take[9]); discard(take[10]); discard(take[11]); discard(take[12]);
	self->inside = 0;
	self->call = NULL;
}
