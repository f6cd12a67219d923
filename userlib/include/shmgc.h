/* SPDX-License-Identifier: MIT */
/*
 * shmgc: a garbage-collected heap that processes share.
 *
 * A failure is NULL or -1 with errno set, and shmgc_last_error() explains it.
 * The library never prints, exits or aborts. Names that start with shmgc_impl_
 * or SHMGC_IMPL_, and all in <shmgc/...>, are not for programs.
 */
#ifndef SHMGC_H
#define SHMGC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "shmgc/inline.h"
#include "shmgc/typecheck.h"

#ifdef __cplusplus
extern "C" {
#endif

/* This thread's last failure in words: the cause, and what to do about it. */
const char *shmgc_last_error(void);

enum {
	SHMGC_CREATE = SHMGC_OPEN_CREATE,
	SHMGC_EXCL = SHMGC_OPEN_EXCL,
	SHMGC_RDONLY = SHMGC_OPEN_RDONLY,
};

/* For a heap that the call creates. Zero means the default. */
struct shmgc_options {
	size_t max_bytes; /* room for objects; the size of RAM */
	mode_t mode; /* 0600; the umask does not apply */
	const char *policy; /* "generational" */
};

struct shmgc_heap *shmgc_impl_open(const char *name, int flags,
				   const struct shmgc_options *options,
				   size_t options_size, unsigned int version);

/*
 * A named heap lasts until it is unlinked and its last user is gone. With a
 * NULL name it is anonymous, and is shared through fork. @options may be NULL.
 * A process may open many heaps, and one heap many times.
 */
static inline struct shmgc_heap *shmgc_open(const char *name, int flags,
					    const struct shmgc_options *options)
{
	return shmgc_impl_open(name, flags, options, sizeof(*options),
			       SHMGC_ABI_VERSION);
}

/* Ends the handle and its types. The last close of a heap drops the pins. */
int shmgc_close(struct shmgc_heap *heap);
int shmgc_unlink(const char *name);

/*
 * Registers a layout under a name, or finds it already registered, without a
 * system call the second time. The same name with another layout is EEXIST.
 * Each of @fields is { offset, number of pointers }, where 0 pointers stands
 * for a flexible array of them.
 */
const struct shmgc_type *shmgc_register_type(struct shmgc_heap *heap,
					     const char *name, size_t size,
					     size_t align,
					     const struct shmgc_field *fields,
					     size_t nr_fields);

/*
 * SHMGC_TYPE(heap, struct node, left, right) registers a struct and up to 32
 * pointer fields under the struct's name. A field that is an array of pointers
 * counts whole, a flexible one too. Any other field does not compile.
 */
#define SHMGC_TYPE(heap, ...) SHMGC_IMPL_TYPE(heap, __VA_ARGS__, end)

/*
 * Objects are zeroed, and aligned as the type needs. ENOMEM comes only after a
 * full collection has failed to make room.
 */
static inline void *shmgc_new(const struct shmgc_type *type)
{
	return shmgc_impl_new(type);
}

void *shmgc_new_array(const struct shmgc_type *type, size_t count);
/* For a struct that ends in a flexible array. */
void *shmgc_new_flex(const struct shmgc_type *type, size_t tail_bytes);
void *shmgc_new_bytes(struct shmgc_heap *heap, size_t bytes);
void **shmgc_new_refs(struct shmgc_heap *heap, size_t count);

/*
 * Every write of a pointer field goes through store or cas. They have release
 * order, cannot fail, and check the value's type against the field's at compile
 * time. A value that points anywhere into an object of this heap keeps it
 * alive, so tag bits work. Any other value keeps nothing.
 *
 * A read is a plain C read. shmgc_load is for a field that others may write.
 */
#define shmgc_store(heap, field, value) \
	shmgc_impl_store(heap, field, SHMGC_IMPL_VALUE(field, value))
#define shmgc_cas(heap, field, expected, value)                        \
	shmgc_impl_cas(heap, field, SHMGC_IMPL_VALUE(field, expected), \
		       SHMGC_IMPL_VALUE(field, value))
#define shmgc_load(field) __atomic_load_n(field, __ATOMIC_ACQUIRE)

/*
 * Named roots. Publishing NULL removes the name. publish_once returns the
 * object that ends up published. Looking up an unused name is ENOENT.
 */
int shmgc_publish(struct shmgc_heap *heap, const char *name, void *object);
void *shmgc_publish_once(struct shmgc_heap *heap, const char *name,
			 void *object);
void *shmgc_lookup(struct shmgc_heap *heap, const char *name);

/*
 * A local keeps its object alive. A pointer kept anywhere else outside the heap
 * (a global, a thread-local, malloc memory) needs a pin. So does one handed to
 * another thread by any route but the heap (a pipe, a thread's argument), until
 * that thread holds it. Pins nest, work with SHMGC_RDONLY, are inherited by
 * fork, and end with the process.
 */
int shmgc_pin(struct shmgc_heap *heap, void *object);
int shmgc_unpin(struct shmgc_heap *heap, void *object);

/*
 * Declares that the calling thread keeps locals in this range, for all heaps:
 * a coroutine's stack, or a ucontext_t that its registers are saved in. The
 * range is scanned with the thread until the thread removes it or ends.
 */
int shmgc_add_stack(const void *start, size_t bytes);
int shmgc_remove_stack(const void *start);

/*
 * Returns once all that was unreachable at the call, cycles included, is freed.
 * A stale word on a stack still reaches.
 */
int shmgc_collect(struct shmgc_heap *heap);

/*
 * Checks counts, edges and free space against an independent walk. It is safe
 * while others run. 0 means sound, and EUCLEAN that the heap is not.
 */
int shmgc_verify(struct shmgc_heap *heap);

struct shmgc_stats {
	uint64_t live_bytes; /* not yet freed, as of the last collection */
	uint64_t resident_bytes; /* all memory held, metadata and rings too */
	uint64_t epochs;
};

int shmgc_impl_get_stats(struct shmgc_heap *heap, struct shmgc_stats *stats,
			 size_t stats_size);

static inline int shmgc_get_stats(struct shmgc_heap *heap,
				  struct shmgc_stats *stats)
{
	return shmgc_impl_get_stats(heap, stats, sizeof(*stats));
}

#ifdef __cplusplus
}
#endif

#endif
