/* SPDX-License-Identifier: GPL-2.0 */
/* Pins. */
#ifndef SHMGC_GC_ROOTS_PINS_H
#define SHMGC_GC_ROOTS_PINS_H

#include "gc/base/state.h"

/*
 * A process that shares its pins with another must copy them even to drop one. So that
 * this seldom fails, such a copy may take a heap to this many times its limit.
 */
#define GC_UNPIN_SLACK 2

/* Under roots.lock, fails unless so many more pins fit within @slack times the limits. */
int gc_test_pin_limits(struct gc_heap *heap, size_t of_writers,
		       size_t of_readers, unsigned int slack);

/* Under roots.lock, these take and drop a reference to a set, which may be NULL. */
struct gc_pins *gc_pins_get(struct gc_pins *pins);
void gc_pins_put(struct gc_heap *heap, struct gc_pins *pins);

/* Snoops the pins of one process, for a census. */
void gc_pins_snoop(struct gc_heap *heap, struct gc_pins **pins);

/* These serve SHMGC_IOC_PIN and SHMGC_IOC_UNPIN. Pins of one object are counted. */
int gc_pin(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_pin_as_reader(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_unpin(struct gc_heap *heap, struct gc_pins **pins, u64 address);

#endif
