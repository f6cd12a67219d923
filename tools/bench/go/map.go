// SPDX-License-Identifier: MIT

package main

const (
	mapKeyBytes      = 48
	putsPerStep      = 32
	mapRoundsPerStep = 8
)

type store struct {
	records       map[uint64]*record
	oldest, count uint64
	random
}

func (s *store) put(serial, version uint64) {
	s.records[scramble(serial)] = newRecord(serial, version)
}

func (s *store) pickSerial() uint64 {
	return s.oldest + s.below(s.count)
}

func (s *store) foldRandom(sum uint64) uint64 {
	return foldRecord(sum, s.records[scramble(s.pickSerial())])
}

func (s *store) churn(sum uint64) uint64 {
	sum = s.foldRandom(sum)
	s.put(s.pickSerial(), s.oldest)
	delete(s.records, scramble(s.oldest))
	s.put(s.oldest+s.count, 0)
	s.oldest++
	return sum
}

func runMap(work job, m *meter) (sum uint64) {
	s := store{map[uint64]*record{}, 0, work.liveBytes / mapKeyBytes, 1}
	for serial := uint64(0); serial < s.count; serial++ {
		s.put(serial, 0)
		if serial%putsPerStep == 0 {
			m.step()
		}
	}
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		for i := 0; i < mapRoundsPerStep; i++ {
			sum = s.churn(sum)
		}
		m.step()
	}
	m.stop()
	for i := uint64(0); i < s.count/16; i++ {
		sum = s.foldRandom(sum)
	}
	return sum
}
