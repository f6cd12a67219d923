// SPDX-License-Identifier: MIT

package main

type record struct {
	serial, version uint64
	payload         [2]uint64
}

func newRecord(serial, version uint64) *record {
	return &record{serial, version, [2]uint64{serial + version, serial ^ version}}
}

func foldRecord(sum uint64, r *record) uint64 {
	return fold(sum, r.serial+r.version+r.payload[1])
}
