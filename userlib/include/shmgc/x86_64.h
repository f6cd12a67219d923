/* SPDX-License-Identifier: MIT */
/*
 * The restartable sequences, for x86-64. Here every load is an acquire and
 * every store a release, so the order of the instructions is all the ordering
 * that shmgc_abi.h asks for. No sequence needs a store to precede a later load.
 * An operand named "mark" is a card's dirty byte.
 *
 * Only shmgc_impl_take(), shmgc_impl_store_dirty() and shmgc_impl_store_in_epoch()
 * are compiled into programs. After an abort they fall back to the library instead
 * of looping, so that a debugger can step over them.
 */
#ifndef SHMGC_X86_64_H
#define SHMGC_X86_64_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "shmgc_abi.h"

/* clang-format off */

/*
 * The kernel reads a sequence's descriptor for as long as struct rseq points to it,
 * and kills the thread if dlclose() has unmapped it. So code that may be in a shared
 * object clears the pointer, however it leaves the sequence. If a signal comes first,
 * the kernel clears it before the handler runs.
 */
static inline __attribute__((__always_inline__)) void
shmgc_impl_leave(const ptrdiff_t *rseq)
{
#if defined(__PIC__) && !defined(__PIE__)
	__asm__ __volatile__("movq $0, %%fs:8(%0)" : : "r"(*rseq));
#else
	(void)rseq;
#endif
}

/*
 * A function with a sequence starts with SHMGC_IMPL_SEQUENCE, which has each return
 * from it call shmgc_impl_leave(). The sequence's inputs start with SHMGC_IMPL_INPUTS.
 * It does not compile without both.
 */
#define SHMGC_IMPL_SEQUENCE(rseq)				\
	const ptrdiff_t shmgc_impl_rseq				\
		__attribute__((__cleanup__(shmgc_impl_leave))) = (rseq)
#define SHMGC_IMPL_INPUTS \
	[rseq] "r"(shmgc_impl_rseq), [cs_version] "i"(0)

/*
 * A sequence runs from BEGIN to COMMITTED, and its last instruction commits it.
 * An abort runs @on_abort, at label 4. "?" keeps these sections in the group of
 * the C++ function that they are inlined into.
 */
#define SHMGC_IMPL_BEGIN(on_abort)				\
	".pushsection __rseq_cs, \"aw?\"\n"			\
	".balign 32\n"						\
	"3: .long %c[cs_version], 0\n"				\
	".quad 1f, 2f - 1f, 4f\n"				\
	".popsection\n"						\
	".pushsection __rseq_cs_ptr_array, \"aw?\"\n"		\
	".quad 3b\n"						\
	".popsection\n"						\
	".pushsection __rseq_failure, \"ax?\"\n"		\
	".byte 0x0f, 0xb9, 0x3d\n" /* ud1, around glibc's signature */ \
	".long 0x53053053\n"					\
	"4: " on_abort "\n"					\
	".popsection\n"						\
	"leaq 3b(%%rip), %%rax\n"				\
	"movq %%rax, %%fs:8(%[rseq])\n"				\
	"1:\n"

#define SHMGC_IMPL_COMMITTED "2:\n"

/* Leaves in %rax this CPU's region for this epoch. */
#define SHMGC_IMPL_FIND_REGION			\
	"movl %%fs:(%[rseq]), %%eax\n"		\
	"btl $0, %[epoch]\n"			\
	"adcl %%eax, %%eax\n"			\
	"shlq $6, %%rax\n"			\
	"addq %[regions], %%rax\n"

/* Takes a slot from this CPU's run, or returns NULL. */
static inline void *shmgc_impl_take(ptrdiff_t rseq,
				    const struct shmgc_control *control,
				    char *regions, uint64_t step)
{
	SHMGC_IMPL_SEQUENCE(rseq);
	uint64_t run;
	void *object;

	__asm__ __volatile__(
		SHMGC_IMPL_BEGIN("xorl %k[object], %k[object]; jmp 2f")
		SHMGC_IMPL_FIND_REGION
		"movq (%%rax), %[run]\n"
		"testw %w[run], %w[run]\n"
		"jz 4b\n"
		/* A scan must see the object as soon as it is taken. */
		"movq %[run], %[object]\n"
		"shrq $16, %[object]\n"
		"addq %[step], %[run]\n"
		"movq %[run], (%%rax)\n"
		SHMGC_IMPL_COMMITTED
		: [object] "=&r"(object), [run] "=&r"(run)
		: SHMGC_IMPL_INPUTS, [epoch] "m"(control->epoch),
		  [regions] "r"(regions), [step] "rm"(step)
		: "rax", "cc", "memory");
	return object;
}

