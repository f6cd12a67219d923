/* SPDX-License-Identifier: GPL-2.0 */
/* A process's request on a heap: what a host calls, and what it provides. */
#ifndef SHMGC_GC_REQUEST_H
#define SHMGC_GC_REQUEST_H

#include "gc/gc.h"

/* Room for the struct of any request in uapi/private/request_table.h. */
union gc_request_args {
	struct shmgc_limit_args limit;
	struct shmgc_layout layout;
	struct shmgc_setup_args setup;
	struct shmgc_type_args type;
	struct shmgc_alloc_args alloc;
	struct shmgc_root_args root;
	struct shmgc_weak_args weak;
	struct shmgc_final_args final;
	struct shmgc_verify_args verify;
	struct shmgc_stats_args stats;
	struct shmgc_save_args save;
	struct shmgc_census_args census;
	struct shmgc_watch_args watch;
};

/* One request. It belongs to the thread that serves it, and starts as zero. */
struct gc_request {
	/* The host sets these before gc_dispatch(). */
	u32 command;
	bool writable; /* the caller has write access to the heap */
	u64 value; /* the argument of a request that has no struct */
	union gc_request_args *args;

	/* The host sets each of these when gc_dispatch() asks for it. */
	const char *name;
	const struct shmgc_field *fields;
	struct gc_pins **pins;

	/* gc_dispatch() sets these if the result is an object. */
	bool has_temp_root;
	struct gc_temp_root temp_root;
};

/*
 * Serves a request, and returns 0 or a negative errno. @heap may be NULL for
 * SHMGC_IOC_LIMIT. Whatever the result, gc_request_end() must follow.
 */
int gc_dispatch(struct gc_heap *heap, struct gc_request *request);

/*
 * Removes the request's temporary root, if it has one. The host calls this only
 * once gc_host_scan_threads() would find the object: on the caller's stack, or in
 * a reply that the caller has yet to read.
 */
void gc_request_end(struct gc_heap *heap, struct gc_request *request);

/*
 * What gc_dispatch() needs of a host. Each returns 0 or a negative errno. The host
 * frees the name and the fields, and gives the caller its descriptor, after
 * gc_dispatch() has returned.
 */

/* Copies the first @size bytes of the caller's struct to request->args. */
int gc_host_copy_in(struct gc_request *request, size_t size);
/* Copies a part of request->args to the same place in the caller's struct. */
int gc_host_copy_out(struct gc_request *request, size_t offset, size_t size);
/* Sets request->name to the valid name that the caller has at @address. */
int gc_host_get_name(struct gc_request *request, u64 address);
/* Sets request->fields to the @size bytes that the caller has at @address. */
int gc_host_get_fields(struct gc_request *request, u64 address, size_t size);
/* Makes ready to return a descriptor, at @offset in the caller's struct. */
int gc_host_reserve_fd(struct gc_request *request, size_t offset);

/* Records where the caller's threads keep their struct shmgc_stacks. */
int gc_host_setup(struct gc_request *request, s64 stacks_offset);
/* Gives the heap the name in request->name. */
int gc_host_link(struct gc_request *request);
/* Sets request->pins to the caller's, which no fork copies until the unlock. */
int gc_host_lock_pins(struct gc_request *request, bool to_unpin);
void gc_host_unlock_pins(struct gc_request *request);
/* Returns once the processes that have left the heap keep nothing alive in it. */
void gc_host_flush_exits(struct gc_request *request);
/* Makes the file to return, and has gc_save() write a snapshot or a census to it. */
int gc_host_save(struct gc_request *request, bool is_census);
/* Makes the file to return: a watch that is not armed. */
int gc_host_watch(struct gc_request *request);

#endif
