/* SPDX-License-Identifier: MIT */
/*
 * How shmgcd tells a process which pages of a heap belong in its core file. The reply to
 * SHMGC_IOC_CORE brings a file with this struct, which the process maps for writing. A
 * thread of the process, the adviser, then applies each change with madvise().
 * docs/design/core-files.md has the reasoning.
 */
#ifndef SHMGCD_CORE_MAP_H
#define SHMGCD_CORE_MAP_H

#include <linux/types.h>

struct shmgcd_core_map {
	/*
	 * A futex, first 1. shmgcd raises it after each change, with a release that
	 * pairs with the adviser's acquire.
	 */
	__u32 generation;
	/* A futex. The adviser stores the last generation that it has applied. */
	__u32 applied;
	/*
	 * The adviser's thread id, as a robust futex, so that the kernel clears the id
	 * when the thread ends. The adviser sets it and then reads @generation, and
	 * shmgcd does the opposite, each with a full fence between.
	 */
	__u32 adviser;
	__u32 page_shift; /* constant; a bit stands for 2^page_shift bytes */
	__u64 nr_pages; /* no bit from this one on has ever been set */
	/* A bit for each page of the objects, which is set while that is committed. */
	__u64 committed[];
};

#endif
