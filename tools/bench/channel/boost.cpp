// SPDX-License-Identifier: MIT
/*
 * The channel as Boost's message_queue, which copies each message in and out,
 * and always sleeps.
 */
#include <boost/interprocess/ipc/message_queue.hpp>
#include <string>
#include <unistd.h>
#include <vector>

#include "channel.h"

using boost::interprocess::create_only;
using boost::interprocess::message_queue;

#define CAPACITY 16384

static message_queue *queue;
static std::vector<uint64_t> buffer;

void channel_create(size_t size)
{
	std::string name = "shmgc-bench-" + std::to_string(getpid());

	buffer.resize(size / sizeof(uint64_t));
	queue = new message_queue(create_only, name.c_str(), CAPACITY, size);
	message_queue::remove(name.c_str());
}

void channel_open_sender(void)
{
}

void channel_open_receiver(bool)
{
}

uint64_t *channel_message(uint64_t *, bool)
{
	return buffer.data();
}

void channel_send(uint64_t *message)
{
	queue->send(message, buffer.size() * sizeof(uint64_t), 0);
}

const uint64_t *channel_receive(void)
{
	message_queue::size_type size;
	unsigned int priority;

	queue->receive(buffer.data(), buffer.size() * sizeof(uint64_t), size,
		       priority);
	return buffer.data();
}

void channel_release(const uint64_t *)
{
}