/*
 * Stores if the card is dirty already and snooping is off. One comparison tests
 * both, since no dirty byte equals the gate while snooping is on.
 */
static inline bool shmgc_impl_store_dirty(ptrdiff_t rseq,
					  const struct shmgc_control *control,
					  const uint8_t *mark, void *field,
					  const void *value)
{
	SHMGC_IMPL_SEQUENCE(rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[slow]")
		"movzbl %[gate], %%eax\n"
		"cmpb %%al, %[mark]\n"
		"jne %l[slow]\n"
		"movq %[value], (%[field])\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [gate] "m"(control->gate),
		  [mark] "m"(*mark), [field] "r"(field), [value] "re"(value)
		: "rax", "cc", "memory"
		: slow);
	return true;
slow:
	return false;
}

/* Stores to a word outside the heap, provided that the epoch is still @epoch. */
static inline bool shmgc_impl_store_in_epoch(ptrdiff_t rseq,
					     const struct shmgc_control *control,
					     uint64_t epoch, void *word,
					     const void *value)
{
	SHMGC_IMPL_SEQUENCE(rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[slow]")
		"cmpq %[epoch], %[now]\n"
		"jne %l[slow]\n"
		"movq %[value], (%[word])\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [now] "m"(control->epoch),
		  [epoch] "r"(epoch), [word] "r"(word), [value] "r"(value)
		: "rax", "cc", "memory"
		: slow);
	return true;
slow:
	return false;
}

/*
 * Whether the kernel restarts this thread's sequences. The cpu_id of struct rseq is
 * negative in a thread that has not registered it.
 */
static inline bool shmgc_impl_has_rseq(ptrdiff_t rseq)
{
	int32_t cpu;

	__asm__ __volatile__("movl %%fs:4(%1), %0" : "=r"(cpu) : "r"(rseq));
	return cpu >= 0;
}

/* Makes the next run current if this CPU's is used up. False if none is left. */
static inline bool shmgc_impl_next_run(ptrdiff_t rseq,
				       const struct shmgc_control *control,
				       char *regions)
{
	SHMGC_IMPL_SEQUENCE(rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp 2f")
		SHMGC_IMPL_FIND_REGION
		"cmpw $0, (%%rax)\n"
		"jne 2f\n"
		"movq 8(%%rax), %%rcx\n"
		"movq %%rcx, %%rdx\n"
		"shrq $16, %%rdx\n"
		"jz %l[empty]\n"
		/* An abort from here loses the run until the epoch ends. */
		"movq (%%rdx), %%rsi\n"
		"movq %%rsi, 8(%%rax)\n"
		"movq $0, (%%rdx)\n"
		"movq %%rcx, (%%rax)\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [epoch] "m"(control->epoch),
		  [regions] "r"(regions)
		: "rax", "rcx", "rdx", "rsi", "cc", "memory"
		: empty);
	return true;
empty:
	return false;
}

/* Chains the granted runs to this CPU's region, unless their epoch is over. */
static inline void shmgc_impl_install(ptrdiff_t rseq,
				      const struct shmgc_control *control,
				      char *regions,
				      const struct shmgc_alloc_args *grant)
{
	SHMGC_IMPL_SEQUENCE(rseq);

again:
	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp %l[again]")
		SHMGC_IMPL_FIND_REGION
		"cmpq %[granted], %[epoch]\n"
		"jne 2f\n"
		"movq %[last], %%rdx\n"
		"shrq $16, %%rdx\n"
		"movq 8(%%rax), %%rcx\n"
		"movq %%rcx, (%%rdx)\n"
		"movq %[first], 8(%%rax)\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [epoch] "m"(control->epoch),
		  [regions] "r"(regions), [granted] "r"(grant->epoch),
		  [first] "r"(grant->first_run), [last] "r"(grant->last_run)
		: "rax", "rcx", "rdx", "cc", "memory"
		: again);
}

