// SPDX-License-Identifier: MIT
/* Telling shmgcd of a fork, which the module sees for itself. */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>

#include "base/extents.h"
#include "base/handle.h"
#include "base/lock.h"
#include "base/shared.h"
#include "host/call.h"
#include "host/connection.h"
#include "host/exchange.h"
#include "host/fork.h"

/* The state of a fork. The library's lock covers it from before until after. */
static struct connection for_child;
static bool forking, signals_blocked;
static sigset_t program_mask;

/* Sends SHMGCD_FORK or SHMGCD_BORN on the child's connection. */
static int send_fork_request(unsigned long command)
{
	struct call call = { .request.command = command };

	return shmgc_impl_exchange(&for_child, &call) ?: (int)call.reply.error;
}

/*
 * Signals are blocked until the fork is over: a handler could wait for a
 * collection, which itself waits for the child's SHMGCD_BORN.
 */
void shmgc_impl_fork_prepare(void)
{
	sigset_t all;

	sigfillset(&all);
	signals_blocked = shmgc_impl_daemon_in_use() &&
			  !pthread_sigmask(SIG_BLOCK, &all, &program_mask);
	forking = signals_blocked && !shmgc_impl_connect(&for_child, false);
	if (forking && send_fork_request(SHMGCD_FORK)) {
		shmgc_impl_release(&for_child, false);
		forking = false;
	}
}

static void unblock_signals(void)
{
	if (signals_blocked)
		pthread_sigmask(SIG_SETMASK, &program_mask, NULL);
}

void shmgc_impl_fork_parent(void)
{
	if (forking)
		shmgc_impl_release(&for_child, false);
	unblock_signals();
}

/* A borrowed mapping is for its lender's fork handlers to look after. */
static bool needs_fork_handlers(const struct heap *heap)
{
	return is_under_daemon(heap) && !heap->mapping->borrowed;
}

/*
 * A child that shmgcd does not scan could corrupt a heap for every process, so it
 * loses access to the mappings. But the handlers of a copy of the library that shares
 * no state may have attached it, and then shmgcd answers its requests.
 */
static void revoke_mappings(void)
{
	struct shmgc_layout layout = {};
	struct heap *heap;

	for_each_handle(heap) {
		if (!needs_fork_handlers(heap) ||
		    shmgc_impl_server_is_dead(heap, 0) ||
		    !shmgc_impl_call_heap(heap, SHMGC_IOC_LAYOUT, &layout))
			continue;
		mprotect(address_of(heap, 0), mapping_size(heap), PROT_NONE);
		heap->mapping->protection = PROT_NONE;
	}
}

/*
 * In a new PID namespace @server is 0, and the pid that the handles have may be
 * another process's.
 */
static void forget_server_pid(pid_t server)
{
	struct heap *heap;

	if (server)
		return;
	for_each_handle(heap)
		heap->server = 0;
}

void shmgc_impl_fork_child(void)
{
	bool attached = false;

	shmgc_impl_forget_connections(forking ? &for_child : NULL);
	if (forking) {
		forget_server_pid(shmgc_impl_allow_tracing(&for_child));
		attached = !send_fork_request(SHMGCD_BORN);
		shmgc_impl_release(&for_child, attached);
	}
	if (!attached)
		revoke_mappings();
	unblock_signals();
}

void shmgc_impl_suspend_forks(void)
{
	struct heap *heap;

	for_each_handle(heap)
		if (needs_fork_handlers(heap))
			madvise(address_of(heap, 0), mapping_size(heap),
				MADV_DONTFORK);
}

void shmgc_impl_resume_forks(void)
{
	struct heap **link = &shmgc_impl_shared()->handles, *heap;

	/* This may be a child that has its parent's connections. */
	shmgc_impl_close_idle();
	while ((heap = *link)) {
		if (needs_fork_handlers(heap) &&
		    madvise(address_of(heap, 0), mapping_size(heap),
			    MADV_DOFORK)) {
			*link = heap->next;
			shmgc_impl_remove_extent(heap);
		} else {
			link = &heap->next;
		}
	}
}
