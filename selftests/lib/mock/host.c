// SPDX-License-Identifier: GPL-2.0
/*
 * The mock host: see mock.h. As in the module, the collector can reach only committed
 * pages, and each only up to its end.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "mock.h"

struct gc_heap *gc;
struct mock mock;
unsigned int mock_cpus = 2;
bool mock_huge_pages;

static struct mutex *locks[4];
static size_t nr_locks;
static bool is_shared, collecting, interrupted, exceeding_limit;

void mock_fail(const char *file, int line, const char *what)
{
	fprintf(stderr, "# %s:%d: failed: %s\n", file, line, what);
	abort();
}

bool mock_is_locked(struct mutex *lock)
{
	for (size_t i = 0; i < nr_locks; i++)
		if (locks[i] == lock)
			return true;
	return false;
}

void mock_lock(struct mutex *lock)
{
	if (mock.on_lock)
		mock.on_lock(lock);
	REQUIRE(!mock_is_locked(lock) && nr_locks < ARRAY_SIZE(locks));
	locks[nr_locks++] = lock;
}

void mock_unlock(struct mutex *lock)
{
	REQUIRE(nr_locks && locks[--nr_locks] == lock);
}

u64 gc_host_now(void)
{
	return ++mock.now;
}

void gc_host_yield(void)
{
	if (mock.on_yield)
		mock.on_yield();
	if (!mock.interrupt || !collecting || interrupted || nr_locks)
		return;
	interrupted = true;
	mock.interrupt();
	interrupted = false;
}

void gc_host_wavefront(struct gc_host *host)
{
	mock.wavefronts++;
	gc_host_yield();
}

void gc_host_scan_threads(struct gc_host *host)
{
	mock.scans++;
	gc_host_yield();
	if (mock.scan)
		mock.scan();
	gc_host_yield();
}

/* A test that calls gc_note_scan() says with gc_note_obstacle() what is in the way. */
bool gc_host_describe_blocker(struct gc_host *host, struct gc_blocker *blocker)
{
	return true;
}

bool gc_host_caller_is_stopped(void)
{
	mock_fail(__FILE__, __LINE__, __func__);
}

/* The memory of the mock's one process is the program's own. */
int gc_host_read_running(struct gc_scan *scan, void *to, unsigned long from,
			 size_t size, unsigned int tries)
{
	memcpy(to, (const void *)from, size);
	return 0;
}

/* The mock has no process to inspect, and so no areas. */
void gc_host_inspect_all(struct gc_host *host)
{
	gc_host_yield();
}

bool gc_host_next_area(struct gc_subject *subject, struct gc_area *area)
{
	mock_fail(__FILE__, __LINE__, __func__);
}

void gc_host_area_path(struct gc_subject *subject, char *path, size_t size)
{
	mock_fail(__FILE__, __LINE__, __func__);
}

const void *gc_host_peek(struct gc_subject *subject, unsigned long address,
			 bool fetch)
{
	mock_fail(__FILE__, __LINE__, __func__);
}

void gc_host_wake(struct gc_host *host)
{
	mock.woken = true;
}

void gc_host_lend_cpu(u64 until)
{
	mock.lendings++;
	mock.now = min(mock.now + mock.work_ns, until);
}

void gc_host_wake_helper(void)
{
}

void gc_host_wake_later(struct gc_host *host, u64 delay_ns)
{
	mock.timer = min(mock.timer ?: U64_MAX, mock.now + delay_ns);
}

void gc_host_watch_ready(struct gc_watch *watch, bool ready)
{
}

void mock_run(void)
{
	if (collecting || !mock.woken)
		return;
	mock.woken = false;
	mock.runs++;
	collecting = true;
	gc_run(gc);
	collecting = false;
}

void mock_sleep(u64 ns)
{
	u64 end = mock.now + ns;

	REQUIRE(!collecting);
	while (mock.woken || (mock.timer && mock.timer <= end)) {
		if (!mock.woken) {
			mock.now = max(mock.now, mock.timer);
			mock.timer = 0;
			mock.woken = true;
		}
		mock_run();
	}
	mock.now = max(mock.now, end);
}

/*
 * Waiting runs the collector. A request that has interrupted the collector cannot wait
 * for it, and fails as if its process were being killed.
 */
int mock_wait(void)
{
	REQUIRE(!nr_locks);
	if (collecting)
		return -EINTR;
	REQUIRE(mock.woken);
	mock_run();
	return 0;
}

int gc_host_pause(void)
{
	return mock_wait();
}

void mock_wait_briefly(u64 ns)
{
	mock.brief_wait_ns += ns;
}

void gc_host_exceed_limit(struct gc_host *host, bool on)
{
	REQUIRE(on != exceeding_limit);
	exceeding_limit = on;
}

static bool has_memory(void)
{
	if (mock.at_limit && !exceeding_limit)
		return false;
	if (mock.good_allocations) {
		mock.good_allocations--;
		return true;
	}
	if (!mock.bad_allocations)
		return true;
	mock.bad_allocations--;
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

/* Zeroes a shared heap's pages without touching them, so that a large one costs little. */
static void punch_hole(struct gc_host *host, u64 offset, u64 size)
{
	REQUIRE(!madvise(host->mapping + offset, size, MADV_REMOVE));
}

int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	u64 end = offset + size;

	REQUIRE(end <= host->size);
	offset = round_down(offset, PAGE_SIZE);
	if (zero && is_shared)
		punch_hole(host, offset, end - offset);
	for (; offset < end; offset += PAGE_SIZE) {
		char **page = &host->pages[offset >> PAGE_SHIFT];

		if (*page && zero && !is_shared)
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
	if (is_shared)
		punch_hole(host, offset, size);
	for (; size; size -= PAGE_SIZE, *page++ = NULL)
		if (*page && !is_shared)
			gc_host_free(host, *page, PAGE_SIZE);
}

bool mock_is_committed(u64 offset)
{
	return offset < gc->host.size && gc->host.pages[offset >> PAGE_SHIFT];
}

void mock_create(u64 max_bytes, const char *policy, enum mock_kind kind)
{
	struct gc_choice choice = { .policy = policy,
				    .checked = kind == MOCK_CHECKED };

	mock = (struct mock){};
	is_shared = kind == MOCK_SHARED;
	gc = calloc(1, sizeof(*gc));
	REQUIRE(!gc_create(gc, 0, max_bytes, &choice));
}

void mock_destroy(void)
{
	struct gc_host *host = &gc->host;

	gc_stop(gc);
	gc_destroy(gc);
	if (is_shared)
		REQUIRE(!munmap(host->mapping, host->size) && !close(host->fd));
	else
		gc_host_decommit(host, 0, host->size);
	REQUIRE(!host->resident && !nr_locks && !exceeding_limit);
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
