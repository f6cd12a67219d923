// SPDX-License-Identifier: GPL-2.0
/* What is saved and restored, and what a failure of either leaves. */
#include <fcntl.h>
#include <limits.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/handle.h"
#include "base/request.h"
#include "kselftest_harness.h"
#include "snapshot.h"

#define NOBODY 65534

FIXTURE(gc) {
};

FIXTURE_SETUP(gc)
{
	make_snapshot_directory();
}

FIXTURE_TEARDOWN_PARENT(gc)
{
	remove_snapshot_directory();
}

static off_t saved_bytes(void)
{
	struct stat file;

	CHECK(!stat(snapshot_path, &file));
	return file.st_size;
}

static void check_sample_by_name(void)
{
	use_heap(shmgc_open(RESTORED_NAME, 0, NULL));
	check_sample();
}

TEST_F(gc, restored_at_another_address_for_others_to_open)
{
	uint64_t base, live;

	create_heap(MIB);
	run(build_sample);
	/* A scan can keep the child attached, with its pin, after it is reaped. */
	WAIT_UNTIL(statistic("processes") == 1);
	base = heap_layout().base;
	live = live_after_collect();
	save();
	restore(RESTORED_NAME);
	ASSERT_NE(base, heap_layout().base);
	ASSERT_EQ(live, live_after_collect());
	ASSERT_EQ(0, shmgc_close(heap));
	ASSERT_NE(NULL, statistic_text(RESTORED_NAME, "epochs"));
	run(check_sample_by_name);
	ASSERT_EQ(0, shmgc_unlink(RESTORED_NAME));
}

TEST_F(gc, passed_on_from_each_policy_to_the_next)
{
	static const char *const policies[] = { "rc",	       "trace",
						"young-rc",    "all-rc",
						"recycler",    "mcgc",
						"generational" };
	off_t size;

	create_heap(MIB);
	build_sample();
	save();
	size = saved_bytes();
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		const struct shmgc_options options = { .policy = policies[i] };

		use_heap(shmgc_restore(snapshot_path, NULL, &options));
		save();
		ASSERT_EQ(size, saved_bytes());
	}
	check_restored(check_sample);
}

TEST_F(gc, only_what_names_reach_is_saved)
{
	struct node *volatile local;
	off_t empty;

	create_heap(4 * MIB);
	save();
	empty = saved_bytes();
	local = new_ring(1000, 1);
	ASSERT_EQ(0, shmgc_pin(heap, new_ring(1000, 2)));
	publish("r", new_ring(1000, 3));
	publish("r", new_ring(10, 4));
	save();
	/* A root with a short name, and a word before each object. */
	ASSERT_EQ(empty + 24 + 10 * (8 + NODES(1)), saved_bytes());
	ASSERT_TRUE(is_ring(local, 1000, 1));

	publish("r", NULL);
	save();
	restore(NULL);
	ASSERT_EQ(0, live_after_collect());
}

struct pair {
	long number;
	struct node *ring;
};

TEST_F(gc, large_objects_and_many_names)
{
	const int count = 20000, bytes = 2 * MIB + 5, names = 300;
	char name[SHMGC_NAME_MAX + 1], *text;
	struct pair *pairs;

	create_heap(16 * MIB);
	pairs = shmgc_new_array(SHMGC_TYPE(heap, struct pair, ring), count);
	text = shmgc_new_bytes(heap, bytes);
	ASSERT_TRUE(pairs && text);
	for (int i = 0; i < count; i++) {
		pairs[i].number = i;
		shmgc_store(heap, &pairs[i].ring, new_ring(1, i));
	}
	for (int i = 0; i < bytes; i++)
		text[i] = i % 127;
	publish("text", text + bytes - 1);
	for (int i = 0; i < names; i++) {
		sprintf(name, "%0*d", i % SHMGC_NAME_MAX + 1, i);
		publish(name, &pairs[i * 61]);
	}
	save();
	restore(NULL);
	live_after_collect();

	pairs = lookup("0");
	for (int i = 0; i < count; i++)
		CHECK(pairs[i].number == i && is_ring(pairs[i].ring, 1, i));
	text = (char *)lookup("text") - (bytes - 1);
	for (int i = 0; i < bytes; i++)
		CHECK(text[i] == i % 127);
	for (int i = 0; i < names; i++) {
		sprintf(name, "%0*d", i % SHMGC_NAME_MAX + 1, i);
		CHECK(lookup(name) == &pairs[i * 61]);
	}
	check_sound();
}

