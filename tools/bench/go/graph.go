// SPDX-License-Identifier: MIT

package main

const (
	edges           = 7
	vertexBytes     = 64
	verticesPerStep = 128
	updatesPerStep  = 128
)

type vertex struct {
	edges [edges]*vertex
	id    uint64
}

func buildGraph(count uint64, r *random, m *meter) []*vertex {
	all := make([]*vertex, count)
	for i := range all {
		v := &vertex{id: uint64(i)}
		all[i] = v
		for edge := range v.edges {
			v.edges[edge] = all[r.below(v.id+1)]
		}
		if i%verticesPerStep == 0 {
			m.step()
		}
	}
	return all
}

func runGraph(work job, m *meter) (sum uint64) {
	r, count := random(1), work.liveBytes/vertexBytes
	all := buildGraph(count, &r, m)
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		for i := 0; i < updatesPerStep; i++ {
			from := all[r.below(count)]
			to := all[r.below(count)]
			edge := r.below(edges)
			sum = fold(sum, from.edges[edge].id)
			from.edges[edge] = to
		}
		m.step()
	}
	m.stop()
	for _, v := range all {
		for _, to := range v.edges {
			sum = fold(sum, to.id)
		}
	}
	return sum
}
