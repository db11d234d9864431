# shellcheck shell=bash disable=SC2016 # the backquotes are in frames
# Sourced by the tests of `fbunwind bt`: filters for its output.

# addresses: each frame's, as gdb's script writes them.
addresses() {
	sed -nE 's/^#[0-9]+ +0x0*([0-9a-f]+).*/\1/p'
}

# functions: each frame's function+offset.
functions() {
	sed -nE 's/^#[0-9]+ +0x[0-9a-f]+ [^ `]+`([^ ]+).*/\1/p'
}
