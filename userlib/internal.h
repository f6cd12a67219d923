/* SPDX-License-Identifier: MIT */
#ifndef SHMGC_INTERNAL_H
#define SHMGC_INTERNAL_H

#include <errno.h>
#include <shmgc.h>

/* Steps of 16 bytes up to 128, then four to each doubling. */
#define NR_SIZE_CLASSES 36
#define TYPE_BUCKETS 256

/* A type as one handle knows it. Only the regions change once it is listed. */
struct type {
	struct shmgc_type fast; /* for shmgc_new() */
	struct heap *heap;
	struct type *next;
	uint32_t id;
	size_t size, align;
	bool has_flexible_pointers;
	char *regions[2]
		     [NR_SIZE_CLASSES]; /* arrays, then flex; NULL until used */
	const char *name; /* follows the fields */
	size_t nr_fields;
	struct shmgc_field fields[]; /* as the caller gave them */
};

/* One call of shmgc_open(). Handles of the same heap share its mapping. */
struct heap {
	struct shmgc_heap fast;
	struct shmgc_layout layout;
	struct heap *next; /* under the lock */
	const struct host *host;
	int fd; /* changed under the lock, if the program has closed it */
	uint64_t id; /* under shmgcd: its name for the heap, and its process */
	pid_t server;
	bool orphaned; /* that process has died */
	bool writable;
	struct type *bytes, *refs;
	struct type *types[TYPE_BUCKETS]; /* lock-free; only added to */
};

static inline struct heap *heap_of(struct shmgc_heap *heap)
{
	return (struct heap *)heap;
}

/* Of a part of the mapping. */
static inline char *address_of(const struct heap *heap, uint64_t offset)
{
	return (char *)(uintptr_t)(heap->layout.base + offset);
}

/* What taking one slot adds to a run: a slot further on, and one fewer. */
static inline uint64_t shmgc_impl_run_step(size_t slot_size)
{
	return ((uint64_t)slot_size << SHMGC_RUN_SHIFT) - 1;
}

/* Left in a dead frame, a request's result could keep its object for long. */
static inline void *take_address(__u64 *result)
{
	return (void *)(uintptr_t)__atomic_exchange_n(result, 0,
						      __ATOMIC_RELAXED);
}

/* error.c: each sets errno and the sentence, and returns -1. */
int shmgc_impl_fail(int error, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
int shmgc_impl_fail_request(int error, const char *what);
/* These two return 0 if all is well. */
int shmgc_impl_check_heap(const struct shmgc_heap *heap);
int shmgc_impl_check_name(const char *kind, const char *name);

/* Defined only in a program that is built with ASan. */
void *__asan_get_current_fake_stack(void);

/* names.c */
int shmgc_impl_read_stat(const char *heap_name, const char *file, char *text,
			 size_t size);

/* open.c: returns 0 or an errno. */
int shmgc_impl_request(struct heap *heap, unsigned long request, void *arg);

/* type.c */
int shmgc_impl_types_init(struct heap *heap);
void shmgc_impl_types_free(struct heap *heap);

/* alloc.c */
size_t shmgc_impl_slot_size(const struct type *type, size_t bytes);

/* stacks.c */
ptrdiff_t shmgc_impl_stacks_offset(void);

#endif
