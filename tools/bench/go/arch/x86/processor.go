// SPDX-License-Identifier: MIT

// Package x86 has the x86 instructions that the benchmark uses.
package x86

// ReadTimeStamp reads the same counter as read_time_stamp() does in C.
func ReadTimeStamp() uint64
