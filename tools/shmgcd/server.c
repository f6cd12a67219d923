// SPDX-License-Identifier: GPL-2.0
/* The connections, and the loop that watches for new and dead clients. */
#include <linux/sockios.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>

#include "attach.h"
#include "base/cpus.h"
#include "base/thread.h"
#include "heap.h"
#include "helpers.h"
#include "memory.h"
#include "private/pidfd.h"
#include "request.h"
#include "scan/wavefront.h"
#include "server.h"

/*
 * The data of an epoll event is one of these, or the pid of a process that exited.
 */
enum {
	EVENT_WAKE = -1,
	EVENT_LISTENERS = -2 /* less the listener's descriptor */
};

static LIST_HEAD(connections); /* registry lock */
static int events; /* the epoll descriptor */

/*
 * This must come before the threads are scanned. A reply that has left the socket
 * by now is on a stack, where that scan finds its object.
 */
void snoop_unread_replies(struct heap *heap)
{
	struct connection *connection;
	int unread;

	list_for_each_entry(connection, &connections, link) {
		if (!connection->sent_address ||
		    connection->sent_heap != heap->id)
			continue;
		if (ioctl(connection->fd, SIOCOUTQ, &unread) || unread)
			gc_snoop(heap->gc, connection->sent_address);
		else
			connection->sent_address = 0;
	}
}

static void free_connection(struct connection *connection)
{
	close(connection->fd);
	if (connection->pidfd >= 0)
		close(connection->pidfd);
	free(connection->credentials.groups);
	free(connection);
}

/*
 * A process may close its descriptors and go on using a heap, so it is detached
 * only if it has gone.
 */
void connection_end(struct connection *connection)
{
	mutex_lock(&registry);
	list_del(&connection->link);
	fork_end(connection, 0);
	detach_gone(connection->credentials.peer.pid);
	mutex_unlock(&registry);
	free_connection(connection);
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

static void accept_connection(int listener)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	int fd = connection ? accept4(listener, NULL, NULL, SOCK_CLOEXEC) : -1;

	if (fd < 0) {
		/* The client stays queued until there is room for it. */
		free(connection);
		gc_host_pause();
		return;
	}
	connection->fd = fd;
	connection->pidfd = -1;
	if (!read_credentials(fd, &connection->credentials)) {
		free_connection(connection);
		return;
	}
	connection->pidfd = pidfd_open(connection->credentials.peer.pid, 0);
	mutex_lock(&registry);
	/*
	 * The pid may have attachments from before an exec, or from an earlier
	 * process.
	 */
	detach_gone(connection->credentials.peer.pid);
	list_add(&connection->link, &connections);
	mutex_unlock(&registry);
	if (start_thread(serve, connection, "connection"))
		connection_end(connection);
}

int server_watch(int fd, pid_t pid)
{
	struct epoll_event event = { .events = EPOLLIN, .data.fd = pid };

	return epoll_ctl(events, EPOLL_CTL_ADD, fd, &event) ? -errno : 0;
}

int server_admit(int listener)
{
	return server_watch(listener, EVENT_LISTENERS - listener);
}

void server_withdraw(int listener)
{
	epoll_ctl(events, EPOLL_CTL_DEL, listener, NULL);
}

/* A process takes two descriptors for each heap, and two for each connection. */
static void raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
}

/*
 * This must come before any thread starts, so that all block SIGCHLD. A collector
 * waits for it in sigtimedwait() when it stops a thread.
 */
static void block_sigchld(void)
{
	sigset_t set;

	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	sigprocmask(SIG_BLOCK, &set, NULL);
}

int server_init(int wake_fd)
{
	int err;

	raise_file_limit();
	block_sigchld();
	memory_init();
	events = epoll_create1(EPOLL_CLOEXEC);
	err = events < 0 ? -errno : cpus_init();
	err = err ?: wavefront_init();
	err = err ?: helpers_init();
	return err ?: server_watch(wake_fd, EVENT_WAKE);
}

void server_run(void)
{
	struct epoll_event event;

	for (;;) {
		if (epoll_wait(events, &event, 1, -1) != 1)
			continue;
		if (event.data.fd == EVENT_WAKE)
			return;
		if (event.data.fd <= EVENT_LISTENERS) {
			accept_connection(EVENT_LISTENERS - event.data.fd);
			continue;
		}
		mutex_lock(&registry);
		detach_exited(event.data.fd);
		mutex_unlock(&registry);
	}
}
