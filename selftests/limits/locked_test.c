// SPDX-License-Identifier: GPL-2.0
/* Heaps in a process that calls mlockall() or mlock(). */
#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "base/handle.h"
#include "fixture.h"
#include "refusal.h"

#define HEAP_BYTES (512 * MIB)
#define PAGE (4 * KIB)
/* The side tables of a heap of HEAP_BYTES, and what a case allocates, take less. */
#define LITTLE (HEAP_BYTES / 8)
#define GUARD_INSTALL 102

static int lock_flags;
static void *root;
static uintptr_t hidden_page;

/* The sanitizers make their own mlockall() do nothing. */
static void lock_all(int flags)
{
	CHECK(!syscall(SYS_mlockall, flags));
}

#ifdef __SANITIZE_ADDRESS__
/* Their munlock() does nothing either, and the library needs it once lock_all() has run. */
int munlock(const void *address, size_t size)
{
	return (int)syscall(SYS_munlock, address, size);
}
#endif

static bool may_lock_all(void)
{
#ifdef __SANITIZE_ADDRESS__
	return false;
#else
	return !geteuid() &&
	       !syscall(SYS_mlockall, MCL_CURRENT | MCL_ONFAULT) &&
	       !munlockall();
#endif
}

/* Returns a line of the smaps of the mapping that starts at or below @address, in bytes. */
static size_t mapping_field(const void *address, const char *field)
{
	FILE *smaps = fopen("/proc/self/smaps", "re");
	unsigned long start, end;
	bool found = false;
	char line[512], *rest;

	CHECK(smaps);
	while (fgets(line, sizeof(line), smaps)) {
		start = strtoul(line, &rest, 16);
		if (*rest == '-') {
			end = strtoul(rest + 1, NULL, 16);
			found = (uintptr_t)address - start < end - start;
		} else if (found && !strncmp(line, field, strlen(field))) {
			fclose(smaps);
			return strtoul(line + strlen(field), NULL, 10) * KIB;
		}
	}
	check_failed(__FILE__, __LINE__, field);
}

static size_t heap_rss(void)
{
	return mapping_field(heap->control, "Rss:");
}

static void fill_buffer(void)
{
	char *buffer = shmgc_new_bytes(heap, 16 * MIB);

	CHECK(buffer);
	memset(buffer, 1, 16 * MIB);
	CHECK(heap_rss() >= 16 * MIB);
}

/* Uses the heap, and sees its pages go back. */
static void use_and_empty(void)
{
	CHECK(heap_rss() < LITTLE);
	call_and_wipe(fill_buffer);
	CHECK(heap_rss() < LITTLE);
	CHECK(live_after_collect() < MIB);
	WAIT_UNTIL(heap_rss() < 6 * MIB);
	check_sound();
}

static void lock_and_create(void)
{
	lock_all(lock_flags);
	create_heap(HEAP_BYTES);
	CHECK(heap_rss() < MIB);
	use_and_empty();
	if (shmgcd_pid() && lock_flags & MCL_FUTURE)
		CHECK(msync((void *)heap->control, 1, MS_INVALIDATE) &&
		      errno == EBUSY);
}

static void create_and_lock(void)
{
	create_heap(HEAP_BYTES);
	churn(MIB);
	lock_all(lock_flags);
	use_and_empty();
}

static void with_each_flags(void (*function)(void))
{
	static const int choices[] = { MCL_CURRENT | MCL_FUTURE,
				       MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT };

	for (size_t i = 0; i < ARRAY_SIZE(choices); i++) {
		lock_flags = choices[i];
		run(function);
		CHECK(!shmgc_unlink(HEAP_NAME));
	}
}

TEST_F_TIMEOUT(gc, mlockall_before_the_open, 120)
{
	if (!may_lock_all())
		SKIP(return, "needs root, and no sanitizer");
	with_each_flags(lock_and_create);
}

/*
 * Guard (no race): shmgcd's file ends after the last page that has been committed, and
 * pages_drop_strays() empties the rest. Without them the whole heap has memory for good.
 */
TEST_F_TIMEOUT(gc, mlockall_after_the_open, 120)
{
	if (!may_lock_all())
		SKIP(return, "needs root, and no sanitizer");
	with_each_flags(create_and_lock);
}

