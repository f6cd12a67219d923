// SPDX-License-Identifier: GPL-2.0
/* A process that has closed its descriptors, run out of them, or given up its rights. */
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/lock.h"
#include "base/request.h"
#include "fixture.h"
#include "refusal.h"
#include "workers.h"

#define NOBODY 65534
#define NR_STANDARD 3

static char directory[32] = "/tmp/shmgc-surroundings.XXXXXX";

TEST_F(gc, leading_slash_names_the_same_heap)
{
	char path[64], longest[SHMGC_NAME_MAX + 2] = "/";

	CHECK(mkdtemp(directory));
	snprintf(path, sizeof(path), "%s/snapshot", directory);
	use_heap(shmgc_open("/" HEAP_NAME, SHMGC_CREATE,
			    &(struct shmgc_options){ .max_bytes = MIB }));
	ASSERT_EQ(heap->objects, shmgc_open(HEAP_NAME, 0, NULL)->objects);
	ASSERT_EQ(heap->objects, shmgc_open("//" HEAP_NAME, 0, NULL)->objects);
	ASSERT_EQ(0, shmgc_set_detector("/" HEAP_NAME, "mscd"));
	ASSERT_EQ(0, shmgc_save(heap, path));
	ASSERT_EQ(0, shmgc_unlink("/" HEAP_NAME));
	REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENOENT, HEAP_NAME);
	ASSERT_NE(NULL, shmgc_restore(path, "/" HEAP_NAME, NULL));
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	memset(longest + 1, 'n', SHMGC_NAME_MAX);
	REFUSED(shmgc_unlink(longest), ENOENT, "nnn");
	CHECK(!unlink(path) && !rmdir(directory));
}

static volatile bool finished;
static volatile long nr_strays;

/* Counts each use of a standard descriptor that does not fail as on a closed one. */
static void use_standard_descriptors(void)
{
	char byte = 0;

	while (!finished)
		for (int fd = 0; fd < NR_STANDARD; fd++)
			nr_strays += write(fd, &byte, 1) >= 0 || errno != EBADF;
}

static void use_every_kind_of_descriptor(void)
{
	struct shmgc_watch *watch = shmgc_watch_open(heap);
	char path[64];

	CHECK(shmgc_watch_fd(watch) >= NR_STANDARD &&
	      !shmgc_watch_close(watch));
	snprintf(path, sizeof(path), "%s/snapshot", directory);
	CHECK(!shmgc_save(heap, path));
	CHECK(!shmgc_close(shmgc_restore(path, NULL, NULL)) && !unlink(path));
	CHECK(!shmgc_set_detector(HEAP_NAME, "mscd"));
}

static void check_standard_closed(void)
{
	for (int fd = 0; fd < NR_STANDARD; fd++)
		CHECK(fcntl(fd, F_GETFD) < 0);
}

static void run_with_standard_closed(void)
{
	pthread_t logger;

	CHECK(!close_range(0, ~0U, 0));
	logger = start_thread(use_standard_descriptors);
	create_heap(4 * MIB);
	for (int i = 0; i < 3; i++)
		use_every_kind_of_descriptor();
	work_in_threads();
	run(check_standard_closed);
	finished = true;
	CHECK(!pthread_join(logger, NULL) && !nr_strays);
	check_standard_closed();
}

/*
 * Guard (chance race): shmgc_impl_plug_standard(). If a descriptor is only moved once it
 * has been made, the other thread's write reaches it first.
 */
TEST_F(gc, closed_standard_descriptors_stay_closed)
{
	CHECK(mkdtemp(directory));
	run(run_with_standard_closed);
	CHECK(!rmdir(directory));
}

