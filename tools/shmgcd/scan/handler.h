/* SPDX-License-Identifier: GPL-2.0 */
/* The library's signal handler in a traced process: asking for it, and signalling it. */
#ifndef SHMGCD_SCAN_HANDLER_H
#define SHMGCD_SCAN_HANDLER_H

#include "scan/saved_wait.h"

/* Whether a thread has a tracer that /proc shows, other than shmgcd. */
bool has_other_tracer(const struct task_status *status);

/* Has every later reply to the process ask the library for its handler. */
void handler_want(struct space *space);
/* Does that if a process that has just attached is traced. Returns its reply's flags. */
u32 handler_want_if_traced(pid_t pid);
/* Returns the flags of a reply that is about to be sent to the process. */
u32 handler_flags(struct space *space);
/*
 * Lets must_reply_now() end the waits of the request that this thread is serving for
 * @process, or of none if that is NULL.
 */
void handler_allow_interrupt(const struct process *process);
/* Serves SHMGCD_HANDLES. */
int handler_confirm(pid_t pid, u64 flags);
/* Stops using SIGURG, which went unanswered, until the library confirms it again. */
void handler_doubt_urgent(struct space *space);

/* Returns a signal that would take the thread to the handler, by choice SIGURG, or 0. */
int handler_signal(const struct space *space, const struct sighting *seen);
/* Whether the thread has yet to take @signal. */
bool is_signal_pending(const struct sighting *seen, int signal);
/* Sends the thread @signal with @order, such as SHMGCD_SIGNAL_HOLD. */
int handler_send(const struct process *process, const struct sighting *seen,
		 int signal, u32 order);

#endif
