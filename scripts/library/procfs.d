/* Processes and threads. A pointer to either type holds the address of a task_struct. */

typedef struct {
	time_t tv_sec;
	long tv_nsec;
} timestruc_t;

translator timestruc_t < uint64_t nanoseconds > {
	tv_sec = nanoseconds / 1000000000;
	tv_nsec = nanoseconds % 1000000000;
};

inline int PR_MODEL_ILP32 = 1;
inline int PR_MODEL_LP64 = 2;

/* The number of a struct pid in fbtrace's namespace, which is not the first; or 0. */
inline int _number[struct pid *p] =
	p && p->level >= _pid_namespace()->level &&
	(p->numbers + _pid_namespace()->level)->ns == _pid_namespace() ?
	(p->numbers + _pid_namespace()->level)->nr : 0;

inline int _is_32_bit[struct task_struct *T] = T->mm && T->mm->task_size >> 32 == 0;

/* Only the current process's memory can be read. */
inline int _argc[struct task_struct *T] =
	!T->mm ? 0 :
	T->mm == curthread->mm ? *(int *)copyin(T->mm->start_stack, sizeof(int)) : _illegal(T, 0);

/* The address of that word of the process's first stack, which starts with argc. */
inline uintptr_t _start_word[struct task_struct *T, long i] =
	T->mm ? T->mm->start_stack + i * (_is_32_bit[T] ? 4 : 8) : 0;

inline uint64_t _started[struct task_struct *T] = walltimestamp - timestamp + T->start_time;

typedef struct {
	int pr_nlwp;
	pid_t pr_pid;
	pid_t pr_ppid;
	pid_t pr_pgid;
	pid_t pr_sid;
	uid_t pr_uid;
	uid_t pr_euid;
	gid_t pr_gid;
	gid_t pr_egid;
	uintptr_t pr_addr;
	size_t pr_size;
	uint32_t pr_ttydev;
	timestruc_t pr_start;
	timestruc_t pr_ctime;
	string pr_fname;
	string pr_psargs;
	int pr_wstat;
	int pr_argc;
	uintptr_t pr_argv;
	uintptr_t pr_envp;
	char pr_dmodel;
	id_t pr_taskid;
	id_t pr_projid;
	id_t pr_poolid;
	id_t pr_zoneid;
	id_t pr_contract;
} psinfo_t;

translator psinfo_t < struct task_struct *T > {
	pr_nlwp = T->signal->nr_threads;
	pr_pid = _pid_namespace() ? _number[T->signal->pids[1]] : T->tgid;
	pr_ppid = _pid_namespace() ? _number[T->real_parent->signal->pids[1]] : T->real_parent->tgid;
	pr_pgid = _pid_namespace() ? _number[T->signal->pids[2]] : T->signal->pids[2]->numbers[0].nr;
	pr_sid = _pid_namespace() ? _number[T->signal->pids[3]] : T->signal->pids[3]->numbers[0].nr;
	pr_uid = T->real_cred->uid.val;
	pr_euid = T->real_cred->euid.val;
	pr_gid = T->real_cred->gid.val;
	pr_egid = T->real_cred->egid.val;
	pr_addr = (uintptr_t)T->group_leader;
	pr_size = T->mm ? T->mm->total_vm * 4 : 0;
	pr_ttydev = !T->signal->tty ? -1 :
		(T->signal->tty->driver->major << 20) + T->signal->tty->driver->minor_start +
		T->signal->tty->index;
	pr_start = xlate <timestruc_t> (_started[T->group_leader]);
	pr_ctime = xlate <timestruc_t> (T->signal->cutime + T->signal->cstime);
	pr_fname = stringof(T->comm);
	pr_psargs = T->mm && T->mm == curthread->mm && T->mm->arg_end ?
		_command_line(T->mm->arg_start, T->mm->arg_end) : stringof(T->comm);
	pr_wstat = T->exit_state ? T->exit_code : 0;
	pr_argc = _argc[T];
	pr_argv = _start_word[T, 1];
	pr_envp = _start_word[T, _argc[T] + 2];
	pr_dmodel = _is_32_bit[T] ? PR_MODEL_ILP32 : PR_MODEL_LP64;
	/* Linux has none of these groupings, so every process is in the default one. */
	pr_taskid = 0;
	pr_projid = 0;
	pr_poolid = 0;
	pr_zoneid = 0;
	pr_contract = 0;
};

/* 0xa00 is TASK_WAKING and TASK_NEW, which /proc too counts as runnable; 12 is stopped or traced. */
inline int _state[struct task_struct *T] =
	T->exit_state ? SZOMB :
	!(T->__state & ~0xa00) ? (T->on_cpu ? SONPROC : SRUN) :
	T->__state & 12 ? SSTOP : SSLEEP;

inline char _state_letter[int state] =
	state == SZOMB ? 'Z' : state == SONPROC ? 'O' : state == SRUN ? 'R' : state == SSTOP ? 'T' : 'S';

/* As ps(1) names the scheduling policies. */
inline string _class[int policy] =
	policy == 0 ? "TS" : policy == 1 ? "FF" : policy == 2 ? "RR" : policy == 3 ? "B" :
	policy == 5 ? "IDL" : policy == 6 ? "DLN" : policy == 7 ? "EXT" : "?";

typedef struct {
	int pr_flag;
	id_t pr_lwpid;
	uintptr_t pr_addr;
	int pr_state;
	char pr_sname;
	int pr_nice;
	int pr_pri;
	timestruc_t pr_start;
	timestruc_t pr_time;
	string pr_clname;
	string pr_name;
	processorid_t pr_onpro;
	processorid_t pr_bindpro;
	int pr_bindpset;
} lwpsinfo_t;

translator lwpsinfo_t < struct task_struct *T > {
	pr_flag = T->flags;
	pr_lwpid = _pid_namespace() ? _number[T->thread_pid] : T->pid;
	pr_addr = (uintptr_t)T;
	pr_state = _state[T];
	pr_sname = _state_letter[_state[T]];
	pr_nice = T->static_prio - 120;
	pr_pri = T->prio;
	pr_start = xlate <timestruc_t> (_started[T]);
	pr_time = xlate <timestruc_t> (T->se.sum_exec_runtime);
	pr_clname = _class[T->policy];
	pr_name = stringof(T->comm);
	pr_onpro = T->thread_info.cpu;
	pr_bindpro = T->nr_cpus_allowed == 1 ? (int)T->thread_info.cpu : -1;
	pr_bindpset = -1;
};

inline psinfo_t *curpsinfo = (psinfo_t *)curthread;
inline lwpsinfo_t *curlwpsinfo = (lwpsinfo_t *)curthread;
