/* SPDX-License-Identifier: MIT */
/* Where a snapshot is read from. The shmgc command also reads pipes. */
#ifndef SHMGC_SNAPSHOT_SOURCE_H
#define SHMGC_SNAPSHOT_SOURCE_H

#include <stdint.h>

struct snapshot_source {
	const char *path; /* with a stream, only a name for messages */
	int stream; /* a descriptor to read in place of the path, or -1 */
	void (*progress)(uint64_t done, uint64_t total); /* or NULL */
};

#endif