/* Sockets are the hardest to tell from the library's own. */
static void put_sockets_over_all(void)
{
	int ends[2];
	char byte;

	CHECK(!socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends));
	CHECK(dup2(ends[0], 100) == 100 && dup2(ends[1], 101) == 101);
	for (int fd = NR_STANDARD; fd < 32; fd++)
		CHECK_EQ(fd, dup2(100, fd));
	work_everywhere();
	CHECK(!shmgc_close(heap));
	CHECK(read(101, &byte, 1) < 0 && errno == EAGAIN);
	for (int fd = NR_STANDARD; fd < 32; fd++)
		CHECK(write(fd, "", 1) == 1 && read(101, &byte, 1) == 1);
}

TEST_F(gc, descriptors_that_are_replaced_are_left_alone)
{
	create_heap(4 * MIB);
	run(put_sockets_over_all);
}

static void work_in_a_jail(void)
{
	struct shmgc_heap *reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL),
			  *writer = heap;
	void **refs = shmgc_new_refs(heap, NR_SLOTS);

	CHECK(reader && refs && !shmgc_collect(heap));
	CHECK(!chroot(directory) && !chdir("/"));
	CHECK(!setgid(NOBODY) && !setuid(NOBODY));
	/* The other handle has made the mapping writable, but this one's descriptor is not. */
	heap = reader;
	overflow_a_ring(refs, refs);
	heap = writer;
	work_everywhere();
	if (shmgcd_pid())
		REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), EACCES, "permission");
	else
		REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENODEV, "chroot");
}

TEST_F(gc, chroot_and_dropped_rights)
{
	if (geteuid())
		SKIP(return, "needs root");
	CHECK(mkdtemp(directory));
	create_heap(8 * MIB);
	run(work_in_a_jail);
	CHECK(!rmdir(directory));
}

static void store_much(void)
{
	overflow_a_ring(anchors[0], anchors[0]);
}

static void make_slots(void)
{
	shmgc_store(heap, &anchors[0], shmgc_new_refs(heap, NR_SLOTS));
	CHECK(!shmgc_collect(heap));
}

static void store_much_in_a_child(void)
{
	run(store_much);
}

/*
 * Guards (no race): announce_at_door(), without which the children lose the heap, and the
 * knock of daemon_drain(), without which their stores never end.
 */
TEST_F(gc, fork_with_no_descriptor_to_be_had)
{
	pid_t children[3];
	uint64_t before;

	create_anchored_heap(8 * MIB);
	call_and_wipe(make_slots);
	before = live_after_collect();
	set_limit(0, RLIMIT_NOFILE, 0);
	for (int i = 0; i < 3; i++)
		children[i] = spawn_keeper(i ? NULL : store_much_in_a_child);
	ASSERT_LE(before + 3 * NODES(KEPT_NODES), live_after_collect());
	churn(256 * KIB);
	release_keepers(NULL);
	for (int i = 0; i < 3; i++)
		join(children[i]);
}

static void fill_descriptors(void)
{
	while (dup(STDERR_FILENO) >= 0)
		;
	CHECK_EQ(EMFILE, errno);
}

static void fill_and_work(void)
{
	fill_descriptors();
	work_in_threads();
}

/* Guard (chance race): patience() has a thread wait for another's connection. */
TEST_F(gc, threads_and_children_work_with_a_full_table)
{
	create_heap(4 * MIB);
	set_limit(0, RLIMIT_NOFILE, 32);
	fill_and_work();
	for (int i = 0; i < 2; i++)
		run(fill_and_work);
	REFUSED(!shmgc_watch_open(heap), EMFILE, "files");
}

static void store_in_handler(int number __attribute__((unused)))
{
	store_much();
}

/* Guard (staged race): module_request() does not take a lock that its thread holds. */
TEST_F(gc, handler_stores_under_the_lock_with_descriptors_closed)
{
	create_anchored_heap(8 * MIB);
	make_slots();
	signal(SIGUSR1, store_in_handler);
	CHECK(!close_range(NR_STANDARD, ~0U, 0));
	shmgc_impl_lock();
	raise(SIGUSR1);
	shmgc_impl_unlock();
	ASSERT_EQ(anchors[0],
		  ((void **)anchors[0])[NR_SLOTS - SHMGC_CARD_WORDS]);
	check_sound();
}

