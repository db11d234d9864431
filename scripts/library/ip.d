/*
 * The ip, tcp and udp providers. What is sent is seen as IP hands it on, with its headers built; what
 * is received, as the protocol takes it in.
 */

inline struct iphdr *_v4[struct sk_buff *skb] = (struct iphdr *)(skb->head + skb->network_header);
inline struct ipv6hdr *_v6[struct sk_buff *skb] = (struct ipv6hdr *)_v4[skb];
inline int _is_v4[struct sk_buff *skb] = _v4[skb]->version == 4;
inline void *_transport[struct sk_buff *skb] = skb->head + skb->transport_header;

typedef struct {
	uintptr_t pkt_addr;
} pktinfo_t;

translator pktinfo_t < struct sk_buff *skb > {
	pkt_addr = (uintptr_t)skb;
};

typedef struct {
	uintptr_t cs_addr;
	uint64_t cs_cid;
} csinfo_t;

translator csinfo_t < struct sock *sk > {
	cs_addr = (uintptr_t)sk;
	cs_cid = (uintptr_t)sk;
};

typedef struct {
	uint8_t ip_ver;
	uint32_t ip_plength;
	string ip_saddr;
	string ip_daddr;
} ipinfo_t;

translator ipinfo_t < struct sk_buff *skb > {
	ip_ver = _v4[skb]->version;
	ip_plength = _is_v4[skb] ? ntohs(_v4[skb]->tot_len) - _v4[skb]->ihl * 4 : ntohs(_v6[skb]->payload_len);
	ip_saddr = _is_v4[skb] ? inet_ntoa(&_v4[skb]->saddr) : inet_ntoa6(&_v6[skb]->saddr);
	ip_daddr = _is_v4[skb] ? inet_ntoa(&_v4[skb]->daddr) : inet_ntoa6(&_v6[skb]->daddr);
};

typedef uintptr_t netstackid_t;

typedef struct {
	string if_name;
	int8_t if_local;
	netstackid_t if_ipstack;
	uintptr_t if_addr;
} ifinfo_t;

translator ifinfo_t < struct net_device *dev > {
	if_name = dev ? stringof(dev->name) : "<unknown>";
	if_local = dev ? dev->type == ARPHRD_LOOPBACK : -1;
	if_ipstack = dev ? dev->nd_net.net->ns.inum : 0;
	if_addr = (uintptr_t)dev;
};

inline string _protocol_name[int protocol] =
	protocol == IPPROTO_TCP ? "TCP" : protocol == IPPROTO_UDP ? "UDP" :
	protocol == IPPROTO_ICMP ? "ICMP" : protocol == IPPROTO_ICMPV6 ? "ICMPV6" : lltostr(protocol);

typedef struct {
	uint8_t ipv4_ver;
	uint8_t ipv4_ihl;
	uint8_t ipv4_tos;
	uint16_t ipv4_length;
	uint16_t ipv4_ident;
	uint8_t ipv4_flags;
	uint16_t ipv4_offset;
	uint8_t ipv4_ttl;
	uint8_t ipv4_protocol;
	string ipv4_protostr;
	uint16_t ipv4_checksum;
	ipaddr_t ipv4_src;
	ipaddr_t ipv4_dst;
	string ipv4_saddr;
	string ipv4_daddr;
	struct iphdr *ipv4_hdr;
} ipv4info_t;

translator ipv4info_t < struct iphdr *H > {
	ipv4_ver = H->version;
	ipv4_ihl = H->ihl * 4;
	ipv4_tos = H->tos;
	ipv4_length = ntohs(H->tot_len);
	ipv4_ident = ntohs(H->id);
	ipv4_flags = ntohs(H->frag_off) >> 13;
	ipv4_offset = ntohs(H->frag_off) & 0x1fff;
	ipv4_ttl = H->ttl;
	ipv4_protocol = H->protocol;
	ipv4_protostr = _protocol_name[H->protocol];
	ipv4_checksum = ntohs(H->check);
	ipv4_src = H->saddr;
	ipv4_dst = H->daddr;
	ipv4_saddr = inet_ntoa(&H->saddr);
	ipv4_daddr = inet_ntoa(&H->daddr);
	ipv4_hdr = H;
};

