/* The state of the kernel's locks. The low bits of a mutex's owner are flags. */

inline struct task_struct *mutex_owner[struct mutex *m] =
	(struct task_struct *)(_either(m->owner.counter, (long)m->rtmutex.owner) & ~7L);
inline int mutex_owned[struct mutex *m] = mutex_owner(m) == curthread;
inline int mutex_type_adaptive[struct mutex *m] = 1;
inline int mutex_type_spin[struct mutex *m] = 0;

/* The low byte is set while a writer holds it, the next bit while one waits; the rest counts readers. */
inline uint32_t _counts[void *lock] = ((rwlock_t *)lock)->raw_lock.cnts.counter;

inline int rw_write_held[rwlock_t *lock] = (_counts[lock] & 0xff) != 0;
inline int rw_iswriter[rwlock_t *lock] = (_counts[lock] & 0x1ff) != 0;
inline int rw_read_held[rwlock_t *lock] = _counts[lock] >> 9 && !rw_write_held(lock);
