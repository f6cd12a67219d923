// SPDX-License-Identifier: GPL-2.0
/* A plug-in that uses the library. mk/plugins.mk links it in several ways. */
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/rseq.h>

#include "plugin.h"

struct link {
	struct link *next;
};

static bool churn(struct shmgc_heap *heap)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct link, next);
	struct link *list = NULL;

	/* That is enough cards to fill a ring. */
	for (int i = 0; i < 8 * SHMGC_RING_RECORDS; i++) {
		struct link *link = shmgc_new(type);

		if (!link)
			return false;
		shmgc_store(heap, &link->next, link);
		if (!shmgc_cas(heap, &link->next, link, list))
			return false;
		list = link;
	}
	return true;
}

/* The first step that has left rseq_cs set, or NULL. */
static const char *culprit;

static void check_disarmed(const char *step)
{
	const volatile struct rseq *area =
		(void *)((char *)__builtin_thread_pointer() + __rseq_offset);
	const uint64_t none = 0;

	/* The member is a union in the headers of Linux 5.14. */
	if (memcmp((const void *)&area->rseq_cs, &none, sizeof(none)) &&
	    !culprit)
		culprit = step;
}

#define STEP(call) ((void)(call), check_disarmed(#call))

/* The sequences run on this imitation of a heap, which sends them down each path. */
static struct shmgc_control control = { .gate = SHMGC_DIRTY(0) };
static char empty[8192 << (SHMGC_BANK_SHIFT + 1)];
static uint8_t clean, dirty = SHMGC_DIRTY(0);
static void *card[SHMGC_CARD_WORDS];

static void leave_allocation(ptrdiff_t rseq)
{
	static const struct shmgc_alloc_args late = { .epoch = 1 };

	STEP(shmgc_impl_take(rseq, &control, empty, 0));
	STEP(shmgc_impl_next_run(rseq, &control, empty));
	STEP(shmgc_impl_install(rseq, &control, empty, &late));
}

static void leave_barrier(ptrdiff_t rseq)
{
	struct shmgc_impl_write unlogged = { .field = card, .mark = &clean };
	struct shmgc_impl_write logged = { .field = card, .mark = &dirty };
	struct shmgc_ring_state full = {};
	bool swapped;

	STEP(shmgc_impl_store_dirty(rseq, &control, &clean, card, NULL));
	STEP(shmgc_impl_store_dirty(rseq, &control, &dirty, card, NULL));
	STEP(shmgc_impl_log(rseq, &control, shmgc_impl_cpu(rseq), &full, NULL,
			    0, card, &clean));
	STEP(shmgc_impl_try_store(rseq, &control, &unlogged));
	STEP(shmgc_impl_try_store(rseq, &control, &logged));
	STEP(shmgc_impl_try_cas(rseq, &control, &unlogged, NULL, &swapped));
	STEP(shmgc_impl_try_cas(rseq, &control, &logged, NULL, &swapped));
	STEP(shmgc_impl_try_cas(rseq, &control, &logged, card, &swapped));
}

static sigjmp_buf escape;

static void jump_out(int number)
{
	siglongjmp(escape, number);
}

static void fault_in_sequence(void)
{
	sighandler_t old = signal(SIGSEGV, jump_out);

	if (!sigsetjmp(escape, true))
		for (;;)
			shmgc_impl_store_dirty(__rseq_offset, &control, &dirty,
					       NULL, NULL);
	signal(SIGSEGV, old);
}

static const char *leave_calls(struct shmgc_heap *heap)
{
	void **volatile list = NULL;
	static void **root;
	void **link;

	STEP(fault_in_sequence());
	if (shmgc_add_roots(heap, &root, sizeof(root)))
		return shmgc_last_error();
	do {
		STEP(link = shmgc_new_refs(heap, 512));
		if (link) {
			STEP(shmgc_store(heap, link, list));
			STEP(shmgc_cas(heap, link, link, NULL));
			STEP(shmgc_store(heap, &root, link));
			STEP(shmgc_cas(heap, &root, NULL, link));
			STEP(shmgc_move_refs(heap, link + 8, link, 256));
			list = link;
		}
	} while (link);
	return culprit;
}

/* The kernel may clear rseq_cs at a preemption, so one round could miss a fault. */
static const char *leave_sequences(struct shmgc_heap *heap)
{
	for (int i = 0; i < 100; i++) {
		leave_allocation(__rseq_offset);
		leave_barrier(__rseq_offset);
	}
	return leave_calls(heap);
}

const struct plugin plugin = {
	.open = shmgc_open,
	.close = shmgc_close,
	.last_error = shmgc_last_error,
	.new_bytes = shmgc_new_bytes,
	.pin = shmgc_pin,
	.unpin = shmgc_unpin,
	.add_roots = shmgc_add_roots,
	.collect = shmgc_collect,
	.get_stats = shmgc_get_stats,
#ifndef LEAN
	.add_stack = shmgc_add_stack,
	.remove_stack = shmgc_remove_stack,
	.enter = shmgc_enter,
#endif
	.churn = churn,
	.leave_sequences = leave_sequences,
};
