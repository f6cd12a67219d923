// SPDX-License-Identifier: MIT
/*
 * The channel as an iceoryx publisher and subscriber. RouDi must be running,
 * with a pool for each size of message.
 */
#include <iceoryx_binding_c/api.h>
#include <stdio.h>
#include <unistd.h>

#include "arch/x86/processor.h"
#include "channel.h"

static size_t message_size;
static char instance[32];
static iox_pub_t publisher;
static iox_sub_t subscriber;
static iox_ws_t wait_set;

void channel_create(size_t size)
{
	message_size = size;
	snprintf(instance, sizeof(instance), "%d", getpid());
}

static void start_runtime(void)
{
	char name[32];

	snprintf(name, sizeof(name), "shmgc-bench-%d", getpid());
	iox_set_loglevel(Iceoryx_LogLevel_Error);
	iox_runtime_init(name);
}

void channel_open_sender(void)
{
	static iox_pub_storage_t storage;

	start_runtime();
	publisher = iox_pub_init(&storage, "bench", instance, "message", NULL);
	while (!iox_pub_has_subscribers(publisher))
		usleep(1000);
}

void channel_open_receiver(bool sleeps)
{
	static iox_sub_storage_t storage;
	static iox_ws_storage_t wait_storage;

	start_runtime();
	subscriber = iox_sub_init(&storage, "bench", instance, "message", NULL);
	if (!sleeps)
		return;
	wait_set = iox_ws_init(&wait_storage);
	if (iox_ws_attach_subscriber_state(wait_set, subscriber,
					   SubscriberState_HAS_DATA, 0,
					   NULL) != WaitSetResult_SUCCESS)
		fail("cannot attach to a wait set");
}

/*
 * A chunk cannot be published twice, so each message is borrowed from a pool,
 * uncleared.
 */
uint64_t *channel_message(uint64_t *last __attribute__((unused)),
			  bool unzeroed __attribute__((unused)))
{
	void *chunk;

	if (iox_pub_loan_chunk(publisher, &chunk, message_size) !=
	    AllocationResult_SUCCESS)
		fail("cannot borrow a chunk");
	return chunk;
}

void channel_send(uint64_t *message)
{
	iox_pub_publish_chunk(publisher, message);
}

const uint64_t *channel_receive(void)
{
	iox_notification_info_t notification;
	const void *chunk;
	uint64_t missed;

	while (iox_sub_take_chunk(subscriber, &chunk) !=
	       ChunkReceiveResult_SUCCESS) {
		if (wait_set)
			iox_ws_wait(wait_set, &notification, 1, &missed);
		else
			cpu_relax();
	}
	return chunk;
}

void channel_release(const uint64_t *message)
{
	iox_sub_release_chunk(subscriber, message);
}