/*
 * Copies a card into @cpu's ring and sets its dirty byte. Returns false if the
 * ring is full. After an abort or a lost race it returns true with the card
 * still clean, which the caller finds out when it retries its store.
 */
static inline bool shmgc_impl_log(ptrdiff_t rseq,
				  const struct shmgc_control *control,
				  uint32_t cpu, struct shmgc_ring_state *state,
				  struct shmgc_ring *ring, uint64_t card,
				  const void *words, uint8_t *mark)
{
	SHMGC_IMPL_SEQUENCE(rseq);

	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp 2f")
		"cmpl %[cpu], %%fs:(%[rseq])\n"
		"jne 2f\n"
		"movq %[epoch], %%rdx\n"
		"movq (%[state]), %%rcx\n"
		"movq 8(%[state]), %%rax\n"
		"testq %%rax, %%rax\n"
		"jz %l[full]\n"
		"cmpq %%rax, %%rcx\n"
		"je %l[full]\n"
		"andl %[slots] - 1, %%ecx\n"
		"movl %%edx, %%eax\n"
		"andl $1, %%eax\n"
		"leaq (%%rax, %[card], 2), %%rax\n"
		"movq %%rax, (%[ring], %%rcx, 8)\n"
		"shlq $6, %%rcx\n"
		".irp i, 0, 8, 16, 24, 32, 40, 48, 56\n"
		"movq \\i(%[words]), %%rax\n"
		"movq %%rax, %c[slots] * 8 + \\i(%[ring], %%rcx)\n"
		".endr\n"
		/*
		 * Drop the copy if another thread may have stored to the card
		 * meanwhile. Such a store shows in the dirty byte or in the
		 * epoch.
		 */
		"movl %%edx, %%eax\n"
		"andl $1, %%eax\n"
		"incl %%eax\n"
		"movzbl (%[mark]), %%ecx\n"
		"cmpl %%eax, %%ecx\n"
		"je 2f\n"
		"cmpq %%rdx, %[epoch]\n"
		"jne 2f\n"
		"incq (%[state])\n"
		"cmpb $0, %[snooping]\n"
		"je 5f\n"
		/*
		 * While snooping, the epoch may flip: keep a dirty byte of the
		 * next.
		 */
		"xchgl %%eax, %%ecx\n"
		"lock cmpxchgb %%cl, (%[mark])\n"
		"jmp 2f\n"
		"5: movb %%al, (%[mark])\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, [epoch] "m"(control->epoch), [cpu] "r"(cpu),
		  [state] "r"(state), [ring] "r"(ring), [card] "r"(card),
		  [words] "r"(words), [mark] "r"(mark),
		  [snooping] "m"(control->snooping),
		  [slots] "i"(SHMGC_RING_RECORDS)
		: "rax", "rcx", "rdx", "cc", "memory"
		: full);
	return true;
full:
	return false;
}

/* A write to a pointer field, and the places in the side tables it touches. */
struct shmgc_impl_write {
	void *field;
	const void *value;
	const uint8_t *mark;
	uint64_t offset; /* of the value among the objects */
	uint8_t *snoop;
	uint8_t *summary;
	uint8_t snoop_bit;
};

/*
 * The part of a write before its commit. It jumps to "again" if the card is
 * clean. While snooping is on, it sets the value's snoop bit and summary byte.
 */
#define SHMGC_IMPL_BARRIER			\
	SHMGC_IMPL_BEGIN("jmp %l[again]")	\
	"movl %c[epoch](%[control]), %%eax\n"	\
	"andl $1, %%eax\n"			\
	"incl %%eax\n"				\
	"cmpb %%al, (%[mark])\n"		\
	"jne %l[again]\n"			\
	"cmpb $0, %c[snooping](%[control])\n"	\
	"je 6f\n"				\
	"cmpq %c[extent](%[control]), %[offset]\n" \
	"jae 6f\n"				\
	"testb %[bit], (%[snoop])\n"		\
	"jnz 5f\n"				\
	"lock orb %[bit], (%[snoop])\n"		\
	"5: cmpb $0, (%[summary])\n"		\
	"jne 6f\n"				\
	"movb $1, (%[summary])\n"		\
	"6:\n"

