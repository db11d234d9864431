// SPDX-License-Identifier: GPL-2.0
// Handlers that change what the path without an exception leaves alone, and then rejoin it.
#include <unistd.h>

#define APART __attribute__((noinline))

static volatile long sink;

struct Guard {
	long value;
	~Guard() { sink = value + getppid(); }
};

static APART void throws(long a, long b, long c, long d, long e, long f, long g, long h)
{
	Guard guard{ a + b + c + d + e + f };

	if (sink != g + h)
		throw g;
}

static APART long pause_at(long value)
{
	return value + getppid();
}

static APART long catches(long first, long second)
{
	try {
		throws(sink, sink, sink, sink, sink, sink, sink + 1, sink + 2);
	} catch (long thrown) {
		first += thrown + 7;
		second ^= 0x55;
	}
	sink = pause_at(first);
	return first * second;
}

int main(int argc, char **)
{
	// The first throw spends most of its time binding symbols.
	sink = catches(argc, argc + 1);
	if (chdir("/"))
		return 1;
	sink = catches(argc + 0x10, argc + 0x20);
	_exit(0);
}
