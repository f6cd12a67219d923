// SPDX-License-Identifier: MIT

package main

/*
#include <stdlib.h>

#include "bench.h"

// A goroutine may be on another thread at each call, so each names its meter.
static void start_on(struct meter *meter)
{
	own_meter = meter;
	meter_start();
}

static void steady_on(struct meter *meter)
{
	own_meter = meter;
	meter_steady();
}
*/
import "C"

import (
	"unsafe"

	"bench/arch/x86"
)

const maxWriters = C.MAX_WRITERS

// A meter is one writer's part of the C meter, which works out the figures for
// every peer. A step makes no call into C.
type meter struct {
	shared *C.struct_meter
	stamps []uint64
}

func initMeters(writers, maxSteps uint64) []meter {
	meters := make([]meter, writers)
	C.meter_init_writers(C.size_t(writers), C.size_t(maxSteps))
	for i := range meters {
		shared := &C.meters[i]
		stamps := (*uint64)(unsafe.Pointer(shared.stamps))
		meters[i] = meter{shared, unsafe.Slice(stamps, maxSteps+1)}
	}
	return meters
}

func (m *meter) step() {
	m.stamps[m.shared.count] = x86.ReadTimeStamp()
	m.shared.count++
}

func (m *meter) start()  { C.start_on(m.shared) }
func (m *meter) steady() { C.steady_on(m.shared) }
func (m *meter) stop()   { C.meter_stop() }

func report(name string, value uint64) {
	text := C.CString(name)
	C.report(text, C.uint64_t(value))
	C.free(unsafe.Pointer(text))
}

func reportMemory() {
	report("peak_bytes", uint64(C.peak_rss_bytes()))
	C.report_huge_pages()
}

// finish leaves through C's exit, which flushes what C has printed.
func finish() {
	C.meter_report()
	C.exit(0)
}
