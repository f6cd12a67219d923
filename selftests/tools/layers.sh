#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# tools/layers passes the tree, and finds each kind of mistake when it is planted in a
# copy. It needs the objects that "make" has built.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

top=$PWD
for module in "$top"/build/{host,6.12,6.1}/obj; do
	[[ ! -f $module/kmod/main.o ]] || objects=$module
done

mkdir -p "$scratch"/tree/{build,tools} &&
	cp -r kmod userlib "$scratch/tree" &&
	cp -r tools/shmgc{,d} "$scratch/tree/tools" &&
	cp -rs "$top/build/obj" "$scratch/tree/build" &&
	cd "$scratch/tree" || exit

# plant FILE TEXT
plant() {
	echo "$2" >>"$1"
}

# plant_call SOURCE FUNCTION: the source names the function, and its object needs it.
plant_call() {
	local object=build/obj/${1%.c}.o

	plant "$1" "$2();"
	rm "$object" && ld -r -u "$2" -o "$object" "$top/$object"
}

capture "$top/tools/layers" build "$objects"
check "the tree keeps the rules" test "$status" = 0

plant kmod/gc/space/span.c '#include "gc/view/log.h"'
plant kmod/gc/rc/count.c '#include "gc/trace/mark.h"'
plant_call userlib/base/error.c shmgc_open
plant_call kmod/gc/run.c gc_refill
sed -i /gc_regions_retire/d kmod/gc/alloc/retire.h
plant kmod/heap.c '#include "gc/base/state.h"'
plant kmod/gc/run.c 'WRITE_ONCE(heap->pacer.trigger, 0);'
plant kmod/gc/run.c 'struct gc_space *space = &heap->space; space->nr_used++;'
plant userlib/heap/alloc.c '__asm__ volatile("pause");'
plant_call kmod/gc/rc/hooks.c gc_cycles_collect
mkdir kmod/gc/new && plant kmod/gc/new/new.h ''

capture "$top/tools/layers" build "$objects"
check "the mistakes make it fail" test "$status" = 1

# reported DESCRIPTION PATTERN
reported() {
	check "$1" grep -q "$2" "$scratch/stdout"
}

reported "an include from a higher layer" 'span.c: includes .*/log.h'
reported "an include from the folder beside" 'count.c: includes .*/mark.h'
reported "a call to a higher layer" 'error.c: calls shmgc_open in'
reported "a call without its header" 'run.c: calls gc_refill, but does not include'
reported "a function without a header" 'retire.c: gc_regions_retire is not declared'
reported "a host that sees too much" 'heap.c: .* private to the collector'
reported "a write to another folder's part" 'run.c: writes heap->pacer'
reported "the same through a pointer" 'run.c: writes heap->space'
reported "assembly outside arch/" 'alloc.c: .* not under arch/'
reported "a loop of four files or more" 'calls itself in a loop of .*hooks.c'
reported "a folder in no layer" 'new.h: its folder is in no layer'

finish
