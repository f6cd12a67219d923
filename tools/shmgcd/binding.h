/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What ties an attachment to its process: as a rule a pidfd, and /proc/PID/mem. A forked
 * child cannot be refused, so one for which those cannot be had is bound loosely, by its pid
 * and its start time. Its memory is then opened for each use, and its exit is polled for.
 *
 * The caller holds the registry lock, unless a comment says otherwise.
 */
#ifndef SHMGCD_BINDING_H
#define SHMGCD_BINDING_H

#include "attach.h"

/* Binds a process that opens a heap. Returns -EPERM if shmgcd could not scan it. */
int bind_opener(struct attachment *attachment, pid_t pid);
/* Binds a forked child. It cannot fail. */
void bind_child(struct attachment *attachment, pid_t pid);
/* Stops watching for the process's exit. Its memory stays open for those who use it. */
void unbind(struct attachment *attachment);
/* Whether the process has exited or exec'd. */
bool is_unbound(struct attachment *attachment);

/*
 * Keeps attachment->process.memory from being closed until memory_unhold(). That of a loose
 * attachment may be -1 meanwhile, which fails every read.
 */
void memory_hold(struct attachment *attachment);
void memory_unhold(struct attachment *attachment);
/* Makes sure that held memory is open. Returns 0, -ESRCH, or why it cannot be just now. */
int memory_open(struct attachment *attachment);

/* Detaches the loose attachments that have gone, and tightens others. Takes the lock. */
void bindings_sweep(void);

#endif
