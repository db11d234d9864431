// SPDX-License-Identifier: GPL-2.0
/* As calls.c, for what C++ adds. STACK stands for any address on the stack. */
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#define CALLED __attribute__((noinline))
#define USE(x) __asm__ volatile("" : : "m"(x) : "memory")
#define INLINED __attribute__((always_inline))

namespace calls {

struct Plain { long n; INLINED Plain(long n) : n(n) {} static int count; };
struct Defaulted { long n; INLINED Defaulted(long n) : n(n) {} Defaulted(const Defaulted &) = default; ~Defaulted() = default; };
struct Destroyed { double a, b; INLINED ~Destroyed() {} };
struct Copied { double d = 0; INLINED Copied() {} INLINED Copied(const Copied &) {} };
struct Holder { Destroyed inner[1]; };
struct Derived : Plain { long m = 0; INLINED Derived(long n) : Plain(n) {} };
struct Pinned { double d; Pinned() = default; Pinned(const Pinned &) = delete; };
struct Tag {};
enum class Mode : unsigned char { off, on = 200 };

struct Widget {
	long n;
	CALLED Widget(int a) : n(a) { USE(a); Widget *self = this; USE(self); }
	CALLED int method(int a, const long &r) const { USE(a); USE(r); USE(n); return a; }
	CALLED std::string text(int a) { USE(a); USE(n); return {}; }
	CALLED static void shared(Mode m) { USE(m); }
};

CALLED void trivial(Plain p, Defaulted d, Tag t, Derived e, int last)
{
	USE(p); USE(d); USE(t); USE(e); USE(last);
}

CALLED void by_address(Destroyed d, Copied c, Holder h, int last)
{
	USE(d); USE(c); USE(h); USE(last);
}

CALLED void library(std::pair<int, int> p, std::string_view v, std::unique_ptr<int> u, int last)
{
	USE(p); USE(v); USE(u); USE(last);
}

CALLED void pinned(Pinned p, int last)
{
	USE(p); USE(last);
}

CALLED void members(long Widget::*field, int (Widget::*method)(int, const long &) const, int last)
{
	USE(*(char *)&field); USE(*(char *)&method); USE(last);
}

CALLED Destroyed returns_by_address(int a)
{
	USE(a);
	return {};
}

template <typename T> CALLED void generic(T value, int last)
{
	USE(value); USE(last);
}

template void generic(double, int);

}

using namespace calls;

int main()
{
	long number = 0;
	Widget widget(1);
	// => calls::Widget::Widget(this=STACK, a=1)
	widget.method(2, number);
	// => calls::Widget::method(this=STACK, a=2, r=STACK)
	widget.text(3);
	// => calls::Widget::text[abi:cxx11](this=STACK, a=3)
	Widget::shared(Mode::on);
	// => calls::Widget::shared(m=on)
	trivial(1, 2, {}, 3, 4);
	// => calls::trivial(p=0x1, d=0x2, t=?, e={0x3 ...}, last=4)
	by_address({}, {}, {}, 5);
	// => calls::by_address(d=STACK, c=STACK, h=STACK, last=5)
	library({ 1, 2 }, "abc", nullptr, 6);
	// => calls::library(p=0x200000001, v={0x3 ...}, u=STACK, last=6)
	pinned({}, 7);
	// gcc=> calls::pinned has no prototype
	// clang=> calls::pinned(p=STACK, last=7)
	members(&Widget::n, nullptr, 8);
	// => calls::members(field=0x0, method={0x0 ...}, last=8)
	returns_by_address(9);
	// => calls::returns_by_address(a=9)
	generic(1.0, 10);
	// => calls::generic<double>(value=?, last=10)
}
