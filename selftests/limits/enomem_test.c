// SPDX-License-Identifier: GPL-2.0
/*
 * Each allocation that a call needs of its host fails in turn, and then all at once.
 *
 * Leaks are for others to find: the module warns if a heap ends with memory
 * left, the debug guest runs kmemleak, and the sanitized shmgcd LeakSanitizer.
 */
#include <fcntl.h>
#include <poll.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "attempt.h"
#include "census.h"
#include "kselftest_harness.h"
#include "snapshot.h"

FIXTURE(any) {
};

FIXTURE_SETUP(any)
{
	if (!attempts_begin())
		SKIP(return, "this host has no faults");
}

FIXTURE_TEARDOWN(any)
{
}

/*
 * This fixture is for calls that allocate in the kernel, but not through
 * gc_host_alloc().
 */
FIXTURE(kernel) {
};

FIXTURE_SETUP(kernel)
{
	if (shmgcd_pid() || !attempts_begin())
		SKIP(return, "needs the debug kernel");
}

FIXTURE_TEARDOWN(kernel)
{
}

static void *result;

static void check_refusals(const struct attempt *attempt)
{
	CHECK(fail_in_turn(CALLER, attempt));
	CHECK(fail_at_once(EVERYTHING, attempt));
}

/* The call collects and tries again, so only a lasting shortage stops it. */
static void check_retries(const struct attempt *attempt)
{
	CHECK(!fail_in_turn(CALLER, attempt));
	CHECK(fail_at_once(EVERYTHING, attempt));
}

static bool create_other(void)
{
	struct shmgc_options options = { .max_bytes = ATTEMPT_BYTES,
					 .policy = "rc",
					 .detector = "mscd" };

	result = shmgc_open(OTHER_NAME, SHMGC_CREATE | SHMGC_EXCL, &options);
	return result;
}

static void check_no_heap(void)
{
	CHECK(!shmgc_open(OTHER_NAME, 0, NULL) && errno == ENOENT);
	WAIT_UNTIL(!heap_count());
}

static void check_opened(void)
{
	struct node *ring;

	use_heap(result);
	ring = new_ring(3, 2);
	check_sound();
	CHECK(is_ring(ring, 3, 2));
}

TEST_F_TIMEOUT(any, create, 120)
{
	check_refusals(&(struct attempt){ .call = create_other,
					  .if_refused = check_no_heap,
					  .if_done = check_opened,
					  .without_heap = true });
}

static void close_heap(void)
{
	CHECK(!shmgc_close(heap));
}

static bool open_again(void)
{
	result = shmgc_open(HEAP_NAME, 0, NULL);
	return result;
}

static void check_detached(void)
{
	CHECK_EQ(0, statistic("processes"));
}

TEST_F(kernel, open_and_attach)
{
	struct attempt attempt = { .prepare = close_heap,
				   .call = open_again,
				   .if_refused = check_detached,
				   .if_done = check_opened };

	faults_beyond_module();
	ASSERT_TRUE(fail_in_turn(CALLER, &attempt));
}

static void become_reader(void)
{
	close_heap();
	heap = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	CHECK(heap && !shmgc_pin(heap, kept));
}

static void check_still_attached(void)
{
	CHECK_EQ(1, statistic("processes"));
	CHECK(is_ring(kept, KEPT_NODES, 1));
	CHECK(!shmgc_unpin(heap, kept));
}

TEST_F(kernel, reader_opens_for_writing)
{
	check_refusals(&(struct attempt){ .prepare = become_reader,
					  .call = open_again,
					  .if_refused = check_still_attached,
					  .if_done = check_opened });
}

static void close_descriptors(void)
{
	CHECK(!close_range(3, ~0U, 0));
}

static bool look_up_kept(void)
{
	return shmgc_lookup(heap, "kept") == kept;
}

TEST_F(kernel, lookup)
{
	check_refusals(&(struct attempt){ .call = look_up_kept });
}

static bool get_stats(void)
{
	struct shmgc_stats stats;

	return !shmgc_get_stats(heap, &stats);
}

