/* SPDX-License-Identifier: MIT */
/* Cleanup handlers that longjmp() runs. */
#ifndef SHMGC_BASE_CLEANUP_H
#define SHMGC_BASE_CLEANUP_H

#include <pthread.h>

/*
 * glibc exports these, but no longer declares them. It runs such a handler when
 * longjmp() passes its frame, which it does not do for pthread_cleanup_push().
 */
void _pthread_cleanup_push(struct _pthread_cleanup_buffer *buffer,
			   void (*routine)(void *arg), void *arg);
void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *buffer, int execute);

#endif
