/* Network addresses as text. */

inline int ARPHRD_ETHER = 1;
inline int ARPHRD_INFINIBAND = 32;
inline int ARPHRD_LOOPBACK = 772;

inline string _hex[uint8_t byte] = substr(lltostr(byte | 0x100, 16), 3);
inline string _two_bytes[uint8_t *p] = strjoin(strjoin(_hex[p[0]], ":"), _hex[p[1]]);
inline string _then[string first, string second] = strjoin(strjoin(first, ":"), second);
inline string _six_bytes[uint8_t *p] =
	_then[_then[_two_bytes[p], _two_bytes[p + 2]], _two_bytes[p + 4]];

inline string link_ntop[int hardware, void *address] =
	hardware == ARPHRD_ETHER || hardware == ARPHRD_LOOPBACK ? _six_bytes[address] :
	hardware == ARPHRD_INFINIBAND ?
	_then[_then[_six_bytes[address], _six_bytes[(uint8_t *)address + 6]],
	      _then[_six_bytes[(uint8_t *)address + 12], _two_bytes[(uint8_t *)address + 18]]] :
	_illegal(hardware, "");

/* An IP address and a port, as a URL has them. */
inline string endpoint[string address, int port] =
	_then[index(address, ":") < 0 ? address : strjoin(strjoin("[", address), "]"), lltostr(port)];
