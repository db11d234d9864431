// SPDX-License-Identifier: GPL-2.0
// Calls through Rust's standard library.
#[inline(never)]
fn describe(first: usize, second: usize) -> String {
    format!("{:?}", (first..second).rev().collect::<Vec<usize>>())
}

fn main() {
    let count: usize = std::env::args().count();

    std::env::set_current_dir("/").unwrap();
    println!("{}", describe(count, count + 9));
}
