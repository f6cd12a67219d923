// SPDX-License-Identifier: MIT
/*
 * The inline calls as functions, for other languages. Their callers have none
 * of the fast paths compiled in, and so work with any SHMGC_ABI_VERSION.
 */
#include "exported.h"

#include "base/tsan.h"

#define SIZE_THROUGH(type, member) \
	(offsetof(type, member) + sizeof(((type *)0)->member))

/*
 * Callers of these functions pass no sizes. Symbol versions cannot tell old
 * callers from new, since dlsym() returns the newest. So the structs must
 * always end at these members here, and longer structs need functions with new
 * names.
 */
#define OPTIONS_SIZE SIZE_THROUGH(struct shmgc_options, detector)
#define STATS_SIZE SIZE_THROUGH(struct shmgc_stats, epochs)

struct shmgc_heap *shmgc_open(const char *name, int flags,
			      const struct shmgc_options *options)
{
	return shmgc_impl_open(name, flags, options, OPTIONS_SIZE,
			       SHMGC_ABI_VERSION);
}

struct shmgc_heap *shmgc_restore(const char *path, const char *name,
				 const struct shmgc_options *options)
{
	return shmgc_impl_restore(path, name, options, OPTIONS_SIZE,
				  SHMGC_ABI_VERSION);
}

int shmgc_get_stats(struct shmgc_heap *heap, struct shmgc_stats *stats)
{
	return shmgc_impl_get_stats(heap, stats, STATS_SIZE);
}

void *shmgc_new(const struct shmgc_type *type)
{
	return has_tsan() ? shmgc_impl_new_slow(type) : inline_new(type);
}

void shmgc_store(struct shmgc_heap *heap, void *field, const void *value)
{
	shmgc_impl_store(heap, field, value);
}

bool shmgc_cas(struct shmgc_heap *heap, void *field, const void *expected,
	       const void *value)
{
	return shmgc_impl_cas(heap, field, expected, value);
}

void shmgc_store_number(struct shmgc_heap *heap, void *field, uint64_t value)
{
	shmgc_impl_store(heap, field, (const void *)(uintptr_t)value);
}

bool shmgc_cas_number(struct shmgc_heap *heap, void *field, uint64_t expected,
		      uint64_t value)
{
	return shmgc_impl_cas(heap, field, (const void *)(uintptr_t)expected,
			      (const void *)(uintptr_t)value);
}

void *shmgc_load(const void *field)
{
	void *value = __atomic_load_n((void *const *)field, __ATOMIC_ACQUIRE);

	if (has_tsan()) {
		__tsan_acquire((void *)field);
		shmgc_impl_tsan_reached(value);
	}
	return value;
}

void shmgc_keep_alive(const void *object)
{
	inline_keep_alive(object);
}

int shmgc_move_array(const struct shmgc_type *type, void *to, const void *from,
		     size_t count)
{
	return shmgc_impl_move_array(type, to, from, count, 0);
}

int shmgc_copy(const struct shmgc_type *type, void *to, const void *from)
{
	return shmgc_impl_move_array(type, to, from, 1, 0);
}

int shmgc_prep_queue(struct io_uring_sqe *sqe, struct shmgc_watch *watch,
		     struct shmgc_queue *queue)
{
	return inline_prep_queue(sqe, watch, queue);
}

int shmgc_prep_pressure(struct io_uring_sqe *sqe, struct shmgc_watch *watch,
			size_t live_bytes)
{
	return inline_prep_pressure(sqe, watch, live_bytes);
}

int shmgc_prep_finalized(struct io_uring_sqe *sqe, struct shmgc_watch *watch,
			 const struct shmgc_type *type)
{
	return inline_prep_finalized(sqe, watch, type);
}

int shmgc_prep_collect(struct io_uring_sqe *sqe, struct shmgc_watch *watch)
{
	return inline_prep_collect(sqe, watch);
}

int shmgc_prep_command(struct io_uring_sqe *sqe, struct shmgc_watch *watch)
{
	return inline_prep_command(sqe, watch);
}
