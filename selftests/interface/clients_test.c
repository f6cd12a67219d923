// SPDX-License-Identifier: GPL-2.0
/* Creators that die, and clients of other users, namespaces and builds. */
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/stat.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "debugger.h"
#include "fixture.h"
#include "queues.h"

struct board {
	atomic_int holding, checked, done;
	atomic_long rounds;
	pid_t inits[2];
	uintptr_t rings[2][2]; /* hidden */
};

static struct board *board;

/* Tells children apart. */
static unsigned int serial;

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
}

static void create(void)
{
	struct shmgc_options options = { .max_bytes = 256 * KIB };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
}

static void traced_creator(void)
{
	await_debugger();
	create();
	await_debugger();
}

/* Opens the heap if it exists, and sets board->done if so. */
static void open_if_there(void)
{
	struct shmgc_heap *opened = shmgc_open(HEAP_NAME, 0, NULL);

	board->done = !!opened;
	if (!opened) {
		CHECK_EQ(ENOENT, errno);
		return;
	}
	use_heap(opened);
	CHECK_EQ(256 * KIB, heap->max_bytes);
	CHECK(is_ring(new_ring(10, 1), 10, 1));
}

static void check_whole_or_absent(void)
{
	open_if_there();
	if (!board->done)
		return;
	churn_whole_heap();
	check_sound();
}

/* shmgcd may yet serve the dead creator's request. */
static void clean_up_after_creator(void)
{
	run(check_whole_or_absent);
	board->checked += board->done;
	WAIT_UNTIL(shmgc_unlink(HEAP_NAME) && !heap_count());
}

/*
 * Runs @child to the next entry or exit of a system call. Returns false once it
 * has created the heap.
 */
static bool step_to_system_call(pid_t child)
{
	int status;

	CHECK(!ptrace(PTRACE_SYSCALL, child, NULL, NULL));
	CHECK_EQ(child, waitpid(child, &status, 0));
	CHECK(WIFSTOPPED(status));
	return WSTOPSIG(status) != SIGSTOP;
}

/*
 * Returns a creator that has taken @steps steps, and sets @more if it has not
 * finished.
 */
static pid_t start_creator(int steps, bool *more)
{
	pid_t child = spawn_traced(traced_creator);

	CHECK_EQ(child, waitpid(child, NULL, 0));
	for (*more = true; *more && steps--;)
		*more = step_to_system_call(child);
	return child;
}

TEST_F_TIMEOUT(gc, creator_killed_at_each_system_call, 180)
{
	bool more = true;
	int steps;

	board = map_shared(sizeof(*board));
	for (steps = 0; more; steps++) {
		pid_t child = start_creator(steps, &more);

		/*
		 * A creator that is only stopped must not keep an opener
		 * waiting either.
		 */
		run(open_if_there);
		kill_child(child);
		clean_up_after_creator();
	}
	ASSERT_TRUE(board->checked > 0 && board->checked < steps);
}

static void create_and_unlink_forever(void)
{
	for (;; board->rounds++) {
		create();
		CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
	}
}

/*
 * A random kill mostly comes inside a request, where stepping by system calls
 * cannot stop.
 */
TEST_F_TIMEOUT(gc, creator_killed_at_random, 180)
{
	board = map_shared(sizeof(*board));
	for (size_t i = 0; i < scaled(getenv("SHMGC_LONG") ? 4000 : 160); i++) {
		long rounds = board->rounds;
		pid_t child = spawn(create_and_unlink_forever);

		WAIT_UNTIL(board->rounds > rounds);
		usleep(random_below(5000));
		kill_child(child);
		clean_up_after_creator();
	}
}

#define FIRST_USER 1000

static void become_user(void)
{
	uid_t user = FIRST_USER + serial % 2;

	CHECK(!setgid(user) && !setuid(user));
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
}

