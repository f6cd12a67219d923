/* SPDX-License-Identifier: MIT */
/* Finding why the C library has not registered restartable sequences (rseq). */
#ifndef SHMGC_BASE_RSEQ_H
#define SHMGC_BASE_RSEQ_H

#define RSEQ_TUNABLE "glibc.pthread.rseq"

enum rseq_state {
	RSEQ_REGISTERED,
	RSEQ_TURNED_OFF, /* by GLIBC_TUNABLES */
	RSEQ_OFF_BY_DEFAULT, /* as in the first releases of RHEL 9's glibc */
	RSEQ_REFUSED, /* the system call fails */
};

enum rseq_state shmgc_impl_rseq_state(void);
/* Returns 0 if rseq is registered. Otherwise fails with the cause and its remedy. */
int shmgc_impl_require_rseq(void);

#endif