static void create_for_all(void)
{
	const struct shmgc_options options = { .max_bytes = HEAP_BYTES,
					       .mode = 0666 };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	publish("ring", new_ring(10, 1));
}

/* Root keeps its user, and so its way to shmgcd, but loses CAP_IPC_LOCK. */
static void lock_within_limit(void)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3,
						   0 };
	const struct rlimit limit = { 4 * MIB, 4 * MIB };
	struct __user_cap_data_struct rights[2];

	CHECK(!syscall(SYS_capget, &header, rights));
	rights[0].effective &= ~(1U << CAP_IPC_LOCK);
	CHECK(!syscall(SYS_capset, &header, rights));
	CHECK(!setrlimit(RLIMIT_MEMLOCK, &limit));
	lock_all(MCL_FUTURE);
}

static void check_ring(void)
{
	CHECK(is_ring(lookup("ring"), 10, 1));
}

static void read_and_then_write(void)
{
	lock_within_limit();
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	check_ring();
	CHECK(!shmgc_add_roots(heap, &root, sizeof(root)));
	open_heap();
	use_and_empty();
	run(check_ring);
}

static bool may_limit_locking(void)
{
	struct rlimit limit;

	return !getrlimit(RLIMIT_MEMLOCK, &limit) && limit.rlim_max >= 4 * MIB;
}

TEST_F_TIMEOUT(gc, heap_larger_than_the_limit_of_locked_memory, 120)
{
	if (!may_limit_locking())
		SKIP(return, "needs a \"ulimit -l\" of 4 MiB");
	run(create_for_all);
	run(read_and_then_write);
}

static void meet_obstacles(void)
{
	char *objects;
	void *page;

	open_heap();
	objects = (char *)heap->objects;
	CHECK(!shmgc_close(heap));
	page = mmap(objects, PAGE, PROT_READ,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
	CHECK(page == objects);
	lock_within_limit();
	REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), EADDRINUSE,
		"anonymous memory");
	CHECK(!munmap(page, PAGE));

	while (mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
		    0) != MAP_FAILED)
		;
	REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENOMEM, "ulimit -l");
}

TEST_F(gc, failures_under_mlockall_name_their_causes)
{
#ifdef __SANITIZE_ADDRESS__
	SKIP(return, "ASan dies if it cannot map memory");
#endif
	if (!may_limit_locking())
		SKIP(return, "needs a \"ulimit -l\" of 4 MiB");
	run(create_for_all);
	run(meet_obstacles);
}

static size_t snoop_map_rss(void)
{
	return mapping_field(heap_of(heap)->mapping->private_snoops, "Rss:");
}

static void lock_and_declare(void)
{
	lock_all(MCL_CURRENT | MCL_FUTURE);
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	CHECK(!shmgc_add_roots(heap, &root, sizeof(root)));
	CHECK(snoop_map_rss() < MIB);
}

static void declare_and_lock(void)
{
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	CHECK(!shmgc_add_roots(heap, &root, sizeof(root)));
	lock_all(MCL_CURRENT);
	CHECK(snoop_map_rss() < MIB);
}

TEST_F(gc, private_snoop_map_under_mlockall)
{
	if (!may_lock_all())
		SKIP(return, "needs root, and no sanitizer");
	run(create_for_all);
	run(lock_and_declare);
	/* This advice, for no bytes, fails only where the kernel lacks guard pages. */
	if (!madvise(NULL, 0, GUARD_INSTALL))
		run(declare_and_lock);
}

static void lock_buffer(void)
{
	char *buffer = shmgc_new_bytes(heap, 2 * MIB);

	CHECK(buffer && !syscall(SYS_mlock, buffer, 2 * MIB));
	hidden_page = hide(buffer + MIB);
}

static void lock_part(void)
{
	unsigned char resident;

	create_heap(HEAP_BYTES);
	call_and_wipe(lock_buffer);
	CHECK_EQ(0, live_after_collect());
	CHECK(!mincore(reveal(hidden_page), PAGE, &resident) &&
	      !(resident & 1));
	churn(4 * MIB);
	run(check_sound);
	CHECK(!shmgc_close(heap));
	open_heap();
	check_sound();
}

TEST_F(gc, locked_object_is_freed_and_its_pages_go_back)
{
	if (!may_limit_locking())
		SKIP(return, "needs a \"ulimit -l\" of 4 MiB");
	run(lock_part);
}

TEST_HARNESS_MAIN
