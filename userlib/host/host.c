// SPDX-License-Identifier: MIT
/*
 * Choosing a host, and keeping the hosts' state consistent across fork and across the
 * loading and unloading of copies of the library.
 *
 * The two belong in one file for the sake of static linking. Every use of a heap needs
 * its host, so no program can use one and lack the constructor.
 */
#include <errno.h>
#include <pthread.h>
#include <time.h>

#include "base/descriptor.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/mutex.h"
#include "base/shared.h"
#include "base/slots.h"
#include "host/adviser.h"
#include "host/connection.h"
#include "host/daemon.h"
#include "host/fork.h"
#include "host/host.h"
#include "host/module.h"

/*
 * Whether this copy is in shared->copies, and whether its handler has taken
 * shared->fork_lock, which covers both.
 */
static bool listed, in_fork;
/* Atomic: how many threads are in this copy's fork handlers, or between them. */
static unsigned int nr_forking;
/* Set for as long as this thread may be counted there. A signal handler reads it. */
static __thread volatile bool is_forking;

const struct host *shmgc_impl_choose_host(void)
{
	return shmgc_impl_daemon_chosen() ? &shmgc_impl_daemon :
					    &shmgc_impl_module;
}

const struct host *shmgc_impl_host_of(const struct heap *heap)
{
	const struct mapping *mapping = mapping_of(heap);

	if (!mapping || mapping->shared != shmgc_impl_shared())
		return heap->host;
	return is_under_daemon(heap) ? &shmgc_impl_daemon : &shmgc_impl_module;
}

/* Each copy's handler takes the lock again. */
static void lock_forks(struct shared *shared)
{
	if (!holds_mutex(&shared->fork_lock))
		shmgc_impl_mutex_lock(&shared->fork_lock);
	shared->fork_depth++;
}

static void unlock_forks(struct shared *shared)
{
	if (!--shared->fork_depth)
		shmgc_impl_mutex_unlock(&shared->fork_lock);
}

/*
 * The oldest copy acts for all. Its handlers are the last before the fork and the
 * first after it.
 */
static bool is_oldest(const struct shared *shared)
{
	return shared->copies == shmgc_impl_this_copy();
}

static void stop_forking(void)
{
	/* Pairs with leave(). */
	__atomic_sub_fetch(&nr_forking, 1, __ATOMIC_RELEASE);
	is_forking = false;
}

static void before_fork(void)
{
	struct shared *shared;
	int saved;

	is_forking = true;
	__atomic_add_fetch(&nr_forking, 1, __ATOMIC_SEQ_CST);
	saved = errno;
	shared = shmgc_impl_shared();
	lock_forks(shared);
	if (!listed) {
		unlock_forks(shared);
		stop_forking();
		return;
	}
	in_fork = true;
	if (is_oldest(shared)) {
		shmgc_impl_lock();
		shmgc_impl_fork_prepare();
	}
	errno = saved;
}

static void after_fork(void (*host_side)(void))
{
	struct shared *shared = shmgc_impl_shared();
	int saved = errno;

	if (!holds_mutex(&shared->fork_lock) || !in_fork)
		return;
	in_fork = false;
	if (is_oldest(shared)) {
		host_side();
		shmgc_impl_unlock();
	}
	unlock_forks(shared);
	errno = saved;
	stop_forking();
}

static void after_fork_in_parent(void)
{
	after_fork(shmgc_impl_fork_parent);
}

/* The slots must be the child's own by the time that shmgcd learns of it. */
static void start_child(void)
{
	shmgc_impl_inherit_slots();
	shmgc_impl_fork_child();
	shmgc_impl_restart_advisers();
}

static void after_fork_in_child(void)
{
	/* The other threads that were about to fork do not exist here. */
	__atomic_store_n(&nr_forking, is_forking, __ATOMIC_RELAXED);
	shmgc_impl_forget_plugs();
	after_fork(start_child);
}

static struct copy **link_to(struct shared *shared, const struct copy *copy)
{
	struct copy **link = &shared->copies;

	while (*link != copy)
		link = &(*link)->next;
	return link;
}

static bool has_permanent_copy(const struct shared *shared)
{
	const struct copy *copy;

	shmgc_impl_lock();
	for (copy = shared->copies; copy && copy->object; copy = copy->next)
		;
	shmgc_impl_unlock();
	return copy;
}

/*
 * Holding the lock across fork keeps any open or close from being half done, so
 * a child has exactly the mappings that its list of handles says.
 *
 * The priority registers these handlers before the program's own. Those then
 * run while the lock is free, and in the child only once it is attached. A copy that
 * could never become the oldest registers none.
 */
static void __attribute__((constructor(101))) join(void)
{
	struct shared *shared = shmgc_impl_shared();
	int saved = errno;

	if (has_permanent_copy(shared))
		return;
	pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
	lock_forks(shared);
	shmgc_impl_lock();
	if (!shared->copies)
		shmgc_impl_resume_forks();
	*link_to(shared, NULL) = shmgc_impl_this_copy();
	listed = true;
	shmgc_impl_unlock();
	unlock_forks(shared);
	errno = saved;
}

/*
 * This has no priority, so that it runs before the C library drops the handlers, which
 * it would do even in the middle of a fork. It also runs at exit, while other threads
 * may be using the heaps, so it closes nothing that they need.
 */
static void __attribute__((destructor)) leave(void)
{
	static const struct timespec pause = { .tv_nsec = 1000000 };
	struct shared *shared = shmgc_impl_shared();
	struct copy *copy = shmgc_impl_this_copy();
	int state;

	if (!copy->object || !listed || !shmgc_impl_destructor_may_lock())
		return;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	lock_forks(shared);
	shmgc_impl_lock();
	shmgc_impl_stop_own_advisers();
	*link_to(shared, copy) = copy->next;
	listed = false;
	if (!shared->copies)
		shmgc_impl_suspend_forks();
	shmgc_impl_unlock();
	unlock_forks(shared);
	/*
	 * A thread that was waiting for the fork lock is still in this copy's code. If this
	 * thread is one, a signal handler is exiting, and that code stays.
	 */
	while (__atomic_load_n(&nr_forking, __ATOMIC_SEQ_CST) &&
	       !holds_mutex(&shared->fork_lock) && !is_forking)
		nanosleep(&pause, NULL);
	pthread_setcancelstate(state, NULL);
}

/* The priority runs this after a plug-in's own destructors, which may make requests. */
static void __attribute__((destructor(101))) hang_up(void)
{
	struct shared *shared = shmgc_impl_shared();

	if (!shmgc_impl_this_copy()->object ||
	    !shmgc_impl_destructor_may_lock())
		return;
	shmgc_impl_lock();
	if (!shared->copies)
		shmgc_impl_close_idle();
	shmgc_impl_unlock();
}
