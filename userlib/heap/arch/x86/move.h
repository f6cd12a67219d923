/* SPDX-License-Identifier: MIT */
/*
 * The restartable sequence that copies words into cards that are dirty already. As
 * in shmgc/x86_64.h, every load is an acquire and every store a release. "Bulk
 * stores" in docs/design/protocol.md says why it keeps the protocol.
 */
#ifndef SHMGC_HEAP_ARCH_X86_MOVE_H
#define SHMGC_HEAP_ARCH_X86_MOVE_H

#include <shmgc.h>

/* clang-format off */

/*
 * The cursor advances after each store, and an abort keeps it. So at most the last
 * word is copied again, and no store has touched that word's source yet.
 */
#define MOVE_WORD					\
	"movq %c[word](%[cursor], %[distance]), %%rax\n" \
	"movq %%rax, %c[word](%[cursor])\n"		\
	"addq %[step], %[cursor]\n"

/*
 * The next word is @word_offset bytes from the cursor, which moves by @step_bytes.
 * Label 5 begins a card. A whole one is copied with no loop, and part of one at
 * label 6.
 */
#define MOVE_WORDS(word_offset, step_bytes, if_past) ({			\
	__asm__ __volatile__(						\
		SHMGC_IMPL_BEGIN("jmp 2f")				\
		"5: leaq %c[word](%[cursor]), %%rcx\n"			\
		"shrq %[shift], %%rcx\n"				\
		"movzbl %[gate], %%eax\n"				\
		"cmpb %%al, (%[dirty_bytes], %%rcx)\n"			\
		"jne 2f\n"						\
		"testb %[mask], %b[cursor]\n"				\
		"jnz 6f\n"						\
		"leaq %c[step] * %c[words](%[cursor]), %%rax\n"		\
		"cmpq %[end], %%rax\n"					\
		if_past " 6f\n"						\
		".rept %c[words]\n"					\
		MOVE_WORD						\
		".endr\n"						\
		"cmpq %[end], %[cursor]\n"				\
		"jne 5b\n"						\
		"jmp 2f\n"						\
		"6:\n"							\
		MOVE_WORD						\
		"cmpq %[end], %[cursor]\n"				\
		"je 2f\n"						\
		"testb %[mask], %b[cursor]\n"				\
		"jnz 6b\n"						\
		"jmp 5b\n"						\
		SHMGC_IMPL_COMMITTED					\
		: [cursor] "+&r"(cursor)				\
		: SHMGC_IMPL_INPUTS, [gate] "m"(heap->control->gate), \
		  [dirty_bytes] "r"(dirty_bytes_by_address(heap)),	\
		  [distance] "r"(distance), [end] "r"(end),		\
		  [word] "i"(word_offset), [step] "i"(step_bytes),	\
		  [shift] "i"(SHMGC_CARD_SHIFT),			\
		  [mask] "i"((1 << SHMGC_CARD_SHIFT) - 1),		\
		  [words] "i"(SHMGC_CARD_WORDS)				\
		: "rax", "rcx", "cc", "memory");			\
})

/* clang-format on */

/* Adding a field's address >> SHMGC_CARD_SHIFT to this gives its dirty byte. */
static inline uintptr_t dirty_bytes_by_address(const struct shmgc_heap *heap)
{
	return (uintptr_t)shmgc_impl_mark(heap, 0) -
	       (heap->objects >> SHMGC_CARD_SHIFT);
}

/*
 * Each fills the words between @cursor and @end, which must differ, with those that
 * lie @distance bytes further on. It stops early at a clean card, if snooping is on,
 * or at an abort, and returns how far the cursor got.
 */
static inline uintptr_t move_dirty_up(const struct shmgc_heap *heap,
				      uintptr_t cursor, uintptr_t end,
				      uintptr_t distance)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	MOVE_WORDS(0, 8, "ja");
	return cursor;
}

static inline uintptr_t move_dirty_down(const struct shmgc_heap *heap,
					uintptr_t cursor, uintptr_t end,
					uintptr_t distance)
{
	SHMGC_IMPL_SEQUENCE(heap->rseq);

	MOVE_WORDS(-8, -8, "jb");
	return cursor;
}

#undef MOVE_WORDS
#undef MOVE_WORD

#endif
