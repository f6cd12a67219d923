// SPDX-License-Identifier: MIT

package main

const (
	smallDepth = 8
	smallNodes = 2<<smallDepth - 1
	smallBytes = (smallNodes + 1) * 16
)

type node struct {
	left, right *node
}

func buildSmall(depth int) *node {
	if depth == 0 {
		return &node{}
	}
	return &node{buildSmall(depth - 1), buildSmall(depth - 1)}
}

func buildLarge(count uint64, m *meter) *node {
	if count == 1 {
		tree := buildSmall(smallDepth)
		m.step()
		return tree
	}
	return &node{buildLarge(count/2, m), buildLarge(count-count/2, m)}
}

func (n *node) count() uint64 {
	if n.left == nil {
		return 1
	}
	return 1 + n.left.count() + n.right.count()
}

func runTrees(work job, m *meter) (nodes uint64) {
	live := buildLarge(work.liveBytes/smallBytes, m)
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		nodes += buildSmall(smallDepth).count()
		m.step()
	}
	m.stop()
	return nodes + live.count()
}
