// SPDX-License-Identifier: GPL-2.0
/* A large heap gets huge pages, a small heap gets none, and what each size costs. */
#include <glob.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "fixture.h"

#define SETTING "/sys/kernel/mm/transparent_hugepage/shmem_enabled"
#define CGROUP "/sys/fs/cgroup/huge"
#define HUGE_PAGE (2 * MIB)
#define LARGE (64 * MIB)
#define ROUNDS 40

static bool is_possible(void)
{
	return in_guest() && !access(SETTING, W_OK);
}

FIXTURE(huge) {
};

FIXTURE_SETUP(huge)
{
	if (!is_possible())
		SKIP(return, "it needs a guest that has huge pages");
	seed_random(0);
}

FIXTURE_TEARDOWN_PARENT(huge)
{
	shmgc_unlink(HEAP_NAME);
	if (!is_possible())
		return;
	write_file(SETTING, "never");
	WAIT_UNTIL(!heap_count());
	rmdir(CGROUP);
}

static size_t mapped_by_pmds(void)
{
	return bytes_in("/proc/self/smaps_rollup", "ShmemPmdMapped:");
}

static long faults_so_far(void)
{
	struct rusage usage;

	CHECK(!getrusage(RUSAGE_THREAD, &usage));
	return usage.ru_minflt + usage.ru_majflt;
}

/* Returns the status of the heap's file. */
static struct stat backing(void)
{
	uint64_t base = heap_layout().base;
	struct stat status;
	char pattern[64];
	glob_t found;

	sprintf(pattern, "/proc/self/map_files/%lx-*", base);
	CHECK(!glob(pattern, 0, NULL, &found));
	CHECK(!stat(found.gl_pathv[0], &status));
	globfree(&found);
	return status;
}

static size_t file_bytes(void)
{
	return backing().st_blocks * 512;
}

/* Whether resident_bytes is the file's pages, and a little for the collector. */
static bool all_is_counted(void)
{
	return statistic("resident_bytes") - file_bytes() < 2 * MIB;
}

/*
 * Fills a large object, and returns the faults that this took. The object is pinned, or its
 * pages could go back while the caller counts them.
 */
static long fill_large_object(void)
{
	char *bytes = shmgc_new_bytes(heap, LARGE);
	long before;

	CHECK(bytes && !shmgc_pin(heap, bytes));
	before = faults_so_far();
	for (size_t at = 0; at < LARGE; at += 4 * KIB)
		CHECK_EQ(0,
			 __atomic_fetch_add(bytes + at, 1, __ATOMIC_RELAXED));
	return faults_so_far() - before;
}

/* The object's ends, which make up at most one huge page, have small ones. */
TEST_F(huge, large_object_takes_a_fault_for_each_huge_page)
{
	long faults;

	create_heap(2 * LARGE);
	faults = fill_large_object();
	TH_LOG("emulated: %ld faults, %zu MiB mapped by PMDs", faults,
	       mapped_by_pmds() / MIB);
	EXPECT_GE(mapped_by_pmds(), LARGE - HUGE_PAGE);
	EXPECT_LE(faults, LARGE / HUGE_PAGE + HUGE_PAGE / (4 * KIB));
	WAIT_UNTIL(all_is_counted());
}

TEST_F(huge, denied_huge_pages_leave_small_ones)
{
	long faults;

	write_file(SETTING, "deny");
	create_heap(2 * LARGE);
	faults = fill_large_object();
	TH_LOG("emulated: %ld faults", faults);
	EXPECT_EQ(0, mapped_by_pmds());
	check_sound();
}

/* Allocation can outrun the collector's commits at times, and then takes small pages. */
TEST_F_TIMEOUT(huge, small_objects_of_a_large_heap_get_huge_pages, 120)
{
	void **all;

	create_heap(4 * LARGE);
	all = shmgc_new_refs(heap, LARGE / KIB);
	publish("all", all);
	for (size_t i = 0; i < LARGE / KIB; i++) {
		void *bytes = shmgc_new_bytes(heap, KIB);

		ASSERT_NE(NULL, bytes);
		memset(bytes, 1, KIB);
		shmgc_store(heap, &all[i], bytes);
	}
	TH_LOG("emulated: %zu MiB mapped by PMDs", mapped_by_pmds() / MIB);
	EXPECT_GE(mapped_by_pmds(), LARGE / 2);
}

