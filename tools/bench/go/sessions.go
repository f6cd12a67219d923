// SPDX-License-Identifier: MIT

package main

const (
	eventsPerStep = 16
	slotBytes     = 2048
	firstCapacity = 256
	sendBytes     = 32768
	userBytes     = 24
)

type session struct {
	user, buffer []byte
	lastEvent    uint64
}

type server struct {
	table       []*session
	hand        int
	events, sum uint64
	random
}

func (s *server) sendBuffer(c *session) {
	length := uint64(len(c.buffer))
	s.sum = fold(s.sum,
		uint64(c.user[0])+length+uint64(c.buffer[0])+uint64(c.buffer[length-1]))
	c.buffer = nil
}

func (s *server) advanceHand() {
	c := s.table[s.hand]
	if c != nil && s.events-c.lastEvent > uint64(len(s.table)) {
		s.sendBuffer(c)
		s.table[s.hand] = nil
	}
	if s.hand++; s.hand == len(s.table) {
		s.hand = 0
	}
}

func (s *server) handleEvent() {
	slot := s.below(1 + s.below(uint64(len(s.table))))
	length := 16 + s.below(224)
	c := s.table[slot]
	if c == nil {
		c = &session{user: newBytes(byte(slot), userBytes)}
		s.table[slot] = c
	} else if uint64(len(c.buffer))+length > sendBytes {
		s.sendBuffer(c)
	}
	s.events++
	c.lastEvent = s.events
	if c.buffer == nil {
		c.buffer = make([]byte, 0, firstCapacity)
	}
	c.buffer = append(c.buffer, runs[byte(s.events)][:length]...)
	s.advanceHand()
}

func (s *server) runSteps(steps uint64, m *meter) {
	for step := uint64(0); step < steps; step++ {
		for i := 0; i < eventsPerStep; i++ {
			s.handleEvent()
		}
		m.step()
	}
}

func runSessions(work job, m *meter) uint64 {
	slots := work.liveBytes / slotBytes
	s := server{table: make([]*session, slots), random: 1}
	s.runSteps(8*slots/eventsPerStep, m)
	m.steady()
	s.runSteps(work.steps, m)
	m.stop()
	for _, c := range s.table {
		if c != nil {
			s.sendBuffer(c)
		}
	}
	return s.sum
}
