/* The lockstat provider. Most waits come from the kernel's tracepoints, the rest from its functions. */

inline int RW_READER = 0;
inline int RW_WRITER = 1;

probe lockstat:::adaptive-acquire, lockstat:::adaptive-release (lock) = ((struct mutex *)lock);
probe lockstat:::adaptive-acquire-error (lock, error) = ((struct mutex *)lock, (int)error);
probe lockstat:::adaptive-block, lockstat:::adaptive-spin
	(lock, time) = ((struct mutex *)lock, (uint64_t)time);
probe lockstat:::spin-acquire, lockstat:::spin-release (lock) = ((spinlock_t *)lock);
probe lockstat:::spin-spin (lock, time) = ((spinlock_t *)lock, (uint64_t)time);
probe lockstat:::rw-acquire, lockstat:::rw-release (lock, as) = ((rwlock_t *)lock, (int)as);
probe lockstat:::rw-spin (lock, time, as) = ((rwlock_t *)lock, (uint64_t)time, (int)as);
probe lockstat:::rwsem-acquire, lockstat:::rwsem-release
	(lock, as) = ((struct rw_semaphore *)lock, (int)as);
probe lockstat:::rwsem-downgrade (lock) = ((struct rw_semaphore *)lock);
probe lockstat:::rwsem-block
	(lock, time, as) = ((struct rw_semaphore *)lock, (uint64_t)time, (int)as);

/* The tracepoints' flags. A mutex's wait begins again each time that it turns to spinning or to sleep. */
inline int _SPINS = 0x1;
inline int _READS = 0x2;
inline int _WRITES = 0x4;
inline int _MUTEX = 0x20;
inline int _SLEPT = 0x100;

self uint64_t _since[uintptr_t];
self int _how[uintptr_t];

inline uint64_t _waited = timestamp - self->_since[arg0];
inline int _waited_as = self->_how[arg0] & _WRITES ? RW_WRITER : RW_READER;

sdt:vmlinux::contention_begin for lockstat:::*-block, lockstat:::adaptive-spin, lockstat:::rw-spin
{
	if (!self->_since[arg0])
		self->_since[arg0] = timestamp;
	self->_how[arg0] |= arg1 | (arg1 & _SPINS ? 0 : _SLEPT);
}

sdt:vmlinux::contention_end /(self->_how[arg0] & ~_SPINS) == (_MUTEX | _SLEPT)/
	probe lockstat:::adaptive-block (arg0, _waited);
sdt:vmlinux::contention_end /self->_how[arg0] == (_MUTEX | _SPINS)/
	probe lockstat:::adaptive-spin (arg0, _waited);
sdt:vmlinux::contention_end
/self->_how[arg0] == (_SPINS | _READS) || self->_how[arg0] == (_SPINS | _WRITES)/
	probe lockstat:::rw-spin (arg0, _waited, _waited_as);
sdt:vmlinux::contention_end
/self->_how[arg0] == (_SLEPT | _READS) || self->_how[arg0] == (_SLEPT | _WRITES)/
	probe lockstat:::rwsem-block (arg0, _waited, _waited_as);

sdt:vmlinux::contention_end for lockstat:::*-block, lockstat:::adaptive-spin, lockstat:::rw-spin
{
	self->_since[arg0] = 0;
	self->_how[arg0] = 0;
}

/*
 * A function has its lock only as it returns, when the argument is gone. An interrupt may take
 * another meanwhile, so the lock is kept under the place that the function returns to.
 */
self uintptr_t _lock[uintptr_t];

inline uintptr_t _wanted = self->_lock[caller];

/* With lockdep, the functions' names have "nest" in them. */
fbt:vmlinux:mutex_lock:entry, fbt:vmlinux:mutex_lock_io:entry, fbt:vmlinux:mutex_trylock:entry,
fbt:vmlinux:mutex_lock_interruptible:entry, fbt:vmlinux:mutex_lock_killable:entry,
fbt:vmlinux:mutex_lock*_nested:entry, fbt:vmlinux:_mutex_lock_nest_lock:entry
	for lockstat:::adaptive-acquire* { self->_lock[caller] = arg0; }
fbt:vmlinux:mutex_lock:return, fbt:vmlinux:mutex_lock_io:return, fbt:vmlinux:mutex_lock_nested:return,
fbt:vmlinux:mutex_lock_io_nested:return, fbt:vmlinux:_mutex_lock_nest_lock:return
/_wanted/
	probe lockstat:::adaptive-acquire (_wanted);
fbt:vmlinux:mutex_trylock:return /_wanted && args[1]/ probe lockstat:::adaptive-acquire (_wanted);
fbt:vmlinux:mutex_lock_interruptible:return, fbt:vmlinux:mutex_lock_killable:return,
fbt:vmlinux:mutex_lock_*ble_nested:return
/_wanted && !args[1]/
	probe lockstat:::adaptive-acquire (_wanted);
fbt:vmlinux:mutex_lock_interruptible:return, fbt:vmlinux:mutex_lock_killable:return,
fbt:vmlinux:mutex_lock_*ble_nested:return
/_wanted && args[1]/
	probe lockstat:::adaptive-acquire-error (_wanted, -args[1]);
fbt:vmlinux:mutex_lock:return, fbt:vmlinux:mutex_lock_io:return, fbt:vmlinux:mutex_trylock:return,
fbt:vmlinux:mutex_lock_interruptible:return, fbt:vmlinux:mutex_lock_killable:return,
fbt:vmlinux:mutex_lock*_nested:return, fbt:vmlinux:_mutex_lock_nest_lock:return
	for lockstat:::adaptive-acquire* { self->_lock[caller] = 0; }
fbt:vmlinux:mutex_unlock:entry probe lockstat:::adaptive-release (arg0);

