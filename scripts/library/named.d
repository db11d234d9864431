/*
 * The probes of proc and sched that the module has in C, for the backend that does not. They mean the
 * same; kmod/events/named.c has the reasons for each choice of source.
 */

probe proc:::create (task) = ((psinfo_t *)task);
probe proc:::exec (path) = ((char *)path);
probe proc:::exec-failure, proc:::exit (code) = ((int)code);
probe proc:::exec-success, proc:::lwp-exit, proc:::lwp-start, proc:::start, sched:::on-cpu () = ();
probe proc:::lwp-create, sched:::off-cpu, sched:::wakeup
	(task) = ((lwpsinfo_t *)task, (psinfo_t *)task);
probe proc:::signal-send, proc:::signal-discard
	(task, signal) = ((lwpsinfo_t *)task, (psinfo_t *)task, (int)signal);
probe proc:::signal-handle
	(signal, info, handler) = ((int)signal, (struct kernel_siginfo *)info, (void *)handler);

sdt:vmlinux::sched_process_fork /args[1]->exit_signal >= 0/ probe proc:::create (args[1]);
sdt:vmlinux::task_newtask probe proc:::lwp-create (args[0]);
fbt:vmlinux:schedule_tail:entry /curthread->exit_signal >= 0/ probe proc:::start ();
fbt:vmlinux:schedule_tail:entry probe proc:::lwp-start ();

/* The numbers of execve and execveat, in the 32-bit ABI, and in the 64-bit and x32 ones. */
inline int _is_exec[int number] = curthread->thread_info.status & 2 ? number == 11 || number == 358 :
	number == 59 || number == 322 || number == 0x40000208 || number == 0x40000221;

fbt:vmlinux:alloc_bprm:entry probe proc:::exec (args[1]->name);
sdt:vmlinux::sched_process_exec probe proc:::exec-success ();
sdt:vmlinux::sys_exit /args[1] < 0 && args[1] >= -4095 && _is_exec[args[0]->orig_ax]/
	probe proc:::exec-failure (-args[1]);

inline int _EXITING = 0x4;
inline int _how_it_ended[int status] =
	status & 0x80 ? CLD_DUMPED : status & 0x7f ? CLD_KILLED : CLD_EXITED;

fbt:vmlinux:exit_itimers:entry /curthread->flags & _EXITING/
	probe proc:::exit (_how_it_ended[curthread->signal->group_exit_code]);
sdt:vmlinux::sched_process_exit probe proc:::lwp-exit ();

sdt:vmlinux::signal_generate /args[4] != TRACE_SIGNAL_OVERFLOW_FAIL/
	probe proc:::signal-send (args[2], args[0]);
sdt:vmlinux::signal_generate /args[4] == TRACE_SIGNAL_IGNORED/
	probe proc:::signal-discard (args[2], args[0]);
sdt:vmlinux::signal_deliver /(uintptr_t)args[2]->sa.sa_handler > 1/
	probe proc:::signal-handle (args[0], args[1], args[2]->sa.sa_handler);

sdt:vmlinux::sched_switch probe sched:::off-cpu (args[2]);
fbt:vmlinux:finish_task_switch:entry probe sched:::on-cpu ();
sdt:vmlinux::sched_waking probe sched:::wakeup (args[0]);
