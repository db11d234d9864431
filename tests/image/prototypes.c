// SPDX-License-Identifier: GPL-2.0
/* Signatures that test the placing of parameters. Built twice, for static functions of one name. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

struct pair {
	long first, second;
};

struct small {
	char letters[3];
	unsigned int bits : 5;
};

struct large {
	long words[3];
};

struct __attribute__((packed)) crooked {
	char first;
	long second;
};

#ifdef SECOND
static void twin(int only)
{
}

void *second_twin = twin;
#else
static void twin(long one, long two)
{
}

void *first_twin = twin;

void p_narrow(char a, short b, int c, _Bool d, void *e, long f, char g, int h)
{
}

void p_structs(struct small a, struct pair b, struct large c, int d, __int128 e)
{
}

void p_no_room(long a, long b, long c, long d, long e, struct pair f, long g, long h)
{
}

void p_packed(struct crooked a, int b)
{
}

struct large p_large_result(int a)
{
	return (struct large){ 0 };
}

struct pair p_small_result(int a)
{
	return (struct pair){ 0 };
}

void p_variadic(const char *a, ...)
{
}

void p_floating(double a, int b)
{
}

void p_maybe_aligned(struct large a, long b, long c, long d, long e, long f, __int128 g)
{
}

void p_cloned(int a, int b)
{
}

void clone_of_it(int b) __asm__("p_cloned.constprop.0");
void clone_of_it(int b)
{
}

int main(void)
{
	return 0;
}
#endif
