// SPDX-License-Identifier: MIT
/*
 * Connections to shmgcd. Each request has a connection to itself. The pool of them
 * takes no lock, since a store in a signal handler may need one.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/lock.h"
#include "base/shared.h"
#include "host/choice.h"
#include "host/connection.h"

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
}

/*
 * Whether shmgcd is the host to use. This reads the environment again unless a heap
 * is open under shmgcd. The caller holds the library's lock.
 */
bool shmgc_impl_daemon_chosen(void)
{
	const char *wanted = shmgc_impl_wanted_socket();
	struct shared *shared = shmgc_impl_shared();
	size_t longest = sizeof(shared->socket_path) - 1;
	char *path = shared->socket_path;

	if (!shmgc_impl_daemon_in_use() &&
	    strncmp(path, wanted, longest) != 0) {
		shmgc_impl_close_idle();
		*stpncpy(path, wanted, longest) = 0;
	}
	return path[0];
}

const char *shmgc_impl_daemon_path(void)
{
	return shmgc_impl_shared()->socket_path;
}

static int open_connection(struct connection *connection)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	const char *path = shmgc_impl_daemon_path();
	struct stat file;
	int error;

	if (strlen(path) >= sizeof(address.sun_path))
		return ENAMETOOLONG;
	memcpy(address.sun_path, path, strlen(path));
	connection->fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	if (connection->fd < 0)
		return errno;
	if (!TEMP_FAILURE_RETRY(connect(connection->fd, (void *)&address,
					sizeof(address))) &&
	    !fstat(connection->fd, &file)) {
		connection->inode = file.st_ino;
		return 0;
	}
	error = errno;
	close(connection->fd);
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

/*
 * Takes a connection from the pool, or makes one. With @fresh it always makes one,
 * which has the process's current credentials. Returns 0 or an errno.
 */
int shmgc_impl_connect(struct connection *connection, bool fresh)
{
	int slot, error;

	for (slot = 0; !fresh && slot < POOL_SIZE; slot++) {
		if (!claim(slot, IDLE))
			continue;
		*connection = slot_at(slot)->connection;
		if (is_ours(connection))
			return 0;
		shmgc_impl_release(connection, false);
	}
	error = open_connection(connection);
	if (!error)
		add_to_pool(connection);
	return error;
}

/*
 * Closes every connection but @keep in the child of a fork, since shmgcd takes
 * requests on them to be the parent's.
 */
void shmgc_impl_forget_connections(struct connection *keep)
{
	int slot;

	for (slot = 0; slot < POOL_SIZE; slot++)
		if (slot_at(slot)->state != EMPTY &&
		    !(keep && keep->slot == slot))
			shmgc_impl_release(&slot_at(slot)->connection, false);
}
