/* SPDX-License-Identifier: MIT */
/* shmgc doctor: the check of the heaps that exist. */
#ifndef COMMANDS_DOCTOR_HEAPS_H
#define COMMANDS_DOCTOR_HEAPS_H

/* Warns of each named heap that some thread keeps from being collected. */
void check_heaps(void);

#endif
