/* SPDX-License-Identifier: MIT */
/* Restoring from a stream or with reports of progress, for the shmgc command. */
#ifndef SHMGC_SNAPSHOT_RESTORE_H
#define SHMGC_SNAPSHOT_RESTORE_H

#include <shmgc.h>

#include "snapshot/source.h"

/* Does what shmgc_impl_restore() does, but reads from @source. */
struct shmgc_heap *shmgc_impl_restore_from(const struct snapshot_source *source,
					   const char *name,
					   const struct shmgc_options *options,
					   size_t options_size,
					   unsigned int version);

#endif
