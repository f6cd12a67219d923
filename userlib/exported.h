/* SPDX-License-Identifier: MIT */
/*
 * The inline calls and macros of the public headers, as the functions that other
 * languages link to. Include this first. It renames inline shmgc_x() to inline_x().
 */
#ifndef SHMGC_EXPORTED_H
#define SHMGC_EXPORTED_H

#define shmgc_get_stats inline_get_stats
#define shmgc_keep_alive inline_keep_alive
#define shmgc_new inline_new
#define shmgc_open inline_open
#define shmgc_prep_collect inline_prep_collect
#define shmgc_prep_command inline_prep_command
#define shmgc_prep_finalized inline_prep_finalized
#define shmgc_prep_pressure inline_prep_pressure
#define shmgc_prep_queue inline_prep_queue
#define shmgc_restore inline_restore

/* With the kernel's header first, the library builds without liburing. */
#include <linux/io_uring.h>
#include <shmgc_uring.h>

#undef shmgc_cas
#undef shmgc_cas_number
#undef shmgc_copy
#undef shmgc_get_stats
#undef shmgc_keep_alive
#undef shmgc_load
#undef shmgc_move_array
#undef shmgc_new
#undef shmgc_open
#undef shmgc_prep_collect
#undef shmgc_prep_command
#undef shmgc_prep_finalized
#undef shmgc_prep_pressure
#undef shmgc_prep_queue
#undef shmgc_restore
#undef shmgc_store
#undef shmgc_store_number

struct shmgc_heap *shmgc_open(const char *name, int flags,
			      const struct shmgc_options *options);
struct shmgc_heap *shmgc_restore(const char *path, const char *name,
				 const struct shmgc_options *options);
int shmgc_get_stats(struct shmgc_heap *heap, struct shmgc_stats *stats);

void *shmgc_new(const struct shmgc_type *type);
void shmgc_store(struct shmgc_heap *heap, void *field, const void *value);
bool shmgc_cas(struct shmgc_heap *heap, void *field, const void *expected,
	       const void *value);
void shmgc_store_number(struct shmgc_heap *heap, void *field, uint64_t value);
bool shmgc_cas_number(struct shmgc_heap *heap, void *field, uint64_t expected,
		      uint64_t value);
void *shmgc_load(const void *field);
int shmgc_move_array(const struct shmgc_type *type, void *to, const void *from,
		     size_t count);
int shmgc_copy(const struct shmgc_type *type, void *to, const void *from);
void shmgc_keep_alive(const void *object);

int shmgc_prep_queue(struct io_uring_sqe *sqe, struct shmgc_watch *watch,
		     struct shmgc_queue *queue);
int shmgc_prep_pressure(struct io_uring_sqe *sqe, struct shmgc_watch *watch,
			size_t live_bytes);
int shmgc_prep_finalized(struct io_uring_sqe *sqe, struct shmgc_watch *watch,
			 const struct shmgc_type *type);
int shmgc_prep_collect(struct io_uring_sqe *sqe, struct shmgc_watch *watch);
int shmgc_prep_command(struct io_uring_sqe *sqe, struct shmgc_watch *watch);

#endif
