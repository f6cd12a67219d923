// SPDX-License-Identifier: GPL-2.0
/* The main loop, which watches for new and dead clients. */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/epoll.h>

#include "attach.h"
#include "base/cpus.h"
#include "base/descriptors.h"
#include "base/reaper.h"
#include "base/shortage.h"
#include "base/tick.h"
#include "base/ulimits.h"
#include "binding.h"
#include "connection.h"
#include "door.h"
#include "door_fork.h"
#include "heap.h"
#include "helpers.h"
#include "memory.h"
#include "request.h"
#include "scan/wavefront.h"
#include "server.h"

/*
 * The data of an epoll event is one of these, or the pid of a process that exited.
 */
enum {
	EVENT_WAKE = -1,
	EVENT_DOOR = -2,
	EVENT_TICK = -3,
	EVENT_LISTENERS = -4 /* less the listener's descriptor */
};

/* After this long without a descriptor to accept with, clients are turned away. */
#define STARVED_NS 1000000000ULL
#define FULL_NAP_US 1000

static int events; /* the epoll descriptor */
static int spare = -1; /* is closed to make room for turn_away() */

/* The client then says that shmgcd has run out of descriptors, instead of waiting for ever. */
static void turn_away(int listener)
{
	int fd;

	if (spare >= 0)
		close(spare);
	fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	if (fd >= 0)
		close(fd);
	spare = fcntl(events, F_DUPFD_CLOEXEC, 0);
}

/* A client stays queued until there is room for it. */
static void accept_connection(int listener)
{
	static u64 starved_since;
	int fd;

	if (!connections_have_room()) {
		usleep(FULL_NAP_US);
		return;
	}
	fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	if (fd >= 0) {
		starved_since = 0;
		connection_start(fd);
	} else if (errno != EAGAIN) {
		starved_since = starved_since ?: gc_host_now();
		if (gc_host_now() - starved_since > STARVED_NS)
			turn_away(listener);
		usleep(FULL_NAP_US);
	}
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

static int watch_own_events(int wake_fd)
{
	int tick = tick_init(), door = door_init();
	int err = tick < 0 ? tick : server_watch(tick, EVENT_TICK);

	spare = fcntl(events, F_DUPFD_CLOEXEC, 0);
	if (spare < 0)
		return -errno;
	if (door >= 0)
		err = err ?: server_watch(door, EVENT_DOOR);
	return err ?: server_watch(wake_fd, EVENT_WAKE);
}

int server_init(int wake_fd)
{
	int err;

	ulimits_raise();
	descriptors_init();
	block_sigchld();
	memory_init();
	events = epoll_create1(EPOLL_CLOEXEC);
	err = events < 0 ? -errno : cpus_init();
	err = err ?: watch_own_events(wake_fd);
	/* If threads are short, the ones that shmgcd cannot do without come first. */
	err = err ?: connections_init(serve);
	err = err ?: wavefront_init();
	if (err == -ENOMEM)
		warnx("%s", shortage_at_start());
	if (err != -EUSERS)
		return err ?: helpers_init();
	warnx("cannot start a thread; raise \"ulimit -u\", or the cgroup's pids.max");
	return -EAGAIN;
}

static void tick(void)
{
	tick_take();
	connections_sweep();
	door_forks_sweep();
	bindings_sweep();
	reaper_sweep();
}

void server_run(void)
{
	struct epoll_event event;

	for (;;) {
		if (epoll_wait(events, &event, 1, -1) != 1)
			continue;
		if (event.data.fd == EVENT_WAKE)
			return;
		if (event.data.fd == EVENT_DOOR) {
			door_answer();
		} else if (event.data.fd == EVENT_TICK) {
			tick();
		} else if (event.data.fd <= EVENT_LISTENERS) {
			accept_connection(EVENT_LISTENERS - event.data.fd);
		} else {
			mutex_lock(&registry);
			detach_exited(event.data.fd);
			mutex_unlock(&registry);
		}
	}
}