static void lock_all_and_fill(void)
{
	CHECK(!mlockall(MCL_CURRENT | MCL_FUTURE));
	open_heap();
	fill_large_object();
	CHECK(mapped_by_pmds() >= LARGE - HUGE_PAGE);
	CHECK(bytes_in("/proc/self/status", "VmLck:") < LARGE);
}

TEST_F(huge, mlockall_keeps_no_huge_page_from_being_freed)
{
	create_heap(2 * LARGE);
	ASSERT_EQ(0, shmgc_close(heap));
	run(lock_all_and_fill);
	open_heap();
	ASSERT_EQ(0, live_after_collect());
	WAIT_UNTIL(file_bytes() < MIB && statistic("resident_bytes") < MIB);
}

/* The setting is for other shared memory, and a heap has a file system of its own. */
TEST_F(huge, small_heap_stays_small)
{
	write_file(SETTING, "always");
	create_heap(1024 * MIB);
	publish("ring", new_ring(1000, 1));
	check_sound();
	TH_LOG("emulated: %zu KiB in the file", file_bytes() / KIB);
	EXPECT_LT(file_bytes(), MIB);
	EXPECT_LT(statistic("resident_bytes"), MIB);
}

static size_t mapped_by_shmgcd(void)
{
	char path[32];

	sprintf(path, "/proc/%d/status", shmgcd_pid());
	return bytes_in(path, "RssShmem:");
}

/*
 * A heap's first 2 MiB have small pages, as do the holes between its objects.
 * Guard (no race): populate() adds small pages to the file, and does not map them.
 */
TEST_F(gc, shmgcd_maps_no_small_page_that_has_no_pointers)
{
	size_t mapped, resident;
	char *bytes;

	if (!shmgcd_pid())
		SKIP(return, "the module maps no page for itself");
	create_heap(LARGE);
	publish("first", shmgc_new_bytes(heap, 1));
	ASSERT_EQ(0, shmgc_collect(heap));
	mapped = mapped_by_shmgcd();
	resident = statistic("resident_bytes");

	bytes = shmgc_new_bytes(heap, MIB);
	ASSERT_NE(NULL, bytes);
	memset(bytes, 1, MIB);
	publish("bytes", bytes);
	ASSERT_EQ(0, shmgc_collect(heap));
	EXPECT_GE(statistic("resident_bytes"), resident + MIB / 2);
	EXPECT_LT(mapped_by_shmgcd(), mapped + MIB / 2);
}

TEST_F(huge, heaps_have_different_inodes)
{
	uint64_t first;

	create_heap(MIB);
	first = statistic("inode");
	ASSERT_EQ(first, backing().st_ino);
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	create_heap(MIB);
	ASSERT_NE(first, statistic("inode"));
}

/* An address in the middle of a large object. */
static volatile uintptr_t *hidden;

static void leave_large_garbage(void)
{
	char *bytes = shmgc_new_bytes(heap, 4 * HUGE_PAGE);

	CHECK(bytes);
	memset(bytes, 0xff, 4 * HUGE_PAGE);
	*hidden = hide(bytes + 2 * HUGE_PAGE);
}

static void collect_all(void)
{
	CHECK_EQ(0, live_after_collect());
	WAIT_UNTIL(statistic("resident_bytes") < MIB);
}

static void read_freed_page(void)
{
	signal(SIGSEGV, SIG_DFL);
	setrlimit(RLIMIT_CORE, &(struct rlimit){});
	CHECK(*(volatile char *)reveal(*hidden) < 0);
}

