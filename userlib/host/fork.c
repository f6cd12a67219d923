// SPDX-License-Identifier: MIT
/* Telling shmgcd of a fork, which the module sees for itself. */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/extents.h"
#include "base/handle.h"
#include "base/lock.h"
#include "base/shared.h"
#include "host/call.h"
#include "host/connection.h"
#include "host/door.h"
#include "host/exchange.h"
#include "host/fork.h"

/* How shmgcd has been told of a fork, and so how it will hear from the child. */
enum channel {
	UNANNOUNCED,
	BY_CONNECTION,
	BY_DOOR,
};

/* The state of a fork. The library's lock covers it from before until after. */
static enum channel channel;
static struct connection for_child; /* for BY_CONNECTION */
static uint64_t token; /* for BY_DOOR */
static bool signals_blocked;
static sigset_t program_mask;

/* Sends SHMGCD_FORK or SHMGCD_BORN on the child's connection. */
static int send_fork_request(unsigned long command)
{
	struct call call = { .request.command = command };

	return shmgc_impl_exchange(&for_child, &call) ?: (int)call.reply.error;
}

/* The parent keeps the connections that it has, since it may not get more. */
static bool announce_on_new_connection(void)
{
	if (shmgc_impl_connect(&for_child))
		return false;
	if (!send_fork_request(SHMGCD_FORK))
		return true;
	shmgc_impl_release(&for_child, false);
	return false;
}

static bool knock(uint32_t what)
{
	return !shmgc_impl_knock(
		(struct shmgcd_knock){ .what = what, .value = token });
}

/* Without the kernel's random numbers, the pid still keeps forks apart. */
static bool announce_at_door(void)
{
	if (getrandom(&token, sizeof(token), GRND_NONBLOCK) < 0)
		token = (uint64_t)getpid() << 32 | (uint32_t)(token + 1);
	return knock(SHMGCD_KNOCK_FORK);
}

static bool announce_on_any_connection(void)
{
	struct call call = { .request.command = SHMGCD_FORK };

	if (shmgc_impl_call_and_keep(&for_child, &call))
		return false;
	if (call.reply.error)
		shmgc_impl_release(&for_child, false);
	return !call.reply.error;
}

/*
 * A connection is the quickest, and its closing shows at once if there is no child. The
 * door needs no descriptor or thread on either side, but the first release has none.
 */
static enum channel announce(void)
{
	if (announce_on_new_connection())
		return BY_CONNECTION;
	if (announce_at_door())
		return BY_DOOR;
	return announce_on_any_connection() ? BY_CONNECTION : UNANNOUNCED;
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
	channel = signals_blocked ? announce() : UNANNOUNCED;
	shmgc_impl_door_count_fork();
}

static void unblock_signals(void)
{
	if (signals_blocked)
		pthread_sigmask(SIG_SETMASK, &program_mask, NULL);
}

void shmgc_impl_fork_parent(void)
{
	shmgc_impl_door_count_fork();
	if (channel == BY_CONNECTION)
		shmgc_impl_release(&for_child, false);
	else if (channel == BY_DOOR)
		knock(SHMGCD_KNOCK_FORKED);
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

/* In a new PID namespace, the server's old pid may be another process's. */
static void forget_server_pid(void)
{
	struct heap *heap;

	shmgc_impl_shared()->door.server = 0;
	for_each_handle(heap)
		heap->server = 0;
}

/* Returns whether shmgcd now knows the child. */
static bool announce_birth(void)
{
	bool attached;

	shmgc_impl_allow_tracing();
	if (channel == BY_CONNECTION) {
		attached = !send_fork_request(SHMGCD_BORN);
		shmgc_impl_release(&for_child, attached);
		return attached;
	}
	attached = knock(SHMGCD_KNOCK_BORN);
	/* The parent's connections have left room, which the program might take. */
	if (!shmgc_impl_connect(&for_child))
		shmgc_impl_release(&for_child, true);
	return attached;
}

void shmgc_impl_fork_child(void)
{
	shmgc_impl_door_count_fork();
	shmgc_impl_forget_connections(channel == BY_CONNECTION ? &for_child :
								 NULL);
	/* A parent in another namespace has no pid here. */
	if (signals_blocked && !getppid())
		forget_server_pid();
	if (channel == UNANNOUNCED || !announce_birth())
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
