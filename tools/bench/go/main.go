// SPDX-License-Identifier: MIT

// The single-process workloads in Go. Each file follows the one of its name in
// ../workloads, which describes it, and gives the same checksum. The arguments and
// the output are those of ../main.c.
package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
)

const (
	minBytesPerStep = 512
	minLiveBytes    = 65536
)

type job struct {
	liveBytes, steps uint64
}

type workload func(job, *meter) uint64

var workloads = map[string]workload{
	"trees":     runTrees,
	"mixed":     runMixed,
	"graph":     runGraph,
	"cycles":    runCycles,
	"cache":     runCache,
	"documents": runDocuments,
	"map":       runMap,
	"index":     runIndex,
	"sessions":  runSessions,
}

func exit(status int, why string) {
	fmt.Fprintln(os.Stderr, "go:", why)
	os.Exit(status)
}

func fail(why string) {
	exit(1, why)
}

func parseSize(text string) uint64 {
	size, err := strconv.ParseUint(text, 10, 46)
	if err != nil {
		exit(2, "'"+text+"' is not a size")
	}
	return size
}

// runWriters returns the checksum that all writers agree on.
func runWriters(run workload, work job, meters []meter) uint64 {
	results := make(chan uint64)
	for i := range meters {
		go func(m *meter) {
			m.start()
			results <- run(work, m)
		}(&meters[i])
	}
	result := <-results
	for range meters[1:] {
		if <-results != result {
			fail("the writers' results differ")
		}
	}
	return result
}

func main() {
	args, writers := os.Args, uint64(1)
	if len(args) != 5 && len(args) != 6 {
		exit(2, "arguments: WORKLOAD LIVE_BYTES STEPS MAX_BYTES [WRITERS]")
	}
	run, work := workloads[args[1]], job{parseSize(args[2]), parseSize(args[3])}
	if len(args) == 6 {
		writers = parseSize(args[5])
	}
	switch {
	case run == nil:
		exit(2, "no workload '"+args[1]+"'")
	case work.liveBytes < minLiveBytes || work.steps == 0:
		exit(2, fmt.Sprintf("a job needs a step and %d live bytes", minLiveBytes))
	case writers == 0 || writers > maxWriters:
		exit(2, fmt.Sprintf("%s cannot have %d writers", args[1], writers))
	case parseSize(args[4]) != 0:
		fail("Go has no hard limit to set")
	}

	meters := initMeters(writers, work.liveBytes/minBytesPerStep+work.steps)
	report("result", runWriters(run, work, meters))
	reportMemory()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	report("epochs", uint64(stats.NumGC))
	finish()
}
