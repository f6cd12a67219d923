// SPDX-License-Identifier: MIT
/* Handles, and the mappings and descriptors behind them. */
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/rseq.h>
#include <unistd.h>

#include "internal.h"

/* Held across fork, so that a child has exactly the mappings that are listed. */
static pthread_mutex_t handles_lock = PTHREAD_MUTEX_INITIALIZER;
static struct heap *handles;
static int cancel_state; /* of the thread that holds the lock */

#pragma weak __asan_get_current_fake_stack

/* open() and close() are cancellation points, and run under the lock. */
static void lock_handles(void)
{
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	pthread_mutex_lock(&handles_lock);
	cancel_state = state;
}

static void unlock_handles(void)
{
	int state = cancel_state;

	pthread_mutex_unlock(&handles_lock);
	pthread_setcancelstate(state, NULL);
}

static void guard_fork(void)
{
	pthread_atfork(lock_handles, unlock_handles, unlock_handles);
}

static size_t mapping_size(const struct heap *heap)
{
	return heap->layout.objects + heap->layout.max_bytes;
}

/* A heap keeps its address while it is mapped, so that identifies it. */
static bool is_mapped(const struct heap *heap)
{
	const struct heap *other;

	for (other = handles; other; other = other->next)
		if (other->layout.base == heap->layout.base)
			return true;
	return false;
}

/* If a handle has a number that was just given out, the program closed it. */
static void disown(int fd)
{
	struct heap *heap;

	for (heap = handles; heap; heap = heap->next)
		if (heap->fd == fd)
			__atomic_store_n(&heap->fd, -1, __ATOMIC_RELAXED);
}

static bool owns_descriptor(const struct heap *heap)
{
	struct shmgc_layout layout;

	return !ioctl(heap->fd, SHMGC_IOC_LAYOUT, &layout) &&
	       layout.base == heap->layout.base;
}

/* Daemons close every descriptor. The mapping is enough to get another. */
static bool reopen(struct heap *heap)
{
	bool usable;

	lock_handles();
	usable = owns_descriptor(heap);
	if (!usable) {
		int fd = shmgc_impl_device_reopen(address_of(heap, 0));

		usable = fd >= 0;
		if (usable) {
			disown(fd);
			__atomic_store_n(&heap->fd, fd, __ATOMIC_RELAXED);
		}
	}
	unlock_handles();
	return usable;
}

static int try_request(struct heap *heap, unsigned long request, void *arg)
{
	int fd = __atomic_load_n(&heap->fd, __ATOMIC_RELAXED);

	return ioctl(fd, request, arg) ? errno : 0;
}

int shmgc_impl_request(struct heap *heap, unsigned long request, void *arg)
{
	int saved = errno, error = try_request(heap, request, arg);

	/* Some drivers answer EINVAL to a request that is not theirs. */
	if (error == EBADF || error == ENOTTY || error == EINVAL)
		error = reopen(heap) ? try_request(heap, request, arg) : EBADF;
	errno = saved;
	return error;
}

static int check_process(int flags, unsigned int version)
{
	if (version != SHMGC_ABI_VERSION)
		return shmgc_impl_fail(
			EPROTO,
			"the program was built for ABI version %u and the library has %d; rebuild it, or use the library that it was built with",
			version, SHMGC_ABI_VERSION);
	if (!(flags & SHMGC_RDONLY) && !__rseq_size)
		return shmgc_impl_fail(
			ENOTSUP,
			"this process has no restartable sequences (rseq); run it without valgrind and without glibc.pthread.rseq=0");
	if (__asan_get_current_fake_stack && __asan_get_current_fake_stack())
		return shmgc_impl_fail(
			ENOTSUP,
			"ASan's fake stack hides locals from the collector; set ASAN_OPTIONS=detect_stack_use_after_return=0");
	return 0;
}

/* The caller's struct may be from an older release or a newer one. */
static int copy_options(struct shmgc_options *to, const void *from, size_t size)
{
	size_t i;

	if (!from)
		return 0;
	memcpy(to, from, size < sizeof(*to) ? size : sizeof(*to));
	for (i = sizeof(*to); i < size; i++)
		if (((const char *)from)[i])
			return shmgc_impl_fail(
				E2BIG,
				"an option is set that this library does not know; use a newer library");
	return 0;
}

