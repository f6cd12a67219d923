// SPDX-License-Identifier: MIT

package main

import "math/bits"

const (
	requestsPerStep = 32
	entryBytes      = 256
	keysPerBucket   = 16
	writeOneIn      = 10
)

type entry struct {
	chain, newer, older *entry
	value               []byte
	key                 uint64
}

type cache struct {
	buckets []*entry
	ends    entry // closes the recency list: its "older" is the newest entry
	random
}

func (c *cache) pickKey() uint64 {
	keyBits := bits.TrailingZeros(uint(len(c.buckets) * keysPerBucket))
	least := uint64(1) << c.below(uint64(keyBits))
	return least + c.below(least)
}

func (c *cache) find(key uint64) **entry {
	place := &c.buckets[scramble(key)&uint64(len(c.buckets)-1)]
	for *place != nil && (*place).key != key {
		place = &(*place).chain
	}
	return place
}

func (c *cache) setValue(e *entry) {
	least := uint64(32) << c.below(1+c.below(5))
	length := least + c.below(least)
	e.value = newBytes(byte(e.key+length), length)
}

func (e *entry) leaveList() {
	e.newer.older = e.older
	e.older.newer = e.newer
}

func (e *entry) read() uint64 {
	return uint64(e.value[0]) + uint64(e.value[len(e.value)-1]) + uint64(len(e.value))
}

func (c *cache) makeNewest(e *entry) {
	e.older, e.newer = c.ends.older, &c.ends
	e.older.newer = e
	c.ends.older = e
}

func (c *cache) insert(place **entry, key uint64) {
	e := &entry{key: key}
	c.setValue(e)
	*place = e
	c.makeNewest(e)
}

func (c *cache) evict() uint64 {
	oldest := c.ends.newer
	*c.find(oldest.key) = oldest.chain
	oldest.leaveList()
	return oldest.key
}

func (c *cache) serve() uint64 {
	key := c.pickKey()
	place := c.find(key)
	e := *place
	if e == nil {
		c.insert(place, key)
		return c.evict()
	}
	e.leaveList()
	c.makeNewest(e)
	if c.below(writeOneIn) == 0 {
		c.setValue(e)
	}
	return e.read()
}

func runCache(work job, m *meter) (sum uint64) {
	count := work.liveBytes / entryBytes
	c := &cache{buckets: make([]*entry, 1<<bits.Len64(count)), random: 1}
	c.ends.newer, c.ends.older = &c.ends, &c.ends
	for key := count; key > 0; key-- {
		c.insert(c.find(key), key)
		if key%requestsPerStep == 0 {
			m.step()
		}
	}
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		for i := 0; i < requestsPerStep; i++ {
			sum = fold(sum, c.serve())
		}
		m.step()
	}
	m.stop()
	for e := c.ends.older; e != &c.ends; e = e.older {
		sum = fold(sum, e.key+e.read())
	}
	return sum
}