static void create_for_both_users(void)
{
	struct shmgc_options options = { .max_bytes = MIB, .mode = 0666 };

	become_user();
	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	publish("ring", new_ring(10, 1));
}

/*
 * Takes one of each resource that a process can have: a heap, a pin, a weak
 * reference and a watch.
 */
static void users_client(void)
{
	struct shmgc_options options = { .max_bytes = MIB };
	struct shmgc_heap *own;
	struct node *volatile local;

	become_user();
	open_heap();
	own = shmgc_open(NULL, SHMGC_CREATE, &options);
	local = new_ring(10, serial);
	CHECK(own && !shmgc_pin(own, shmgc_new_bytes(own, 64 * KIB)));
	CHECK(!shmgc_pin(heap, shmgc_weak_new(heap, local)));
	CHECK(!shmgc_watch_queue(shmgc_watch_open(heap),
				 shmgc_queue_new(heap)));
	board->holding++;
	for (;;)
		shmgc_store(heap, &local->side, new_ring(8, ~local->seed));
}

static void use_as_user(void)
{
	become_user();
	open_heap();
	CHECK_EQ(NODES(10), statistic("live_bytes"));
	CHECK(is_ring(lookup("ring"), 10, 1));
	check_sound();
}

static void unlink_as_user(void)
{
	become_user();
	CHECK(!shmgc_unlink(HEAP_NAME));
}

/*
 * Counts the two users' files in the places where shared memory, sockets and
 * locks tend to be left.
 */
static int count_files(void)
{
	struct stat file;
	glob_t found = {};
	int count = 0;

	glob("{/dev/shm,/tmp,/run,/run/lock}/*", GLOB_BRACE | GLOB_PERIOD, NULL,
	     &found);
	for (size_t i = 0; i < found.gl_pathc; i++)
		count += !lstat(found.gl_pathv[i], &file) &&
			 file.st_uid - FIRST_USER < 2;
	globfree(&found);
	return count;
}

TEST_F_TIMEOUT(gc, clients_of_two_users_leave_nothing, 120)
{
	pid_t children[4];
	int files;

	if (geteuid())
		SKIP(return, "needs root");
	board = map_shared(sizeof(*board));
	files = count_files();
	run(create_for_both_users);
	for (serial = 0; serial < 4; serial++)
		children[serial] = spawn(users_client);
	WAIT_UNTIL(board->holding == 4 && heap_count() == 5);
	for (int i = 0; i < 4; i++)
		kill_child(children[i]);

	/* Nobody opens the heap, or asks for a collection. */
	WAIT_UNTIL(!statistic("processes") && heap_count() == 1);
	WAIT_UNTIL(statistic("live_bytes") == NODES(10));
	for (serial = 0; serial < 2; serial++)
		run(use_as_user);
	run(unlink_as_user);
	WAIT_UNTIL(!heap_count());
	ASSERT_LE(count_files(), files);
	if (in_guest())
		WAIT_UNTIL(!atoi(read_line("/sys/module/shmgc/refcnt")));
}

/* The two clients keep different amounts, so the live bytes tell whose are left. */
#define INIT_NODES(which) (10 + 20 * (which))

static void make_rings(void)
{
	for (int i = 0; i < 4; i++) {
		struct node *ring = new_ring(INIT_NODES(i / 2), i / 2);

		publish((char[]){ 'a' + i, 0 }, ring);
		board->rings[i / 2][i % 2] = hide(ring);
	}
}

static bool opens_anew;

static __attribute__((noinline)) void pin_first_ring(void)
{
	CHECK(!shmgc_pin(heap, reveal(board->rings[serial][0])));
}

static void init(void)
{
	struct node *volatile local;

	CHECK_EQ(1, getpid());
	if (opens_anew) {
		CHECK(!shmgc_close(heap));
		open_heap();
	}
	pin_first_ring();
	local = reveal(board->rings[serial][1]);
	wipe_stack();
	board->holding++;
	while (local)
		pause();
}

