// SPDX-License-Identifier: MIT
/*
 * The queue: Michael and Scott's list, with a head and a tail that are only hints.
 * A push takes effect when its node is linked, and a pop when it clears a node's
 * value. All state is in pointer fields, so a snapshot of a queue is a queue.
 *
 * A node's link only moves down this list, unless an offer is withdrawn:
 *
 *   NULL            the node is the last
 *   waiters         and someone waits for another: a futex, in effect
 *   node | waiters  an offer: the node is not in the queue until they are woken
 *   node            the next node
 *   CUT             the head has passed, and a stale pointer is to keep no more
 *
 * So the wake-up comes before the push, and no death can separate a value from
 * it. Whoever finds an offer in its way completes it. Every load here is an
 * acquire, and pairs with the cas or store that wrote the field.
 */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"
#include "containers/part_type.h"
#include "heap/watch.h"

#define QUEUE_MAGIC 0x3165756575716773 /* "sgqueue1" */
#define CACHE_LINE 64
#define NSEC_PER_SEC 1000000000

/*
 * Looks before a sleep, and the pauses before each: about as long as a wake-up
 * takes. Looking more often would take cache lines from a busy pusher.
 */
#define SPINS 4
#define PAUSES 384

/* Passing a few popped nodes is cheaper than moving the head each time. */
#define HEAD_LAG 4

#define SLEEPERS 1UL /* in futex_wait() on the link */
#define WATCHERS 2UL /* armed in the host, on the queue's address */
#define WAITERS (SLEEPERS | WATCHERS)
#define CUT ((struct node *)4)

struct node {
	struct node *next;
	void *value; /* NULL once popped */
};

/* Each word has a cache line to itself. */
struct shmgc_queue {
	uint64_t magic;
	char after_magic[CACHE_LINE - 8];
	struct node *head; /* no value comes before it */
	char after_head[CACHE_LINE - 8];
	struct node *tail; /* may be behind the head */
	char after_tail[CACHE_LINE - 8];
};

static uintptr_t waiters_of(const struct node *link)
{
	return (uintptr_t)link & WAITERS;
}

static struct node *node_of(const struct node *link)
{
	return (struct node *)((uintptr_t)link & ~WAITERS);
}

static struct node *with_waiters(const struct node *link, uintptr_t waiters)
{
	return (struct node *)((uintptr_t)link | waiters);
}

static bool is_offer(const struct node *link)
{
	return waiters_of(link) && node_of(link);
}

static bool leads_on(const struct node *link)
{
	return link && link != CUT && !waiters_of(link);
}

