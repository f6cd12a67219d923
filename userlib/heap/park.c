// SPDX-License-Identifier: MIT
/*
 * Parked calls and sections, with which a thread spares itself shmgcd's stops. They only
 * write the thread's slot, which the module never reads.
 *
 * This file needs static thread-local storage, as a signal handler cannot allocate any
 * other. No other file refers to it, so only a program that makes these calls pays.
 * It is compiled with -fexceptions, so that an exception ends a parked call.
 */
#include <pthread.h>
#include <unistd.h>

#include "base/cleanup.h"
#include "base/error.h"
#include "base/shared.h"
#include "base/slots.h"

#define DEPTH_AND_PARKED (SHMGCD_SLOT_DEPTH | SHMGCD_SLOT_PARKED)

/* One parked call, on its caller's stack. */
struct parked_call {
	struct _pthread_cleanup_buffer cleanup;
	struct shmgcd_slot *slot;
	/* What the slot had before. @state has only the depth and the flag. */
	__u64 state, stack_pointer;
	/* Being here keeps the object that it may point to. */
	void *volatile arg;
};

static __thread struct shmgcd_slot *known_slot
	__attribute__((tls_model("initial-exec")));

/* Returns NULL if the thread can have no slot. shmgcd then stops every thread. */
static struct shmgcd_slot *own_slot(void)
{
	return known_slot ?: (known_slot = shmgc_impl_own_slot());
}

void shmgc_require_enter(void)
{
	__atomic_or_fetch(&shmgc_impl_shared()->parking.table.flags,
			  SHMGCD_PARKING_SECTIONS, __ATOMIC_SEQ_CST);
	shmgc_impl_await_stop(gettid());
}

void shmgc_enter(void)
{
	struct shmgcd_slot *slot = own_slot();

	if (slot)
		shmgc_impl_enter_slot(slot);
}

int shmgc_leave(void)
{
	struct shmgcd_slot *slot = own_slot();

	if (!slot || shmgc_impl_leave_slot(slot))
		return 0;
	return shmgc_impl_fail(
		EINVAL,
		"this thread has no shmgc_enter to leave; pair the two calls on one thread, and on one side of shmgc_call_parked");
}

/* Replaces the depth and the flag. A signal handler may change the state meanwhile. */
static void set_state(struct shmgcd_slot *slot, __u64 bits)
{
	__u64 old = __atomic_load_n(&slot->state, __ATOMIC_RELAXED);

	while (!__atomic_compare_exchange_n(
		&slot->state, &old,
		((old & ~DEPTH_AND_PARKED) + SHMGCD_SLOT_CHANGE) | bits, true,
		__ATOMIC_SEQ_CST, __ATOMIC_RELAXED))
		;
}

/*
 * Gives the slot a new state and stack pointer. shmgcd must not see one without the
 * other, so the thread is shown inside a section between the two.
 */
static void show(struct shmgcd_slot *slot, __u64 bits, __u64 stack_pointer)
{
	set_state(slot, 1);
	__atomic_store_n(&slot->stack_pointer, stack_pointer, __ATOMIC_RELAXED);
	set_state(slot, bits);
}

/* A thread that is cancelled may run this twice, which does no harm. */
static void unpark(void *arg)
{
	const struct parked_call *call = arg;

	show(call->slot, call->state, call->stack_pointer);
}

static void end_call(struct parked_call *call)
{
	_pthread_cleanup_pop(&call->cleanup, true);
}

/* Everything above this function's frame is its callers', and stays as it is. */
static __attribute__((noinline)) void *park(struct parked_call *call,
					    void *(*function)(void *arg))
{
	show(call->slot, SHMGCD_SLOT_PARKED,
	     (uintptr_t)__builtin_frame_address(0));
	shmgc_impl_await_stop(call->slot->thread);
	return function(call->arg);
}

static __attribute__((noinline)) void *save_and_park(
	struct shmgcd_slot *slot, __u64 state, void *(*function)(void *arg),
	void *arg)
{
	struct parked_call call __attribute__((cleanup(end_call))) = {
		.slot = slot,
		.state = state,
		.stack_pointer = slot->stack_pointer,
		.arg = arg,
	};

	/* This has every register that a call preserves saved in this frame. */
	__builtin_unwind_init();
	_pthread_cleanup_push(&call.cleanup, unpark, &call);
	return park(&call, function);
}

static bool requires_enter(void)
{
	return __atomic_load_n(&shmgc_impl_shared()->parking.table.flags,
			       __ATOMIC_RELAXED) &
	       SHMGCD_PARKING_SECTIONS;
}

void *shmgc_call_parked(void *(*function)(void *arg), void *arg)
{
	struct shmgcd_slot *slot = own_slot();
	__u64 state;

	if (!function) {
		shmgc_impl_fail(EINVAL,
				"the function is NULL; pass the one to call");
		return NULL;
	}
	if (!slot)
		return function(arg);
	state = __atomic_load_n(&slot->state, __ATOMIC_RELAXED) &
		DEPTH_AND_PARKED;
	/* A thread that is parked already, or outside, has nothing more to show. */
	if (state == SHMGCD_SLOT_PARKED || (!state && requires_enter()))
		return function(arg);
	return save_and_park(slot, state, function, arg);
}
