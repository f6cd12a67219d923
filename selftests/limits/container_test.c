// SPDX-License-Identifier: GPL-2.0
/* Names follow IPC namespaces, and memory is charged to the creator's cgroup. */
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/handle.h"
#include "base/request.h"
#include "heap.h"
#include "kselftest_harness.h"

FIXTURE(container) {
};

FIXTURE_SETUP(container)
{
	if (!in_guest())
		SKIP(return, "only the module knows containers");
	shmgc_unlink(HEAP_NAME);
}

FIXTURE_TEARDOWN_PARENT(container)
{
	shmgc_unlink(HEAP_NAME);
}

static size_t count_matches(const char *pattern)
{
	glob_t found = {};
	size_t count = glob(pattern, 0, NULL, &found) ? 0 : found.gl_pathc;

	globfree(&found);
	return count;
}

static int open_namespace(void)
{
	int fd = open("/proc/thread-self/ns/ipc", O_RDONLY);

	CHECK(fd >= 0);
	return fd;
}

static uint64_t seed;

static void create_with_ring(void)
{
	CHECK(!shmgc_open(HEAP_NAME, 0, NULL) && errno == ENOENT);
	create_heap(MIB);
	publish("ring", new_ring(3, seed));
	CHECK(!shmgc_close(heap));
}

static void check_ring(uint64_t expected)
{
	open_heap();
	CHECK(is_ring(lookup("ring"), 3, expected));
	CHECK(!shmgc_close(heap));
}

static void create_in_new_namespace(void)
{
	CHECK(!unshare(CLONE_NEWIPC));
	create_with_ring();
}

TEST_F(container, one_name_in_two_namespaces)
{
	struct stat inner;
	int outer;

	outer = open_namespace();
	create_with_ring();
	seed = 1;
	create_in_new_namespace();
	check_ring(1);

	ASSERT_EQ(0, shmgc_set_detector(HEAP_NAME, "backup-trace"));
	ASSERT_EQ(0, stat("/proc/thread-self/ns/ipc", &inner));
	ASSERT_STREQ("backup-trace",
		     read_line("/sys/kernel/shmgc/.ipc-%lu/%s/detector",
			       inner.st_ino, HEAP_NAME));
	ASSERT_STREQ("mscd", statistic_text(HEAP_NAME, "detector"));

	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	ASSERT_TRUE(shmgc_unlink(HEAP_NAME) && errno == ENOENT);
	ASSERT_TRUE(shmgc_set_detector(HEAP_NAME, "mscd") && errno == ENOENT);
	ASSERT_EQ(1, heap_count());
	ASSERT_EQ(0, setns(outer, CLONE_NEWIPC));
	check_ring(0);
}

static int link_heap(const char *name)
{
	return shmgc_impl_request(heap_of(heap), SHMGC_IOC_LINK, (void *)name);
}

TEST_F(container, link_acts_in_the_callers_namespace)
{
	int outer;

	outer = open_namespace();
	create_with_ring();
	use_heap(shmgc_open(NULL, SHMGC_CREATE, NULL));
	publish("ring", new_ring(3, 1));
	ASSERT_EQ(EEXIST, link_heap(HEAP_NAME));
	ASSERT_EQ(0, unshare(CLONE_NEWIPC));
	ASSERT_EQ(0, link_heap(HEAP_NAME));
	ASSERT_EQ(EMLINK, link_heap("second"));
	check_ring(1);
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	ASSERT_EQ(0, setns(outer, CLONE_NEWIPC));
	check_ring(0);
}

static int unnamed_heaps(void)
{
	return count_matches("/sys/kernel/shmgc/.[0-9]*");
}

/*
 * Each new namespace would get the inode number and the address of the previous
 * one, if those were free.
 */