typedef struct {
	uint8_t ipv6_ver;
	uint8_t ipv6_tclass;
	uint32_t ipv6_flow;
	uint16_t ipv6_plen;
	uint8_t ipv6_nexthdr;
	string ipv6_nextstr;
	uint8_t ipv6_hlim;
	in6_addr_t *ipv6_src;
	in6_addr_t *ipv6_dst;
	string ipv6_saddr;
	string ipv6_daddr;
	struct ipv6hdr *ipv6_hdr;
} ipv6info_t;

translator ipv6info_t < struct ipv6hdr *H > {
	ipv6_ver = H->version;
	ipv6_tclass = ntohl(*(uint32_t *)H) >> 20;
	ipv6_flow = ntohl(*(uint32_t *)H) & 0xfffff;
	ipv6_plen = ntohs(H->payload_len);
	ipv6_nexthdr = H->nexthdr;
	ipv6_nextstr = _protocol_name[H->nexthdr];
	ipv6_hlim = H->hop_limit;
	ipv6_src = (in6_addr_t *)&H->saddr;
	ipv6_dst = (in6_addr_t *)&H->daddr;
	ipv6_saddr = inet_ntoa6(&H->saddr);
	ipv6_daddr = inet_ntoa6(&H->daddr);
	ipv6_hdr = H;
};

probe ip:::send, ip:::receive (skb, sk, dev, v4, v6) =
	((pktinfo_t *)skb, (csinfo_t *)sk, (ipinfo_t *)skb, (ifinfo_t *)dev, (ipv4info_t *)v4,
	 (ipv6info_t *)v6);

inline struct net_device *_way_out[struct sk_buff *skb] =
	((struct dst_entry *)(skb->_skb_refdst & ~1UL))->dev;

/* A protocol answers for no socket through one of its own, which is a raw one. */
inline int _is_full[struct sock *sk] =
	sk && sk->__sk_common.skc_state != TCP_TIME_WAIT && sk->__sk_common.skc_state != TCP_NEW_SYN_RECV;
inline struct sock *_if_real[struct sock *sk] = _is_full[sk] && sk->sk_type == SOCK_RAW ? NULL : sk;

fbt:vmlinux:ip_output:entry, fbt:vmlinux:ip_mc_output:entry
	probe ip:::send (args[2], args[1], _way_out[args[2]], _v4[args[2]], NULL);
fbt::ip6_output:entry probe ip:::send (args[2], args[1], _way_out[args[2]], NULL, _v6[args[2]]);

fbt:vmlinux:ip_local_deliver:entry
	probe ip:::receive (args[0], args[0]->sk, args[0]->dev, _v4[args[0]], NULL);
fbt::ip6_input:entry probe ip:::receive (args[0], args[0]->sk, args[0]->dev, NULL, _v6[args[0]]);

/* Of a packet that this machine sends. Past IPv6's extension headers, the socket tells. */
inline int _protocol[struct sk_buff *skb, struct sock *sk] =
	!sk ? 0 : _is_v4[skb] ? _v4[skb]->protocol :
	skb->transport_header - skb->network_header == sizeof(struct ipv6hdr) ? _v6[skb]->nexthdr :
	_is_full[sk] ? sk->sk_protocol : 0;

/* A raw socket's own headers are not the protocol's work, but those of the kernel's sockets are. */
inline int _sends[struct sk_buff *skb, struct sock *sk, int protocol] =
	_protocol[skb, sk] == protocol && (!_is_full[sk] || sk->sk_type != SOCK_RAW || sk->sk_kern_sock);

inline string _address[struct sock *sk, int is_local] =
	!sk ? "<unknown>" :
	sk->__sk_common.skc_family == AF_INET ?
	inet_ntoa(is_local ? &sk->__sk_common.skc_rcv_saddr : &sk->__sk_common.skc_daddr) :
	_either(inet_ntoa6(is_local ? &sk->__sk_common.skc_v6_rcv_saddr : &sk->__sk_common.skc_v6_daddr),
		"<unknown>");

