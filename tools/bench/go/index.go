// SPDX-License-Identifier: MIT

package main

import "unsafe"

const (
	fanout             = 32
	indexKeyBytes      = 56
	insertsPerStep     = 16
	indexRoundsPerStep = 4
	scanLength         = 24
)

// The slots are records in a leaf, and pages elsewhere. An interface would double
// their size.
type page struct {
	slots         [fanout]unsafe.Pointer
	keys          [fanout]uint64
	count, height int
}

type scan struct {
	from, left, sum uint64
}

func (p *page) child(at int) *page {
	return (*page)(p.slots[at])
}

func (p *page) rank(key uint64) int {
	for at, other := range p.keys[:p.count] {
		if other > key {
			return at
		}
	}
	return p.count
}

func (p *page) slotOf(key uint64) int {
	if at := p.rank(key); at > 0 {
		return at - 1
	}
	return 0
}

// moveSlots copies the slots of from, starting at first, to p.
func (p *page) moveSlots(at int, from *page, first int) {
	copy(p.keys[at:], from.keys[first:from.count])
	copy(p.slots[at:], from.slots[first:from.count])
}

func (p *page) addSlot(at int, key uint64, target unsafe.Pointer) {
	p.moveSlots(at+1, p, at)
	p.keys[at], p.slots[at] = key, target
	p.count++
}

func (p *page) shorten(count int) {
	for i := count; i < p.count; i++ {
		p.slots[i] = nil
	}
	p.count = count
}

func (p *page) splitChild(at int) {
	left := p.child(at)
	right := &page{count: fanout / 2, height: left.height}
	right.moveSlots(0, left, fanout/2)
	left.shorten(fanout / 2)
	p.addSlot(at+1, right.keys[0], unsafe.Pointer(right))
}

// insert returns the root, which may be a new one.
func insert(root *page, serial uint64) *page {
	if root.count == fanout {
		old := root
		root = &page{height: old.height + 1}
		root.addSlot(0, 0, unsafe.Pointer(old))
	}
	key, p := scramble(serial), root
	for p.height > 0 {
		at := p.slotOf(key)
		if key < p.keys[0] {
			p.keys[0] = key
		}
		if p.child(at).count == fanout {
			p.splitChild(at)
			if key >= p.keys[at+1] {
				at++
			}
		}
		p = p.child(at)
	}
	p.addSlot(p.rank(key), key, unsafe.Pointer(newRecord(serial, 0)))
	return root
}

func (p *page) erase(key uint64) {
	at := p.slotOf(key)
	if p.height > 0 {
		p.child(at).erase(key)
		if p.child(at).count > 0 {
			return
		}
	} else if p.keys[at] != key {
		fail("a key is missing from the index")
	}
	p.moveSlots(at, p, at+1)
	p.shorten(p.count - 1)
}

func (p *page) scan(s *scan) {
	for at := p.slotOf(s.from); at < p.count && s.left > 0; at++ {
		if p.height > 0 {
			p.child(at).scan(s)
		} else if p.keys[at] >= s.from {
			s.sum = foldRecord(s.sum, (*record)(p.slots[at]))
			s.left--
		}
	}
}

func foldRange(sum uint64, root *page, from, length uint64) uint64 {
	s := scan{from, length, sum}
	root.scan(&s)
	return s.sum
}

func runIndex(work job, m *meter) (sum uint64) {
	r, count := random(1), work.liveBytes/indexKeyBytes
	root, serial := &page{}, uint64(0)
	for serial < count {
		root = insert(root, serial)
		if serial++; serial%insertsPerStep == 0 {
			m.step()
		}
	}
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		for i := 0; i < indexRoundsPerStep; i++ {
			root = insert(root, serial)
			root.erase(scramble(serial - count))
			serial++
		}
		sum = foldRange(sum, root, r.next(), scanLength)
		m.step()
	}
	m.stop()
	return foldRange(sum, root, 0, count)
}
