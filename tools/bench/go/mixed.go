// SPDX-License-Identifier: MIT

package main

import "math/bits"

const (
	buffersPerStep  = 32
	meanBufferBytes = 200
	doublings       = 16
	lineWords       = 8
	shortSlots      = 64
)

func newBuffer(r *random, serial uint64) []uint64 {
	drawn := r.next()
	least := uint64(2) << bits.TrailingZeros64(drawn|1<<(doublings-1))
	words := least + (drawn>>32)%(least+1)
	buffer := make([]uint64, words)
	for i := 0; i < len(buffer); i += lineWords {
		buffer[i] = words
	}
	buffer[words-1] = serial
	return buffer
}

func foldBuffer(sum uint64, buffer []uint64) uint64 {
	return fold(fold(sum, buffer[0]), buffer[len(buffer)-1])
}

func pickSlot(r *random, slots uint64) uint64 {
	switch percent := r.below(100); {
	case percent < 90:
		return r.below(shortSlots)
	case percent < 99:
		return r.below(slots / 32)
	}
	return r.below(slots)
}

func runMixed(work job, m *meter) (sum uint64) {
	r, serial := random(1), uint64(0)
	pool := make([][]uint64, work.liveBytes/meanBufferBytes)
	for i := range pool {
		pool[i] = newBuffer(&r, serial)
		serial++
		if i%buffersPerStep == 0 {
			m.step()
		}
	}
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		for i := 0; i < buffersPerStep; i++ {
			slot := pickSlot(&r, uint64(len(pool)))
			sum = foldBuffer(sum, pool[slot])
			pool[slot] = newBuffer(&r, serial)
			serial++
		}
		m.step()
	}
	m.stop()
	for _, buffer := range pool {
		sum = foldBuffer(sum, buffer)
	}
	return sum
}