/* A socket that is closing gives up its port before its state changes. */
inline uint16_t _local_port[struct sock *sk] =
	!sk ? 0 : sk->__sk_common.skc_num || !_is_full[sk] ? sk->__sk_common.skc_num :
	ntohs(((struct inet_sock *)sk)->inet_sport);
inline uint16_t _remote_port[struct sock *sk] = sk ? ntohs(sk->__sk_common.skc_dport) : 0;

/* TCP */

inline int TH_FIN = 0x01;
inline int TH_SYN = 0x02;
inline int TH_RST = 0x04;
inline int TH_PUSH = 0x08;
inline int TH_ACK = 0x10;
inline int TH_URG = 0x20;
inline int TH_ECE = 0x40;
inline int TH_CWR = 0x80;

inline int TCP_STATE_ESTABLISHED = 1;
inline int TCP_STATE_SYN_SENT = 2;
inline int TCP_STATE_SYN_RECEIVED = 3;
inline int TCP_STATE_FIN_WAIT_1 = 4;
inline int TCP_STATE_FIN_WAIT_2 = 5;
inline int TCP_STATE_TIME_WAIT = 6;
inline int TCP_STATE_CLOSED = 7;
inline int TCP_STATE_CLOSE_WAIT = 8;
inline int TCP_STATE_LAST_ACK = 9;
inline int TCP_STATE_LISTEN = 10;
inline int TCP_STATE_CLOSING = 11;

inline string tcp_state_string[int state] =
	state == TCP_STATE_ESTABLISHED ? "state-established" :
	state == TCP_STATE_SYN_SENT ? "state-syn-sent" :
	state == TCP_STATE_SYN_RECEIVED ? "state-syn-received" :
	state == TCP_STATE_FIN_WAIT_1 ? "state-fin-wait-1" :
	state == TCP_STATE_FIN_WAIT_2 ? "state-fin-wait-2" :
	state == TCP_STATE_TIME_WAIT ? "state-time-wait" :
	state == TCP_STATE_CLOSED ? "state-closed" :
	state == TCP_STATE_CLOSE_WAIT ? "state-close-wait" :
	state == TCP_STATE_LAST_ACK ? "state-last-ack" :
	state == TCP_STATE_LISTEN ? "state-listen" :
	state == TCP_STATE_CLOSING ? "state-closing" : "<unknown>";

inline uint8_t _tcp_flags[void *header] = ((uint8_t *)header)[13];

typedef struct {
	uint16_t tcp_sport;
	uint16_t tcp_dport;
	uint32_t tcp_seq;
	uint32_t tcp_ack;
	uint8_t tcp_offset;
	uint8_t tcp_flags;
	uint16_t tcp_window;
	uint16_t tcp_checksum;
	uint16_t tcp_urgent;
	uintptr_t tcp_hdr;
} tcpinfo_t;

translator tcpinfo_t < struct tcphdr *H > {
	tcp_sport = ntohs(H->source);
	tcp_dport = ntohs(H->dest);
	tcp_seq = ntohl(H->seq);
	tcp_ack = ntohl(H->ack_seq);
	tcp_offset = H->doff * 4;
	tcp_flags = _tcp_flags[H];
	tcp_window = ntohs(H->window);
	tcp_checksum = ntohs(H->check);
	tcp_urgent = ntohs(H->urg_ptr);
	tcp_hdr = (uintptr_t)H;
};

typedef struct {
	uintptr_t tcps_addr;
	int tcps_local;
	uint16_t tcps_lport;
	uint16_t tcps_rport;
	string tcps_laddr;
	string tcps_raddr;
	int tcps_state;
	uint32_t tcps_suna;
	uint32_t tcps_snxt;
	uint32_t tcps_rnxt;
	uint32_t tcps_swnd;
	int32_t tcps_snd_ws;
	uint32_t tcps_rwnd;
	int32_t tcps_rcv_ws;
	uint32_t tcps_cwnd;
	uint32_t tcps_cwnd_ssthresh;
	uint32_t tcps_sack_snxt;
	uint32_t tcps_mss;
	uint32_t tcps_rto;
	uint32_t tcps_rtt;
	uint32_t tcps_rtt_sd;
	int tcps_retransmit;
} tcpsinfo_t;