#define SHMGC_IMPL_BARRIER_INPUTS					\
	[control] "r"(control), [mark] "r"(w->mark),			\
	[field] "r"(w->field), [value] "r"(w->value),			\
	[offset] "r"(w->offset), [snoop] "r"(w->snoop),			\
	[summary] "r"(w->summary), [bit] "q"(w->snoop_bit),		\
	[epoch] "i"(offsetof(struct shmgc_control, epoch)),		\
	[extent] "i"(offsetof(struct shmgc_control, extent)),		\
	[snooping] "i"(offsetof(struct shmgc_control, snooping))

/* Snoops and stores. Returns false, having stored nothing, to be tried again. */
static inline bool shmgc_impl_try_store(ptrdiff_t rseq,
					const struct shmgc_control *control,
					const struct shmgc_impl_write *w)
{
	SHMGC_IMPL_SEQUENCE(rseq);

	__asm__ goto(
		SHMGC_IMPL_BARRIER
		"movq %[value], (%[field])\n"
		SHMGC_IMPL_COMMITTED
		:
		: SHMGC_IMPL_INPUTS, SHMGC_IMPL_BARRIER_INPUTS
		: "rax", "cc", "memory"
		: again);
	return true;
again:
	return false;
}

/*
 * Snoops and does a compare-and-swap, whose outcome goes to @swapped. Returns
 * false, having stored nothing, to be tried again.
 */
static inline bool shmgc_impl_try_cas(ptrdiff_t rseq,
				      const struct shmgc_control *control,
				      const struct shmgc_impl_write *w,
				      const void *expected, bool *swapped)
{
	SHMGC_IMPL_SEQUENCE(rseq);

	__asm__ goto(
		SHMGC_IMPL_BARRIER
		"movq %[expected], %%rax\n"
		"lock cmpxchgq %[value], (%[field])\n"
		SHMGC_IMPL_COMMITTED
		"jne %l[differs]\n"
		:
		: SHMGC_IMPL_INPUTS, SHMGC_IMPL_BARRIER_INPUTS,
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

/* Returns the CPU that this thread was on a moment ago. */
static inline uint32_t shmgc_impl_cpu(ptrdiff_t rseq)
{
	uint32_t cpu;

	__asm__ __volatile__("movl %%fs:(%1), %0" : "=r"(cpu) : "r"(rseq));
	return cpu;
}

/* Asks for a cache line some way past @address, to write it. Never faults. */
static inline void shmgc_impl_prefetch_beyond(const void *address)
{
	__asm__ __volatile__("prefetchw 512(%0)" : : "r"(address));
}

/*
 * Uses @pointer in a way that the compiler can neither remove nor move an access
 * to memory past. It is no instruction.
 */
static inline __attribute__((__always_inline__)) void
shmgc_impl_use(const volatile void *pointer)
{
	__asm__ __volatile__("" : : "r"(pointer) : "memory");
}

/* Pauses the CPU briefly, in a loop that spins. */
/*
 * Sets @name to the symbol of @variable, which must not be preemptible, as a string. A
 * compiler quotes a symbol that is not ASCII, and .irp takes those quotes off.
 */
/* clang-format off */
#define SHMGC_IMPL_SYMBOL_OF(name, variable)			\
	__asm__(".pushsection .rodata\n"			\
		"1: .irp symbol, %c1\n"				\
		".asciz \"\\symbol\"\n"				\
		".endr\n"					\
		".popsection\n"					\
		"lea 1b(%%rip), %0\n"				\
		: "=r"(name) : "i"(&(variable)))
/* clang-format on */

static inline void shmgc_impl_relax(void)
{
	__asm__ __volatile__("pause");
}

/* clang-format on */

#endif
