// SPDX-License-Identifier: MIT
/*
 * The lock-free queue: a singly linked list, after Michael and Scott.
 *
 * A push takes effect when a compare-and-swap links its node after the last
 * one. A pop takes effect when a compare-and-swap clears the first value that
 * is not NULL, and the node stays in the list. The head and the tail only say
 * where to start walking, so a process that dies before it moves them does no
 * harm. The collector frees no node that a thread can still reach, so there is
 * no ABA problem. All state is in pointer fields, so a snapshot of a queue in
 * use is a valid queue.
 *
 * A node's link, its field "next", is in one of these states. "Waiters" stands
 * for the bits SLEEPERS and WATCHERS, or either.
 *
 *   NULL            The node is the last.
 *   waiters         The node is the last, and a consumer waits for another.
 *   node | waiters  An offer: a push has reserved the link for its node, which
 *                   is not yet in the queue.
 *   node            The next node.
 *   CUT             The head has moved past this node. Restart from the head.
 *
 * A link only moves to a later state, except that a push withdraws its offer if
 * it cannot wake the waiters.
 *
 * Offers keep a wake-up from being lost. If a push linked its node first, it
 * could die before it woke anyone, and leave consumers asleep beside a value.
 * So a push that finds waiters takes three steps:
 *
 *   1. It makes an offer. That changes the word that consumers use as a
 *      futex, so no more of them can go to sleep on it.
 *   2. It wakes all the waiters.
 *   3. It clears the waiters' bits, which puts its value in the queue.
 *
 * Any pusher or waiter that meets an offer does steps 2 and 3 itself, so nobody
 * depends on the process that made it.
 *
 * Ordering: every load of a pointer field here is an acquire, and pairs with
 * the shmgc_cas() or shmgc_store() that wrote the field.
 */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/arch/x86/wait.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/tsan.h"
#include "base/validate.h"
#include "containers/part_type.h"
#include "heap/watch.h"

#define QUEUE_MAGIC 0x3165756575716773 /* "sgqueue1" */
#define CACHE_LINE 64
#define NSEC_PER_SEC 1000000000

/*
 * Before it sleeps, a consumer tries SPINS more pops, with PAUSES pauses before
 * each. That lasts about as long as a wake-up takes. Trying more often would
 * take cache lines away from a busy pusher.
 */
#define SPINS 4
#define PAUSES 384

/*
 * The head moves once a pop has walked past this many popped nodes, which is
 * cheaper than moving it at each pop.
 */
#define HEAD_LAG 4

#define SLEEPERS 1UL /* threads that sleep on the link as a futex */
#define WATCHERS 2UL /* watches, which the host finds by the queue's address */
#define WAITERS (SLEEPERS | WATCHERS)
#define CUT ((struct node *)4)

struct node {
	struct node *next;
	void *value; /* NULL once popped */
};

