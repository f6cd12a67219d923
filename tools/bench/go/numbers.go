// SPDX-License-Identifier: MIT

package main

import "math/bits"

// A random is the state of next_random() in ../bench.h, which has the rest too.
type random uint64

func (r *random) next() uint64 {
	*r += 0xa0761d6478bd642f
	high, low := bits.Mul64(uint64(*r), uint64(*r)^0xe7037ed1a0b428db)
	return high ^ low
}

func (r *random) below(limit uint64) uint64 {
	high, _ := bits.Mul64(r.next(), limit)
	return high
}

func scramble(serial uint64) uint64 {
	key := serial * 0xbf58476d1ce4e5b9
	key = (key ^ key>>32) * 0x94d049bb133111eb
	return key ^ key>>29
}

func fold(sum, value uint64) uint64 {
	return sum*31 + value
}
