/* SPDX-License-Identifier: MIT */
/* Showing shmgcd the table of slots, and mapping its stop board. */
#ifndef SHMGC_HOST_BOARD_H
#define SHMGC_HOST_BOARD_H

#include "base/handle.h"

/* The caller holds the library's lock. */
void shmgc_impl_show_slots(struct heap *heap);

#endif
