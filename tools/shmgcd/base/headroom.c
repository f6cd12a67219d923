// SPDX-License-Identifier: GPL-2.0
/*
 * A scan needs memory, and without scans no heap frees any. So the heaps' own tables must
 * not take the last that "ulimit -d", "ulimit -v" or strict overcommit allows.
 */
#include <stdlib.h>

#include "base/headroom.h"
#include "base/kernel.h"

/* The blocks are small, so that they can be had again from a fragmented arena. */
#define BLOCK_BYTES (32 << 10)
#define NR_BLOCKS 64

static DEFINE_MUTEX(lock);
static void *blocks[NR_BLOCKS]; /* lock */
static bool is_kept; /* is written under the lock */
static __thread bool is_waived;

static void free_blocks(size_t count)
{
	while (count--)
		free(blocks[count]);
}

static bool take_blocks(void)
{
	size_t count;

	for (count = 0; count < NR_BLOCKS; count++) {
		blocks[count] = malloc(BLOCK_BYTES);
		if (!blocks[count]) {
			free_blocks(count);
			return false;
		}
	}
	return true;
}

bool headroom_keep(void)
{
	bool kept;

	if (READ_ONCE(is_kept) || is_waived)
		return true;
	mutex_lock(&lock);
	kept = is_kept || take_blocks();
	WRITE_ONCE(is_kept, kept);
	mutex_unlock(&lock);
	return kept;
}

void headroom_spend(void)
{
	mutex_lock(&lock);
	if (is_kept)
		free_blocks(NR_BLOCKS);
	WRITE_ONCE(is_kept, false);
	mutex_unlock(&lock);
}

void headroom_waive(bool on)
{
	is_waived = on;
}
