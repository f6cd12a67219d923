// SPDX-License-Identifier: GPL-2.0
/*
 * The collector's host in a fuzzer. As in the module, only committed pages can be
 * reached, and each only up to its end.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"

struct gc_heap *gc;
struct fuzz_hooks hooks;
unsigned int possible_cpus = 2;

static struct mutex *locks[4];
static size_t nr_locks;
static bool is_shared, woken, collecting, interrupted;
static u64 now;

bool fuzz_is_locked(struct mutex *lock)
{
	for (size_t i = 0; i < nr_locks; i++)
		if (locks[i] == lock)
			return true;
	return false;
}

void fuzz_lock(struct mutex *lock)
{
	REQUIRE(!fuzz_is_locked(lock) && nr_locks < ARRAY_SIZE(locks));
	locks[nr_locks++] = lock;
}

void fuzz_unlock(struct mutex *lock)
{
	REQUIRE(nr_locks && locks[--nr_locks] == lock);
}

u64 gc_host_now(void)
{
	return ++now;
}

void gc_host_yield(void)
{
	if (!hooks.interrupt || !collecting || interrupted || nr_locks)
		return;
	interrupted = true;
	hooks.interrupt();
	interrupted = false;
}

void gc_host_wavefront(struct gc_host *host)
{
	gc_host_yield();
}

void gc_host_scan_threads(struct gc_host *host)
{
	gc_host_yield();
	if (hooks.scan)
		hooks.scan();
	gc_host_yield();
}

void gc_host_wake(struct gc_host *host)
{
	woken = true;
}

void gc_host_wake_helper(void)
{
}

void gc_host_wake_later(struct gc_host *host, u64 delay_ns)
{
}

void gc_host_watch_ready(struct gc_watch *watch, bool ready)
{
}

void fuzz_run(void)
{
	if (collecting || !woken)
		return;
	woken = false;
	collecting = true;
	gc_run(gc);
	collecting = false;
}

void fuzz_sleep(u64 ns)
{
	now += ns;
	woken = true;
	fuzz_run();
}

/* A request that has interrupted the collector cannot wait for it, and is killed. */
int fuzz_wait(void)
{
	REQUIRE(!nr_locks);
	if (collecting)
		return -EINTR;
	REQUIRE(woken);
	fuzz_run();
	return 0;
}

int gc_host_pause(void)
{
	return fuzz_wait();
}

static bool has_memory(void)
{
	if (hooks.good_allocations) {
		hooks.good_allocations--;
		return true;
	}
	if (!hooks.bad_allocations)
		return true;
	hooks.bad_allocations--;
	return false;
}

void *gc_host_alloc(struct gc_host *host, size_t size)
{
	if (!has_memory())
		return NULL;
	host->resident += size;
	return calloc(1, size);
}

void gc_host_free(struct gc_host *host, const void *memory, size_t size)
{
	if (memory)
		host->resident -= size;
	free((void *)memory);
}

u64 gc_host_resident(struct gc_host *host)
{
	return host->resident;
}

u64 gc_host_peak_resident(struct gc_host *host)
{
	return host->resident;
}

int gc_host_reserve(struct gc_host *host, u64 size)
{
	host->size = size;
	host->pages = calloc(size >> PAGE_SHIFT, sizeof(*host->pages));
	if (!is_shared)
		return 0;
	host->fd = memfd_create("shmgc", 0);
	REQUIRE(host->fd >= 0 && !ftruncate(host->fd, size));
	host->mapping = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED,
			     host->fd, 0);
	REQUIRE(host->mapping != MAP_FAILED);
	return 0;
}

int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	u64 end = offset + size;

	REQUIRE(end <= host->size);
	for (offset = round_down(offset, PAGE_SIZE); offset < end;
	     offset += PAGE_SIZE) {
		char **page = &host->pages[offset >> PAGE_SHIFT];

		if (*page && zero)
			memset(*page, 0, PAGE_SIZE);
		if (!*page)
			*page = is_shared ? host->mapping + offset :
					    gc_host_alloc(host, PAGE_SIZE);
		if (!*page)
			return -ENOMEM;
	}
	return 0;
}

void gc_host_decommit(struct gc_host *host, u64 offset, u64 size)
{
	char **page = &host->pages[offset >> PAGE_SHIFT];

	REQUIRE(!((offset | size) % PAGE_SIZE) && offset + size <= host->size);
	for (; size; size -= PAGE_SIZE, *page++ = NULL)
		if (*page && is_shared)
			memset(*page, 0, PAGE_SIZE);
		else if (*page)
			gc_host_free(host, *page, PAGE_SIZE);
}

void *fuzz_address(u64 offset)
{
	static u64 scratch[PAGE_SIZE / 8];

	if (offset < gc->host.size && gc->host.pages[offset >> PAGE_SHIFT])
		return gc_host_address(&gc->host, offset);
	memset(scratch, 0, GC_CARD_BYTES);
	return scratch;
}

void fuzz_create(u64 max_bytes, const char *policy, enum fuzz_kind kind)
{
	struct gc_choice choice = { .policy = policy,
				    .checked = kind == FUZZ_CHECKED };

	hooks = (struct fuzz_hooks){};
	is_shared = kind == FUZZ_SHARED;
	woken = false;
	now = 0;
	gc = calloc(1, sizeof(*gc));
	REQUIRE(!gc_create(gc, 0, max_bytes, &choice));
}

void fuzz_destroy(void)
{
	struct gc_host *host = &gc->host;

	gc_stop(gc);
	gc_destroy(gc);
	if (is_shared)
		REQUIRE(!munmap(host->mapping, host->size) && !close(host->fd));
	else
		gc_host_decommit(host, 0, host->size);
	REQUIRE(!host->resident && !nr_locks);
	free(host->pages);
	free(gc);
	gc = NULL;
}

int gc_host_save_write(struct gc_save *save, u64 offset, const void *bytes,
		       size_t size)
{
	struct gc_host *host = &save->host;
	u64 end = offset + size;

	REQUIRE(offset <= host->size && offset % PAGE_SIZE + size <= PAGE_SIZE);
	if (!has_memory())
		return -ENOMEM;
	if (!host->file ||
	    roundup_pow_of_two(end) > roundup_pow_of_two(host->size))
		host->file = realloc(host->file, roundup_pow_of_two(end));
	host->size = max(host->size, end);
	memcpy(host->file + offset, bytes, size);
	return 0;
}

bool gc_host_save_would_stall(struct gc_save *save, size_t size)
{
	return false;
}

void gc_host_save_free(struct gc_save *save)
{
	REQUIRE(!save->host.resident);
	free(save->host.file);
	free(save);
}

void fuzz_census(void)
{
	struct gc_save *save = calloc(1, sizeof(*save));

	save->is_census = true;
	REQUIRE(gc_save(gc, save) || save->size == save->host.size);
	gc_save_put(gc, save);
}

const struct snapshot *fuzz_save(void)
{
	static struct snapshot snapshot;
	static char *body;
	struct gc_save *save = calloc(1, sizeof(*save));
	int err = gc_save(gc, save);

	if (!err) {
		free(body);
		body = save->host.file;
		save->host.file = NULL;
		REQUIRE(!shmgc_impl_parse_body(&snapshot, body,
					       save->host.size));
	}
	gc_save_put(gc, save);
	return err ? NULL : &snapshot;
}
