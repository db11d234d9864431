/* Errors and signals. */

inline string errname[int error] = _error_name(error);
inline string signame[int signal] = _signal_name(signal);

inline int _as_errno[int64_t value] = value < 0 && value >= -4095 ? -value : 0;

inline int returned_errno =
	_error_size() == 4 ? _as_errno[(int)arg1] : _error_size() == 8 ? _as_errno[arg1] : _error_size();
