// SPDX-License-Identifier: MIT
/* Finding why the C library has not registered restartable sequences (rseq). */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/rseq.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/error.h"
#include "base/rseq.h"

/*
 * glibc does not record why it has not registered, so this asks the kernel, with
 * arguments that can register nothing. Only a kernel that offers rseq says EINVAL.
 */
enum rseq_state shmgc_impl_rseq_state(void)
{
	if (__rseq_size)
		return RSEQ_REGISTERED;
	if (strstr(getenv("GLIBC_TUNABLES") ?: "", RSEQ_TUNABLE "=0"))
		return RSEQ_TURNED_OFF;
	if (syscall(SYS_rseq, NULL, 0, 0, 0) && errno == EINVAL)
		return RSEQ_OFF_BY_DEFAULT;
	return RSEQ_REFUSED;
}

int shmgc_impl_require_rseq(void)
{
	static const char *const causes[] = {
		[RSEQ_TURNED_OFF] =
			"GLIBC_TUNABLES turns them off; take " RSEQ_TUNABLE
			"=0 out of it",
		[RSEQ_OFF_BY_DEFAULT] =
			"this glibc registers them only on request; update it, or set GLIBC_TUNABLES=" RSEQ_TUNABLE
			"=1",
		[RSEQ_REFUSED] =
			"the system call is refused; run without valgrind, allow rseq in the seccomp filter, or use a kernel with CONFIG_RSEQ",
	};
	enum rseq_state state = shmgc_impl_rseq_state();

	if (state == RSEQ_REGISTERED)
		return 0;
	return shmgc_impl_fail(
		ENOTSUP,
		"this process has no restartable sequences (rseq), since %s",
		causes[state]);
}
