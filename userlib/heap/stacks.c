// SPDX-License-Identifier: MIT
/*
 * The stacks that a thread declares with shmgc_add_stack().
 *
 * The collector may read a thread's list while the thread is stopped at any
 * instruction, so each change takes effect by a single store. The list is
 * thread-local, so a fork copies it, and it ends with the thread.
 *
 * A host reads the list at one offset from the thread pointer. So all the copies of
 * the library in a process use the thread-local storage of one, the keeper. If the
 * keeper is in a plug-in, each thread that has a list keeps that plug-in loaded.
 *
 * Only this file needs static thread-local storage, of which plug-ins have little to
 * share. No other refers to it, so only one that declares stacks pays for that.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/shared.h"

#define MAX_TRIES 100

/* A thread's stacks. Other copies of the library use it, so its layout is ABI. */
struct declared {
	struct shmgc_stacks list;
	size_t count, bytes;
	/* From dlopen(), while there is a list and the keeper could be unloaded. */
	void *keeper;
};

static __thread struct declared own __attribute__((tls_model("initial-exec")));

/* Returns the calling thread's. There must be a keeper, which cannot be unloaded. */
static struct declared *thread_stacks(const struct shared *shared)
{
	return (void *)((char *)__builtin_thread_pointer() +
			shared->stacks_offset);
}

static struct shmgc_stack *range_at(const __u64 *link)
{
	return (struct shmgc_stack *)(uintptr_t)*link;
}

static void remove_at(struct declared *declared, __u64 *link)
{
	struct shmgc_stack *range = range_at(link);

	__atomic_store_n(link, range->next, __ATOMIC_RELEASE);
	declared->count--;
	declared->bytes -= range->end - range->start;
	free(range);
}

/* Undoes begin_list(). Returns what the caller must pass to dlclose(), or NULL. */
static void *end_list(struct shared *shared, struct declared *declared)
{
	void *keeper = declared->keeper;

	declared->keeper = NULL;
	pthread_setspecific(shared->stacks_key, NULL);
	__atomic_sub_fetch(&shared->nr_declaring, 1, __ATOMIC_SEQ_CST);
	return keeper;
}

/*
 * Runs in the keeper's code, which dlclose() might unmap. So that call is left to the
 * C library, as the destructor of another key.
 */
static void end_thread(void *list)
{
	struct shared *shared = shmgc_impl_shared();
	struct declared *declared = list;
	void *keeper;

	while (declared->list.first)
		remove_at(declared, &declared->list.first);
	keeper = end_list(shared, declared);
	if (keeper)
		pthread_setspecific(shared->dlclose_key, keeper);
}

/*
 * Gives every open heap's host the offset, and returns the first error. A host that
 * no longer knows the process reads none of its stacks.
 */
static int tell_hosts(struct shared *shared, int64_t offset)
{
	struct shmgc_setup_args setup = { .stacks_offset = offset };
	struct heap *heap;
	int first = 0;

	shared->stacks_offset = offset;
	for_each_handle(heap) {
		int error;

		if (heap->mapping->borrowed)
			continue;
		error = shmgc_impl_host_of(heap)->setup(heap, &setup, false);
		if (!first && error != ENXIO && error != ESHUTDOWN)
			first = error;
	}
	return first;
}

/* Makes this copy the keeper, under the library's lock. Returns 0 or an errno. */
static int become_keeper(struct shared *shared)
{
	const struct copy *copy = shmgc_impl_this_copy();
	int error;

	if (copy->object && !shared->has_dlclose_key) {
		if (pthread_key_create(&shared->dlclose_key, (void *)dlclose))
			return EAGAIN;
		shared->has_dlclose_key = true;
	}
	if (pthread_key_create(&shared->stacks_key, end_thread))
		return EAGAIN;
	error = tell_hosts(shared,
			   (char *)&own - (char *)__builtin_thread_pointer());
	if (error) {
		tell_hosts(shared, 0);
		pthread_key_delete(shared->stacks_key);
		return error;
	}
	shared->stacks_keeper = copy;
	/* Pairs with has_permanent_keeper(). */
	__atomic_store_n(&shared->keeper_is_permanent, !copy->object,
			 __ATOMIC_RELEASE);
	return 0;
}

/*
 * Whether the copy that keeps the threads' lists of stacks can never be unloaded. The
 * members of @shared that describe such a keeper are constant, and need no lock.
 */
static bool has_permanent_keeper(const struct shared *shared)
{
	return __atomic_load_n(&shared->keeper_is_permanent, __ATOMIC_ACQUIRE);
}

/* A copy that cannot be unloaded is the best keeper, so it volunteers at once. */
static void __attribute__((constructor(101))) volunteer(void)
{
	struct shared *shared = shmgc_impl_shared();
	int saved = errno;

	if (shmgc_impl_this_copy()->object)
		return;
	shmgc_impl_lock();
	if (!shared->stacks_keeper)
		become_keeper(shared);
	shmgc_impl_unlock();
	errno = saved;
}

/*
 * Once this copy is unloaded, another library may get its thread-local storage. If
 * a thread still has a list, the process is exiting instead, and needs the list until
 * the end. The priority runs this after a plug-in's own destructors.
 */
static void __attribute__((destructor(101))) resign(void)
{
	const struct copy *copy = shmgc_impl_this_copy();
	struct shared *shared = shmgc_impl_shared();

	if (!copy->object || !shmgc_impl_destructor_may_lock())
		return;
	shmgc_impl_lock();
	if (shared->stacks_keeper == copy &&
	    !__atomic_load_n(&shared->nr_declaring, __ATOMIC_SEQ_CST)) {
		shared->stacks_keeper = NULL;
		tell_hosts(shared, 0);
		pthread_key_delete(shared->stacks_key);
	}
	shmgc_impl_unlock();
}