static void start_namespace(void)
{
	pid_t child;

	CHECK(!unshare(CLONE_NEWPID));
	child = fork();
	CHECK(child >= 0);
	if (!child) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		init();
	}
	board->inits[serial] = child;
	board->holding++;
	CHECK_EQ(child, waitpid(child, NULL, 0));
}

static void check_inits_rings(void)
{
	churn_whole_heap();
	for (int i = 0; i < 2; i++)
		CHECK(is_ring(reveal(board->rings[serial][i]),
			      INIT_NODES(serial), serial));
}

static void kill_one_init(unsigned int first)
{
	pid_t parents[2];

	board->holding = 0;
	run(make_rings);
	for (serial = 0; serial < 2; serial++)
		parents[serial] = spawn(start_namespace);
	WAIT_UNTIL(board->holding == 4);
	for (int i = 0; i < 4; i++)
		publish((char[]){ 'a' + i, 0 }, NULL);
	CHECK_EQ(2 * NODES(INIT_NODES(0) + INIT_NODES(1)),
		 live_after_collect());

	CHECK(!kill(board->inits[first], SIGKILL));
	join(parents[first]);
	serial = !first;
	CHECK_EQ(2 * NODES(INIT_NODES(serial)), live_after_collect());
	run(check_inits_rings);
	CHECK(!kill(board->inits[serial], SIGKILL));
	join(parents[serial]);
	CHECK_EQ(0, live_after_collect());
}

static void try_namespace(void)
{
	board->done = !unshare(CLONE_NEWPID);
}

TEST_F_TIMEOUT(gc, two_clients_are_both_pid_1, 120)
{
	start(256 * KIB);
	run(try_namespace);
	if (!board->done)
		SKIP(return, "may not make PID namespaces");
	for (int i = 0; i < 4; i++) {
		opens_anew = i / 2;
		kill_one_init(i % 2);
	}
}

#ifdef __SANITIZE_ADDRESS__
#define OTHER_BUILD "../selftests/clients_test"
#else
#define OTHER_BUILD "sanitized/selftests/clients_test"
#endif
#define EXCHANGES 2000

static struct node *receive(const char *queue, uint64_t seed)
{
	struct node *ring = shmgc_queue_pop_wait(heap, lookup(queue), NULL);

	CHECK(is_ring(ring, 8, seed));
	return ring;
}

/* Runs in the program of the other build. Only its locals keep the first ring. */
static void answer(void)
{
	struct node *first;

	open_heap();
	first = receive("there", 0);
	for (size_t i = 1; i < scaled(EXCHANGES); i++) {
		struct node *ring = receive("there", i);

		shmgc_store(heap, &ring->side, new_ring(64, ~i));
		enqueue(lookup("back"), ring);
	}
	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
	CHECK(is_ring(first, 8, 0));
}

static void ask(void)
{
	publish("there", shmgc_queue_new(heap));
	publish("back", shmgc_queue_new(heap));
	board->holding = true;
	enqueue(lookup("there"), new_ring(8, 0));
	for (size_t i = 1; i < scaled(EXCHANGES); i++) {
		enqueue(lookup("there"), new_ring(8, i));
		CHECK(receive("back", i)->side);
	}
}

static void exec_other_build(void)
{
	CHECK(!execl(built_file(OTHER_BUILD), "clients_test", "--answer",
		     NULL));
}

TEST_F_TIMEOUT(gc, asan_client_beside_a_plain_one, 120)
{
	pid_t asker;

	if (access(built_file(OTHER_BUILD), X_OK))
		SKIP(return,
			   "needs both \"make selftests\" and \"make sanitized\"");
	start(256 * KIB);
	asker = spawn(ask);
	WAIT_UNTIL(board->holding);
	run(exec_other_build);
	join(asker);
	check_sound();
	ASSERT_LT(live_after_collect(), KIB);
}

