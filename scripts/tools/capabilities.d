#!/usr/bin/env -S fbtrace -s
/*
 * The capabilities that each system call asks for, and whether it has them
 *
 * Checks that the kernel itself would not audit are left out.
 *
 * usage: capabilities
 */
#pragma D option quiet
#pragma D option labels=@checks:execname,syscall,capability,result

enum capability {
	CAP_CHOWN, CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_FOWNER, CAP_FSETID, CAP_KILL,
	CAP_SETGID, CAP_SETUID, CAP_SETPCAP, CAP_LINUX_IMMUTABLE, CAP_NET_BIND_SERVICE,
	CAP_NET_BROADCAST, CAP_NET_ADMIN, CAP_NET_RAW, CAP_IPC_LOCK, CAP_IPC_OWNER,
	CAP_SYS_MODULE, CAP_SYS_RAWIO, CAP_SYS_CHROOT, CAP_SYS_PTRACE, CAP_SYS_PACCT,
	CAP_SYS_ADMIN, CAP_SYS_BOOT, CAP_SYS_NICE, CAP_SYS_RESOURCE, CAP_SYS_TIME,
	CAP_SYS_TTY_CONFIG, CAP_MKNOD, CAP_LEASE, CAP_AUDIT_WRITE, CAP_AUDIT_CONTROL, CAP_SETFCAP,
	CAP_MAC_OVERRIDE, CAP_MAC_ADMIN, CAP_SYSLOG, CAP_WAKE_ALARM, CAP_BLOCK_SUSPEND,
	CAP_AUDIT_READ, CAP_PERFMON, CAP_BPF, CAP_CHECKPOINT_RESTORE
};

inline int NOT_AUDITED = 2;

syscall:::entry
/selected/
{
	self->call = probefunc;
}

syscall:::return,
syscall::exit*:entry
{
	self->call = NULL;
}

fbt::security_capable:entry
/selected && !(args[3] & NOT_AUDITED)/
{
	self->asked = args[2] + 1;
}

fbt::security_capable:return
/self->asked/
{
	@checks[execname, self->call != "" ? self->call : "-", nameof((enum capability)(self->asked - 1)),
	    args[1] ? "denied" : "granted"] = count();
	self->asked = 0;
}

END
{
	printf("%8s %-16s %-20s %-24s %s\n", "COUNT", "COMMAND", "SYSCALL", "CAPABILITY", "RESULT");
	printa("%@8d %-16s %-20s %-24s %s\n", @checks);
}
