// SPDX-License-Identifier: MIT
/*
 * A producer passes messages, each a linked list, through a ring in the heap to
 * a consumer in another process. The steps are the producer's, so a consumer that
 * is held up shows once the ring is full. A side that must wait sleeps, since
 * spinning would count as CPU time.
 */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "peer.h"

#define MESSAGES_PER_STEP 16
#define PARTS 8
#define PART_WORDS 7
#define SLOTS 4096
#define NAP_US 50

struct part {
	REF(struct part) next;
	uint64_t words[PART_WORDS];
};

struct ring {
	REF(struct part) slots[SLOTS];
	uint64_t sent; /* the producer's */
	char apart[128]; /* so that the sides write to different cache lines */
	uint64_t received, sum, private_bytes; /* the consumer's */
};

static const struct shmgc_type *part_type;

static struct part *new_message(uint64_t serial, uint64_t *sum)
{
	struct part *head = NULL;

	for (int i = 0; i < PARTS; i++) {
		struct part *part = NEW(struct part, part_type);

		for (int word = 0; word < PART_WORDS; word++) {
			part->words[word] = serial * i + word;
			*sum += serial * i + word;
		}
		store_ref(&part->next, head);
		head = part;
	}
	return head;
}

static uint64_t consume_message(struct part *part)
{
	uint64_t sum = 0;

	while (part) {
		struct part *next = load_ref(&part->next);

		for (int word = 0; word < PART_WORDS; word++)
			sum += part->words[word];
		peer_free(part);
		part = next;
	}
	return sum;
}

/* Returns the other side's counter, once it is at least @least. */
static uint64_t await(const uint64_t *counter, uint64_t least)
{
	for (;;) {
		uint64_t value = __atomic_load_n(counter, __ATOMIC_ACQUIRE);
		int status;

		if (value >= least)
			return value;
		if (waitpid(-1, &status, WNOHANG) > 0)
			fail("the consumer ended early");
		usleep(NAP_US);
	}
}

static void consume(struct ring *ring, uint64_t messages)
{
	uint64_t sent = 0, sum = 0;

	for (uint64_t i = 0; i < messages; i++) {
		struct part *message;

		if (i == sent)
			sent = await(&ring->sent, i + 1);
		message = load_ref(&ring->slots[i % SLOTS]);
		store_ref(&ring->slots[i % SLOTS], NULL);
		__atomic_store_n(&ring->received, i + 1, __ATOMIC_RELEASE);
		sum += consume_message(message);
	}
	ring->sum = sum;
	ring->private_bytes = private_bytes();
}

static uint64_t produce(struct ring *ring, uint64_t messages)
{
	uint64_t received = 0, sum = 0;

	for (uint64_t i = 0; i < messages; i++) {
		struct part *message = new_message(i, &sum);

		if (i - received == SLOTS)
			received = await(&ring->received, received + 1);
		store_ref(&ring->slots[i % SLOTS], message);
		__atomic_store_n(&ring->sent, i + 1, __ATOMIC_RELEASE);
		if ((i + 1) % MESSAGES_PER_STEP == 0)
			meter_step();
	}
	return sum;
}

static pid_t start_consumer(struct ring *ring, uint64_t messages)
{
	pid_t pid = fork();

	if (pid < 0)
		fail("cannot fork");
	if (pid)
		return pid;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	consume(ring, messages);
	_exit(0);
}

uint64_t run_queue(const struct job *job)
{
	const struct shmgc_type *ring_type = PEER_TYPE(struct ring, slots);
	struct ring *ring = NEW(struct ring, ring_type);
	uint64_t messages = job->steps * MESSAGES_PER_STEP, sum;
	pid_t consumer;
	int status;

	part_type = PEER_TYPE(struct part, next);
	ring->sent = 0;
	ring->received = 0;
	consumer = start_consumer(ring, messages);
	meter_start(); /* the fork is not a stall */
	meter_steady();
	sum = produce(ring, messages);
	if (waitpid(consumer, &status, 0) != consumer || status)
		fail("the consumer failed");
	meter_stop();
	if (ring->sum != sum)
		fail("the messages were damaged");
	report("consumer_bytes", ring->private_bytes);
	return sum;
}
