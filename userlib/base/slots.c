// SPDX-License-Identifier: MIT
/*
 * The table of slots, which all the copies of the library in a process share.
 *
 * A thread may need its first slot in a signal handler, where it cannot register a
 * destructor. So it keeps its slot when it ends, and a later thread takes that over.
 */
#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "base/mutex.h"
#include "base/shared.h"
#include "base/slots.h"

/* A thread waits for a stop in this many naps at most, which is over a second. */
#define MAX_NAPS 20000
#define NAP_NS 50000

static struct parking *parking(void)
{
	return &shmgc_impl_shared()->parking;
}

static size_t chunk_slots(unsigned int chunk)
{
	return (size_t)SHMGCD_FIRST_CHUNK_SLOTS << chunk;
}

static struct shmgcd_slot *chunk_start(const struct parking *own,
				       unsigned int chunk)
{
	return chunk < SHMGCD_PARKING_CHUNKS ?
		       (void *)(uintptr_t)own->table.chunks[chunk] :
		       NULL;
}

/* A place in a walk of the table. It begins as zeros. */
struct cursor {
	unsigned int chunk;
	size_t index;
};

/* Returns NULL at the end, and then at->chunk is the number of chunks. */
static struct shmgcd_slot *next_slot(const struct parking *own,
				     struct cursor *at)
{
	struct shmgcd_slot *start;

	if (at->index == chunk_slots(at->chunk))
		*at = (struct cursor){ .chunk = at->chunk + 1 };
	start = chunk_start(own, at->chunk);
	return start ? &start[at->index++] : NULL;
}

static void mark_incomplete(struct parking *own)
{
	/* Pairs with shmgcd's read of the flags, as a change of a slot's state does. */
	__atomic_or_fetch(&own->table.flags, SHMGCD_PARKING_INCOMPLETE,
			  __ATOMIC_SEQ_CST);
}

/* The slot's thread has ended, perhaps inside a section. */
static void free_slot(struct shmgcd_slot *slot)
{
	__u64 changes = slot->state & ~(SHMGCD_SLOT_CHANGE - 1);

	__atomic_store_n(&slot->state, changes + SHMGCD_SLOT_CHANGE,
			 __ATOMIC_SEQ_CST);
	__atomic_store_n(&slot->thread, 0, __ATOMIC_RELAXED);
	slot->thread_pointer = 0;
}

/*
 * Frees the slots of the threads that have ended, and returns one of them or NULL. That
 * takes a system call for each slot. So the table also grows unless a quarter of it was
 * freed, and then many threads come before the next time.
 */
static struct shmgcd_slot *make_room(struct parking *own)
{
	struct shmgcd_slot *slot, *freed = NULL;
	size_t total = 0, nr_freed = 0;
	struct cursor at = {};

	for (; (slot = next_slot(own, &at)); total++) {
		if (!tgkill(own->pid, (pid_t)slot->thread, 0) || errno != ESRCH)
			continue;
		free_slot(slot);
		freed = slot;
		nr_freed++;
	}
	if (nr_freed > total / 4 || at.chunk == SHMGCD_PARKING_CHUNKS)
		return freed;
	slot = mmap(NULL, chunk_slots(at.chunk) * sizeof(*slot),
		    PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (slot == MAP_FAILED)
		return freed;
	__atomic_store_n(&own->table.chunks[at.chunk], (uintptr_t)slot,
			 __ATOMIC_RELAXED);
	return slot;
}

/*
 * No two living threads have the same id, or the same thread pointer. So a slot that has
 * only one of the caller's was left by a thread that has ended.
 */
static struct shmgcd_slot *claim(struct parking *own)
{
	__u64 pointer = (uintptr_t)__builtin_thread_pointer();
	struct shmgcd_slot *slot, *spare = NULL;
	__u32 thread = gettid();
	struct cursor at = {};