TEST_F(kernel, closed_descriptor_is_replaced)
{
	check_refusals(&(struct attempt){ .prepare = close_descriptors,
					  .call = get_stats });
}

static pid_t child;

static void pin_kept(void)
{
	CHECK(!shmgc_pin(heap, kept));
}

static bool fork_sleeper(void)
{
	child = fork();
	if (!child) {
		raise(SIGSTOP);
		_exit(shmgc_unpin(heap, kept) || !is_ring(kept, KEPT_NODES, 1));
	}
	return child > 0;
}

static void check_alone(void)
{
	CHECK_EQ(1, statistic("processes"));
}

static void check_child(void)
{
	CHECK_EQ(child, waitpid(child, NULL, WUNTRACED));
	CHECK_EQ(2, statistic("processes"));
	CHECK(!kill(child, SIGCONT));
	join(child);
}

/* The module's own allocation cannot fail, but fork can after it. */
TEST_F_TIMEOUT(kernel, fork, 120)
{
	struct attempt attempt = { .prepare = pin_kept,
				   .call = fork_sleeper,
				   .if_refused = check_alone,
				   .if_done = check_child };

	faults_beyond_module();
	/* The kernel logs a call trace if it cannot allocate the child's stack. */
	faults_spare("__vmalloc_node_range_noprof");
	ASSERT_TRUE(fail_in_turn(CALLER, &attempt));
	faults_spare_kmemleak();
}

static const struct shmgc_field first_word = { 0, 1 };

static bool register_type(void)
{
	result = (void *)shmgc_register_type(heap, "new", 48, 8, &first_word,
					     1);
	return result;
}

/* A reader can find a type, but not add one. */
static void check_no_type(void)
{
	struct shmgc_heap *reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);

	CHECK(reader && SHMGC_TYPE(reader, struct node, next, side));
	CHECK(!shmgc_register_type(reader, "new", 48, 8, &first_word, 1));
}

static void check_type(void)
{
	void **object = shmgc_new(result);

	CHECK(object);
	shmgc_store(heap, object, kept);
	publish("object", object);
}

TEST_F(any, type)
{
	check_refusals(&(struct attempt){ .call = register_type,
					  .if_refused = check_no_type,
					  .if_done = check_type });
}

static size_t words;

static bool allocate(void)
{
	void **object = shmgc_new_refs(heap, words);

	for (size_t i = 0; object && i < words; i++)
		CHECK(!object[i]);
	return object;
}

static void check_only_kept_lives(void)
{
	CHECK_EQ(NODES(KEPT_NODES), live_after_collect());
}

/* Allocates a small object of a new size class, and then one of several pages. */
TEST_F_TIMEOUT(any, allocation, 60)
{
	struct attempt attempt = { .call = allocate,
				   .if_refused = check_only_kept_lives };

	for (words = 30; words <= 6000; words *= 200) {
		check_retries(&attempt);
		ASSERT_TRUE(fail_at_once(PAGES, &attempt));
	}
}

/*
 * Fills the heap's first chunk, so that the next allocation needs side tables
 * too.
 */
static void fill_chunk(void)
{
	CHECK(!shmgc_pin(heap, shmgc_new_bytes(heap, 2 * MIB - 32 * KIB)));
}

TEST_F_TIMEOUT(any, allocation_grows_the_heap, 60)
{
	words = 6000;
	check_retries(
		&(struct attempt){ .prepare = fill_chunk, .call = allocate });
}

/*
 * Puts seven entries in the tables of names and of pins, so that one more makes
 * each grow.
 */
static void publish_and_pin_some(void)
{
	struct node *node = kept;

	for (char name[] = "1"; *name <= '7'; ++*name, node = node->next)
		CHECK(!shmgc_pin(heap, node) &&
		      (*name == '7' || !shmgc_publish(heap, name, node)));
}

static bool publish_kept(void)
{
	return !shmgc_publish(heap, "new", kept);
}

static void check_unpublished(void)
{
	CHECK(!shmgc_lookup(heap, "new") && errno == ENOENT);
}

