// SPDX-License-Identifier: GPL-2.0
/*
 * A watch is a pair of sockets. A thread arms it as the client asks, until the
 * client closes its end.
 */
#include <poll.h>

#include "attach.h"
#include "base/descriptors.h"
#include "base/thread.h"
#include "heap.h"
#include "shmgcd_abi.h"
#include "watch.h"

struct watch {
	struct gc_watch gc;
	struct heap *heap; /* referenced */
	struct list_head link; /* registry lock: in heap->watches */
	int fd;
};

/* Only a client that arms without reading the answers can fill the socket. */
static void send_notice(struct watch *watch, struct shmgcd_notice notice)
{
	send(watch->fd, &notice, sizeof(notice), MSG_DONTWAIT | MSG_NOSIGNAL);
}

void gc_host_watch_ready(struct gc_watch *gc, bool ready)
{
	send_notice(container_of(gc, struct watch, gc),
		    (struct shmgcd_notice){ .ready = ready });
}

static void arm(struct watch *watch, const struct shmgc_arm_args *args)
{
	int err;

	if (args->event == SHMGC_EVENT_COLLECTED) {
		mutex_lock(&registry);
		detach_gone_from(watch->heap);
		mutex_unlock(&registry);
	}
	err = gc_watch_arm(watch->heap->gc, &watch->gc, args);
	if (err)
		send_notice(watch, (struct shmgcd_notice){ .error = -err });
}

static void free_watch(struct watch *watch)
{
	gc_watch_disarm(watch->heap->gc, &watch->gc);
	mutex_lock(&registry);
	list_del(&watch->link);
	heap_put(watch->heap);
	mutex_unlock(&registry);
	close(watch->fd);
	free(watch);
}

/* A watch's thread. A malformed message ends the watch. */
static void *serve_watch(void *arg)
{
	struct watch *watch = arg;
	struct shmgc_arm_args args;

	while (TEMP_FAILURE_RETRY(recv(watch->fd, &args, sizeof(args),
				       MSG_TRUNC)) == sizeof(args))
		arm(watch, &args);
	free_watch(watch);
	return NULL;
}

int watch_new(struct heap *heap, int *fd)
{
	struct watch *watch = calloc(1, sizeof(*watch));
	int ends[2], err;

	if (!watch)
		return -ENOMEM;
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends)) {
		err = -errno;
		free(watch);
		return err;
	}
	*fd = ends[0];
	watch->fd = keep_or_close(ends[1], ESSENTIAL);
	if (watch->fd < 0) {
		free(watch);
		return -EMFILE;
	}
	watch->heap = heap;
	mutex_lock(&registry);
	heap->refs++;
	list_add(&watch->link, &heap->watches);
	mutex_unlock(&registry);
	err = start_thread(serve_watch, watch, "watch");
	if (err)
		free_watch(watch);
	return err;
}

unsigned int count_closed_watches(const struct heap *heap)
{
	unsigned int count = 0;
	struct watch *watch;

	list_for_each_entry(watch, &heap->watches, link) {
		struct pollfd hung_up = { .fd = watch->fd };

		count += poll(&hung_up, 1, 0) == 1;
	}
	return count;
}
