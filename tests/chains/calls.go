// SPDX-License-Identifier: GPL-2.0

// Calls through Go's standard library, on the first thread.
package main

import (
	"fmt"
	"os"
	"runtime"
)

func init() {
	runtime.LockOSThread()
}

func main() {
	// The first round grows the stack and the heap, which the runtime does on another stack.
	for round := 0; round < 4; round++ {
		fmt.Println(os.Args, round, 1.5)
		if round == 0 && os.Chdir("/") != nil {
			return
		}
	}
}
