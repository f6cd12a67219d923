/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a process's table of slots, which uapi/shmgcd_parking.h describes. */
#ifndef SHMGCD_SCAN_SLOTS_H
#define SHMGCD_SCAN_SLOTS_H

#include "scan/state.h"

/* What a slot says of its thread. */
enum stance {
	ACTIVE, /* it may be using the heap */
	PARKED,
	OUTSIDE, /* it holds no object */
};

/* Notes the @address of the table, from SHMGCD_PARKING. */
void slots_show(struct process *process, u64 address);

/*
 * Copies the table, after a full fence. Returns false if the process has none, or it
 * cannot be relied on. The copy then has no slots, and shows every thread as ACTIVE.
 */
bool slots_read(struct slots *slots, const struct process *process);
/* Copies one slot again, after a full fence. On failure it does as slots_read(). */
bool slots_read_one(struct slots *slots, const struct process *process,
		    size_t index);
/* Copies again what the table says of a thread, and returns as slots_find() does. */
ssize_t slots_update(struct slots *slots, const struct process *process,
		     pid_t id);
void slots_free(struct slots *slots);

/* Returns the id that @thread has in its own PID namespace, or 0 if that is unknown. */
pid_t slots_id_of(struct slots *slots, const struct process *process,
		  pid_t thread);
/* Returns the index of the slot of the thread with that @id, or -1 if it has none. */
ssize_t slots_find(const struct slots *slots, pid_t id);
/* @index may be -1, for a thread that has no slot. */
enum stance slots_stance(const struct slots *slots, ssize_t index);

#endif
