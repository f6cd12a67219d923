// SPDX-License-Identifier: MIT

package main

const (
	documentBytes     = 4096
	documentDepth     = 3
	keepOneDocumentIn = 4
)

const (
	kindNumber = iota
	kindString
	kindArray
	kindObject
)

type value struct {
	name, text string
	items      []*value
	number     uint64 // or the length of text, or the count of items
	kind       uint64
}

func newText(length uint64) string {
	return string(runs['a'+length%26][:length])
}

func (v *value) addItems(r *random, depth int) {
	kinds := uint64(kindString + 1)
	if depth > 1 {
		kinds = kindObject + 1
	}
	v.number = 2 + r.below(8)
	v.items = make([]*value, v.number)
	for i := range v.items {
		item := newValue(r, r.below(kinds), depth-1)
		if v.kind == kindObject {
			item.name = newText(3 + r.below(12))
		}
		v.items[i] = item
	}
}

func newValue(r *random, kind uint64, depth int) *value {
	v := &value{kind: kind}
	switch kind {
	case kindNumber:
		v.number = r.next()
	case kindString:
		v.number = 4 + r.below(60)
		v.text = newText(v.number)
	default:
		v.addItems(r, depth)
	}
	return v
}

func foldValue(sum uint64, v *value) uint64 {
	sum = fold(sum, v.number)
	if v.name != "" {
		sum = fold(sum, uint64(v.name[0]))
	}
	if v.kind == kindString {
		return fold(sum, uint64(v.text[v.number-1]))
	}
	for _, item := range v.items {
		sum = foldValue(sum, item)
	}
	return sum
}

func runDocuments(work job, m *meter) (sum uint64) {
	r := random(1)
	kept := make([]*value, work.liveBytes/documentBytes)
	for i := range kept {
		kept[i] = newValue(&r, kindObject, documentDepth)
		m.step()
	}
	m.steady()
	for step := uint64(0); step < work.steps; step++ {
		document := newValue(&r, kindObject, documentDepth)
		sum = foldValue(sum, document)
		if step%keepOneDocumentIn == 0 {
			slot := r.below(uint64(len(kept)))
			sum = foldValue(sum, kept[slot])
			kept[slot] = document
		}
		m.step()
	}
	m.stop()
	for _, document := range kept {
		sum = foldValue(sum, document)
	}
	return sum
}
