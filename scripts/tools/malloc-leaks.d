#!/usr/bin/env -S fbtrace -s
/*
 * The ten stacks whose malloc() calls have the most bytes still in use
 *
 * It needs -c or -p, and follows the C library's allocator. Each call is a record with a stack, so
 * the program runs slower.
 *
 * usage: malloc-leaks
 */
#pragma D option quiet
#pragma D option dynvarsize=64m
#pragma D option bufsize=32m

dt_ustack_t where[uintptr_t];
int64_t size[uintptr_t];

/* These call each other, and only the outermost call counts. */
self int depth;
self uint64_t wanted;
self uintptr_t old, out;

pid$target:libc:malloc:entry, pid$target:libc:calloc:entry, pid$target:libc:realloc:entry,
pid$target:libc:memalign:entry, pid$target:libc:posix_memalign:entry
/selected && !self->depth++/
{
	self->wanted = probefunc == "malloc" ? arg0 : probefunc == "calloc" ? arg0 * arg1 :
	    probefunc == "posix_memalign" ? arg2 : arg1;
	self->old = probefunc == "realloc" ? arg0 : 0;
	self->out = probefunc == "posix_memalign" ? arg0 : 0;
}

pid$target:libc:malloc:return, pid$target:libc:calloc:return, pid$target:libc:realloc:return,
pid$target:libc:memalign:return, pid$target:libc:posix_memalign:return
/self->depth && !--self->depth/
{
	this->new = !self->out ? arg1 : (int)arg1 ? 0 : *(uintptr_t *)copyin(self->out, 8);
	this->gone = this->new || !self->wanted ? self->old : 0;
	this->size = self->wanted;
	self->wanted = self->old = self->out = 0;
}

pid$target:libc:free:entry
/!self->depth/
{
	this->gone = arg0;
}

pid$target:libc:free:entry, pid$target:libc:realloc:return
/size[this->gone]/
{
	this->freed = size[this->gone];
	size[this->gone] = 0;
}

pid$target:libc:free:entry, pid$target:libc:realloc:return
/this->freed/
{
	@bytes[where[this->gone]] = sum(-this->freed);
	where[this->gone] = 0;
}

pid$target:libc:malloc:return, pid$target:libc:calloc:return, pid$target:libc:realloc:return,
pid$target:libc:memalign:return, pid$target:libc:posix_memalign:return
/this->new && (size[this->new] = this->size)/
{
	where[this->new] = ustack(12);
	@bytes[where[this->new]] = sum(this->size);
}

END
{
	trunc(@bytes, 10);
	printa("\n%@d bytes are still in use from%k", @bytes);
}