	while ((slot = next_slot(own, &at))) {
		if (slot->thread == thread && slot->thread_pointer == pointer) {
			spare = slot;
			break;
		}
		if (slot->thread == thread || slot->thread_pointer == pointer)
			free_slot(slot);
		if (!spare && !slot->thread)
			spare = slot;
	}
	slot = spare ?: make_room(own);
	if (!slot)
		return NULL;
	slot->thread_pointer = pointer;
	__atomic_store_n(&slot->thread, thread, __ATOMIC_RELAXED);
	/* Pairs with shmgcd's read of the count, before it reads the slots. */
	__atomic_add_fetch(&own->table.claims, 1, __ATOMIC_SEQ_CST);
	return slot;
}

/*
 * A child of vfork() or _Fork() has its parent's table. It must not take the parent's
 * threads for ended ones, nor put its own id in a slot that the parent goes on to use.
 */
void shmgc_impl_check_slots(void)
{
	struct parking *own = parking();

	if (own->pid != getpid())
		mark_incomplete(own);
}

static bool is_incomplete(const struct parking *own)
{
	return __atomic_load_n(&own->table.flags, __ATOMIC_RELAXED) &
	       SHMGCD_PARKING_INCOMPLETE;
}

struct shmgcd_slot *shmgc_impl_own_slot(void)
{
	struct parking *own = parking();
	struct shmgcd_slot *slot;
	sigset_t all, old;
	int saved = errno;

	if (!is_incomplete(own))
		shmgc_impl_check_slots();
	if (is_incomplete(own))
		return NULL;
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &old);
	shmgc_impl_mutex_lock(&own->lock);
	slot = claim(own);
	if (!slot)
		mark_incomplete(own);
	shmgc_impl_mutex_unlock(&own->lock);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	errno = saved;
	return slot;
}

/*
 * The addition is a full fence, and pairs with the one before shmgcd reads the table. If
 * shmgcd saw the thread outside, the thread's loads from the heap come after that.
 */
void shmgc_impl_enter_slot(struct shmgcd_slot *slot)
{
	__u64 old = __atomic_fetch_add(&slot->state, SHMGCD_SLOT_CHANGE + 1,
				       __ATOMIC_SEQ_CST);

	/* The depth is about to overflow. */
	if ((old & SHMGCD_SLOT_DEPTH) == SHMGCD_SLOT_DEPTH - 1)
		mark_incomplete(parking());
}

bool shmgc_impl_leave_slot(struct shmgcd_slot *slot)
{
	__u64 state = __atomic_load_n(&slot->state, __ATOMIC_RELAXED);

	if (!(state & SHMGCD_SLOT_DEPTH))
		return is_incomplete(parking());
	/* A signal handler may have changed the state since, but not its depth. */
	state = __atomic_add_fetch(&slot->state, SHMGCD_SLOT_CHANGE - 1,
				   __ATOMIC_SEQ_CST);
	if (state & SHMGCD_SLOT_DEPTH)
		return true;
	/* The release pairs with shmgcd's read, as the change of state does. */
	if (!(state & SHMGCD_SLOT_PARKED))
		__atomic_store_n(&slot->exits, state, __ATOMIC_RELEASE);
	shmgc_impl_await_stop(slot->thread);
	return true;
}

/*
 * The thread has changed its state and now reads the board. shmgcd marks the board and
 * then reads the state. All four are sequentially consistent, so one sees the other.
 *
 * A server that dies leaves its marks, so the process gives up on a board that is slow.
 */
void shmgc_impl_await_stop(__u32 thread)
{
	static const struct timespec nap = { .tv_nsec = NAP_NS };
	struct parking *own = parking();
	/* Pairs with use_board(). */
	const __u8 *board = __atomic_load_n(&own->board, __ATOMIC_ACQUIRE);
	const __u8 *mark = board ? &board[thread % SHMGCD_BOARD_BYTES] : NULL;
	int saved, state, naps = 0;

	if (!mark || !__atomic_load_n(mark, __ATOMIC_SEQ_CST))
		return;
	saved = errno;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	while (__atomic_load_n(mark, __ATOMIC_SEQ_CST) && ++naps < MAX_NAPS)
		nanosleep(&nap, NULL);
	if (naps == MAX_NAPS)
		__atomic_store_n(&own->board, NULL, __ATOMIC_RELAXED);
	pthread_setcancelstate(state, NULL);
	errno = saved;
}

/* Another thread may have been in claim(), whose work is undone here. */
void shmgc_impl_inherit_slots(void)
{
	__u64 pointer = (uintptr_t)__builtin_thread_pointer();
	struct parking *own = parking();
	struct shmgcd_slot *slot;
	struct cursor at = {};

	own->lock = (struct mutex){};
	own->pid = getpid();
	while ((slot = next_slot(own, &at)))
		if (slot->thread_pointer == pointer)
			slot->thread = own->pid;
		else if (slot->thread || slot->thread_pointer)
			free_slot(slot);
}

static void __attribute__((constructor(101))) note_process(void)
{
	struct parking *own = parking();

	if (!own->pid)
		own->pid = getpid();
}
