// SPDX-License-Identifier: MIT

package main

const (
	listsPerStep  = 16
	meanLength    = 16
	linkBytes     = 32
	keepOneListIn = 8
)

type link struct {
	next, prev       *link
	serial, position uint64
}

func newList(r *random, serial uint64) *link {
	length := 2 + r.below(2*meanLength-3)
	head := &link{serial: serial}
	tail := head
	for i := uint64(1); i < length; i++ {
		tail.next = &link{prev: tail, serial: serial, position: i}
		tail = tail.next
	}
	tail.next, head.prev = head, tail
	return head
}

func foldList(sum uint64, head *link) uint64 {
	for at := head; ; {
		sum = fold(sum, at.serial+at.position)
		if at = at.prev; at == head {
			return sum
		}
	}
}

func runCycles(work job, m *meter) (sum uint64) {
	r, serial := random(1), uint64(0)
	table := make([]*link, work.liveBytes/(meanLength*linkBytes))
	for i := range table {
		table[i] = newList(&r, serial)
		serial++
		if i%listsPerStep == 0 {
			m.step()
		}
	}
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		for i := 0; i < listsPerStep; i++ {
			list := newList(&r, serial)
			serial++
			if i%keepOneListIn == 0 {
				slot := r.below(uint64(len(table)))
				list, table[slot] = table[slot], list
			}
			sum = foldList(sum, list)
		}
		m.step()
	}
	m.stop()
	for _, list := range table {
		sum = foldList(sum, list)
	}
	return sum
}
