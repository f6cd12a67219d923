// SPDX-License-Identifier: MIT
/*
 * Choosing a host, and keeping the hosts' state consistent across fork.
 *
 * The two belong in one file for the sake of static linking. Every use of a heap starts
 * by choosing its host, so no program can open one and lack the constructor.
 */
#include <errno.h>
#include <pthread.h>

#include "base/host_ops.h"
#include "base/lock.h"
#include "host/connection.h"
#include "host/daemon.h"
#include "host/host.h"
#include "host/module.h"

const struct host *shmgc_impl_choose_host(void)
{
	return shmgc_impl_daemon_chosen() ? &shmgc_impl_daemon :
					    &shmgc_impl_module;
}

static void before_fork(void)
{
	int saved = errno;

	shmgc_impl_lock();
	shmgc_impl_fork_prepare();
	errno = saved;
}

static void after_fork(void (*host_side)(void))
{
	int saved = errno;

	host_side();
	shmgc_impl_unlock();
	errno = saved;
}

static void after_fork_in_parent(void)
{
	after_fork(shmgc_impl_fork_parent);
}

static void after_fork_in_child(void)
{
	after_fork(shmgc_impl_fork_child);
}

/*
 * Holding the lock across fork keeps any open or close from being half done, so
 * a child has exactly the mappings that its list of handles says.
 *
 * The priority registers these handlers before the program's own. Those then
 * run while the lock is free, and in the child only once it is attached.
 */
static void __attribute__((constructor(101))) guard_fork(void)
{
	pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}
