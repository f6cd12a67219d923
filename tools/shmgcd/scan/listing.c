// SPDX-License-Identifier: GPL-2.0
/*
 * Reusing the list of a process's threads. The kernel takes about 2 us to list each, which
 * is far more than a parked thread otherwise costs. It also counts the machine's forks,
 * and counts each new thread before that runs. So while the count is what it was before
 * a listing, a thread that is missing from that list has yet to run, just like one that
 * is made after a new listing.
 */
#include "base/cpus.h"
#include "scan/listing.h"
#include "scan/proc.h"

/* /proc/stat has a line for each CPU, and that costs as much as listing a few threads. */
#define THREADS_PER_CPU 8
#define ENTRY_BYTES 32 /* of a thread, in the kernel's list */

static bool is_worth_keeping(const struct buffer *threads)
{
	return threads->size / ENTRY_BYTES >= THREADS_PER_CPU * possible_cpus;
}

static bool copy_buffer(struct buffer *to, const struct buffer *from)
{
	while (to->capacity < from->size)
		if (!grow(to))
			return false;
	memcpy(to->data, from->data, from->size);
	to->size = from->size;
	return true;
}

static bool recall(struct thread_listing *kept, struct buffer *threads,
		   u64 forks)
{
	bool recalled;

	mutex_lock(&kept->lock);
	recalled = kept->forks == forks && copy_buffer(threads, &kept->threads);
	mutex_unlock(&kept->lock);
	return recalled;
}

/* @forks was counted before @threads were listed. */
static void keep(struct thread_listing *kept, const struct buffer *threads,
		 u64 forks)
{
	mutex_lock(&kept->lock);
	kept->forks = copy_buffer(&kept->threads, threads) ? forks : 0;
	mutex_unlock(&kept->lock);
}

int listing_read(struct space *space, struct buffer *threads)
{
	struct thread_listing *kept = &space->listing;
	u64 forks = READ_ONCE(kept->is_long) ? count_forks() : 0;
	int err;

	if (forks && recall(kept, threads, forks))
		return 0;
	err = read_threads(space->pid, threads);
	if (err)
		return err;
	WRITE_ONCE(kept->is_long, is_worth_keeping(threads));
	if (forks)
		keep(kept, threads, forks);
	return 0;
}

void listing_forget(struct space *space)
{
	mutex_lock(&space->listing.lock);
	space->listing.forks = 0;
	mutex_unlock(&space->listing.lock);
}
