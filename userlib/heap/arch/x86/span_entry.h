/* SPDX-License-Identifier: MIT */
/* The restartable sequence that reads the span table. Every load is an acquire. */
#ifndef SHMGC_HEAP_ARCH_X86_SPAN_ENTRY_H
#define SHMGC_HEAP_ARCH_X86_SPAN_ENTRY_H

#include <shmgc.h>
#include <string.h>

/*
 * Copies @shared, the entry for @offset among the objects, to @entry. Beyond the
 * extent it gives zeros instead. Returns false after an abort.
 *
 * The collector lowers the extent and runs a wavefront before it decommits entries,
 * so this never touches one that has no memory.
 */
static inline bool try_read_span_entry(const struct shmgc_heap *heap,
				       uint64_t offset,
				       const struct shmgc_span_entry *shared,
				       struct shmgc_span_entry *entry)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);
	uint64_t words[2] = {};
	bool done = true;

	/* clang-format off */
	__asm__ __volatile__(
		SHMGC_IMPL_BEGIN("movb $0, %[done]; jmp 2f")
		"cmpq %[extent], %[offset]\n"
		"jae 2f\n"
		"movq (%[shared]), %[first]\n"
		"movq 8(%[shared]), %[second]\n"
		SHMGC_IMPL_COMMITTED
		: [first] "+&r"(words[0]), [second] "+&r"(words[1]),
		  [done] "+&q"(done)
		: SHMGC_IMPL_INPUTS, [extent] "m"(heap->control->extent),
		  [offset] "r"(offset), [shared] "r"(shared)
		: "rax", "cc", "memory");
	/* clang-format on */
	memcpy(entry, words, sizeof(*entry));
	return done;
}

#endif