/* The magic, the head and the tail each have a cache line to themselves. */
struct shmgc_queue {
	uint64_t magic;
	char after_magic[CACHE_LINE - 8];
	struct node *head; /* every node before this one has been popped */
	char after_head[CACHE_LINE - 8];
	struct node *tail; /* a recent node; it may even be behind the head */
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

static bool has_next(const struct node *link)
{
	return link && link != CUT && !waiters_of(link);
}

/*
 * A futex has 32 bits, so it is the low half of the link. That half equals the
 * waiters' bits only while the link is in the state "waiters": see new_node().
 */
static uint32_t *futex_of(struct node *node)
{
	return (uint32_t *)&node->next +
	       (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

/*
 * Has the host wake the queue's watches. Returns 0 or an errno. It is no
 * failure if shmgcd has died, since that has made every watch readable.
 */
static int wake_watchers(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	int error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_WAKE, queue);

	return error == ESHUTDOWN ? 0 : error;
}

/*
 * Does steps 2 and 3 of a push. It wakes every waiter, not just one, since that
 * one might die before it pops. Returns 0 or an errno.
 */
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

/*
 * Completes the caller's own offer. If the host cannot be reached to wake the
 * watches, this withdraws the offer and returns the errno, unless another
 * thread has completed the offer meanwhile.
 */
static int complete_or_withdraw(struct shmgc_heap *heap,
				struct shmgc_queue *queue, struct node *last,
				struct node *offer)
{
	int error = complete_offer(heap, queue, last, offer);

	if (error && shmgc_cas(heap, &last->next, offer,
			       with_waiters(NULL, waiters_of(offer))))
		return error;
	return 0;
}

/* Walks from the tail to the last node, and links @node. Returns 0 or an errno. */
static int append(struct shmgc_heap *heap, struct shmgc_queue *queue,
		  struct node *node)
{
	struct node *tail = shmgc_load(&queue->tail), *last = tail;
	struct node *link, *offer;
	int error = 0;

	while (!error) {
		link = shmgc_load(&last->next);
		offer = with_waiters(node, waiters_of(link));
		if (has_next(link))
			last = link;
		else if (link == CUT)
			last = shmgc_load(&queue->head);
		else if (is_offer(link))
			error = complete_offer(heap, queue, last, link);
		else if (shmgc_cas(heap, &last->next, link, offer))
			break;
	}
	if (!error && is_offer(offer))
		error = complete_or_withdraw(heap, queue, last, offer);
	/*
	 * The tail is only a hint, so losing a race between this load and store
	 * costs at most a longer walk.
	 */
	if (!error && shmgc_load(&queue->tail) == tail)
		shmgc_store(heap, &queue->tail, node);
	return error;
}

/* A walk from the head: where it began, where it is, and how far that is. */
struct walk {
	struct node *head, *node;
	unsigned int steps;
};

/*
 * Walks to the first node that has a value, and returns the value. If there is
 * none, the walk stops at the last node, and the result is NULL.
 */
static void *find_first(struct shmgc_queue *queue, struct walk *walk)
{
	struct node *link = CUT;
	void *value = NULL;

	while (!value && (link == CUT || has_next(link))) {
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

/* Pops the first value, or returns NULL if the queue is empty. */
static void *take(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	struct walk walk;
	void *value;

	tsan_hide();
	do
		value = find_first(queue, &walk);
	while (value && !shmgc_cas(heap, &walk.node->value, value, NULL));
	if (value)
		shmgc_impl_prefetch_beyond(walk.node);
	/*
	 * Move the head, and cut the old head's link. Otherwise a stale pointer
	 * to an old node would keep every later node alive. The usual cut, a
	 * link to the node itself, would make a cycle, which reference counting
	 * cannot free.
	 */
	if (walk.steps >= HEAD_LAG &&
	    shmgc_cas(heap, &queue->head, walk.head, walk.node))
		shmgc_store(heap, &walk.head->next, CUT);
	tsan_show();
	tsan_take(heap);
	return value;
}

/*
 * Sets the bits @waiters in the last node's link, so that the next push wakes
 * them. Gives that node in *@last, and the link's new value in *@link. Returns
 * 0, EAGAIN if the queue has a value, or another errno.
 */
static int add_waiters(struct shmgc_heap *heap, struct shmgc_queue *queue,
		       uintptr_t waiters, struct node **last,
		       struct node **link)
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

/*
 * Arranges for the queue's watches to be woken when it has a value, or wakes
 * them now if it has one already.
 */
static int wake_on_value(struct shmgc_heap *heap, struct shmgc_queue *queue)
{
	struct node *last, *link;
	int error = add_waiters(heap, queue, WATCHERS, &last, &link);

	if (error == EAGAIN)
		error = wake_watchers(heap, queue);
	return error ? shmgc_impl_fail_request(error, "watch the queue") : 0;
}

/*
 * Sleeps until a push or @deadline. Returns 0 if the caller should try to pop
 * again, or an errno.
 */
static int sleep_until(struct shmgc_heap *heap, struct shmgc_queue *queue,
		       const struct timespec *deadline)
{
	struct node *last, *link;
	int error = add_waiters(heap, queue, SLEEPERS, &last, &link);

	if (!error && has_tsan())
		error = shmgc_impl_tsan_wait(futex_of(last), waiters_of(link),
					     deadline);
	else if (!error)
		error = -saved_wait(SYS_futex, (long)futex_of(last),
				    FUTEX_WAIT_BITSET, waiters_of(link),
				    (long)deadline, 0, FUTEX_BITSET_MATCH_ANY);
	return error == EAGAIN ? 0 : error;
}

/* A sleeping consumer costs the pusher a system call, so spin briefly first. */
static void *spin_and_take(struct shmgc_heap *heap, struct shmgc_queue *queue)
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

/*
 * Returns @deadline, or NULL for no deadline. A @timeout so long that the sum
 * might overflow counts as none.
 */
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
	value = spin_and_take(heap, queue);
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
	/*
	 * Skip a node whose address has 0 in its low 32 bits. The futex sees
	 * only those bits of a link, so an offer of that node would look like
	 * no offer.
	 */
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
	/*
	 * Later nodes mostly follow this one in memory, in cache lines that
	 * another CPU used last.
	 */
	shmgc_impl_prefetch_beyond(node);
	tsan_give(heap);
	tsan_hide();
	shmgc_store(heap, &node->value, value);
	error = append(heap, queue, node);
	tsan_show();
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

/*
 * The watch is armed in the host before its bit is set in the queue, so no push
 * can wake it too early for the host to notice.
 */
int shmgc_watch_queue(struct shmgc_watch *watch, struct shmgc_queue *queue)
{
	if (validate_watch(watch) ||
	    validate_queue(&watch->heap->fast, queue, "watch") ||
	    shmgc_impl_arm_watch(watch, SHMGC_EVENT_WAKE, (uintptr_t)queue))
		return -1;
	return wake_on_value(&watch->heap->fast, queue);
}
