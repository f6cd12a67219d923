/* SPDX-License-Identifier: GPL-2.0 */
/* A restartable sequence that only a wavefront or a preemption cuts short. */
#ifndef SELFTESTS_ARCH_X86_SEQUENCE_H
#define SELFTESTS_ARCH_X86_SEQUENCE_H

#include <shmgc.h>
#include <stdbool.h>

/*
 * Stays in a sequence that has found snooping off, as a barrier does for a few
 * instructions. Returns true if the epoch ends before the sequence is aborted.
 */
static inline bool outlasts_epoch(const struct shmgc_heap *heap)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	/* clang-format off */
	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp 2f")
		"cmpb $0, %[snooping]\n"
		"jne 2f\n"
		"movq %[epoch], %%rax\n"
		"5: cmpq %%rax, %[epoch]\n"
		"je 5b\n"
		"jmp %l[outlasted]\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [epoch] "m"(heap->control->epoch),
		  [snooping] "m"(heap->control->snooping)
		: "rax", "cc", "memory"
		: outlasted);
	/* clang-format on */
	return false;
outlasted:
	return true;
}

#endif
