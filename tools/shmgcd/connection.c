// SPDX-License-Identifier: GPL-2.0
/*
 * The clients' connections. As a rule each has a descriptor and a thread for as long as the
 * client likes. When either runs short, new connections are brief: they take turns with the
 * reserve of descriptors and with the standby thread. So every client is still served, only
 * more slowly.
 */
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "attach.h"
#include "base/buckets.h"
#include "base/descriptors.h"
#include "base/task.h"
#include "base/thread.h"
#include "base/tick.h"
#include "connection.h"
#include "heap.h"

#define SWEEP_MS 100
/* A client that is stopped before it has sent its request must not keep others waiting. */
#define BRIEF_SILENCE_US 500000

static void (*serve_requests)(struct connection *connection); /* constant */

/* The registry lock covers these, and is the mutex of the condition. */
static struct buckets connections; /* by sent_heap */
static LIST_HEAD(waiting); /* for the standby thread, oldest first */
static LIST_HEAD(ended); /* but with an object in a reply that may be unread */
static unsigned int nr_in_reserve;
static pthread_cond_t connection_queued = PTHREAD_COND_INITIALIZER;

static bool has_unread_object(struct connection *connection)
{
	int unread;

	if (connection->sent_address &&
	    !ioctl(connection->fd, SIOCOUTQ, &unread) && !unread)
		connection->sent_address = 0;
	return connection->sent_address;
}

void connection_note_reply(struct connection *connection,
			   const struct heap *heap, u64 address)
{
	connection->sent_heap = heap->id;
	connection->sent_address = address;
	list_move(&connection->link, bucket_of(&connections, heap->id));
}

/*
 * This must come before the threads are scanned. A reply that has left the socket
 * by now is on a stack, where that scan finds its object.
 */
void snoop_unread_replies(struct heap *heap)
{
	struct list_head *list = bucket_of(&connections, heap->id);
	struct connection *connection;

	list_for_each_entry(connection, list, link)
		if (connection->sent_heap == heap->id &&
		    has_unread_object(connection))
			gc_snoop(heap->gc, connection->sent_address);
}

static void free_connection(struct connection *connection)
{
	close(connection->fd);
	free(connection->credentials.groups);
	free(connection);
}

/* The caller holds the registry lock. */
static void drop(struct connection *connection)
{
	list_del(&connection->link);
	nr_in_reserve -= connection->in_reserve;
	free_connection(connection);
}

void connections_sweep(void)
{
	struct connection *connection, *next;

	mutex_lock(&registry);
	list_for_each_entry_safe(connection, next, &ended, queue_link) {
		if (has_unread_object(connection))
			continue;
		list_del(&connection->queue_link);
		drop(connection);
	}
	if (!list_empty(&ended))
		tick_within(SWEEP_MS);
	mutex_unlock(&registry);
}

/*
 * A process may close its descriptors and go on using a heap, so it is detached
 * only if it has gone.
 */
static void end(struct connection *connection)
{
	mutex_lock(&registry);
	if (connection->forking)
		fork_end(connection, 0);
	detach_gone(connection->credentials.peer.pid);
	if (has_unread_object(connection)) {
		shutdown(connection->fd, SHUT_RDWR);
		list_add(&connection->queue_link, &ended);
		tick_within(SWEEP_MS);
	} else {
		drop(connection);
	}
	mutex_unlock(&registry);
}

/* This comes before the reply, so that the client's next send is sure to fail. */
void connection_wind_down(struct connection *connection)
{
	if (connection->is_brief)
		shutdown(connection->fd, SHUT_RD);
}

static void *run_connection(void *arg)
{
	const struct timeval silence = { .tv_usec = BRIEF_SILENCE_US };
	struct connection *connection = arg;

	if (connection->is_brief)
		setsockopt(connection->fd, SOL_SOCKET, SO_RCVTIMEO, &silence,
			   sizeof(silence));
	serve_requests(connection);
	end(connection);
	return NULL;
}

static void *stand_by(void *arg)
{
	for (;;) {
		struct connection *connection;

		mutex_lock(&registry);
		while (list_empty(&waiting))
			pthread_cond_wait(&connection_queued, &registry.mutex);
		connection = container_of(waiting.next, struct connection,
					  queue_link);
		list_del(&connection->queue_link);
		mutex_unlock(&registry);
		run_connection(connection);
	}
	return NULL;
}

int connections_init(void (*serve)(struct connection *connection))
{
	serve_requests = serve;
	return start_thread(stand_by, NULL, "standby");
}

static bool reserve_has_room(void)
{
	unsigned int count = READ_ONCE(nr_in_reserve);

	return !count || count < reserve_for_connections();
}

bool connections_have_room(void)
{
	if (!reserve_has_room())
		connections_sweep();
	return reserve_has_room();
}

static bool read_credentials(int fd, struct credentials *credentials)
{
	socklen_t size = sizeof(credentials->peer);

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials->peer, &size))
		return false;
	size = 0;
	if (!getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, NULL, &size))
		return true;
	credentials->groups = malloc(size);
	credentials->nr_groups = size / sizeof(gid_t);
	return credentials->groups && !getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS,
						  credentials->groups, &size);
}

void connection_start(int fd)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	int on = 1;

	if (!connection) {
		close(fd);
		return;
	}
	connection->fd = fd;
	if (setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on)) ||
	    !read_credentials(fd, &connection->credentials)) {
		free_connection(connection);
		return;
	}
	connection->in_reserve = !keep_descriptor(&connection->fd,
						  SAVES_A_CONNECT);
	connection->is_brief = connection->in_reserve;
	connection->owner_start =
		start_time_of(connection->credentials.peer.pid);

	mutex_lock(&registry);
	/* The pid may have attachments from before an exec, or from an earlier process. */
	detach_gone(connection->credentials.peer.pid);
	list_add(&connection->link, bucket_of(&connections, 0));
	nr_in_reserve += connection->in_reserve;
	mutex_unlock(&registry);
	if (!start_thread(run_connection, connection, "connection"))
		return;

	connection->is_brief = true;
	mutex_lock(&registry);
	list_add_tail(&connection->queue_link, &waiting);
	mutex_unlock(&registry);
	pthread_cond_signal(&connection_queued);
}