TEST_F_TIMEOUT(container, heaps_go_with_their_namespace, 90)
{
	int outer, kept;

	WAIT_UNTIL(!heap_count());
	outer = open_namespace();
	create_in_new_namespace();
	kept = open_namespace();
	ASSERT_EQ(0, setns(outer, CLONE_NEWIPC));
	for (seed = 1; seed <= 20; seed++)
		run(create_in_new_namespace);
	WAIT_UNTIL(unnamed_heaps() == 1);

	/* A descriptor keeps a namespace that has no process, until it is closed. */
	ASSERT_EQ(0, setns(kept, CLONE_NEWIPC));
	open_heap();
	ASSERT_EQ(0, setns(outer, CLONE_NEWIPC));
	close(kept);
	ASSERT_TRUE(is_ring(lookup("ring"), 3, 0));
	ASSERT_EQ(0, shmgc_close(heap));
	WAIT_UNTIL(!heap_count());
}

/* No heap is touched between the last sweep and the namespace's end. */
TEST_F_TIMEOUT(container, namespace_dies_long_after_its_heap_was_closed, 90)
{
	int outer, kept;

	WAIT_UNTIL(!heap_count());
	outer = open_namespace();
	run(create_in_new_namespace);
	create_in_new_namespace();
	kept = open_namespace();
	ASSERT_EQ(0, setns(outer, CLONE_NEWIPC));
	WAIT_UNTIL(unnamed_heaps() == 1);
	close(kept);
	WAIT_UNTIL(!heap_count());
}

static void reload(void)
{
	int fd = open(getenv("SHMGC_MODULE"), O_RDONLY);

	WAIT_UNTIL(!syscall(SYS_delete_module, "shmgc", O_NONBLOCK));
	CHECK(!syscall(SYS_finit_module, fd, "", 0));
}

TEST_F_TIMEOUT(container, unload_takes_every_namespaces_heaps, 90)
{
	run(create_in_new_namespace);
	create_in_new_namespace();
	reload();
	ASSERT_EQ(0, heap_count());
	ASSERT_TRUE(!shmgc_open(HEAP_NAME, 0, NULL) && errno == ENOENT);
}

#define CGROUPS "/run/container_test"
/*
 * Allows for each CPU's batch of charges, and for the kernel's data about the
 * pages.
 */
#define SLACK (1536 * KIB)
#define NAMES 16384

static void make_cgroups(void)
{
	if (!mkdir(CGROUPS, 0700))
		CHECK(!mount("none", CGROUPS, "cgroup2", 0, NULL));
	CHECK(!chdir(CGROUPS));
	write_file("cgroup.subtree_control", "+memory");
	CHECK(!chdir(mkdtemp((char[]){ "XXXXXX" })));
	write_file("cgroup.subtree_control", "+memory");
	CHECK(!mkdir("parent", 0700) && !mkdir("writer", 0700));
	write_file("parent/cgroup.subtree_control", "+memory");
	CHECK(!mkdir("parent/creator", 0700));
}

static size_t charged(const char *cgroup)
{
	return atol(read_line("%s/memory.current", cgroup));
}

/*
 * Whether the cgroup's charge is close to resident_bytes. The debug kernel's
 * red zones double the size of small objects.
 */
static bool follows(const char *cgroup)
{
	size_t resident = statistic("resident_bytes"), charge = charged(cgroup);
	size_t more = access("/proc/lockdep", F_OK) ? resident / 8 : resident;

	return charge >= resident && charge < resident + more + SLACK;
}

static void create_in_cgroup(void)
{
	write_file("parent/creator/cgroup.procs", "0");
	create_heap(256 * MIB);
}

static void open_as_writer(void)
{
	write_file("writer/cgroup.procs", "0");
	open_heap();
}

static void add_objects(void)
{
	open_as_writer();
	publish("bytes", shmgc_new_bytes(heap, 16 * MIB));
	publish("ring", new_ring(2 * MIB / NODES(1), 1));
	CHECK(!shmgc_collect(heap));
	CHECK(charged("writer") < 2 * SLACK);
}

static void set_names(void *object)
{
	char name[SHMGC_NAME_MAX];

	for (int i = 0; i < NAMES; i++) {
		snprintf(name, sizeof(name), "%0230d", i);
		publish(name, object);
	}
}

static void add_metadata(void)
{
	open_as_writer();
	set_names(new_ring(1, 1));
	CHECK(charged("writer") < 2 * SLACK);
}

static void drop_everything(void)
{
	open_as_writer();
	set_names(NULL);
	publish("bytes", NULL);
	publish("ring", NULL);
}

