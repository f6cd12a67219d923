/* SPDX-License-Identifier: MIT */
/*
 * The table of the requests that a process can make on a heap. The collector's
 * gc_dispatch() serves them by it under either host, and the library builds its
 * messages to shmgcd from it. This header is not installed, and is not ABI.
 *
 * Opening or unlinking whichever heap has a name is not here: each host keeps its own names.
 */
#ifndef SHMGC_REQUEST_TABLE_H
#define SHMGC_REQUEST_TABLE_H

#ifdef __KERNEL__
#include <linux/nospec.h>
#include <linux/stddef.h>
#else
#include <stdbool.h>
#include <stddef.h>
#endif

#include "shmgc_abi.h"

/*
 * A request's argument is the address of a struct of _IOC_SIZE(command) bytes or,
 * if that size is 0, a plain value. Offsets and sizes are within the struct.
 */
struct request_info {
	__u32 command;
	bool needs_write_access;

	/* The bytes at the start of the struct that are copied in. */
	__u8 in_size;
	/* The word at name_offset, or else the plain value, points to a name. */
	bool has_name;
	__u8 name_offset;
	/* The struct starts with a shmgc_type_args, which points to fields. */
	bool has_fields;

	/* The bytes that are copied out once the request has succeeded. */
	__u16 out_offset, out_size;
	/* They are also copied out if the request was carried out, and failed. */
	bool out_on_failure;
	/* They name an object, which a temporary root keeps alive on its way. */
	bool returns_temp_root;
	/* The caller gets a new descriptor, whose number goes to fd_offset. */
	bool returns_fd;
	__u8 fd_offset;
};

/* The table is indexed by a request's number, which is from 0x40 to 0x7f. */
#define REQUEST_SLOT(command) (_IOC_NR(command) - 0x40)
#define REQUEST_SLOTS 0x40

#define REQUEST(name, ...)                                                \
	[REQUEST_SLOT(SHMGC_IOC_##name)] = { .command = SHMGC_IOC_##name, \
					     __VA_ARGS__ }
#define WRITES .needs_write_access = true
#define IN(type) .in_size = sizeof(struct type)
#define IN_UP_TO(type, member) .in_size = offsetof(struct type, member)
#define NAME(type) .has_name = true, .name_offset = offsetof(struct type, name)
#define OUT(type) .out_size = sizeof(struct type)
#define OUT_WORD(type, member) \
	.out_offset = offsetof(struct type, member), .out_size = sizeof(__u64)
#define TEMP_ROOT .returns_temp_root = true
#define FD(type) .returns_fd = true, .fd_offset = offsetof(struct type, fd)

static const struct request_info request_table[REQUEST_SLOTS] = {
	REQUEST(LIMIT, IN(shmgc_limit_args), OUT_WORD(shmgc_limit_args, value)),
	REQUEST(LAYOUT, OUT(shmgc_layout)),
	REQUEST(SETUP, IN(shmgc_setup_args)),
	REQUEST(THREADS, IN(shmgc_threads_args)),
	REQUEST(CORE),
	REQUEST(LINK, WRITES, .has_name = true),
	REQUEST(UNLINK, .has_name = true),

	/* Without write access, TYPE and DECLARE find a type but add none. */
	REQUEST(TYPE, IN(shmgc_type_args), NAME(shmgc_type_args),
		.has_fields = true, OUT(shmgc_type_args),
		.out_on_failure = true),
	REQUEST(DECLARE, IN(shmgc_declare_args), NAME(shmgc_type_args),
		.has_fields = true, OUT(shmgc_declare_args),
		.out_on_failure = true),
	REQUEST(ALLOC, WRITES, IN(shmgc_alloc_args), OUT(shmgc_alloc_args),
		.out_on_failure = true, TEMP_ROOT),
	REQUEST(RESTOCK, WRITES),
	REQUEST(DRAIN, WRITES),
	REQUEST(FILL, WRITES),

	REQUEST(PUBLISH, WRITES, IN(shmgc_root_args), NAME(shmgc_root_args),
		OUT_WORD(shmgc_root_args, object), TEMP_ROOT),
	REQUEST(LOOKUP, IN(shmgc_root_args), NAME(shmgc_root_args),
		OUT_WORD(shmgc_root_args, object), TEMP_ROOT),
	/* Without write access, a pin counts against max_reader_pins. */
	REQUEST(PIN),
	REQUEST(UNPIN),
	REQUEST(ADD_ROOTS, IN(shmgc_range_args)),
	REQUEST(REMOVE_ROOTS),

	REQUEST(WEAK_SET, WRITES, IN(shmgc_weak_args)),
	REQUEST(WEAK_GET, IN(shmgc_weak_args),
		OUT_WORD(shmgc_weak_args, object), TEMP_ROOT),
	REQUEST(FINAL_ADD, WRITES, IN(shmgc_final_args)),
	REQUEST(FINAL_POP, WRITES, IN(shmgc_final_args),
		OUT_WORD(shmgc_final_args, object), TEMP_ROOT),

	REQUEST(COLLECT),
	REQUEST(BLOCKER, IN_UP_TO(shmgc_blocker_args, text),
		OUT(shmgc_blocker_args)),
	REQUEST(VERIFY, OUT(shmgc_verify_args), .out_on_failure = true),
	REQUEST(WARNING, IN_UP_TO(shmgc_warning_args, count),
		OUT(shmgc_warning_args)),
	REQUEST(NAME_FIELD, WRITES, IN(shmgc_name_field_args),
		NAME(shmgc_name_field_args)),
	REQUEST(STATS, OUT(shmgc_stats_args)),
	REQUEST(OWNER, OUT(shmgc_owner_args)),
	REQUEST(SAVE, IN_UP_TO(shmgc_save_args, fd), FD(shmgc_save_args)),
	REQUEST(CENSUS, IN(shmgc_census_args), FD(shmgc_census_args)),

	REQUEST(WATCH, FD(shmgc_watch_args)),
	REQUEST(WAKE, WRITES),

	REQUEST(SPAN_TABLE, OUT(shmgc_span_table_args)),
	REQUEST(SPAN_ENTRY, IN_UP_TO(shmgc_span_entry_args, shift),
		OUT(shmgc_span_entry_args)),
};

#undef REQUEST
#undef WRITES
#undef IN
#undef IN_UP_TO
#undef NAME
#undef OUT
#undef OUT_WORD
#undef TEMP_ROOT
#undef FD

/* Returns NULL if @command, which may be any number, is not in the table. */
static inline const struct request_info *find_request(__u32 command)
{
	size_t slot = REQUEST_SLOT(command);

	if (slot >= REQUEST_SLOTS)
		return NULL;
#ifdef __KERNEL__
	slot = array_index_nospec(slot, REQUEST_SLOTS);
#endif
	return request_table[slot].command == command ? &request_table[slot] :
							NULL;
}

/* Returns the address of the name that a request's struct points to. */
static inline __u64 request_name(const struct request_info *info,
				 const void *args)
{
	return *(const __u64 *)((const char *)args + info->name_offset);
}

#endif
