// SPDX-License-Identifier: GPL-2.0
//! A Rust program with a trait's method and a generic function that are not inlined.
struct Counter(usize);

impl Drop for Counter {
    #[inline(never)]
    fn drop(&mut self) {
        std::process::exit(self.0 as i32)
    }
}

#[inline(never)]
fn wrap<T: Into<usize>>(count: T) -> Counter {
    Counter(count.into())
}

fn main() {
    wrap(std::env::args().count());
}