inline struct tcp_sock *_tcp[struct sock *sk] = (struct tcp_sock *)sk;
inline int _as_dtrace[int state] = state == TCP_NEW_SYN_RECV ? TCP_STATE_SYN_RECEIVED : state;

/* The kernel tells of a change of state before it makes it. */
inline int _tcp_state[struct sock *sk] =
	!sk ? TCP_STATE_CLOSED :
	_as_dtrace[probename == "state-change" && (int64_t)sk == arg0 ? arg2 : sk->__sk_common.skc_state];

/* A timer counts in ticks, and the jiffies clock source has their length in nanoseconds. */
inline uint32_t _milliseconds[uint64_t ticks] =
	(ticks * (((struct clocksource *)&`clocksource_jiffies)->mult >>
		  ((struct clocksource *)&`clocksource_jiffies)->shift) + 500000) / 1000000;

/* A socket that is only a request, or is in TIME_WAIT, has none of the numbers. */
translator tcpsinfo_t < struct sock *sk > {
	tcps_addr = (uintptr_t)sk;
	tcps_local = sk && _address[sk, 1] == _address[sk, 0];
	tcps_lport = _local_port[sk];
	tcps_rport = _remote_port[sk];
	tcps_laddr = _address[sk, 1];
	tcps_raddr = _address[sk, 0];
	tcps_state = _tcp_state[sk];
	tcps_suna = _is_full[sk] ? _tcp[sk]->snd_una : 0;
	tcps_snxt = _is_full[sk] ? _tcp[sk]->snd_nxt : 0;
	tcps_rnxt = _is_full[sk] ? _tcp[sk]->rcv_nxt : 0;
	tcps_swnd = _is_full[sk] ? _tcp[sk]->snd_wnd : 0;
	tcps_snd_ws = _is_full[sk] ? _tcp[sk]->rx_opt.snd_wscale : 0;
	tcps_rwnd = _is_full[sk] ? _tcp[sk]->rcv_wnd : 0;
	tcps_rcv_ws = _is_full[sk] ? _tcp[sk]->rx_opt.rcv_wscale : 0;
	tcps_cwnd = _is_full[sk] ? _tcp[sk]->snd_cwnd : 0;
	tcps_cwnd_ssthresh = _is_full[sk] ? _tcp[sk]->snd_ssthresh : 0;
	tcps_sack_snxt = _is_full[sk] ? _tcp[sk]->high_seq : 0;
	tcps_mss = _is_full[sk] ? _tcp[sk]->mss_cache : 0;
	tcps_rto = _is_full[sk] ? _milliseconds[_tcp[sk]->inet_conn.icsk_rto] : 0;
	tcps_rtt = _is_full[sk] ? _tcp[sk]->srtt_us / 8000 : 0;
	tcps_rtt_sd = _is_full[sk] ? _tcp[sk]->mdev_us / 4000 : 0;
	tcps_retransmit = _is_full[sk] && _tcp[sk]->inet_conn.icsk_retransmits;
};

typedef struct {
	int tcps_state;
} tcplsinfo_t;

translator tcplsinfo_t < int state > {
	tcps_state = _as_dtrace[state];
};

probe tcp:::send, tcp:::receive, tcp:::connect-request, tcp:::connect-established,
	tcp:::connect-refused, tcp:::accept-established, tcp:::accept-refused
	(skb, sk, header) =
	((pktinfo_t *)skb, (csinfo_t *)sk, (ipinfo_t *)skb, (tcpsinfo_t *)sk, (tcpinfo_t *)header);

probe tcp:::state-change (none, sk, old) =
	((void *)none, (csinfo_t *)sk, (void *)none, (tcpsinfo_t *)sk, (void *)none,
	 xlate <tcplsinfo_t *> (old));

/* A listener sends a SYN-ACK for the request that owns the packet. */
inline struct sock *_sender[struct sk_buff *skb, struct sock *sk] = _if_real[skb->sk ? skb->sk : sk];

