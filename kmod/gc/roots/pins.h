/* SPDX-License-Identifier: GPL-2.0 */
/* Pins. */
#ifndef SHMGC_GC_ROOTS_PINS_H
#define SHMGC_GC_ROOTS_PINS_H

#include "gc/base/state.h"

/* Snoops the pins of one process, for a census. */
void gc_pins_snoop(struct gc_heap *heap, struct gc_pins **pins);
/* Under roots.lock, snoops the pins of every process. */
void gc_pins_snoop_all(struct gc_heap *heap);

/* These serve SHMGC_IOC_PIN and SHMGC_IOC_UNPIN. Pins of one object are counted. */
int gc_pin(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_pin_as_reader(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_unpin(struct gc_heap *heap, struct gc_pins **pins, u64 address);

#endif