static pthread_t forker;

static void fork_once(void)
{
	run(check_sound);
}

/* The fork has run the library's handler, and waits for the lock that fflush() holds. */
static ssize_t store_during_a_fork(void *cookie __attribute__((unused)),
				   const char *text __attribute__((unused)),
				   size_t size)
{
	CHECK(!close_range(NR_STANDARD, ~0U, 0));
	forker = start_thread(fork_once);
	WAIT_UNTIL(__atomic_load_n(&shmgc_impl_shared()->door.forks,
				   __ATOMIC_RELAXED) %
		   2);
	store_much();
	return size;
}

/*
 * A handler that has interrupted malloc() is in the same position.
 *
 * Guards (staged race): under the module, a drain only tries the library's lock. Under
 * shmgcd, dial() uses the path while a fork bars the door.
 */
TEST_F(gc, store_does_not_wait_for_a_fork_that_waits_for_it)
{
	const cookie_io_functions_t calls = { .write = store_during_a_fork };
	FILE *stream = fopencookie(NULL, "w", calls);

	create_anchored_heap(8 * MIB);
	make_slots();
	ASSERT_EQ('x', fputc('x', stream));
	ASSERT_EQ(0, fflush(NULL));
	ASSERT_EQ(0, pthread_join(forker, NULL));
	ASSERT_EQ(0, fclose(stream));
	check_sound();
}

static int room;

static void create_with_little_room(void)
{
	const struct shmgc_options options = { .max_bytes = MIB };
	struct rlimit limit;

	CHECK(!close_range(NR_STANDARD, ~0U, 0) &&
	      !getrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = NR_STANDARD + room;
	CHECK(!setrlimit(RLIMIT_NOFILE, &limit));
	if (shmgc_open(HEAP_NAME, SHMGC_CREATE | SHMGC_EXCL, &options))
		return;
	CHECK_EQ(EMFILE, errno);
	limit.rlim_cur = limit.rlim_max;
	CHECK(!setrlimit(RLIMIT_NOFILE, &limit));
	create_heap(MIB);
}

TEST_F(gc, creation_that_lacks_a_descriptor_can_be_tried_again)
{
	for (room = 0; room < 5; room++) {
		run(create_with_little_room);
		ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	}
}

/* Guard (no race): gc_host_unlink() compares the heaps. */
TEST_F(gc, failed_creation_spares_a_later_heap_of_its_name)
{
	const int flags = SHMGC_CREATE | SHMGC_EXCL;
	struct heap *first;

	create_heap(MIB);
	first = heap_of(heap);
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	create_heap(MIB);
	shmgc_impl_lock();
	shmgc_impl_undo_create(first, HEAP_NAME, flags);
	shmgc_impl_unlock();
	ASSERT_EQ(heap->objects, shmgc_open(HEAP_NAME, 0, NULL)->objects);
	shmgc_impl_lock();
	shmgc_impl_undo_create(heap_of(heap), HEAP_NAME, flags);
	shmgc_impl_unlock();
	REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENOENT, HEAP_NAME);
}

TEST_F(gc, other_limits_are_not_needed)
{
	static const int resources[] = { RLIMIT_NPROC,	  RLIMIT_SIGPENDING,
					 RLIMIT_MSGQUEUE, RLIMIT_RTPRIO,
					 RLIMIT_RTTIME,	  RLIMIT_NICE,
					 RLIMIT_LOCKS };

	if (!geteuid())
		become(NOBODY);
	for (size_t i = 0; i < ARRAY_SIZE(resources); i++)
		set_limit(0, resources[i], 0);
	create_heap(MIB);
	churn(2 * MIB);
	ASSERT_EQ(0, shmgc_watch_collect(shmgc_watch_open(heap)));
	ASSERT_EQ(-1, fork());
	check_sound();
	ASSERT_EQ(1, statistic("processes"));
}

TEST_HARNESS_MAIN
