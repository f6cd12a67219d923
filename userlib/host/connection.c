// SPDX-License-Identifier: MIT
/*
 * Connections to shmgcd. Each request has a connection to itself. The pool of them
 * takes no lock, since a store in a signal handler may need one.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/lock.h"
#include "base/shared.h"
#include "host/choice.h"
#include "host/connection.h"
#include "host/door.h"
#include "host/exchange.h"
#include "host/path.h"

/* The states of a slot. Other copies of the library read them. */
enum {
	EMPTY,
	IDLE,
	BUSY
};

static struct pool_slot *slot_at(int slot)
{
	return &shmgc_impl_shared()->pool[slot];
}

/* Whether a heap is open under shmgcd. The caller holds the library's lock. */
bool shmgc_impl_daemon_in_use(void)
{
	const struct heap *heap;

	for_each_handle(heap)
		if (is_under_daemon(heap))
			return true;
	return false;
}

/*
 * Whether the descriptor is still the connection's socket. The program may have
 * closed it, and be using its number for something else.
 */
static bool is_ours(const struct connection *connection)
{
	struct stat file;

	return !fstat(connection->fd, &file) && S_ISSOCK(file.st_mode) &&
	       file.st_ino == connection->inode;
}

static bool claim(int slot, int from)
{
	return __atomic_load_n(&slot_at(slot)->state, __ATOMIC_RELAXED) ==
		       from &&
	       __atomic_compare_exchange_n(&slot_at(slot)->state, &from, BUSY,
					   false, __ATOMIC_ACQUIRE,
					   __ATOMIC_RELAXED);
}

/*
 * Returns a connection to the pool, or closes it if it is not @usable or has no
 * slot.
 */
void shmgc_impl_release(const struct connection *connection, bool usable)
{
	usable &= connection->slot >= 0;
	if (!usable && is_ours(connection))
		close(connection->fd);
	if (connection->slot >= 0)
		__atomic_store_n(&slot_at(connection->slot)->state,
				 usable ? IDLE : EMPTY, __ATOMIC_RELEASE);
}

void shmgc_impl_close_idle(void)
{
	int slot;

	for (slot = 0; slot < POOL_SIZE; slot++)
		if (claim(slot, IDLE))
			shmgc_impl_release(&slot_at(slot)->connection, false);
	shmgc_impl_close_door(false);
}

/*
 * Whether a caller that found no idle connection may get one later. An idle one counts,
 * since another thread may have put it back after the caller looked.
 */
bool shmgc_impl_pool_has_connection(void)
{
	int slot;

	for (slot = 0; slot < POOL_SIZE; slot++)
		if (__atomic_load_n(&slot_at(slot)->state, __ATOMIC_RELAXED) !=
		    EMPTY)
			return true;
	return false;
}

/*
 * Whether shmgcd is the host to use. This reads the environment again unless a heap
 * is open under shmgcd. The caller holds the library's lock.
 */
bool shmgc_impl_daemon_chosen(void)
{
	char *path = shmgc_impl_shared()->socket_path;

	if (shmgc_impl_daemon_in_use())
		return true;
	/* The path may lead to another server by now, even if it reads the same. */
	shmgc_impl_close_door(true);
	shmgc_impl_close_idle();
	shmgc_impl_resolve_path(shmgc_impl_wanted_socket(), path);
	return path[0];
}

const char *shmgc_impl_daemon_path(void)
{
	return shmgc_impl_shared()->socket_path;
}

/*
 * The door makes no connection during a fork, and the fork may be waiting for a lock of the
 * C library's that this thread holds. So the path is used, if it leads to the same server.
 */
static int dial_past_door(int *fd)
{
	if (shmgc_impl_connect_path(shmgc_impl_daemon_path(), fd))
		return SHMGCD_BUSY;
	if (!shmgc_impl_regain_door(*fd))
		return 0;
	close(*fd);
	return SHMGCD_BUSY;
}

/* The door comes first, as it is sure to lead to the server that has the open heaps. */
static int dial(int *fd)
{
	int door_error = shmgc_impl_connect_door(fd), error;

	if (!door_error)
		return 0;
	if (door_error == SHMGCD_BUSY)
		return dial_past_door(fd);
	error = shmgc_impl_connect_path(shmgc_impl_daemon_path(), fd);
	if (!error && shmgc_impl_door_is_lost())
		shmgc_impl_regain_door(*fd);
	if (error && (is_shortage(door_error) || door_error == UNSERVED))
		return door_error;
	return error;
}

static void add_to_pool(struct connection *connection)
{
	int slot;

	for (slot = 0; slot < POOL_SIZE && !claim(slot, EMPTY); slot++)
		;
	connection->slot = slot < POOL_SIZE ? slot : -1;
	if (slot < POOL_SIZE)
		slot_at(slot)->connection = *connection;
}

/* Takes a connection from the pool. Returns false if none is idle. */
bool shmgc_impl_take_idle(struct connection *connection)
{
	int slot;

	for (slot = 0; slot < POOL_SIZE; slot++) {
		if (!claim(slot, IDLE))
			continue;
		*connection = slot_at(slot)->connection;
		if (is_ours(connection))
			return true;
		shmgc_impl_release(connection, false);
	}
	return false;
}

/* Makes a connection, which has the process's current credentials. Returns 0 or an errno. */
int shmgc_impl_connect(struct connection *connection)
{
	int error = dial(&connection->fd);
	struct stat file;

	if (error)
		return error;
	if (fstat(connection->fd, &file)) {
		error = errno;
		close(connection->fd);
		return error;
	}
	connection->inode = file.st_ino;
	add_to_pool(connection);
	return 0;
}

/*
 * Closes every connection but @keep in the child of a fork, since shmgcd takes
 * requests on them to be the parent's.
 */
void shmgc_impl_forget_connections(struct connection *keep)
{
	int slot;

	for (slot = 0; slot < POOL_SIZE; slot++) {
		if (slot_at(slot)->state == EMPTY ||
		    (keep && keep->slot == slot))
			continue;
		/* Another thread may have claimed the slot, and not yet filled it in. */
		slot_at(slot)->connection.slot = slot;
		shmgc_impl_release(&slot_at(slot)->connection, false);
	}
}