static int map_heap(struct heap *heap)
{
	char *base = address_of(heap, 0);
	int prot = PROT_READ | (heap->writable ? PROT_WRITE : 0);

	if (mmap(base, mapping_size(heap), prot,
		 MAP_SHARED | MAP_FIXED_NOREPLACE, heap->fd, 0) != MAP_FAILED)
		return 0;
	if (errno == EEXIST)
		return shmgc_impl_fail(
			EADDRINUSE,
			"the heap needs addresses %p to %p, where this process has something else mapped; move that, or open the heap first",
			base, base + mapping_size(heap));
	if (errno == ENOMEM)
		return shmgc_impl_fail(
			ENOMEM,
			"cannot map the heap's %zu bytes of addresses; raise \"ulimit -v\", or create it with a smaller max_bytes",
			mapping_size(heap));
	return shmgc_impl_fail_request(errno, "map the heap");
}

static int attach_handle(struct heap *heap)
{
	struct shmgc_setup_args setup = {
		.stacks_offset = shmgc_impl_stacks_offset(),
	};
	bool shared = is_mapped(heap);

	if (!shared && map_heap(heap))
		return -1;
	if (ioctl(heap->fd, SHMGC_IOC_SETUP, &setup)) {
		shmgc_impl_fail_request(errno, "attach to the heap");
		if (!shared)
			munmap(address_of(heap, 0), mapping_size(heap));
		return -1;
	}
	heap->next = handles;
	handles = heap;
	return 0;
}

static int init_handle(struct heap *heap)
{
	if (ioctl(heap->fd, SHMGC_IOC_LAYOUT, &heap->layout))
		return shmgc_impl_fail_request(errno, "open the heap");
	heap->fast = (struct shmgc_heap){
		.objects = heap->layout.base + heap->layout.objects,
		.max_bytes = heap->layout.max_bytes,
		.marks = (uint8_t *)address_of(heap, heap->layout.marks),
		.control = (struct shmgc_control *)address_of(heap, 0),
		.rseq = __rseq_offset,
	};
	return shmgc_impl_types_init(heap);
}

static int open_handle(struct heap *heap, const char *name, int flags,
		       const struct shmgc_options *options)
{
	int error;

	heap->writable = !(flags & SHMGC_RDONLY);
	heap->fd = shmgc_impl_device_open(name, flags, options);
	if (heap->fd < 0)
		return -1;
	disown(heap->fd);
	if (!init_handle(heap) && !attach_handle(heap))
		return 0;
	error = errno;
	close(heap->fd);
	errno = error;
	return -1;
}

static void free_handle(struct heap *heap)
{
	shmgc_impl_types_free(heap);
	free(heap);
}

struct shmgc_heap *shmgc_impl_open(const char *name, int flags,
				   const struct shmgc_options *options,
				   size_t options_size, unsigned int version)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct shmgc_options known = {};
	struct heap *heap;
	int err;

	if (check_process(flags, version) ||
	    copy_options(&known, options, options_size))
		return NULL;
	heap = calloc(1, sizeof(*heap));
	if (!heap) {
		shmgc_impl_fail_request(ENOMEM, "open the heap");
		return NULL;
	}
	pthread_once(&once, guard_fork);
	lock_handles();
	err = open_handle(heap, name, flags, &known);
	unlock_handles();
	if (!err)
		return &heap->fast;
	free_handle(heap);
	return NULL;
}

static bool unlist(struct heap *heap)
{
	struct heap **link = &handles;

	while (*link && *link != heap)
		link = &(*link)->next;
	if (!*link)
		return false;
	*link = heap->next;
	return true;
}

static int close_handle(struct heap *heap)
{
	bool listed;

	lock_handles();
	listed = unlist(heap);
	if (listed && !is_mapped(heap))
		munmap(address_of(heap, 0), mapping_size(heap));
	if (listed && owns_descriptor(heap))
		close(heap->fd);
	unlock_handles();
	if (!listed)
		return shmgc_impl_fail(
			EINVAL, "the heap is not open; close each handle once");
	free_handle(heap);
	return 0;
}

int shmgc_close(struct shmgc_heap *heap)
{
	return shmgc_impl_check_heap(heap) ?: close_handle(heap_of(heap));
}
