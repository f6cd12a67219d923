// SPDX-License-Identifier: GPL-2.0
/*
 * The pages of a heap's file.
 *
 * A client's fault adds a page to the file, and mlockall(MCL_CURRENT) faults on every page
 * that it can. So the file ends just after the last page that has ever been committed,
 * where that call gives up. The pages that it has added before there are removed again.
 */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/shortage.h"
#include "core.h"
#include "gc/gc.h"
#include "memory.h"
#include "pages.h"

/* So many bytes that the collector has not committed are worth a search. */
#define STRAY_BYTES (2 * HUGE_BYTES)

/* Since Linux 6.1, but not in glibc 2.36. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static void account_pages(struct gc_host *host, s64 bytes)
{
	atomic64_add(bytes, &host->committed_bytes);
	memory_account(host, bytes);
}

/* The seal makes ftruncate() refuse if another thread has grown the file further. */
static int grow_file(struct gc_host *host, u64 end)
{
	end = min(round_up(end, HUGE_BYTES), host->size);
	if ((s64)end <= atomic64_read(&host->file_bytes))
		return 0;
	if (ftruncate(host->fd, end) && errno != EPERM)
		return errno == EFBIG ? shortage_note_file_size() : -ENOMEM;
	gc_note_max(&host->file_bytes, end);
	return 0;
}

/* Returns where the pages from @page on stop being all committed, or all not. */
static u64 row_end(const struct gc_host *host, u64 page, u64 end)
{
	const u8 *other = memchr(&host->committed[page], !host->committed[page],
				 end - page);

	return other ? (u64)(other - host->committed) : end;
}

/*
 * Commits a range, as huge pages where it can: a page fault costs far more than
 * zeroing a page, and each process takes its own faults. MADV_COLLAPSE needs one
 * page to start from, and may fail without harm.
 *
 * Small pages are only added to the file. Mapping them here too would double the cost,
 * and the collector never reads a page that has no pointers.
 */
static int populate(struct gc_host *host, u64 offset, u64 size)
{
	u64 at;

	for (at = round_up(offset, HUGE_BYTES);
	     at + HUGE_BYTES <= offset + size; at += HUGE_BYTES)
		if (!madvise(host->mapping + at, PAGE_SIZE,
			     MADV_POPULATE_WRITE))
			madvise(host->mapping + at, HUGE_BYTES, MADV_COLLAPSE);
	return TEMP_FAILURE_RETRY(
		fallocate(host->fd, FALLOC_FL_KEEP_SIZE, offset, size));
}

static int commit_rows(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	u64 page = offset / PAGE_SIZE, next;
	u64 end = DIV_ROUND_UP(offset + size, PAGE_SIZE);

	for (; page < end; page = next) {
		char *start = host->mapping + page * PAGE_SIZE;

		next = row_end(host, page, end);
		size = (next - page) * PAGE_SIZE;
		if (host->committed[page]) {
			if (zero)
				memset(start, 0, size);
			continue;
		}
		memset(&host->committed[page], true, next - page);
		account_pages(host, size);
		if (populate(host, page * PAGE_SIZE, size) ||
		    core_note_commit(host, page, next)) {
			gc_host_decommit(host, page * PAGE_SIZE, size);
			return shortage_note(0, size);
		}
	}
	return 0;
}

int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	int err = grow_file(host, offset + size);

	pthread_rwlock_rdlock(&host->commit_lock);
	err = err ?: commit_rows(host, offset, size, zero);
	pthread_rwlock_unlock(&host->commit_lock);
	return err;
}

static void punch(struct gc_host *host, u64 offset, u64 size)
{
	fallocate(host->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset,
		  size);
}

void gc_host_decommit(struct gc_host *host, u64 offset, u64 size)
{
	u64 page = offset / PAGE_SIZE, end = page + size / PAGE_SIZE, next;

	for (; page < end; page = next) {
		next = row_end(host, page, end);
		if (host->committed[page])
			account_pages(host, -(next - page) * PAGE_SIZE);
		memset(&host->committed[page], false, next - page);
	}
	core_note_decommit(host, offset / PAGE_SIZE, end);
	punch(host, offset, size);
}

static s64 stray_bytes(struct gc_host *host)
{
	struct stat file;

	if (fstat(host->fd, &file))
		return 0;
	return file.st_blocks * S_BLKSIZE -
	       atomic64_read(&host->committed_bytes);
}

/* A writer can grow the file, and so the last hole runs far beyond the mapping. */
static void punch_holes(struct gc_host *host)
{
	u64 end = atomic64_read(&host->file_bytes) / PAGE_SIZE, page, next;

	for (page = 0; page < end; page = next) {
		next = row_end(host, page, end);
		if (!host->committed[page])
			punch(host, page * PAGE_SIZE,
			      (next - page) * PAGE_SIZE);
	}
	punch(host, end * PAGE_SIZE, INT64_MAX / 2);
}

/* Huge pages may keep some strays in the file. Those do not cause another search. */
void pages_drop_strays(struct gc_host *host)
{
	s64 stray = stray_bytes(host);

	host->stray_left = min(max_t(s64, stray, 0), host->stray_left);
	if (stray - host->stray_left < (s64)STRAY_BYTES ||
	    pthread_rwlock_trywrlock(&host->commit_lock))
		return;
	punch_holes(host);
	host->stray_left = stray_bytes(host);
	pthread_rwlock_unlock(&host->commit_lock);
}
