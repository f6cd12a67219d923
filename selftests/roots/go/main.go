// SPDX-License-Identifier: GPL-2.0

// Each of several threads, the first among them, holds an object in a C frame and
// calls back into Go. The program exits with 0 if a collection then keeps them all.
package main

// int open_heap(void);
// void hold_and_call_back(void);
// long live_objects(void);
import "C"

import (
	"log"
	"os"
	"runtime"
	"sync/atomic"
)

const threads = 4

var arrived int32
var allArrived = make(chan struct{})

// The thread spins, since one that blocks would go back to its own stack.
//
//export waitInGo
func waitInGo() {
	if atomic.AddInt32(&arrived, 1) == threads {
		close(allArrived)
	}
	for {
	}
}

func init() {
	runtime.LockOSThread()
}

func collect() {
	<-allArrived
	if live := C.live_objects(); live != threads {
		log.Fatalf("%d of %d objects are left", live, threads)
	}
	os.Exit(0)
}

func main() {
	runtime.GOMAXPROCS(threads + 2)
	if C.open_heap() != 0 {
		log.Fatal("cannot open a heap")
	}
	go collect()
	for i := 1; i < threads; i++ {
		go func() { C.hold_and_call_back() }()
	}
	C.hold_and_call_back()
}
