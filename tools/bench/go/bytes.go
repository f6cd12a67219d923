// SPDX-License-Identifier: MIT

package main

// runs has a long run of each byte. Go has no memset, but its copy is as fast.
var runs [256][1024]byte

func init() {
	for value := range runs {
		for i := range runs[value] {
			runs[value][i] = byte(value)
		}
	}
}

// newBytes returns length copies of value. Go does not zero what it then copies over.
func newBytes(value byte, length uint64) []byte {
	run := runs[value][:length]
	bytes := make([]byte, len(run))
	copy(bytes, run)
	return bytes
}
