/* SPDX-License-Identifier: GPL-2.0 */
/* A checked heap's list of warnings. Only the collector adds to it. */
#ifndef SHMGC_GC_CHECK_WARNINGS_H
#define SHMGC_GC_CHECK_WARNINGS_H

#include "gc/base/state.h"
#include "gc/check/places.h"
#include "gc/space/object.h"
#include "gc/space/type.h"

/* One word of a type, in whichever object. */
struct gc_site {
	const struct gc_type *type;
	u64 offset; /* to report */
	u64 key; /* as @offset, but the same for all words of a tail of any length */
};

/* A program or a library, as a process has it loaded. */
struct gc_file {
	char path[SHMGC_WARNING_PATH];
	u64 stamp; /* see struct shmgc_warning_args */
};

int gc_warnings_create(struct gc_heap *heap);
void gc_warnings_destroy(struct gc_heap *heap);

/* Returns the site of the word at @offset in the heap, which is in @object. */
struct gc_site gc_site_of(struct gc_object object, u64 offset);
const char *gc_file_name(const struct gc_file *file);

/* Each of these logs a warning and adds it to the list, unless it is there already. */
void gc_warn_of_plain_word(struct gc_heap *heap, struct gc_site site,
			   const struct gc_type *target);
void gc_warn_of_field(struct gc_heap *heap, struct gc_site site,
		      enum gc_place place);
/* @address is the global's in the file, and not in the process. */
void gc_warn_of_global(struct gc_heap *heap, const struct gc_file *file,
		       u64 address, const struct gc_type *target);

/* Serves SHMGC_IOC_WARNING. */
int gc_warning_get(struct gc_heap *heap, struct shmgc_warning_args *args);

#endif
