/* SPDX-License-Identifier: MIT */
/*
 * Reporting a failure. Each function sets errno and the text of shmgc_last_error(),
 * and returns -1.
 */
#ifndef SHMGC_BASE_ERROR_H
#define SHMGC_BASE_ERROR_H

#include <errno.h>

#include "base/handle.h"

int shmgc_impl_fail(int error, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* For a failure that is routine, and must be cheap. @text is a short literal. */
int shmgc_impl_fail_plain(int error, const char *text);

/* Says "cannot @what", with the advice that suits @error whatever the call was. */
int shmgc_impl_fail_request(int error, const char *what);

/* Fails with EINVAL, because @address is in no object of the heap. */
int shmgc_impl_fail_not_object(const char *what, const void *address);

#endif
