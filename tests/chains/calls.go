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
	text := fmt.Sprint(os.Args, 1.5)
	if os.Chdir("/") == nil {
		fmt.Println(text, len(text))
	}
}
