#!/usr/bin/env -S fbtrace -s
/*
 * Packets that the kernel drops, counted by reason, place and addresses
 *
 * A filter chooses those that are dropped while that process runs.
 *
 * usage: packet-drops
 */
#pragma D option quiet
#pragma D option labels=@drops:reason,from,to,function

inline int ETH_P_IP = 0x0800;
inline int ETH_P_IPV6 = 0x86dd;

/* A packet may be dropped before its header is there. */
inline int is_ip = args[0]->network_header + 20 <= args[0]->tail &&
    (ntohs(args[0]->protocol) == ETH_P_IP && xlate <ipinfo_t *> (args[0])->ip_ver == 4 ||
    ntohs(args[0]->protocol) == ETH_P_IPV6 && xlate <ipinfo_t *> (args[0])->ip_ver == 6);

sdt:::kfree_skb
/selected/
{
	this->reason = nameof(args[2]);
	this->reason = substr(this->reason, index(this->reason, "SKB_DROP_REASON_") ? 0 : 16);
	this->from = is_ip ? xlate <ipinfo_t *> (args[0])->ip_saddr : "-";
	this->to = is_ip ? xlate <ipinfo_t *> (args[0])->ip_daddr : "-";
	@drops[this->reason, this->from, this->to, func(arg1)] = count();
}

END
{
	printf("%8s %-24s %-24s %-24s %s\n", "COUNT", "REASON", "FROM", "TO", "FUNCTION");
	printa("%@8d %-24s %-24s %-24s %a\n", @drops);
}
