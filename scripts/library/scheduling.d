/* The probes of the sched and proc providers that the module does not have itself. */

probe sched:::enqueue (task, cpu_id, is_first) =
	((lwpsinfo_t *)task, (psinfo_t *)task, xlate <cpuinfo_t *> (cpu_id), (int)is_first);
probe sched:::dequeue (task, cpu_id) =
	((lwpsinfo_t *)task, (psinfo_t *)task, xlate <cpuinfo_t *> (cpu_id));
probe sched:::surrender, sched:::tick (task) = ((lwpsinfo_t *)task, (psinfo_t *)task);
probe sched:::change-pri (task, priority) = ((lwpsinfo_t *)task, (psinfo_t *)task, (int)priority);
probe sched:::sleep, sched:::preempt () = ();
probe proc:::signal-clear (signal) = ((int)signal);

/* The flag is a macro. Only sched_ext has it in an enum; it moved when that struct came. */
inline int _AT_HEAD = _either(SCX_ENQ_HEAD, _either(sizeof(struct sched_change_ctx) ? 0x10000 : 0, 0x10));

/* Each scheduling class has its methods, and those are never inlined. */
fbt:vmlinux:enqueue_task_fair:entry, fbt:vmlinux:enqueue_task_rt:entry,
fbt:vmlinux:enqueue_task_dl:entry, fbt:vmlinux:enqueue_task_stop:entry,
fbt:vmlinux:enqueue_task_scx:entry
	probe sched:::enqueue (args[1], args[0]->cpu, (arg2 & _AT_HEAD) != 0);
fbt:vmlinux:dequeue_task_fair:entry, fbt:vmlinux:dequeue_task_rt:entry,
fbt:vmlinux:dequeue_task_dl:entry, fbt:vmlinux:dequeue_task_stop:entry,
fbt:vmlinux:dequeue_task_scx:entry
	probe sched:::dequeue (args[1], args[0]->cpu);

fbt:vmlinux:prio_changed_fair:entry, fbt:vmlinux:prio_changed_rt:entry /args[1]->prio != (int)arg2/
	probe sched:::change-pri (args[1], args[1]->prio);
fbt:vmlinux:switched_to_fair:entry, fbt:vmlinux:switched_to_rt:entry, fbt:vmlinux:switched_to_dl:entry
	probe sched:::change-pri (args[1], args[1]->prio);

fbt:vmlinux:resched_curr:entry, fbt:vmlinux:resched_curr_lazy:entry /args[0]->curr->pid/
	probe sched:::surrender (args[0]->curr);

fbt:vmlinux:update_process_times:entry /curthread->pid/ probe sched:::tick (curthread);

/* The first argument says that the kernel is preempting; the last is the thread's state. */
inline int _DEAD = 0x80;

sdt:vmlinux::sched_switch /!args[0] && args[3] && args[3] != _DEAD/ probe sched:::sleep ();
sdt:vmlinux::sched_switch /(args[0] || !args[3]) && args[1]->pid/ probe sched:::preempt ();

fbt:vmlinux:do_sigtimedwait:return /(int)arg1 > 0/ probe proc:::signal-clear ((int)arg1);
