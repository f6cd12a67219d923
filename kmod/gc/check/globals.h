/* SPDX-License-Identifier: GPL-2.0 */
/* The slips that are in the globals of a checked heap's processes. */
#ifndef SHMGC_GC_CHECK_GLOBALS_H
#define SHMGC_GC_CHECK_GLOBALS_H

#include "gc/base/state.h"
#include "gc/check/warnings.h"
#include "gc/host.h"

#define GC_IMAGE_SEGMENTS 4

/*
 * The program or library that a walk over one process's areas has come to. It is all zero
 * at first.
 */
struct gc_image {
	u64 inode;
	unsigned long start; /* where the file's first byte is mapped */
	u64 bytes_covered; /* of globals, in this image and all earlier ones */

	/* The rest is filled in once the file has proved to have code. */
	bool is_read;
	struct gc_file file;
	/* An address in the process, less the same address in the file. */
	unsigned long bias;
	unsigned long end;
	unsigned int nr_segments;
	struct {
		unsigned long start, end;
	} segments[GC_IMAGE_SEGMENTS]; /* the writable ones */
};

/*
 * Warns of each global in the process's next @area that points at an object that nothing
 * keeps. It follows gc_reach(), and only the collector calls it.
 */
void gc_check_globals(struct gc_heap *heap, struct gc_subject *subject,
		      struct gc_image *image, const struct gc_area *area);

#endif
