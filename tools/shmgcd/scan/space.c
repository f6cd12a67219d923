// SPDX-License-Identifier: GPL-2.0
/*
 * Sharing what is known of a process between its heaps, and between rounds. Each thread
 * and each heap adds lines to /proc/PID/maps, so to read that for each of them would
 * take quadratic time.
 */
#include <sys/stat.h>

#include "base/buckets.h"
#include "base/overlap.h"
#include "gc/host.h"
#include "scan/proc.h"
#include "scan/space.h"

/* To read so many lines of /proc/PID/maps takes about as long as to scan a thread. */
#define LINES_PER_SCAN 256
#define UNKNOWN_INODE \
	1 /* is listed if the kernel has no memory for a true one */

static struct buckets spaces; /* by pid */
static DEFINE_MUTEX(spaces_lock); /* no other lock is taken under it */

static struct space *find_space(pid_t pid, ino_t inode)
{
	struct list_head *list = bucket_of(&spaces, pid);
	struct space *space;

	list_for_each_entry(space, list, link)
		if (space->pid == pid && space->inode == inode && inode)
			break;
	return space;
}

static struct space *add_space(pid_t pid, ino_t inode, bool is_forked)
{
	struct space *space = calloc(1, sizeof(*space));

	if (!space)
		return NULL;
	space->pid = pid;
	space->inode = inode;
	space->is_forked = is_forked;
	mutex_init(&space->listing.lock);
	mutex_init(&space->lock);
	list_add(&space->link, bucket_of(&spaces, pid));
	return space;
}

struct space *space_get(pid_t pid, bool is_forked)
{
	struct space *space;
	struct stat folder;
	char path[24];

	snprintf(path, sizeof(path), "/proc/%d", pid);
	if (stat(path, &folder))
		folder.st_ino = 0;
	mutex_lock(&spaces_lock);
	space = find_space(pid, folder.st_ino) ?:
			add_space(pid, folder.st_ino, is_forked);
	if (space)
		space->refs++;
	mutex_unlock(&spaces_lock);
	return space;
}

static void drop_mappings(struct mappings *mappings)
{
	if (!mappings || atomic_dec(&mappings->refs))
		return;
	if (mappings->fd >= 0)
		close(mappings->fd);
	free(mappings);
}

void space_put(struct space *space)
{
	if (!space)
		return;
	mutex_lock(&spaces_lock);
	if (!--space->refs) {
		list_del(&space->link);
		drop_mappings(space->mappings);
		free(space->listing.threads.data);
		free(space->threads);
		free(space);
	}
	mutex_unlock(&spaces_lock);
}

bool is_forked(pid_t pid, ino_t inode)
{
	const struct space *space;
	bool forked;

	mutex_lock(&spaces_lock);
	space = find_space(pid, inode);
	forked = space && space->is_forked;
	mutex_unlock(&spaces_lock);
	return forked;
}

/* Both lists are oldest first, so one pass finds each of @threads if it is known. */
static bool are_known(const struct space *space, const struct buffer *threads)
{
	const struct dirent64 *entry;
	size_t at, i = 0;

	for (at = 0; at < threads->size; at += entry->d_reclen) {
		pid_t id;

		entry = (void *)threads->data + at;
		id = thread_of(entry);
		if (!id)
			continue;
		while (i < space->nr_threads &&
		       space->threads[i].inode != entry->d_ino)
			i++;
		if (i == space->nr_threads || entry->d_ino == UNKNOWN_INODE ||
		    space->threads[i].id != id)
			return false;
	}
	return true;
}

static void remember_threads(struct space *space, const struct buffer *threads)
{
	const struct dirent64 *entry;
	size_t at;

	free(space->threads);
	/* Each entry is larger than the struct that stands for it. */
	space->threads = malloc(threads->size);
	space->nr_threads = 0;
	space->threads_ns = gc_host_now();
	for (at = 0; space->threads && at < threads->size;
	     at += entry->d_reclen) {
		entry = (void *)threads->data + at;
		space->threads[space->nr_threads++] =
			(struct known_thread){ thread_of(entry), entry->d_ino };
	}
}

u64 space_note_threads(struct space *space, const struct buffer *threads)
{
	u64 ns;

	mutex_lock(&space->lock);
	if (!are_known(space, threads))
		remember_threads(space, threads);
	ns = space->threads_ns;
	mutex_unlock(&space->lock);
	return ns;
}

void put_mappings(struct scan *scan)
{
	drop_mappings(scan->mappings);
	scan->mappings = NULL;
}

int get_mappings(struct scan *scan, pid_t thread, u64 since_ns)
{
	struct space *space = scan->process->space;
	struct mappings *fresh = NULL;
	int err = 0;

	scan->thread = thread;
	put_mappings(scan);
	/* A sharer may have exec'd, and then its mappings would mislead other scans. */
	if (scan->pid != scan->process->pid)
		return read_mappings(scan->pid, thread, &scan->mappings);

	mutex_lock(&space->lock);
	if (!space->mappings || space->mappings->read_ns <= since_ns)
		err = read_mappings(scan->pid, thread, &fresh);
	if (fresh) {
		drop_mappings(space->mappings);
		space->mappings = fresh;
	}
	if (!err) {
		scan->mappings = space->mappings;
		atomic_inc(&scan->mappings->refs);
	}
	mutex_unlock(&space->lock);
	return err;
}

/*
 * Each thread that is on a coroutine's stack needs this while it is stopped. If the
 * kernel cannot be asked for single mappings, several threads are scanned at once, so
 * that those which stop during one long reading can all use the next.
 */
int renew_mappings(struct scan *scan, pid_t thread)
{
	size_t lines = scan->mappings ? scan->mappings->count : 0;
	u64 now = gc_host_now();

	scan->thread = thread;
	put_mappings(scan);
	scan->mappings = open_mappings(scan->pid, thread);
	if (scan->mappings)
		return 0;
	overlap_widen(lines / LINES_PER_SCAN);
	return get_mappings(scan, thread, now);
}
