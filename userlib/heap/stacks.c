// SPDX-License-Identifier: MIT
/*
 * The stacks that a thread declares with shmgc_add_stack().
 *
 * The collector may read a thread's list while the thread is stopped at any
 * instruction, so each change takes effect by a single store. The list is
 * thread-local, so a fork copies it, and it ends with the thread.
 */
#include <pthread.h>
#include <stdlib.h>

#include "base/error.h"
#include "heap/stacks.h"

static __thread struct {
	struct shmgc_stacks list;
	size_t count, bytes;
} declared __attribute__((tls_model("initial-exec")));

static pthread_key_t cleanup_key;
static bool have_cleanup_key;

ptrdiff_t shmgc_impl_stacks_offset(void)
{
	return (char *)&declared.list - (char *)__builtin_thread_pointer();
}

static struct shmgc_stack *range_at(const __u64 *link)
{
	return (struct shmgc_stack *)(uintptr_t)*link;
}

static void remove_at(__u64 *link)
{
	struct shmgc_stack *range = range_at(link);

	__atomic_store_n(link, range->next, __ATOMIC_RELEASE);
	declared.count--;
	declared.bytes -= range->end - range->start;
	free(range);
}

static void remove_all(void *unused __attribute__((unused)))
{
	while (declared.list.first)
		remove_at(&declared.list.first);
}

static void make_cleanup_key(void)
{
	have_cleanup_key = !pthread_key_create(&cleanup_key, remove_all);
}

static void __attribute__((destructor)) delete_cleanup_key(void)
{
	if (have_cleanup_key)
		pthread_key_delete(cleanup_key);
}

/*
 * Records an address on the thread's own stack, so that the collector can find
 * that stack while the thread runs on another. At its first declaration, a
 * thread cannot yet be running on a declared stack.
 */
static void record_own_stack(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	if (declared.list.home)
		return;
	declared.list.home = (uintptr_t)__builtin_frame_address(0);
	pthread_once(&once, make_cleanup_key);
	if (have_cleanup_key)
		pthread_setspecific(cleanup_key, &declared);
}

int shmgc_add_stack(const void *start, size_t bytes)
{
	struct shmgc_stack *range;

	if (!start || !bytes || bytes > UINTPTR_MAX - (uintptr_t)start)
		return shmgc_impl_fail(
			EINVAL,
			"%zu bytes at %p are no range; pass a stack's lowest address and its size",
			bytes, start);
	if (declared.count == SHMGC_STACKS_MAX ||
	    bytes > SHMGC_STACKS_BYTES_MAX - declared.bytes)
		return shmgc_impl_fail(
			ENOSPC,
			"a thread may add %d stacks and %u MiB in all; remove those that it is done with, or spread them over threads",
			SHMGC_STACKS_MAX, SHMGC_STACKS_BYTES_MAX >> 20);
	range = malloc(sizeof(*range));
	if (!range)
		return shmgc_impl_fail_request(ENOMEM, "add a stack");
	record_own_stack();
	range->next = declared.list.first;
	range->start = (uintptr_t)start;
	range->end = range->start + bytes;
	__atomic_store_n(&declared.list.first, (uintptr_t)range,
			 __ATOMIC_RELEASE);
	declared.count++;
	declared.bytes += bytes;
	return 0;
}

int shmgc_remove_stack(const void *start)
{
	__u64 *link = &declared.list.first;

	while (*link && range_at(link)->start != (uintptr_t)start)
		link = &range_at(link)->next;
	if (!*link)
		return shmgc_impl_fail(
			EINVAL,
			"this thread has added no stack at %p; remove a stack on the thread that added it",
			start);
	remove_at(link);
	return 0;
}
