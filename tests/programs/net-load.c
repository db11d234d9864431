// SPDX-License-Identifier: GPL-2.0
/*
 * usage: net-load SCENARIO ADDRESS
 * Known traffic to a loopback address, from port 4001 to port 4000. It exits with 1 if anything
 * does not go as planned.
 */
#include <err.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : err(1, "line %d", __LINE__))

#define SERVER "4000"
#define CLIENT "4001"
#define TRAFFIC_CLASS 0x28
#define HOPS 33

static const char *host;
static char bytes[1000];

/* Binds or connects @fd, or with -1 a new socket of @type. Returns it, or -1. */
static int use_port(int fd, int type, const char *port, bool binds)
{
	struct addrinfo *at;

	CHECK(!getaddrinfo(host, port, &(struct addrinfo){ .ai_flags = AI_NUMERICHOST }, &at));
	if (fd < 0) {
		bool is_v4 = at->ai_family == AF_INET;
		int level = is_v4 ? IPPROTO_IP : IPPROTO_IPV6;

		fd = socket(at->ai_family, type, 0);
		CHECK(!setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)));
		CHECK(!setsockopt(fd, level, is_v4 ? IP_TOS : IPV6_TCLASS, &(int){ TRAFFIC_CLASS },
				  sizeof(int)));
		CHECK(!setsockopt(fd, level, is_v4 ? IP_TTL : IPV6_UNICAST_HOPS, &(int){ HOPS },
				  sizeof(int)));
	}
	if (binds ? bind(fd, at->ai_addr, at->ai_addrlen) :
		    connect(fd, at->ai_addr, at->ai_addrlen))
		fd = -1;
	freeaddrinfo(at);
	return fd;
}

static int bound(int type, const char *port)
{
	int fd = use_port(-1, type, port, true);

	CHECK(fd >= 0);
	return fd;
}

/* The client sends 1000 bytes and the server 300, and then the server closes first. */
static void talk(void)
{
	int listener = bound(SOCK_STREAM, SERVER), client = bound(SOCK_STREAM, CLIENT), server;

	CHECK(!listen(listener, 1) && use_port(client, 0, SERVER, false) >= 0);
	server = accept(listener, NULL, NULL);
	CHECK(write(client, bytes, 1000) == 1000 && read(server, bytes, 1000) == 1000);
	CHECK(write(server, bytes, 300) == 300 && read(client, bytes, 1000) == 300);
	CHECK(!close(server) && !read(client, bytes, 1) && !close(client) && !close(listener));
}

static void be_refused(void)
{
	CHECK(use_port(bound(SOCK_STREAM, CLIENT), 0, SERVER, false) < 0 && errno == ECONNREFUSED);
}

/* The listener's queue is full, so the client has to send its SYN again. */
static void retransmit(void)
{
	int listener = bound(SOCK_STREAM, SERVER),
	    client = bound(SOCK_STREAM | SOCK_NONBLOCK, CLIENT);

	CHECK(!listen(listener, 0) && use_port(-1, SOCK_STREAM, SERVER, false) >= 0);
	CHECK(use_port(client, 0, SERVER, false) < 0 && errno == EINPROGRESS);
	CHECK(accept(listener, NULL, NULL) >= 0);
	CHECK(poll(&(struct pollfd){ client, POLLOUT, 0 }, 1, -1) == 1);
}

/* Three datagrams of 100 bytes. */
static void datagrams(void)
{
	int server = bound(SOCK_DGRAM, SERVER), client = bound(SOCK_DGRAM, CLIENT);

	CHECK(use_port(client, 0, SERVER, false) >= 0);
	for (int i = 0; i < 3; i++)
		CHECK(write(client, bytes, 100) == 100 && read(server, bytes, 1000) == 100);
}

/* One datagram, which no socket takes. */
static void go_unheard(void)
{
	int client = bound(SOCK_DGRAM, CLIENT);

	CHECK(use_port(client, 0, SERVER, false) >= 0 && write(client, bytes, 100) == 100);
	CHECK(read(client, bytes, 1) < 0 && errno == ECONNREFUSED);
}

static const struct {
	const char *name;
	void (*run)(void);
} scenarios[] = {
	{ "talk", talk },	    { "refused", be_refused }, { "retransmit", retransmit },
	{ "datagrams", datagrams }, { "unheard", go_unheard },
};

int main(int argc, char **argv)
{
	for (size_t i = 0; argc == 3 && i < sizeof(scenarios) / sizeof(*scenarios); i++) {
		if (!strcmp(argv[1], scenarios[i].name)) {
			host = argv[2];
			scenarios[i].run();
			return 0;
		}
	}
	errx(2, "no such scenario");
}