fbt:vmlinux:_raw_spin_lock:entry, fbt:vmlinux:_raw_spin_lock_[bin]*:entry,
fbt:vmlinux:_raw_spin_trylock*:entry
	for lockstat:::spin-acquire { self->_lock[caller] = arg0; }
fbt:vmlinux:_raw_spin_lock:return, fbt:vmlinux:_raw_spin_lock_[bin]*:return /_wanted/
	probe lockstat:::spin-acquire (_wanted);
fbt:vmlinux:_raw_spin_trylock*:return /_wanted && args[1]/ probe lockstat:::spin-acquire (_wanted);
fbt:vmlinux:_raw_spin_lock:return, fbt:vmlinux:_raw_spin_lock_[bin]*:return,
fbt:vmlinux:_raw_spin_trylock*:return
	for lockstat:::spin-acquire { self->_lock[caller] = 0; }
fbt:vmlinux:_raw_spin_unlock*:entry probe lockstat:::spin-release (arg0);

/* The tracepoints leave out a spinlock's first waiter, and in a virtual machine may miss them all. */
self uintptr_t _spun_on[uintptr_t];
self uint64_t _spinning[uintptr_t];

fbt:vmlinux:native_queued_spin_lock_slowpath:entry, fbt:vmlinux:__pv_queued_spin_lock_slowpath:entry,
fbt:vmlinux:queued_spin_lock_slowpath:entry
	for lockstat:::spin-spin
{
	self->_spun_on[caller] = arg0;
	self->_spinning[caller] = timestamp;
}

fbt:vmlinux:native_queued_spin_lock_slowpath:return, fbt:vmlinux:__pv_queued_spin_lock_slowpath:return,
fbt:vmlinux:queued_spin_lock_slowpath:return
/self->_spun_on[caller]/
	probe lockstat:::spin-spin (self->_spun_on[caller], timestamp - self->_spinning[caller]);

fbt:vmlinux:native_queued_spin_lock_slowpath:return, fbt:vmlinux:__pv_queued_spin_lock_slowpath:return,
fbt:vmlinux:queued_spin_lock_slowpath:return
	for lockstat:::spin-spin
{
	self->_spun_on[caller] = 0;
	self->_spinning[caller] = 0;
}

fbt:vmlinux:_raw_read_[lt]*:entry, fbt:vmlinux:_raw_write_[lt]*:entry
	for lockstat:::rw-acquire { self->_lock[caller] = arg0; }
fbt:vmlinux:_raw_read_lock*:return /_wanted/ probe lockstat:::rw-acquire (_wanted, RW_READER);
fbt:vmlinux:_raw_write_lock*:return /_wanted/ probe lockstat:::rw-acquire (_wanted, RW_WRITER);
fbt:vmlinux:_raw_read_trylock:return /_wanted && args[1]/
	probe lockstat:::rw-acquire (_wanted, RW_READER);
fbt:vmlinux:_raw_write_trylock:return /_wanted && args[1]/
	probe lockstat:::rw-acquire (_wanted, RW_WRITER);
fbt:vmlinux:_raw_read_[lt]*:return, fbt:vmlinux:_raw_write_[lt]*:return
	for lockstat:::rw-acquire { self->_lock[caller] = 0; }
fbt:vmlinux:_raw_read_unlock*:entry probe lockstat:::rw-release (arg0, RW_READER);
fbt:vmlinux:_raw_write_unlock*:entry probe lockstat:::rw-release (arg0, RW_WRITER);

fbt:vmlinux:down_read:entry, fbt:vmlinux:down_read_[ikt]*:entry,
fbt:vmlinux:down_write:entry, fbt:vmlinux:down_write_[knt]*:entry,
fbt:vmlinux:down_read_nested:entry, fbt:vmlinux:_down_write_nest_lock:entry
	for lockstat:::rwsem-acquire { self->_lock[caller] = arg0; }
fbt:vmlinux:down_read:return, fbt:vmlinux:down_read_nested:return /_wanted/
	probe lockstat:::rwsem-acquire (_wanted, RW_READER);
fbt:vmlinux:down_write:return, fbt:vmlinux:down_write_nested:return,
fbt:vmlinux:_down_write_nest_lock:return
/_wanted/
	probe lockstat:::rwsem-acquire (_wanted, RW_WRITER);
fbt:vmlinux:down_read_interruptible:return, fbt:vmlinux:down_read_killable:return,
fbt:vmlinux:down_read_killable_nested:return
/_wanted && !args[1]/
	probe lockstat:::rwsem-acquire (_wanted, RW_READER);
fbt:vmlinux:down_write_killable:return, fbt:vmlinux:down_write_killable_nested:return
/_wanted && !args[1]/
	probe lockstat:::rwsem-acquire (_wanted, RW_WRITER);
fbt:vmlinux:down_read_trylock:return /_wanted && args[1]/
	probe lockstat:::rwsem-acquire (_wanted, RW_READER);
fbt:vmlinux:down_write_trylock:return /_wanted && args[1]/
	probe lockstat:::rwsem-acquire (_wanted, RW_WRITER);
fbt:vmlinux:down_read:return, fbt:vmlinux:down_read_[ikt]*:return,
fbt:vmlinux:down_write:return, fbt:vmlinux:down_write_[knt]*:return,
fbt:vmlinux:down_read_nested:return, fbt:vmlinux:_down_write_nest_lock:return
	for lockstat:::rwsem-acquire { self->_lock[caller] = 0; }
fbt:vmlinux:up_read:entry probe lockstat:::rwsem-release (arg0, RW_READER);
fbt:vmlinux:up_write:entry probe lockstat:::rwsem-release (arg0, RW_WRITER);
fbt:vmlinux:downgrade_write:entry probe lockstat:::rwsem-downgrade (arg0);