TEST_F(gc, what_was_no_reference_does_not_become_one)
{
	const struct shmgc_options small = { .max_bytes = MIB };
	struct shmgc_heap *other;
	uintptr_t elsewhere;
	void **values;

	create_heap(MIB);
	other = shmgc_open(NULL, 0, &small);
	ASSERT_NE(NULL, other);
	elsewhere = other->objects;
	values = shmgc_new_refs(heap, 2);
	shmgc_store(heap, &values[0], (void *)(heap->objects + MIB - 8));
	shmgc_store(heap, &values[1], (void *)elsewhere);
	publish("values", values);
	save();

	use_heap(shmgc_restore(snapshot_path, NULL, &small));
	values = lookup("values");
	ASSERT_EQ(NULL, values[0]);
	ASSERT_EQ((void *)elsewhere, values[1]);

	/*
	 * Each heap takes the lowest free address, and earlier cases may have
	 * left gaps.
	 */
	ASSERT_EQ(0, shmgc_close(other));
	WAIT_UNTIL(heap_count() == 2);
	do
		use_heap(shmgc_restore(snapshot_path, NULL, &small));
	while (heap->objects < elsewhere);
	ASSERT_EQ(elsewhere, heap->objects);
	values = lookup("values");
	ASSERT_EQ(NULL, values[1]);
}

static void save_as_reader(void)
{
	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	save();
}

TEST_F(gc, reader_may_save)
{
	struct stat file;

	create_heap(MIB);
	build_sample();
	run(save_as_reader);
	ASSERT_EQ(0, stat(snapshot_path, &file));
	ASSERT_EQ(0, file.st_mode & 077);
	check_restored(check_sample);
}

/*
 * Guard (no race): a restore gives the heap its name last. Without that, one
 * that runs out of room leaves a named heap behind.
 */
TEST_F(gc, failed_restore_creates_nothing)
{
	const struct shmgc_options options = { .max_bytes = 256 * KIB };

	create_heap(4 * MIB);
	publish("ring", new_ring(512 * KIB / NODES(1), 1));
	save();
	publish("ring", NULL);
	CHECK_REFUSED(!shmgc_restore(snapshot_path, RESTORED_NAME, &options),
		      ENOMEM, "max_bytes");
	CHECK_REFUSED(!shmgc_restore(snapshot_path, HEAP_NAME, NULL), EEXIST,
		      "exists already");
	CHECK_REFUSED(!shmgc_restore(snapshot_path, "a/b", NULL), EINVAL,
		      "heap name");
	CHECK_REFUSED(!shmgc_restore(NULL, NULL, NULL), EINVAL, "path");
	CHECK_REFUSED(!shmgc_restore(snapshot_directory, NULL, NULL), EINVAL,
		      "regular file");
	ASSERT_EQ(0, unlink(snapshot_path));
	CHECK_REFUSED(!shmgc_restore(snapshot_path, RESTORED_NAME, NULL),
		      ENOENT, snapshot_path);
	ASSERT_EQ(NULL, shmgc_lookup(heap, "ring"));
	WAIT_UNTIL(heap_count() == 1);
}

TEST_F(gc, full_heap_is_restored_in_the_same_room)
{
	const struct shmgc_options options = { .max_bytes = MIB };
	struct node *list = NULL, *node;
	size_t length = 0;

	create_heap(MIB);
	for (; (node = shmgc_new(node_type)); list = node, length++)
		shmgc_store(heap, &node->next, list);
	publish("list", list);
	save();
	use_heap(shmgc_restore(snapshot_path, NULL, &options));
	ASSERT_EQ(NODES(length), live_after_collect());
}

static int set_filling(uintptr_t on)
{
	return shmgc_impl_request(heap_of(heap), SHMGC_IOC_FILL, (void *)on);
}

TEST_F(gc, filling_puts_off_only_the_first_collection)
{
	const struct shmgc_options options = { .max_bytes = 4 * MIB };

	create_heap(4 * MIB);
	ASSERT_EQ(EINVAL, set_filling(2));
	ASSERT_EQ(0, set_filling(1));
	publish("ring", new_ring(2 * MIB / NODES(1), 1));
	ASSERT_EQ(0, heap->control->epoch);
	churn_whole_heap();
	ASSERT_GT(heap_stats().epochs, 0);

	/* A restore starts the first collection, with no further allocation. */
	save();
	use_heap(shmgc_restore(snapshot_path, NULL, &options));
	WAIT_UNTIL(heap_stats().live_bytes >= 2 * MIB);
}

static int link_heap(const char *name)
{
	return shmgc_impl_request(heap_of(heap), SHMGC_IOC_LINK, (void *)name);
}

static void link_as_nobody(void)
{
	CHECK(!setresuid(NOBODY, NOBODY, NOBODY));
	CHECK_EQ(EACCES, link_heap(RESTORED_NAME));
}

