// SPDX-License-Identifier: GPL-2.0
/* Histories of a queue are linearizable, and the check can tell if they are not. */
#include <signal.h>
#include <stdatomic.h>

#include "fixture.h"
#include "queue_history.h"
#include "queues.h"

#define PUSH(began, returned)                        \
	{                                            \
		PUSH_CALL, began, returned, NO_VALUE \
	}
#define POP(began, returned, value)              \
	{                                        \
		POP_CALL, began, returned, value \
	}
#define FAULT(...)                                                       \
	({                                                               \
		const struct queue_call calls[] = { __VA_ARGS__ };       \
		queue_history_fault(calls, ARRAY_SIZE(calls)) ?: "none"; \
	})

TEST(check_names_each_fault)
{
	ASSERT_TRUE(strstr(FAULT(POP(1, 2, 7)), "not been pushed"));
	ASSERT_TRUE(strstr(FAULT(POP(1, 2, 1), PUSH(3, 4)), "not been pushed"));
	ASSERT_TRUE(
		strstr(FAULT(PUSH(1, 2), POP(3, 6, 0), POP(4, 5, 0)), "twice"));
	ASSERT_TRUE(strstr(FAULT(PUSH(1, 2), PUSH(3, 4), POP(5, 6, 1),
				 POP(7, 8, 0)),
			   "overtook"));
	ASSERT_TRUE(strstr(FAULT(PUSH(1, 2), POP(3, 4, NO_VALUE)), "nothing"));
	/* No one value is there throughout, but always one or the other. */
	ASSERT_TRUE(strstr(FAULT(PUSH(1, 2), POP(3, 8, NO_VALUE), PUSH(4, 5),
				 POP(6, 7, 0), POP(9, 10, 2)),
			   "nothing"));
	/* A pop that was killed explains one lost value, and not two. */
	ASSERT_STREQ("none",
		     FAULT(PUSH(1, 2), POP(3, NEVER, 0), POP(4, 5, NO_VALUE)));
	ASSERT_TRUE(strstr(FAULT(PUSH(1, 2), PUSH(3, 4), POP(5, NEVER, 0),
				 POP(6, 7, NO_VALUE)),
			   "nothing"));
}

#define SMALL 7

/* A search of every order. The queue is values[head] to values[tail - 1]. */
struct search {
	const struct queue_call *calls;
	unsigned int done;
	uint32_t values[SMALL], head, tail;
};

static bool may_come_next(const struct search *s, int next)
{
	for (int i = 0; i < SMALL; i++)
		if (!(s->done & 1 << i) &&
		    s->calls[i].returned < s->calls[next].began)
			return false;
	return !(s->done & 1 << next);
}

static bool apply(struct search *s, int i)
{
	uint32_t value;

	s->done |= 1 << i;
	if (s->calls[i].kind == PUSH_CALL) {
		s->values[s->tail++] = i;
		return true;
	}
	value = s->head < s->tail ? s->values[s->head++] : NO_VALUE;
	return s->calls[i].returned == NEVER || s->calls[i].popped == value;
}

/* A call that never returned can go last, where it does no harm. */
static bool has_an_order(const struct search *s)
{
	for (int i = 0; i < SMALL; i++) {
		struct search next = *s;

		if (may_come_next(s, i) && apply(&next, i) &&
		    has_an_order(&next))
			return true;
	}
	return s->done == (1 << SMALL) - 1;
}

static void make_up_history(struct queue_call *calls)
{
	uint32_t unpopped[SMALL], count = 0;

	for (uint32_t i = 0; i < SMALL; i++) {
		uint32_t began = i + random_below(3);
		uint32_t returned = began + random_below(4);

		calls[i] = (struct queue_call)PUSH(16 * began + i + 1,
						   16 * returned + i + 9);
		if (!random_below(6))
			calls[i].returned = NEVER;
		if (random_below(2)) {
			unpopped[count++] = i;
			continue;
		}
		calls[i].kind = POP_CALL;
		if (count && random_below(4)) {
			uint32_t *chosen = &unpopped[random_below(count)];

			calls[i].popped = *chosen;
			if (random_below(16))
				*chosen = unpopped[--count];
		}
	}
}