/* The low half of a link, which tells waiters alone from any other state. */
static uint32_t *futex_of(struct node *node)
{
	return (uint32_t *)&node->next +
	       (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

/* Returns an errno. The death of shmgcd has made every watch readable. */
static int wake_watchers(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	int error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_WAKE, queue);

	return error == ESHUTDOWN ? 0 : error;
}

/* Wakes every waiter, since any one may die before it pops. Returns an errno. */
static int complete_offer(struct shmgc_heap *heap, struct shmgc_queue *queue,
			  struct node *last, struct node *offer)
{
	int error = 0;

	if (waiters_of(offer) & SLEEPERS)
		syscall(SYS_futex, futex_of(last), FUTEX_WAKE, INT_MAX);
	if (waiters_of(offer) & WATCHERS)
		error = wake_watchers(heap, queue);
	if (!error)
		shmgc_cas(heap, &last->next, offer, node_of(offer));
	return error;
}

/* With the host out of reach, withdraws it unless another has completed it. */
static int settle_offer(struct shmgc_heap *heap, struct shmgc_queue *queue,
			struct node *last, struct node *offer)
{
	int error = complete_offer(heap, queue, last, offer);

	if (error && shmgc_cas(heap, &last->next, offer,
			       with_waiters(NULL, waiters_of(offer))))
		return error;
	return 0;
}

/* Returns an errno. */
static int append(struct shmgc_heap *heap, struct shmgc_queue *queue,
		  struct node *node)
{
	struct node *tail = shmgc_load(&queue->tail), *last = tail;
	struct node *link, *offer;
	int error = 0;

	while (!error) {
		link = shmgc_load(&last->next);
		offer = with_waiters(node, waiters_of(link));
		if (leads_on(link))
			last = link;
		else if (link == CUT)
			last = shmgc_load(&queue->head);
		else if (is_offer(link))
			error = complete_offer(heap, queue, last, link);
		else if (shmgc_cas(heap, &last->next, link, offer))
			break;
	}
	if (!error && is_offer(offer))
		error = settle_offer(heap, queue, last, offer);
	/* Any node will do as the tail, so this race costs at most a longer walk. */
	if (!error && shmgc_load(&queue->tail) == tail)
		shmgc_store(heap, &queue->tail, node);
	return error;
}

/* A walk from the head. */
struct walk {
	struct node *head, *node;
	unsigned int steps;
};

/* Stops at the first node that has a value, and returns that; or at the last. */
static void *find_first(struct shmgc_queue *queue, struct walk *walk)
{
	struct node *link = CUT;
	void *value = NULL;

	while (!value && (link == CUT || leads_on(link))) {
		if (link == CUT) {
			link = shmgc_load(&queue->head);
			*walk = (struct walk){ .head = link };
		} else {
			walk->steps++;
		}
		walk->node = link;
		value = shmgc_load(&link->value);
		if (!value)
			link = shmgc_load(&link->next);
	}
	return value;
}

static void *take(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	struct walk walk;
	void *value;

	do
		value = find_first(queue, &walk);
	while (value && !shmgc_cas(heap, &walk.node->value, value, NULL));
	if (value)
		shmgc_impl_prefetch_beyond(walk.node);
	/* A link to itself would do for the cut, but counting could not free that. */
	if (walk.steps >= HEAD_LAG &&
	    shmgc_cas(heap, &queue->head, walk.head, walk.node))
		shmgc_store(heap, &walk.head->next, CUT);
	return value;
}

/*
 * Makes the next push wake @waiters, by way of the @last node's @link. Returns an
 * errno, which is EAGAIN if the queue has a value.
 */
static int enlist(struct shmgc_heap *heap, struct shmgc_queue *queue,
		  uintptr_t waiters, struct node **last, struct node **link)
{
	struct walk walk;
	struct node *old;
	int error = 0;

	while (!error) {
		if (find_first(queue, &walk))
			return EAGAIN;
		*last = walk.node;
		old = shmgc_load(&(*last)->next);
		*link = with_waiters(old, waiters);
		if (is_offer(old))
			error = complete_offer(heap, queue, *last, old);
		else if (!node_of(old) &&
			 shmgc_cas(heap, &(*last)->next, old, *link))
			break;
	}
	return error;
}

/* Has the queue's watchers woken once it has a value, which may be now. */
static int wake_on_value(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	struct node *last, *link;
	int error = enlist(heap, queue, WATCHERS, &last, &link);

	if (error == EAGAIN)
		error = wake_watchers(heap, queue);
	return error ? shmgc_impl_fail_request(error, "watch the queue") : 0;
}

/* Returns 0 if it is worth looking again, or an errno. */
static int sleep_until(struct shmgc_heap *heap, struct shmgc_queue *queue,
		       const struct timespec *deadline)
{
	struct node *last, *link;
	int error = enlist(heap, queue, SLEEPERS, &last, &link);

	if (!error &&
	    syscall(SYS_futex, futex_of(last), FUTEX_WAIT_BITSET,
		    waiters_of(link), deadline, NULL, FUTEX_BITSET_MATCH_ANY))
		error = errno;
	return error == EAGAIN ? 0 : error;
}

/* A sleep costs the pusher a system call, so it is worth a moment to avoid. */
static void *take_soon(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	void *value = NULL;
	int spin, i;

	for (spin = 0; !value && spin < SPINS; spin++) {
		for (i = 0; i < PAUSES; i++)
			shmgc_impl_relax();
		value = take(heap, queue);
	}
	return value;
}

/* NULL stands for never, and so for a time too far off to be written. */
static struct timespec *deadline_after(const struct timespec *timeout,
				       struct timespec *deadline)
{
	if (!timeout || timeout->tv_sec > LONG_MAX / 2)
		return NULL;
	clock_gettime(CLOCK_MONOTONIC, deadline);
	deadline->tv_nsec += timeout->tv_nsec;
	deadline->tv_sec += timeout->tv_sec + deadline->tv_nsec / NSEC_PER_SEC;
	deadline->tv_nsec %= NSEC_PER_SEC;
	return deadline;
}

static void *fail_wait(int error)
{
	if (error == ETIMEDOUT)
		shmgc_impl_fail(error,
				"the queue stayed empty until the timeout");
	else if (error == EINTR)
		shmgc_impl_fail(
			error,
			"a signal handler interrupted the wait for the queue");
	else
		shmgc_impl_fail_request(error, "wait for the queue");
	return NULL;
}

static void *take_within(struct shmgc_heap *heap, struct shmgc_queue *queue,
			 const struct timespec *timeout)
{
	struct timespec time, *deadline;
	void *value;
	int error = 0;

	if (timeout && !timeout->tv_sec && !timeout->tv_nsec)
		return fail_wait(ETIMEDOUT);
	deadline = deadline_after(timeout, &time);
	value = take_soon(heap, queue);
	while (!value && !error) {
		error = sleep_until(heap, queue, deadline);
		value = take(heap, queue);
	}
	return value ?: fail_wait(error);
}

static int validate_queue(struct shmgc_heap *heap,
			  const struct shmgc_queue *queue, const char *what)
{
	if (!heap)
		return shmgc_impl_validate_heap(heap);
	if (!is_in_heap(heap, queue) || (uintptr_t)queue % CACHE_LINE ||
	    queue->magic != QUEUE_MAGIC)
		return shmgc_impl_fail(
			EINVAL,
			"cannot %s: %p is not a queue of this heap; pass what shmgc_queue_new returned",
			what, queue);
	return heap_of(heap)->writable ? 0 :
					 shmgc_impl_fail_request(EACCES, what);
}

static struct node *new_node(struct shmgc_heap *heap)
{
	static const struct part_type part = {
		"[queue node]", sizeof(struct node), 1, { { 0, 2 } }
	};
	const struct shmgc_type *type = part_type(heap_of(heap), &part,
						  &heap_of(heap)->queue_node);
	struct node *node;

	if (!type)
		return NULL;
	/* A futex sees half of a link, which must tell an offer from no node. */
	do
		node = shmgc_new(type);
	while (node && !(uint32_t)(uintptr_t)node);
	return node;
}

struct shmgc_queue *shmgc_queue_new(struct shmgc_heap *heap)
{
	static const struct shmgc_field ends[] = {
		{ offsetof(struct shmgc_queue, head), 1 },
		{ offsetof(struct shmgc_queue, tail), 1 },
	};
	const struct shmgc_type *type =
		shmgc_register_type(heap, "[queue]", sizeof(struct shmgc_queue),
				    CACHE_LINE, ends, 2);
	struct node *node = type ? new_node(heap) : NULL;
	struct shmgc_queue *queue = node ? shmgc_new(type) : NULL;

	if (!queue)
		return NULL;
	queue->magic = QUEUE_MAGIC;
	shmgc_store(heap, &queue->head, node);
	shmgc_store(heap, &queue->tail, node);
	return queue;
}

int shmgc_queue_push(struct shmgc_heap *heap, struct shmgc_queue *queue,
		     void *value)
{
	struct node *node;
	int error;

	if (validate_queue(heap, queue, "push"))
		return -1;
	if (!value)
		return shmgc_impl_fail(
			EINVAL,
			"cannot push NULL, which is what an empty queue pops; push an object");
	node = new_node(heap);
	if (!node)
		return -1;
	/* The next nodes mostly follow it, in lines that another CPU last had. */
	shmgc_impl_prefetch_beyond(node);
	shmgc_store(heap, &node->value, value);
	error = append(heap, queue, node);
	return error ? shmgc_impl_fail_request(error,
					       "wake the queue's watchers") :
		       0;
}

void *shmgc_queue_pop(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	void *value;

	if (validate_queue(heap, queue, "pop"))
		return NULL;
	value = take(heap, queue);
	if (!value)
		errno = EAGAIN;
	return value;
}

void *shmgc_queue_pop_wait(struct shmgc_heap *heap, struct shmgc_queue *queue,
			   const struct timespec *timeout)
{
	if (validate_queue(heap, queue, "pop"))
		return NULL;
	if (timeout && (timeout->tv_sec < 0 || timeout->tv_nsec < 0 ||
			timeout->tv_nsec >= NSEC_PER_SEC)) {
		shmgc_impl_fail(
			EINVAL,
			"the timeout of %ld s and %ld ns is negative or has a second's worth of ns; pass NULL to wait without end",
			timeout->tv_sec, timeout->tv_nsec);
		return NULL;
	}
	return take(heap, queue) ?: take_within(heap, queue, timeout);
}

/* The host knows of the watch before any pusher can, so no wake comes too early. */
int shmgc_watch_queue(struct shmgc_watch *watch, struct shmgc_queue *queue)
{
	if (validate_watch(watch) ||
	    validate_queue(&watch->heap->fast, queue, "watch") ||
	    shmgc_impl_arm_watch(watch, SHMGC_EVENT_WAKE, (uintptr_t)queue))
		return -1;
	return wake_on_value(&watch->heap->fast, queue);
}
