/* Calls, their errors, and signals. */

inline int nargs = _argument_count();
inline uintptr_t stackpointer = _stack_args() - 8;

inline string errname[int error] = _error_name(error);
inline string signame[int signal] = _signal_name(signal);

inline int _as_errno[int64_t value] = value < 0 && value >= -4095 ? -value : 0;

inline int returned_errno =
	!_error_size() ? 0 : !_has_value() ? -2 : _error_size() < 0 ? -1 :
	_as_errno[_error_size() == 4 ? (int)arg1 : arg1];