static void grow_and_shrink(const char *cgroup)
{
	WAIT_UNTIL(follows(cgroup));
	run(add_metadata);
	CHECK(statistic("resident_bytes") > NAMES * 256);
	WAIT_UNTIL(follows(cgroup));
	run(add_objects);
	CHECK(statistic("resident_bytes") > 22 * MIB);
	WAIT_UNTIL(follows(cgroup));
	run(drop_everything);
	WAIT_UNTIL(statistic("resident_bytes") < MIB && follows(cgroup));
	CHECK(!shmgc_unlink(HEAP_NAME));
	WAIT_UNTIL(charged(cgroup) < SLACK);
}

TEST_F_TIMEOUT(container, charge_follows_resident_bytes, 180)
{
	make_cgroups();
	run(create_in_cgroup);
	grow_and_shrink("parent/creator");
}

static void allocate_beyond_old_limit(void)
{
	open_as_writer();
	CHECK(!shmgc_new_bytes(heap, 64 * MIB) && errno == ENOMEM);
}

TEST_F_TIMEOUT(container, removed_cgroups_parent_is_charged, 180)
{
	make_cgroups();
	write_file("parent/creator/memory.max", "32M");
	run(create_in_cgroup);
	WAIT_UNTIL(!rmdir("parent/creator"));
	run(allocate_beyond_old_limit);
	grow_and_shrink("parent");
}

static void add_half_the_old_limit(void)
{
	void *bytes;

	open_as_writer();
	bytes = shmgc_new_bytes(heap, 4 * MIB);
	CHECK(bytes);
	publish("bytes", bytes);
}

static void drop_bytes(void)
{
	open_as_writer();
	publish("bytes", NULL);
	CHECK(!shmgc_collect(heap));
}

TEST_F_TIMEOUT(container, removed_cgroups_limit_is_not_used_up, 180)
{
	make_cgroups();
	write_file("parent/creator/memory.max", "8M");
	run(create_in_cgroup);
	WAIT_UNTIL(!rmdir("parent/creator"));
	for (int i = 0; i < 3; i++) {
		run(add_half_the_old_limit);
		run(drop_bytes);
		WAIT_UNTIL(statistic("resident_bytes") < MIB);
	}
	run(allocate_beyond_old_limit);
}

#define THREADS 64
#define LOCALS 900

static int sleepers;

static void sleep_with_locals(void)
{
	void *volatile locals[LOCALS];

	locals[0] = lookup("ring");
	for (int i = 1; i < LOCALS; i++)
		locals[i] = locals[0];
	__atomic_add_fetch(&sleepers, 1, __ATOMIC_RELAXED);
	sleep_forever();
}

/* The collector remembers what each sleeping thread holds. */
TEST_F(container, creator_does_not_pay_for_others_threads)
{
	uint64_t before;

	create_heap(MIB);
	publish("ring", new_ring(1, 1));
	ASSERT_EQ(0, shmgc_collect(heap));
	before = heap_stats().resident_bytes;
	for (int i = 0; i < THREADS; i++)
		start_thread(sleep_with_locals);
	WAIT_UNTIL(__atomic_load_n(&sleepers, __ATOMIC_RELAXED) == THREADS);
	ASSERT_EQ(0, shmgc_collect(heap));
	ASSERT_LT(heap_stats().resident_bytes, before + THREADS * LOCALS);
}

#define WATCHES 33000

TEST_F_TIMEOUT(container, creator_pays_little_for_others_watches, 120)
{
	const struct rlimit files = { 2 * WATCHES, 2 * WATCHES };
	uint64_t before;

	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &files));
	create_heap(MIB);
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	before = heap_stats().resident_bytes;
	for (int i = 0; i < WATCHES; i++) {
		struct shmgc_arm_args arm = { .event = SHMGC_EVENT_WAKE,
					      .value = heap->objects + 16 * i };
		struct shmgc_watch_args watch;

		CHECK(!ioctl(heap_of(heap)->fd, SHMGC_IOC_WATCH, &watch) &&
		      !ioctl(watch.fd, SHMGC_IOC_ARM, &arm));
	}
	ASSERT_LE(heap_stats().resident_bytes, before + 192 * KIB);
}

TEST_HARNESS_MAIN
