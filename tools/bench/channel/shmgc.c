// SPDX-License-Identifier: MIT
/* The channel as a shmgc queue, which passes a pointer to each message. */
#include <shmgc.h>

#include "arch/x86/processor.h"
#include "channel.h"

static struct shmgc_heap *heap;
static struct shmgc_queue *queue;
static const struct shmgc_type *message_type;
static size_t message_size;
static bool receiver_sleeps;

void channel_create(size_t size)
{
	message_size = size;
	heap = shmgc_open(NULL, SHMGC_CREATE, NULL);
	queue = heap ? shmgc_queue_new(heap) : NULL;
	message_type = shmgc_register_type(heap, "message", size, 8, NULL, 0);
	if (!queue || !message_type || shmgc_pin(heap, queue))
		fail(shmgc_last_error());
}

void channel_open_sender(void)
{
}

void channel_open_receiver(bool sleeps)
{
	receiver_sleeps = sleeps;
}

uint64_t *channel_message(uint64_t *last, bool unzeroed)
{
	if (last)
		return last;
	return checked(unzeroed ? shmgc_new_unzeroed(heap, message_size) :
				  shmgc_new(message_type));
}

void channel_send(uint64_t *message)
{
	if (shmgc_queue_push(heap, queue, message))
		fail(shmgc_last_error());
}

const uint64_t *channel_receive(void)
{
	const uint64_t *message;

	if (receiver_sleeps)
		return checked(shmgc_queue_pop_wait(heap, queue, NULL));
	while (!(message = shmgc_queue_pop(heap, queue)))
		cpu_relax();
	return message;
}

void channel_release(const uint64_t *message __attribute__((unused)))
{
}