static __attribute__((format(printf, 2, 3))) bool refusal_says(
	int error, const char *format, ...)
{
	va_list arguments;
	char words[256];

	va_start(arguments, format);
	vsnprintf(words, sizeof(words), format, arguments);
	va_end(arguments);
	return has_failed(error, words);
}

TEST_F(gc, taken_address_names_what_is_there)
{
	int fd = memfd_create("squatter", 0);
	char *page, *base;

	create_heap(MIB);
	base = address_of(heap_of(heap), 0);
	page = base + mapping_size(heap_of(heap)) - 4096;
	ASSERT_EQ(0, shmgc_close(heap));
	ASSERT_EQ(5, write(fd, "mine", 5));
	ASSERT_EQ(page, mmap(page, 1, PROT_READ,
			     MAP_SHARED | MAP_FIXED_NOREPLACE, fd, 0));
	ASSERT_EQ(NULL, shmgc_open(HEAP_NAME, 0, NULL));
	CHECK(refusal_says(EADDRINUSE, "addresses %p to %p", base,
			   page + 4096));
	CHECK(refusal_says(EADDRINUSE, "squatter (deleted) at %p to %p", page,
			   page + 4096));
	ASSERT_STREQ("mine", page);
	WAIT_UNTIL(!statistic("processes"));
	ASSERT_EQ(0, munmap(page, 1));
	open_heap();
	churn_whole_heap();
}

TEST_F(gc, other_abi_version_names_both_sides)
{
	struct shmgc_open_args args = {
		.version = SHMGC_ABI_VERSION + 7,
		.name = (uintptr_t)HEAP_NAME,
	};
	struct heap handle = {};

	create_heap(MIB);
	ASSERT_EQ(NULL, shmgc_impl_open(HEAP_NAME, 0, NULL, 0, args.version));
	CHECK(refusal_says(EPROTO, "version %u and the library has %d",
			   args.version, SHMGC_ABI_VERSION));

	/* A library of that version is told the host's, for its own message. */
	handle.host = heap_of(heap)->host;
	shmgc_impl_lock();
	CHECK_EQ(EPROTO, handle.host->open(&handle, &args));
	shmgc_impl_unlock();
	ASSERT_EQ(SHMGC_ABI_VERSION, args.version);
}

static bool clashes(struct shmgc_field first, struct shmgc_field second,
		    const char *words)
{
	const struct shmgc_field fields[] = { first, second };

	return !shmgc_register_type(heap, "shape", 64, 8, fields, 2) &&
	       refusal_says(EEXIST, "\"shape\" is registered with %s", words);
}

#define FIELD(offset, count) ((struct shmgc_field){ offset, count })

TEST_F(gc, other_layout_names_both_sides)
{
	const struct shmgc_field fields[] = { { 8, 2 }, { 40, 1 } };

	create_heap(MIB);
	ASSERT_NE(NULL, shmgc_register_type(heap, "shape", 64, 8, fields, 2));
	ASSERT_EQ(NULL, shmgc_register_type(heap, "shape", 96, 16, fields, 2));
	CHECK(has_failed(
		EEXIST,
		"size 64 and alignment 8, and here has size 96 and alignment 16"));
	CHECK(clashes(FIELD(0, 3), FIELD(40, 1),
		      "no pointer at offset 0, and here has one"));
	CHECK(clashes(FIELD(8, 1), FIELD(40, 1),
		      "a pointer at offset 16, and here has none"));
	CHECK(clashes(FIELD(8, 1), FIELD(16, 1),
		      "a pointer at offset 40, and here has none"));
	CHECK(clashes(FIELD(8, 2), FIELD(40, 0),
		      "no pointer at offset 48, and here has one"));
}

int main(int argc, char **argv)
{
	if (argc != 2 || strcmp(argv[1], "--answer"))
		return test_harness_run(argc, argv);
	answer();
	return 0;
}