/*
 * Sees that there is a keeper, keeps it loaded with the handle in @held, and counts the
 * thread in nr_declaring. Returns 0 or an errno.
 *
 * The loader runs destructors under its own lock, so dlopen() cannot be called under
 * the library's. The keeper may therefore go, or change, before it is held.
 */
static int hold_keeper(struct shared *shared, void **held)
{
	char *name = NULL;
	int error;

	shmgc_impl_lock();
	for (int tries = 0;; tries++) {
		const char *object;

		error = shared->stacks_keeper ? 0 : become_keeper(shared);
		object = error ? NULL : shared->stacks_keeper->object;
		if (!object || (*held && !strcmp(name, object)))
			break;
		free(name);
		/* A loader that keeps refusing has no memory. */
		name = tries < MAX_TRIES ? strdup(object) : NULL;
		if (!name) {
			error = ENOMEM;
			break;
		}
		shmgc_impl_unlock();
		if (*held)
			dlclose(*held);
		*held = shmgc_impl_hold_object(name);
		shmgc_impl_lock();
	}
	if (!error)
		__atomic_add_fetch(&shared->nr_declaring, 1, __ATOMIC_SEQ_CST);
	shmgc_impl_unlock();
	free(name);
	return error;
}

static int fail_begin(int error)
{
	if (error == EBUSY)
		return shmgc_impl_fail(
			error,
			"a heap is open through an older copy of the library in this process, and would miss the stack; declare it with that copy, or link both with one release");
	if (error == EAGAIN)
		return shmgc_impl_fail(
			error,
			"the process has used all its keys for thread-specific data; delete some");
	return shmgc_impl_fail_request(error, "add a stack");
}

/* Prepares for the thread's first range. Returns NULL after setting the last error. */
static struct declared *begin_list(struct shared *shared)
{
	struct declared *declared = NULL;
	void *held = NULL;
	int error = 0;

	if (has_permanent_keeper(shared))
		__atomic_add_fetch(&shared->nr_declaring, 1, __ATOMIC_SEQ_CST);
	else
		error = hold_keeper(shared, &held);
	if (!error) {
		declared = thread_stacks(shared);
		declared->keeper = held;
		if (__atomic_load_n(&shared->nr_borrowed, __ATOMIC_SEQ_CST))
			error = EBUSY;
		else
			error = pthread_setspecific(shared->stacks_key,
						    declared);
		if (!error)
			return declared;
		end_list(shared, declared);
	}
	if (held)
		dlclose(held);
	fail_begin(error);
	return NULL;
}

/* Returns the calling thread's stacks, or NULL if it has declared none. */
static struct declared *find_list(struct shared *shared)
{
	struct declared *declared = NULL;

	if (has_permanent_keeper(shared))
		return pthread_getspecific(shared->stacks_key);
	shmgc_impl_lock();
	if (shared->stacks_keeper)
		declared = pthread_getspecific(shared->stacks_key);
	shmgc_impl_unlock();
	return declared;
}

int shmgc_add_stack(const void *start, size_t bytes)
{
	struct shared *shared = shmgc_impl_shared();
	struct declared *declared = find_list(shared);
	struct shmgc_stack *range;

	if (!start || !bytes || bytes > UINTPTR_MAX - (uintptr_t)start)
		return shmgc_impl_fail(
			EINVAL,
			"%zu bytes at %p are no range; pass a stack's lowest address and its size",
			bytes, start);
	if ((declared && declared->count == SHMGC_STACKS_MAX) ||
	    bytes > SHMGC_STACKS_BYTES_MAX - (declared ? declared->bytes : 0))
		return shmgc_impl_fail(
			ENOSPC,
			"a thread may add %d stacks and %u MiB in all; remove those that it is done with, or spread them over threads",
			SHMGC_STACKS_MAX, SHMGC_STACKS_BYTES_MAX >> 20);
	range = malloc(sizeof(*range));
	if (!range)
		return shmgc_impl_fail_request(ENOMEM, "add a stack");
	declared = declared ?: begin_list(shared);
	if (!declared) {
		free(range);
		return -1;
	}
	/*
	 * An address on the thread's own stack lets the collector find that stack while
	 * the thread runs on another. At its first declaration, a thread cannot yet be
	 * running on a declared stack.
	 */
	if (!declared->list.home)
		declared->list.home = (uintptr_t)__builtin_frame_address(0);
	range->next = declared->list.first;
	range->start = (uintptr_t)start;
	range->end = range->start + bytes;
	__atomic_store_n(&declared->list.first, (uintptr_t)range,
			 __ATOMIC_RELEASE);
	declared->count++;
	declared->bytes += bytes;
	return 0;
}

int shmgc_remove_stack(const void *start)
{
	struct shared *shared = shmgc_impl_shared();
	struct declared *declared = find_list(shared);
	__u64 *link = declared ? &declared->list.first : NULL;
	void *keeper;

	while (link && *link && range_at(link)->start != (uintptr_t)start)
		link = &range_at(link)->next;
	if (!link || !*link)
		return shmgc_impl_fail(
			EINVAL,
			"this thread has added no stack at %p; remove a stack on the thread that added it",
			start);
	remove_at(declared, link);
	keeper = declared->count ? NULL : end_list(shared, declared);
	if (keeper)
		dlclose(keeper);
	return 0;
}