static void check_published(void)
{
	CHECK(lookup("new") == kept && lookup("2") == kept->next);
}

TEST_F(any, publish)
{
	check_refusals(&(struct attempt){ .prepare = publish_and_pin_some,
					  .call = publish_kept,
					  .if_refused = check_unpublished,
					  .if_done = check_published });
}

/* While a child shares the pins, a change has to copy them. */
static void share_pins(void)
{
	publish_and_pin_some();
	for (result = kept; ((struct node *)result)->index < 7;)
		result = ((struct node *)result)->next;
	spawn(sleep_forever);
}

static bool pin_eighth(void)
{
	return !shmgc_pin(heap, result);
}

static void check_eighth_unpinned(void)
{
	CHECK(shmgc_unpin(heap, result) && errno == EINVAL);
}

/*
 * Checks that the nodes from @first to @end - 1 have one pin each, and the
 * others up to @end none.
 */
static void check_pins(uint32_t first, uint32_t end)
{
	for (struct node *node = kept; node->index <= end; node = node->next) {
		if (node->index >= first && node->index < end)
			CHECK(!shmgc_unpin(heap, node));
		CHECK(shmgc_unpin(heap, node) && errno == EINVAL);
	}
}

static void check_eight_pins(void)
{
	check_pins(0, 8);
}

static bool unpin_first(void)
{
	return !shmgc_unpin(heap, kept);
}

static void check_six_pins(void)
{
	check_pins(1, 7);
}

TEST_F_TIMEOUT(any, pin_and_unpin, 60)
{
	check_refusals(&(struct attempt){ .prepare = share_pins,
					  .call = pin_eighth,
					  .if_refused = check_eighth_unpinned,
					  .if_done = check_eight_pins });
	check_refusals(&(struct attempt){ .prepare = share_pins,
					  .call = unpin_first,
					  .if_done = check_six_pins });
}

static bool make_weak(void)
{
	result = shmgc_weak_new(heap, kept);
	return result;
}

static void check_weak(void)
{
	CHECK(!shmgc_pin(heap, result) && !shmgc_collect(heap));
	CHECK(shmgc_weak_get(heap, result) == kept);
}

TEST_F_TIMEOUT(any, weak, 60)
{
	check_refusals(&(struct attempt){ .call = make_weak,
					  .if_refused = check_only_kept_lives,
					  .if_done = check_weak });
}

static void hang_mortal_on_kept(void)
{
	shmgc_store(heap, &kept->side, new_ring(2, ~1ULL));
}

static bool enable_finalization(void)
{
	return !shmgc_enable_finalization(node_type, kept->side);
}

static struct node *drop_side(void)
{
	shmgc_store(heap, &kept->side, NULL);
	live_after_collect();
	return shmgc_pop_finalized(node_type);
}

static void check_not_finalized(void)
{
	CHECK(!drop_side());
	check_only_kept_lives();
	call_and_wipe(hang_mortal_on_kept);
}

static void check_finalized(void)
{
	CHECK(is_ring(drop_side(), 2, ~1ULL));
	CHECK(!shmgc_pop_finalized(node_type));
}

TEST_F(any, finalization)
{
	check_retries(&(struct attempt){ .prepare = hang_mortal_on_kept,
					 .call = enable_finalization,
					 .if_refused = check_not_finalized,
					 .if_done = check_finalized });
}

static bool open_watch(void)
{
	result = shmgc_watch_open(heap);
	CHECK(!result || !shmgc_watch_collect(result));
	return result;
}

static void check_watch(void)
{
	struct pollfd ready = { shmgc_watch_fd(result), POLLIN, 0 };

	CHECK_EQ(1, poll(&ready, 1, -1));
}

TEST_F(kernel, watch)
{
	check_refusals(&(struct attempt){ .call = open_watch,
					  .if_done = check_watch });
}

static bool unlink_heap(void)
{
	return !shmgc_unlink(HEAP_NAME);
}

static void check_named(void)
{
	CHECK(open_again());
	check_alone();
}