TEST(check_agrees_with_a_search_of_every_order)
{
	struct queue_call calls[SMALL];
	struct search search = { .calls = calls };
	int verdicts[2] = {};

	seed_random(0);
	for (int i = 0; i < 20000; i++) {
		bool good;

		make_up_history(calls);
		good = has_an_order(&search);
		ASSERT_EQ(good, !queue_history_fault(calls, SMALL));
		verdicts[good]++;
	}
	ASSERT_GT(verdicts[false], 2000);
	ASSERT_GT(verdicts[true], 2000);
}

#define WORKERS 4
#define WORKER_CALLS 100000
#define MAX_CALLS (2 * WORKER_CALLS + 2 * WORKERS)
#define CUT_SHORT 20

struct board {
	atomic_uint clock, count;
	struct queue_call calls[MAX_CALLS];
};

static struct board *board;

static unsigned int serial;

/*
 * Records the start of a call. The worker may die after any of these stores,
 * and each leaves a true record.
 */
static volatile struct queue_call *begin(uint32_t index, int kind)
{
	volatile struct queue_call *call = &board->calls[index];

	call->returned = NEVER;
	call->began = ++board->clock;
	call->kind = kind;
	return call;
}

static void record_push(struct shmgc_queue *queue)
{
	uint32_t index = board->count++;
	struct node *value = new_ring(2, index);
	volatile struct queue_call *call = begin(index, PUSH_CALL);

	enqueue(queue, value);
	call->returned = ++board->clock;
}

static bool record_pop(struct shmgc_queue *queue, bool wait)
{
	static const struct timespec brief = { .tv_nsec = 100000 };
	volatile struct queue_call *call = begin(board->count++, POP_CALL);
	struct node *value = wait ? shmgc_queue_pop_wait(heap, queue, &brief) :
				    shmgc_queue_pop(heap, queue);
	uint32_t now = ++board->clock;

	CHECK(value ? ring_is_whole(value) :
		      errno == (wait ? ETIMEDOUT : EAGAIN));
	call->popped = value ? value->seed : NO_VALUE;
	call->returned = now;
	return value;
}

/* Pops outnumber pushes, so the queue is often empty and has waiters. */
static void work(void)
{
	struct shmgc_watch *watch = shmgc_watch_open(heap);
	struct shmgc_queue *queue = lookup("queue");

	seed_random(serial);
	while (board->count < WORKER_CALLS) {
		size_t choice = random_below(256);

		if (!choice)
			CHECK(!shmgc_watch_queue(watch, queue));
		else if (choice < 124)
			record_push(queue);
		else
			record_pop(queue, choice >= 252);
	}
	sleep_forever();
}

static pid_t new_worker(void)
{
	serial++;
	return spawn(work);
}

static void await_calls(unsigned int more)
{
	unsigned int goal = board->count + more;

	WAIT_UNTIL(board->count >= goal || board->count >= WORKER_CALLS);
}

/*
 * Kills a worker, or stops it until the others have made progress, and then
 * resumes or kills it.
 */
static void disturb(pid_t *worker)
{
	if (random_below(2)) {
		stop_child(*worker);
		await_calls(500);
		if (random_below(2)) {
			CHECK(!kill(*worker, SIGCONT));
			return;
		}
	}
	kill_child(*worker);
	*worker = new_worker();
}

static void record_history(void)
{
	pid_t workers[WORKERS];

	memset(board, 0, sizeof(*board));
	publish_queue();
	for (int i = 0; i < WORKERS; i++)
		workers[i] = new_worker();
	while (board->count < WORKER_CALLS) {
		await_calls(500);
		disturb(&workers[random_below(WORKERS)]);
	}
	for (int i = 0; i < WORKERS; i++)
		kill_child(workers[i]);
	while (record_pop(lookup("queue"), false))
		CHECK(board->count < MAX_CALLS);
}

/*
 * Guard (chance race): the compare-and-swap in the queue's take(). Without it,
 * two pops can return one value.
 */
TEST_F_TIMEOUT(gc, histories_with_kills_and_stops, 120)
{
	int cut_short = 0;

	board = map_shared(sizeof(*board));
	create_heap(4 * MIB);
	while (cut_short < CUT_SHORT) {
		record_history();
		ASSERT_STREQ("none",
			     queue_history_fault(board->calls, board->count) ?:
				     "none");
		for (size_t i = 0; i < board->count; i++)
			cut_short += board->calls[i].kind &&
				     board->calls[i].returned == NEVER;
	}
	ASSERT_GT(heap_stats().epochs, 0);
	check_sound();
}

TEST_HARNESS_MAIN
