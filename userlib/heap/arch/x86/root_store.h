/* SPDX-License-Identifier: MIT */
/*
 * The restartable sequences that write a declared root, for x86-64, except the plain
 * store, which is in shmgc/x86_64.h. Each returns false if it has to be tried again.
 */
#ifndef SHMGC_HEAP_ARCH_X86_ROOT_STORE_H
#define SHMGC_HEAP_ARCH_X86_ROOT_STORE_H

#include <shmgc.h>

/* clang-format off */

/*
 * Sets a bit of the heap's snoop map, and its summary byte. This is a sequence because
 * the collector may lower the extent, and after a wavefront free that part of the map.
 */
static inline bool try_snoop(const struct shmgc_heap *heap,
			     const struct shmgc_impl_write *w)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[again]")
		"cmpq %[extent], %[offset]\n"
		"jae 2f\n"
		"testb %[bit], (%[snoop])\n"
		"jnz 5f\n"
		"lock orb %[bit], (%[snoop])\n"
		"5: cmpb $0, (%[summary])\n"
		"jne 2f\n"
		"movb $1, (%[summary])\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [extent] "m"(heap->control->extent),
		  [offset] "r"(w->offset), [snoop] "r"(w->snoop),
		  [summary] "r"(w->summary), [bit] "q"(w->snoop_bit)
		: "rax", "cc", "memory"
		: again);
	return true;
again:
	return false;
}

/* Does a compare-and-swap if the epoch is still @epoch. Its outcome goes to @swapped. */
static inline bool try_cas_in_epoch(const struct shmgc_heap *heap,
				    uint64_t epoch, void *root,
				    const void *expected, const void *value,
				    bool *swapped)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[again]")
		"cmpq %[epoch], %[now]\n"
		"jne %l[again]\n"
		"movq %[expected], %%rax\n"
		"lock cmpxchgq %[value], (%[root])\n"
		SHMGC_IMPL_COMMITTED
		"jne %l[differs]\n"
		:
		: SHMGC_IMPL_INPUTS, [now] "m"(heap->control->epoch),
		  [epoch] "r"(epoch), [root] "r"(root), [value] "r"(value),
		  [expected] "rm"(expected)
		: "rax", "cc", "memory"
		: again, differs);
	*swapped = true;
	return true;
differs:
	*swapped = false;
	return true;
again:
	return false;
}

/* clang-format on */

#endif
