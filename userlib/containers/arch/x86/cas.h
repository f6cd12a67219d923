/* SPDX-License-Identifier: MIT */
/* The restartable sequence of a compare-and-swap in a card that is dirty already. */
#ifndef SHMGC_CONTAINERS_ARCH_X86_CAS_H
#define SHMGC_CONTAINERS_ARCH_X86_CAS_H

#include <shmgc.h>

/* clang-format off */

/*
 * This is shmgc_impl_store_dirty() with another commit, whose outcome goes to @swapped.
 * It returns false, having stored nothing, if the card is clean, if snooping is on, or
 * after an abort.
 */
static inline __attribute__((always_inline)) bool
cas_dirty(const struct shmgc_heap *heap, const uint8_t *mark, void *field,
	  const void *expected, const void *value, bool *swapped)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[slow]")
		"movzbl %[gate], %%eax\n"
		"cmpb %%al, %[mark]\n"
		"jne %l[slow]\n"
		"movq %[expected], %%rax\n"
		"lock cmpxchgq %[value], (%[field])\n"
		SHMGC_IMPL_COMMITTED
		"jne %l[differs]\n"
		:
		: SHMGC_IMPL_INPUTS, [gate] "m"(heap->control->gate),
		  [mark] "m"(*mark), [field] "r"(field),
		  [expected] "re"(expected), [value] "r"(value)
		: "rax", "cc", "memory"
		: slow, differs);
	*swapped = true;
	return true;
differs:
	*swapped = false;
	return true;
slow:
	return false;
}

/* clang-format on */

#endif
