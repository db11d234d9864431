// SPDX-License-Identifier: GPL-2.0

// A Go program with a function and a method that are not inlined.
package main

import "os"

type counter struct{ n int }

//go:noinline
func (c *counter) add(n int) int { c.n += n; return c.n }

func main() { os.Exit(new(counter).add(len(os.Args))) }
