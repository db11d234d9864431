// SPDX-License-Identifier: GPL-2.0
/* Ten calls through two frames, of which the five odd ones throw. It exits with 0 if all are caught. */

namespace shop
{
struct till {
	__attribute__((weak, noinline)) int add(int n)
	{
		if (n % 2)
			throw n;
		return total += n;
	}
	int total = 0;
};

__attribute__((weak, noinline)) int sell(till &at, int n)
{
	return at.add(n) + 1000;
}
}

int main()
{
	shop::till till;
	int caught = 0;

	for (int i = 0; i < 10; i++) {
		try {
			shop::sell(till, i);
		} catch (int) {
			caught++;
		}
	}
	return caught != 5;
}
