/* SPDX-License-Identifier: MIT */
/* Finishing a sleep that a signal from shmgcd has interrupted. */
#ifndef SHMGC_HOST_RESUME_H
#define SHMGC_HOST_RESUME_H

#include <ucontext.h>

#include "shmgcd_traced.h"

/*
 * If @signal has made a system call fail with EINTR, finishes that call if it can, and
 * puts the result in @context. The caller is the handler, with all signals blocked. They
 * may be unblocked on return.
 */
void shmgc_impl_resume_call(const struct shmgcd_signal *signal,
			    ucontext_t *context);

#endif