static void check_unnamed(void)
{
	CHECK(!open_again() && errno == ENOENT);
	CHECK(!statistic_text(HEAP_NAME, "processes"));
}

TEST_F(kernel, unlink)
{
	check_refusals(&(struct attempt){ .call = unlink_heap,
					  .if_refused = check_named,
					  .if_done = check_unnamed });
}

static bool verify(void)
{
	return !shmgc_verify(heap);
}

TEST_F(any, verify)
{
	struct attempt attempt = { .call = verify };

	ASSERT_TRUE(fail_in_turn(COLLECTOR, &attempt));
	ASSERT_TRUE(fail_at_once(EVERYTHING, &attempt));
}

static void publish_weak(void)
{
	publish("weak", shmgc_weak_new(heap, kept));
	unlink(snapshot_path);
}

static bool save_heap(void)
{
	return !shmgc_save(heap, snapshot_path);
}

static void check_no_file(void)
{
	CHECK_EQ(0, files_in_snapshot_directory());
}

static bool restore_other(void)
{
	struct shmgc_options options = { .max_bytes = ATTEMPT_BYTES };

	result = shmgc_restore(snapshot_path, OTHER_NAME, &options);
	return result;
}

static void check_restored_heap(void)
{
	use_heap(result);
	CHECK(is_ring(lookup("kept"), KEPT_NODES, 1));
	CHECK(shmgc_weak_get(heap, lookup("weak")) == lookup("kept"));
	CHECK(statistic_text(OTHER_NAME, "processes"));
	check_sound();
}

static void check_saved(void)
{
	CHECK(restore_other());
	check_restored_heap();
}

static const struct attempt saving = { .prepare = publish_weak,
				       .call = save_heap,
				       .if_refused = check_no_file,
				       .if_done = check_saved };

/* A restore ends by linking its heap to a name. */
TEST_F_TIMEOUT(any, save_restore_and_link, 180)
{
	make_snapshot_directory();
	ASSERT_TRUE(shmgcd_pid() || fail_in_turn(CALLER, &saving));
	ASSERT_TRUE(fail_in_turn(COLLECTOR, &saving));
	ASSERT_TRUE(fail_at_once(EVERYTHING, &saving));
	check_refusals(&(struct attempt){ .call = restore_other,
					  .if_refused = check_no_heap,
					  .if_done = check_restored_heap,
					  .without_heap = true });
	remove_snapshot_directory();
}

static struct census_totals totals;

static bool count_objects(void)
{
	return take_census(&totals);
}

static void check_counted(void)
{
	CHECK(totals.names && totals.objects >= KEPT_NODES &&
	      totals.edges >= KEPT_NODES);
}

TEST_F_TIMEOUT(any, census, 180)
{
	const struct attempt attempt = { .call = count_objects,
					 .if_done = check_counted };

	ASSERT_TRUE(shmgcd_pid() || fail_in_turn(CALLER, &attempt));
	ASSERT_TRUE(fail_in_turn(COLLECTOR, &attempt));
	ASSERT_TRUE(fail_at_once(EVERYTHING, &attempt));
}

static bool load_module(void)
{
	int fd = open(getenv("SHMGC_MODULE") ?: "", O_RDONLY);
	int error = syscall(SYS_finit_module, fd, "", 0) ? errno : 0;

	close(fd);
	errno = error;
	return !error;
}

static void unload_module(void)
{
	WAIT_UNTIL(!syscall(SYS_delete_module, "shmgc", O_NONBLOCK));
}

static void check_unloaded(void)
{
	CHECK(access("/dev/shmgc", F_OK) && access("/sys/kernel/shmgc", F_OK));
}

static void check_loaded(void)
{
	CHECK(create_other());
	check_opened();
}

TEST_F_TIMEOUT(kernel, module_load, 180)
{
	check_refusals(&(struct attempt){ .prepare = unload_module,
					  .call = load_module,
					  .if_refused = check_unloaded,
					  .if_done = check_loaded,
					  .without_heap = true });
}

TEST_HARNESS_MAIN