TEST_F(gc, stranger_may_not_name_a_heap)
{
	if (geteuid())
		SKIP(return, "needs root");
	use_heap(shmgc_open(NULL, 0, NULL));
	run(link_as_nobody);
}

TEST_F(gc, host_validates_requests_to_save_and_to_name)
{
	struct shmgc_save_args args = { .version = 2 };

	create_heap(MIB);
	ASSERT_EQ(EPROTO,
		  shmgc_impl_request(heap_of(heap), SHMGC_IOC_SAVE, &args));
	ASSERT_EQ(EMLINK, link_heap(RESTORED_NAME));
	use_heap(shmgc_open(NULL, 0, NULL));
	ASSERT_EQ(EINVAL, link_heap(".1"));
	ASSERT_EQ(EINVAL, link_heap("a/b"));
	heap = shmgc_open(NULL, SHMGC_RDONLY, NULL);
	ASSERT_NE(NULL, heap);
	ASSERT_EQ(EACCES, link_heap(RESTORED_NAME));
	ASSERT_EQ(EACCES, set_filling(1));
}

static void save_beyond_file_limit(void)
{
	const struct rlimit limit = { 4 * KIB, 4 * KIB };

	signal(SIGXFSZ, SIG_IGN);
	CHECK(!setrlimit(RLIMIT_FSIZE, &limit));
	CHECK_REFUSED(shmgc_save(heap, snapshot_path), EFBIG, snapshot_path);
}

/* Makes fsync fail for the directory, which is opened first, or for all else. */
static void save_with_failing_sync(bool of_directory)
{
	int directory = dup(STDOUT_FILENO);
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_fsync, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, args)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, directory, !of_directory,
			 of_directory),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EIO),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog program = { ARRAY_SIZE(filter), filter };

	CHECK(!close(directory) && !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
	CHECK_REFUSED(shmgc_save(heap, snapshot_path), EIO, snapshot_path);
}

static void save_with_failing_file_sync(void)
{
	save_with_failing_sync(false);
}

static void save_with_failing_directory_sync(void)
{
	save_with_failing_sync(true);
}

TEST_F(gc, failed_save_keeps_the_last_file)
{
	create_heap(4 * MIB);
	build_sample();
	save();
	publish_long_ring();
	run(save_beyond_file_limit);
	run(save_with_failing_file_sync);
	ASSERT_EQ(1, files_in_snapshot_directory());
	check_restored(check_sample);

	/*
	 * The directory is synced after the rename, so that failure leaves the
	 * new file.
	 */
	run(save_with_failing_directory_sync);
	check_restored(check_long_ring);
}

TEST_F(gc, save_replaces_only_regular_files)
{
	create_heap(MIB);
	CHECK_REFUSED(shmgc_save(NULL, snapshot_path), EINVAL, "heap is NULL");
	CHECK_REFUSED(shmgc_save(heap, ""), EINVAL, "path is empty");
	CHECK_REFUSED(shmgc_save(heap, snapshot_directory), EISDIR,
		      "directory");
	ASSERT_EQ(0, chdir(snapshot_directory));
	CHECK_REFUSED(shmgc_save(heap, "absent/file"), ENOENT, "absent/file");
	ASSERT_EQ(0, mkfifo("pipe", 0600));
	CHECK_REFUSED(shmgc_save(heap, "pipe"), EINVAL, "regular file");
	CHECK_REFUSED(!shmgc_restore("pipe", NULL, NULL), EINVAL,
		      "regular file");
	ASSERT_EQ(1, files_in_snapshot_directory());
}

TEST_F(gc, save_works_when_the_staging_name_is_not_free)
{
	char longest[NAME_MAX + 1];

	create_heap(MIB);
	ASSERT_EQ(0, chdir(snapshot_directory));
	/*
	 * Leave the staging file, as a saver does that dies between its link
	 * and its rename.
	 */
	ASSERT_EQ(0, shmgc_save(heap, ".file.shmgc-new"));
	build_sample();
	save();
	ASSERT_EQ(1, files_in_snapshot_directory());
	check_restored(check_sample);

	/*
	 * With a symbolic link at the staging name, or a name too long to
	 * stage, a save proceeds as on a file system without O_TMPFILE.
	 */
	ASSERT_EQ(0, symlink("absent", ".file.shmgc-new"));
	publish_long_ring();
	save();
	check_restored(check_long_ring);
	sprintf(longest, "%0*d", NAME_MAX, 0);
	ASSERT_EQ(0, shmgc_save(heap, longest));
	ASSERT_EQ(3, files_in_snapshot_directory());
	use_heap(shmgc_restore(longest, NULL, NULL));
	check_long_ring();
}

TEST_HARNESS_MAIN
