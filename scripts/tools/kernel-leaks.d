#!/usr/bin/env -S fbtrace -s
/*
 * The ten stacks whose kernel allocations have the most bytes still in use
 *
 * It follows kmalloc() and the slab caches. The kernel does not report what it frees in bulk, so
 * such memory counts as in use until it is given out again. Every allocation is a record, so
 * choose a process on a busy machine.
 *
 * usage: kernel-leaks
 */
#pragma D option quiet
#pragma D option dynvarsize=64m
#pragma D option bufsize=32m

dt_stack_t where[uintptr_t];
int64_t size[uintptr_t];

sdt:::kfree, sdt:::kmem_cache_free, sdt:::kmalloc, sdt:::kmem_cache_alloc
/size[arg1]/
{
	this->freed = size[arg1];
	size[arg1] = 0;
}

sdt:::kfree, sdt:::kmem_cache_free, sdt:::kmalloc, sdt:::kmem_cache_alloc
/this->freed/
{
	@bytes[where[arg1]] = sum(-this->freed);
	where[arg1] = 0;
}

sdt:::kmalloc
/arg1 > 16ULL && selected/
{
	this->size = size[arg1] = args[2];
}

sdt:::kmem_cache_alloc
/arg1 && selected/
{
	this->size = size[arg1] = args[2]->object_size;
}

sdt:::kmalloc, sdt:::kmem_cache_alloc
/this->size/
{
	where[arg1] = stack(12);
	@bytes[where[arg1]] = sum(this->size);
}

END
{
	trunc(@bytes, 10);
	printa("\n%@d bytes are still in use from%k", @bytes);
}
