/* SPDX-License-Identifier: MIT */
/*
 * The state that all the copies of the library in a process share, of whatever
 * release. Every layout here is ABI. docs/design/copies.md has the reasoning.
 */
#ifndef SHMGC_BASE_SHARED_H
#define SHMGC_BASE_SHARED_H

#include <assert.h>
#include <linux/limits.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/mutex.h"
#include "shmgcd_parking.h"

#define POOL_SIZE 64

struct extent;
struct heap;

/* A connection to shmgcd. */
struct connection {
	int fd;
	int slot; /* in the pool, or -1 */
	uint64_t inode;
};

struct pool_slot {
	int state; /* changed atomically */
	struct connection connection; /* for whoever made the slot busy */
};

/*
 * The way to further connections to the shmgcd whose heaps are open. host/door.c has the
 * rules for changing it.
 */
struct door {
	/* Atomic: the socket's inode in the high half and its descriptor in the low, or 0. */
	uint64_t socket;
	uint64_t key; /* atomic; 0 if there is no door */
	uint64_t number; /* atomic; the door's address is made from it */
	uid_t user; /* the server's */
	pid_t server; /* or 0 if it is in another PID namespace */
	/* Atomic. It goes up before and after each fork, and so is odd during one. */
	uint64_t forks;
};

/* What fills the closed standard descriptors for a while: see base/descriptor.c. */
struct plugs {
	struct mutex
		lock; /* covers the rest, and is held with signals blocked */
	uint32_t users;
	uint32_t numbers; /* a bit for each descriptor that is a plug */
};

/* One copy of the library. It is in that copy's own memory. */
struct copy {
	struct copy *next; /* in shared->copies */
	/* The shared object that it is in, or NULL if it can never be unloaded. */
	const char *object;
};

/* What base/slots.c keeps about the threads that park, or enter sections. */
struct parking {
	struct shmgcd_parking table;
	/* It is held, with signals blocked, to give a slot to a thread. */
	struct mutex lock;
	pid_t pid; /* the process whose threads the slots are */
	/* shmgcd's stop board, or NULL. It is read without a lock. */
	const uint8_t *board;
	uint64_t board_inode; /* under the library's lock */
};

/*
 * It lasts as long as the process, and owns nothing that a copy's unloading takes away.
 * A new member takes its room from @reserved, and its zero must mean "not in use".
 */
struct shared {
	/* The library's lock. It covers each member below that names no other. */
	struct mutex lock;
	int cancel_state; /* the holder's, to be restored */
	struct heap *handles;

	/*
	 * The path of shmgcd's socket, or empty for the module. It changes only while no
	 * heap is open under shmgcd.
	 */
	char socket_path[PATH_MAX];
	struct pool_slot pool[POOL_SIZE]; /* lock-free */

	/*
	 * A fork holds this from its first handler to its last. It is taken before
	 * @lock, and covers the next two members.
	 */
	struct mutex fork_lock;
	unsigned int fork_depth;
	/* Oldest first. It changes under both locks. */
	struct copy *copies;

	/*
	 * The copy whose thread-local storage has every thread's list of declared
	 * stacks, or NULL. Once @keeper_is_permanent is set, with a release, these four
	 * members are constant.
	 */
	const struct copy *stacks_keeper;
	bool keeper_is_permanent;
	int64_t stacks_offset; /* from the thread pointer, or 0 */
	/* The keeper's. It frees the list of a thread that ends. */
	pthread_key_t stacks_key;
	/* Its destructor is dlclose(). It is made once, and never deleted. */
	pthread_key_t dlclose_key;
	bool has_dlclose_key;
	/*
	 * How many threads have declared stacks, and how many mappings are borrowed.
	 * Whoever raises one then reads the other, both sequentially consistent, and
	 * backs off unless that is 0.
	 */
	unsigned int nr_declaring, nr_borrowed;

	/* One for each of @handles, and spares. It is also read without the lock. */
	struct extent *extents;

	struct door door;
	struct plugs plugs;

	/*
	 * Installs the signal handler of a copy that will never be unloaded, and returns the
	 * SHMGCD_HANDLES_ flags. It is set once, atomically: see host/traced.c.
	 */
	unsigned int (*install_handlers)(void);

	bool has_told_tsan; /* where the heaps are */

	struct parking parking;

	uint64_t reserved[21];
};

static_assert(sizeof(struct shared) == 6152, "struct shared is ABI");

/* Never fails. Once the constructors have run, it is safe in a signal handler. */
struct shared *shmgc_impl_shared(void);
struct copy *shmgc_impl_this_copy(void);
/*
 * Keeps a copy's shared object loaded until the result, which is NULL on failure, is given
 * to dlclose(). The caller must not hold the library's lock.
 */
void *shmgc_impl_hold_object(const char *name);

#endif