fbt:vmlinux:ip_output:entry, fbt::ip6_output:entry
/_sends[args[2], args[1], IPPROTO_TCP] && _is_full[args[1]] &&
 (_tcp_flags[_transport[args[2]]] & (TH_SYN | TH_ACK)) == TH_SYN &&
 !_tcp[args[1]]->inet_conn.icsk_retransmits/
	probe tcp:::connect-request (args[2], args[1], _transport[args[2]]);

/* Only a segment with no ACK, as a SYN is, gets a reset whose number is 0. */
fbt:vmlinux:ip_output:entry, fbt::ip6_output:entry
/_sends[args[2], args[1], IPPROTO_TCP] && !_if_real[args[1]] &&
 _tcp_flags[_transport[args[2]]] == (TH_RST | TH_ACK) && !((struct tcphdr *)_transport[args[2]])->seq/
	probe tcp:::accept-refused (args[2], NULL, _transport[args[2]]);

fbt:vmlinux:ip_output:entry, fbt::ip6_output:entry /_sends[args[2], args[1], IPPROTO_TCP]/
	probe tcp:::send (args[2], _sender[args[2], args[1]], _transport[args[2]]);

fbt:vmlinux:tcp_rcv_established:entry, fbt:vmlinux:tcp_rcv_state_process:entry,
fbt:vmlinux:tcp_timewait_state_process:entry
	probe tcp:::receive (args[1], args[0], _transport[args[1]]);
fbt:vmlinux:tcp_v4_send_reset:entry, fbt::tcp_v6_send_reset:entry /!args[0]/
	probe tcp:::receive (args[1], NULL, _transport[args[1]]);

fbt:vmlinux:tcp_init_transfer:entry /args[1] == BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB && args[2]/
	probe tcp:::connect-established (args[2], args[0], _transport[args[2]]);
fbt:vmlinux:tcp_init_transfer:entry /args[1] == BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB/
	probe tcp:::accept-established (args[2], args[0], _transport[args[2]]);
fbt:vmlinux:tcp_reset:entry /args[0]->__sk_common.skc_state == TCP_STATE_SYN_SENT/
	probe tcp:::connect-refused (args[1], args[0], _transport[args[1]]);

sdt:vmlinux::inet_sock_set_state /args[0]->sk_protocol == IPPROTO_TCP && args[1] != args[2]/
	probe tcp:::state-change (NULL, args[0], args[1]);

/* UDP */

typedef struct {
	uintptr_t udps_addr;
	uint16_t udps_lport;
	uint16_t udps_rport;
	string udps_laddr;
	string udps_raddr;
} udpsinfo_t;

translator udpsinfo_t < struct sock *sk > {
	udps_addr = (uintptr_t)sk;
	udps_lport = _local_port[sk];
	udps_rport = _remote_port[sk];
	udps_laddr = _address[sk, 1];
	udps_raddr = _address[sk, 0];
};

typedef struct {
	uint16_t udp_sport;
	uint16_t udp_dport;
	uint16_t udp_length;
	uint16_t udp_checksum;
	struct udphdr *udp_hdr;
} udpinfo_t;

translator udpinfo_t < struct udphdr *H > {
	udp_sport = ntohs(H->source);
	udp_dport = ntohs(H->dest);
	udp_length = ntohs(H->len);
	udp_checksum = ntohs(H->check);
	udp_hdr = H;
};

probe udp:::send, udp:::receive (skb, sk, header) =
	((pktinfo_t *)skb, (csinfo_t *)sk, (ipinfo_t *)skb, (udpsinfo_t *)sk, (udpinfo_t *)header);

fbt:vmlinux:ip_output:entry, fbt:vmlinux:ip_mc_output:entry, fbt::ip6_output:entry
/_sends[args[2], args[1], IPPROTO_UDP]/
	probe udp:::send (args[2], args[1], _transport[args[2]]);

fbt:vmlinux:__udp_enqueue_schedule_skb:entry
	probe udp:::receive (args[1], args[0], _transport[args[1]]);
