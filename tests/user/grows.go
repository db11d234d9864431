// SPDX-License-Identifier: GPL-2.0

// Four goroutines each recurse 500 deep with large frames, so that their stacks are moved many times.
package main

import "os"

//go:noinline
func descend(depth int) int {
	var frame [64]int

	frame[depth%64] = 1
	if depth == 0 {
		return 0
	}
	return descend(depth-1) + frame[depth%64]
}

func main() {
	results := make(chan int)
	for i := 0; i < 4; i++ {
		go func() { results <- descend(499) }()
	}
	for i := 0; i < 4; i++ {
		if <-results != 499 {
			os.Exit(1)
		}
	}
}
