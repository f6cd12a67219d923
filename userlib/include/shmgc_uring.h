/* SPDX-License-Identifier: MIT */
/*
 * shmgc's events as io_uring requests. Only a program that includes this needs
 * liburing, and not even that if it includes <linux/io_uring.h> first.
 *
 * Each helper fills one SQE, for the event of the shmgc_watch_ call that it is
 * named after. A watch serves one request at a time, and is free again once the
 * CQE has come. Its res is 0 or more for the event, or a negative errno. Cancel a
 * request as any other, or give it a linked timeout. Freezing the cgroup ends a
 * command, though not a poll, with -EINTR: prepare it again.
 *
 * A helper that fails returns -1, and leaves a no-op in the SQE.
 */
#ifndef SHMGC_URING_H
#define SHMGC_URING_H

#ifndef LINUX_IO_URING_H
#include <liburing.h>
#endif
#include <poll.h>
#include <string.h>

#include "shmgc.h"

/* Resets an SQE, but leaves its user_data alone, as liburing's helpers do. */
static inline void shmgc_impl_prep(struct io_uring_sqe *sqe, __u8 opcode,
				   int fd)
{
	__u64 user_data = sqe->user_data;

	memset(sqe, 0, sizeof(*sqe));
	sqe->opcode = opcode;
	sqe->fd = fd;
	sqe->user_data = user_data;
}

static inline int shmgc_impl_prep_poll(struct io_uring_sqe *sqe,
				       struct shmgc_watch *watch, int failed)
{
	if (failed) {
		shmgc_impl_prep(sqe, IORING_OP_NOP, -1);
	} else {
		shmgc_impl_prep(sqe, IORING_OP_POLL_ADD, shmgc_watch_fd(watch));
		sqe->poll32_events = POLLIN;
	}
	return failed;
}

static inline int shmgc_prep_queue(struct io_uring_sqe *sqe,
				   struct shmgc_watch *watch,
				   struct shmgc_queue *queue)
{
	return shmgc_impl_prep_poll(sqe, watch,
				    shmgc_watch_queue(watch, queue));
}

static inline int shmgc_prep_pressure(struct io_uring_sqe *sqe,
				      struct shmgc_watch *watch,
				      size_t live_bytes)
{
	return shmgc_impl_prep_poll(sqe, watch,
				    shmgc_watch_pressure(watch, live_bytes));
}

static inline int shmgc_prep_finalized(struct io_uring_sqe *sqe,
				       struct shmgc_watch *watch,
				       const struct shmgc_type *type)
{
	return shmgc_impl_prep_poll(sqe, watch,
				    shmgc_watch_finalized(watch, type));
}

static inline int shmgc_impl_prep_command(struct io_uring_sqe *sqe, int heap_fd,
					  unsigned int command)
{
	shmgc_impl_prep(sqe, IORING_OP_URING_CMD, heap_fd);
	sqe->cmd_op = command;
	return 0;
}

/* The collection may begin at any time from this call on. */
static inline int shmgc_prep_collect(struct io_uring_sqe *sqe,
				     struct shmgc_watch *watch)
{
	int heap_fd, failed = shmgc_impl_command_fd(watch, &heap_fd);

	if (heap_fd >= 0)
		return shmgc_impl_prep_command(sqe, heap_fd, SHMGC_IOC_COLLECT);
	return shmgc_impl_prep_poll(sqe, watch,
				    failed ? -1 : shmgc_watch_collect(watch));
}

/*
 * Waits for whatever a shmgc_watch_ call has armed the watch for, as a command on
 * the heap's descriptor. Unlike the polls above, it occupies one of the few
 * workers that the thread's file I/O also needs, for as long as it waits.
 */
static inline int shmgc_prep_command(struct io_uring_sqe *sqe,
				     struct shmgc_watch *watch)
{
	int heap_fd, failed = shmgc_impl_command_fd(watch, &heap_fd);

	if (heap_fd < 0)
		return shmgc_impl_prep_poll(sqe, watch, failed);
	return shmgc_impl_prep_command(sqe, heap_fd,
				       SHMGC_CMD_WAIT + shmgc_watch_fd(watch));
}

#endif
