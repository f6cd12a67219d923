/* SPDX-License-Identifier: MIT */
/*
 * The restartable sequences that take an offer: see shmgc_supply.h. Every load is an
 * acquire and every store a release. A string instruction's stores may be seen in any order,
 * but all before the next instruction's.
 */
#ifndef SHMGC_HEAP_ARCH_X86_OFFER_H
#define SHMGC_HEAP_ARCH_X86_OFFER_H

#include <shmgc.h>

#include "shmgc_supply.h"

/* A shorter run is zeroed by a loop, which starts sooner than a string instruction. */
#define SHORT_RUN_BYTES 512

enum outcome {
	DONE,
	INTERRUPTED, /* by an abort, or by another thread: it may be tried again */
	REFUSED, /* the shelf is empty, or the epoch is over */
};

/* clang-format off */

/* Begins a sequence that does nothing unless the heap is still in @epoch. */
#define BEGIN_IN_EPOCH					\
	SHMGC_IMPL_BEGIN("jmp %l[interrupted]")		\
	"cmpq %[epoch], %[now]\n"			\
	"jne %l[refused]\n"
#define IN_EPOCH_INPUTS \
	SHMGC_IMPL_INPUTS, [now] "m"(heap->control->epoch), [epoch] "r"(epoch)

/*
 * Claims the offer at @cursor, unless the shelf's cursor is no longer that. The offer is
 * read only once it is known to be on the shelf, and so to have memory.
 */
static inline enum outcome try_claim(const struct shmgc_heap *heap,
				     uint64_t epoch, struct shmgc_shelf *shelf,
				     uint64_t cursor,
				     const struct shmgc_offer *offer)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[interrupted]")
		"cmpq %[epoch], %[now]\n"
		"jne %l[interrupted]\n"
		"movq %[cursor], %%rax\n"
		"cmpq %%rax, %[shelf]\n"
		"jne %l[interrupted]\n"
		"movq (%[next]), %%rcx\n"
		"testq %%rcx, %%rcx\n"
		"jz %l[refused]\n"
		"lock cmpxchgq %%rcx, %[shelf]\n"
		SHMGC_IMPL_COMMITTED
		"jne %l[interrupted]\n"
		:
		: IN_EPOCH_INPUTS, [shelf] "m"(shelf->cursor),
		  [cursor] "r"(cursor), [next] "r"(&offer->next)
		: "rax", "rcx", "cc", "memory"
		: interrupted, refused);
	return DONE;
interrupted:
	return INTERRUPTED;
refused:
	return REFUSED;
}

/* Copies @bytes, which is a multiple of 16 and not 0. */
static inline enum outcome try_copy(const struct shmgc_heap *heap,
				    uint64_t epoch, void *to, const void *from,
				    size_t bytes)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		BEGIN_IN_EPOCH
		"xorl %%eax, %%eax\n"
		"5: movups (%[from], %%rax), %%xmm0\n"
		"movups %%xmm0, (%[to], %%rax)\n"
		"addq $16, %%rax\n"
		"cmpq %[bytes], %%rax\n"
		"jb 5b\n"
		SHMGC_IMPL_COMMITTED
		:
		: IN_EPOCH_INPUTS, [to] "r"(to), [from] "r"(from),
		  [bytes] "r"(bytes)
		: "rax", "xmm0", "cc", "memory"
		: interrupted, refused);
	return DONE;
interrupted:
	return INTERRUPTED;
refused:
	return REFUSED;
}

/*
 * Zeroes @bytes at @run, which is a multiple of 16 and not 0, but for the first word, which
 * becomes @link.
 */
static inline enum outcome try_zero_run(const struct shmgc_heap *heap,
					uint64_t epoch, void *run, size_t bytes,
					uint64_t link)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		BEGIN_IN_EPOCH
		"movq %[bytes], %%rcx\n"
		"movq %[run], %%rdi\n"
		"cmpq %[short_run], %%rcx\n"
		"jbe 5f\n"
		"xorl %%eax, %%eax\n"
		"rep stosb\n"
		"jmp 7f\n"
		"5: xorps %%xmm0, %%xmm0\n"
		"6: movaps %%xmm0, -16(%%rdi, %%rcx)\n"
		"subq $16, %%rcx\n"
		"ja 6b\n"
		"7: movq %[link], (%[run])\n"
		SHMGC_IMPL_COMMITTED
		:
		: IN_EPOCH_INPUTS, [run] "r"(run), [bytes] "r"(bytes),
		  [link] "r"(link), [short_run] "i"(SHORT_RUN_BYTES)
		: "rax", "rcx", "rdi", "xmm0", "cc", "memory"
		: interrupted, refused);
	return DONE;
interrupted:
	return INTERRUPTED;
refused:
	return REFUSED;
}

/* Sets @count dirty bytes, which is not 0, to the value of @epoch. */
static inline enum outcome try_set_dirty(const struct shmgc_heap *heap,
					 uint64_t epoch, uint8_t *first,
					 size_t count)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);
	uint64_t pattern = SHMGC_DIRTY(epoch) * (UINT64_MAX / UINT8_MAX);

	__asm__ goto(
		BEGIN_IN_EPOCH
		"movq %[count], %%rcx\n"
		"cmpq $8, %%rcx\n"
		"jb 6f\n"
		"5: movq %[pattern], -8(%[first], %%rcx)\n"
		"subq $8, %%rcx\n"
		"cmpq $8, %%rcx\n"
		"ja 5b\n"
		"movq %[pattern], (%[first])\n"
		"jmp 2f\n"
		"6: movb %b[pattern], -1(%[first], %%rcx)\n"
		"subq $1, %%rcx\n"
		"ja 6b\n"
		SHMGC_IMPL_COMMITTED
		:
		: IN_EPOCH_INPUTS, [first] "r"(first), [count] "r"(count),
		  [pattern] "q"(pattern)
		: "rax", "rcx", "cc", "memory"
		: interrupted, refused);
	return DONE;
interrupted:
	return INTERRUPTED;
refused:
	return REFUSED;
}

static inline enum outcome try_store_word(const struct shmgc_heap *heap,
					  uint64_t epoch, __u64 *word,
					  uint64_t value)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	__asm__ goto(
		BEGIN_IN_EPOCH
		"movq %[value], (%[word])\n"
		SHMGC_IMPL_COMMITTED
		:
		: IN_EPOCH_INPUTS, [word] "r"(word), [value] "r"(value)
		: "rax", "cc", "memory"
		: interrupted, refused);
	return DONE;
interrupted:
	return INTERRUPTED;
refused:
	return REFUSED;
}

/* clang-format on */

/*
 * Returns @pointer as a value that the compiler cannot make again from others. So it stays
 * where a scan finds it, from here to its last use.
 */
static inline void *materialize(void *pointer)
{
	__asm__ __volatile__("" : "+r"(pointer) : : "memory");
	return pointer;
}

#endif
