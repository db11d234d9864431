/* The processes that the command line chooses, with -c, -p and --name. */

inline int selecting = _target() || _wants_name();

inline int selected =
	pid != $pid && (_wants_name() ? execname == _wanted_name() : 1) &&
	(_target() ? progenyof(_target()) : 1);

/* Of another process, whose ancestors are not looked at. */
inline int selects[psinfo_t *process] =
	selecting && (_wants_name() ? process->pr_fname == _wanted_name() : 1) &&
	(_target() ? process->pr_pid == _target() : 1);