TEST_F(huge, freed_huge_page_gives_sigsegv)
{
	pid_t child;
	int status;

	hidden = map_shared(sizeof(*hidden));
	create_heap(LARGE);
	run(leave_large_garbage);
	collect_all();
	child = spawn(read_freed_page);
	ASSERT_EQ(child, waitpid(child, &status, 0));
	ASSERT_TRUE(WIFSIGNALED(status));
	ASSERT_EQ(SIGSEGV, WTERMSIG(status));
}

#define PIECE (256 * KIB)
#define PIECES (LARGE / PIECE)

/* Keeps one object in each 2 MiB or so. */
static void leave_scattered_survivors(void)
{
	void **all = shmgc_new_refs(heap, PIECES);

	publish("all", all);
	for (size_t i = 0; i < PIECES; i++) {
		void *bytes = shmgc_new_bytes(heap, PIECE);

		CHECK(bytes);
		memset(bytes, 0xff, PIECE);
		shmgc_store(heap, &all[i], bytes);
	}
	CHECK(mapped_by_pmds());
	for (size_t i = 0; i < PIECES; i++)
		if (i % (HUGE_PAGE / PIECE))
			shmgc_store(heap, &all[i], NULL);
}

static bool charge_follows(void)
{
	long charge = atol(read_line(CGROUP "/memory.current"));

	return labs(charge - (long)statistic("resident_bytes")) < 4 * (long)MIB;
}

static void create_in_cgroup(void)
{
	write_file(CGROUP "/cgroup.procs", "0");
	create_heap(2 * LARGE);
}

/* The caller stays outside the cgroup, which pays only for the heap. */
static void open_charged_heap(const char *limit)
{
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	CHECK(!mkdir(CGROUP, 0700));
	write_file(CGROUP "/memory.max", limit);
	run(create_in_cgroup);
	open_heap();
}

TEST_F_TIMEOUT(huge, partly_used_page_counts_until_all_of_it_is_free, 120)
{
	open_charged_heap("max");
	run(leave_scattered_survivors);
	ASSERT_LT(live_after_collect(), LARGE / 4);
	WAIT_UNTIL(all_is_counted() && charge_follows());
	publish("all", NULL);
	collect_all();
	WAIT_UNTIL(file_bytes() < MIB && charge_follows());
}

TEST_F(huge, allocation_fails_cleanly_at_the_cgroups_limit)
{
	open_charged_heap("16M");
	ASSERT_EQ(NULL, shmgc_new_bytes(heap, LARGE));
	ASSERT_EQ(ENOMEM, errno);
	WAIT_UNTIL(all_is_counted() && charge_follows());
	ASSERT_NE(NULL, shmgc_new_bytes(heap, 8 * MIB));
	check_sound();
}

static void collect_forever(void)
{
	for (;;)
		CHECK(!shmgc_collect(heap));
}

static void check_filled(const char *bytes, size_t size, char value)
{
	for (size_t at = 0; at < size; at += 4 * KIB)
		CHECK_EQ(value, bytes[at]);
}

/*
 * With "force", every commit gets a huge page. So each object shares one with the
 * object that is freed before it.
 */
TEST_F_TIMEOUT(huge, freeing_part_of_a_page_keeps_the_rest, 120)
{
	size_t size, last_size = 0;
	char *bytes, *last = NULL;
	pid_t collector;

	write_file(SETTING, "force");
	create_heap(32 * MIB);
	ASSERT_GE(file_bytes(), HUGE_PAGE);
	collector = spawn(collect_forever);
	for (int round = 1; round <= ROUNDS; round++) {
		size = 64 * KIB + random_below(3 * MIB);
		bytes = shmgc_new_bytes(heap, size);
		ASSERT_NE(NULL, bytes);
		check_filled(bytes, size, 0);
		memset(bytes, round, size);
		ASSERT_EQ(0, shmgc_collect(heap));
		check_filled(last, last_size, round - 1);
		last = bytes;
		last_size = size;
	}
	kill_child(collector);
	WAIT_UNTIL(all_is_counted());
	check_sound();
}

TEST_HARNESS_MAIN
