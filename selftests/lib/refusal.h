/* SPDX-License-Identifier: GPL-2.0 */
/* Checking that a call fails, and says why. */
#ifndef SELFTESTS_REFUSAL_H
#define SELFTESTS_REFUSAL_H

#include <errno.h>
#include <shmgc.h>
#include <string.h>

#include "process.h"

/* @failed makes the call. The last error must have @words in it. */
#define REFUSED(failed, error, words) \
	(errno = 0, check_refusal(__FILE__, __LINE__, failed, error, words))

static inline void check_refusal(const char *file, int line, bool failed,
				 int error, const char *words)
{
	if (!failed)
		check_failed(file, line, "the call was not refused");
	check_equal(file, line, "errno", error, errno);
	if (!strstr(shmgc_last_error(), words))
		check_failed(file, line, words);
}

#endif
