// SPDX-License-Identifier: GPL-2.0
/* Processes that attach, fork, exec and leave, and what each of them keeps. */
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>

#include "fixture.h"

#define MEMBERS 3

struct board {
	atomic_int step, done, survivors;
	atomic_long walks[2];
	uintptr_t ring; /* hidden */
};

static struct board *board;

/* Tells children apart. */
static unsigned int serial;

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
}

static void publish_ring(void)
{
	publish("ring", new_ring(100, 1));
	board->ring = hide(lookup("ring"));
}

static void check_ring(void)
{
	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
	CHECK(is_ring(reveal(board->ring), 100, 1));
}

static void await_stop(pid_t child)
{
	int status;

	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
}

/* Lets a child that has stopped itself run on until it does so again. */
static void advance(pid_t child)
{
	CHECK(!kill(child, SIGCONT));
	await_stop(child);
}

static void member(void)
{
	struct node *volatile ring;

	if (serial) {
		open_heap();
	} else {
		create_heap(256 * KIB);
		publish_ring();
	}
	ring = lookup("ring");
	CHECK(hide(ring) == board->ring);
	for (raise(SIGSTOP); !board->done; raise(SIGSTOP))
		check_ring();
	CHECK(ring_is_whole(ring));
	if (serial % 2)
		CHECK(!shmgc_close(heap));
}

static void unpublish_and_unlink(void)
{
	open_heap();
	publish("ring", NULL);
	CHECK(!shmgc_unlink(HEAP_NAME));
}

static void leave_in_order(const char *order, bool unlinked)
{
	pid_t members[MEMBERS];

	for (serial = 0; serial < MEMBERS; serial++) {
		members[serial] = spawn(member);
		await_stop(members[serial]);
	}
	if (unlinked)
		run(unpublish_and_unlink);
	for (int i = 0; i < MEMBERS; i++) {
		board->done = true;
		CHECK(!kill(members[order[i] - '0'], SIGCONT));
		join(members[order[i] - '0']);
		board->done = false;
		for (int j = i + 1; j < MEMBERS; j++)
			advance(members[order[j] - '0']);
	}
}

static void check_and_unlink(void)
{
	open_heap();
	CHECK_EQ(NODES(100), live_after_collect());
	check_ring();
	CHECK(!shmgc_unlink(HEAP_NAME));
}

TEST_F_TIMEOUT(gc, members_leave_in_every_order, 60)
{
	static const char *const orders[] = { "012", "021", "102",
					      "120", "201", "210" };

	board = map_shared(sizeof(*board));
	for (size_t i = 0; i < ARRAY_SIZE(orders); i++) {
		leave_in_order(orders[i], false);
		run(check_and_unlink);
		leave_in_order(orders[i], true);
		WAIT_UNTIL(!heap_count());
	}
}

#define FIRST_NODES 16384

static void grow_list(struct node **top, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct node *node = shmgc_new(node_type);

		CHECK(node);
		node->index = *top ? (*top)->index + 1 : 1;
		shmgc_store(heap, &node->next, *top);
		shmgc_store(heap, top, node);
	}
}

static size_t walk(const struct node *list)
{
	size_t length = list->index, left = length;

	for (; list; list = list->next)
		CHECK(list->index == left--);
	CHECK_EQ(0, left);
	return length;
}

/*
 * Calls the library only to open the heap and find the list, so the library has
 * no chance to remap as the heap grows.
 */
static void reader(void)
{
	struct node **top, *first;

	CHECK(!shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, serial ? SHMGC_RDONLY : 0, NULL);
	top = lookup("top");
	first = shmgc_load(top);
	do {
		CHECK_EQ(FIRST_NODES, walk(first));
		board->walks[serial]++;
	} while (walk(shmgc_load(top)) < 100 * FIRST_NODES);
}

TEST_F_TIMEOUT(gc, heap_grows_under_readers, 120)
{
	struct node **top;
	pid_t readers[2];

	start(1024 * MIB);
	top = (struct node **)shmgc_new_refs(heap, 1);
	grow_list(top, FIRST_NODES);
	publish("top", top);
	ASSERT_LT(statistic("resident_bytes"), 10 * NODES(FIRST_NODES));
	for (serial = 0; serial < 2; serial++)
		readers[serial] = spawn(reader);

	for (int i = 0; i < 9; i++) {
		long walks[] = { board->walks[0], board->walks[1] };

		WAIT_UNTIL(board->walks[0] > walks[0] &&
			   board->walks[1] > walks[1]);
		grow_list(top, 11 * FIRST_NODES);
	}
	join(readers[0]);
	join(readers[1]);
	ASSERT_GE(statistic("resident_bytes"), 100 * NODES(FIRST_NODES));
	check_sound();
}

static void mutate(void)
{
	struct node *ring = new_ring(1, 5);

	board->step++;
	for (;;) {
		shmgc_store(heap, &ring->side, new_ring(8, ~ring->seed));
		CHECK(is_ring(ring, 1, 5));
	}
}

static __attribute__((noinline)) uintptr_t pin_new_ring(void)
{
	struct node *ring = new_ring(10, 2);

	CHECK(!shmgc_pin(heap, ring));
	return hide(ring);
}

/* The bits of @serial choose who leaves, how, and which thread forks. */
static void fork_and_part(void)
{
	struct node *volatile local = new_ring(10, 3);
	uintptr_t pinned = pin_new_ring();
	int gone[2];
	pid_t child;
	char byte;

	wipe_stack();
	CHECK(!pipe2(gone, O_CLOEXEC));
	child = fork();
	CHECK(child >= 0);
	if (!child == !(serial & 1)) {
		if (serial & 2)
			CHECK(!execlp("true", "true", NULL));
		_exit(0);
	}
	close(gone[1]);
	CHECK_EQ(0, read(gone[0], &byte, 1));

	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
	CHECK(is_ring(local, 10, 3));
	CHECK(is_ring(reveal(pinned), 10, 2));
	CHECK(!shmgc_unpin(heap, reveal(pinned)));
	board->survivors++;
	_exit(0);
}

static void family(void)
{
	board->step = 0;
	start_thread(mutate);
	start_thread(mutate);
	WAIT_UNTIL(board->step == 2);
	if (serial & 4)
		pthread_join(start_thread(fork_and_part), NULL);
	fork_and_part();
}

static void collect_forever(void)
{
	for (;;)
		CHECK(!shmgc_collect(heap));
}

TEST_F_TIMEOUT(gc, fork_while_threads_mutate, 120)
{
	pid_t collector;
	int status;

	start(512 * KIB);
	ASSERT_EQ(0, prctl(PR_SET_CHILD_SUBREAPER, 1));
	collector = spawn(collect_forever);
	for (serial = 0; serial < 32; serial++) {
		run(family);
		ASSERT_GT(wait(&status), 0);
		ASSERT_EQ(0, status);
	}
	kill_child(collector);
	ASSERT_EQ(32, board->survivors);
	ASSERT_EQ(0, live_after_collect());
	check_sound();
}

static void exec_sleep(void)
{
	seed_random(serial);
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	usleep(random_below(1000));
	CHECK(!execlp("sleep", "sleep", "1000", NULL));
}

static void exec_from_a_second_thread(void)
{
	/* No thread can be made once the exec has begun. */
	start_thread(sleep_forever);
	start_thread(exec_sleep);
	sleep_forever();
}

/*
 * The thread that execs takes the leader's id, perhaps while either is being
 * scanned.
 *
 * Guard (chance race): in shmgcd, reap() does not consume a thread's stop.
 * Without that, the scanner never hears of the stop, and the case hangs.
 */
TEST_F_TIMEOUT(gc, exec_during_a_scan_delays_no_collection, 120)
{
	pid_t collector, child;

	start(MIB);
	collector = spawn(collect_forever);
	for (serial = 0; serial < (shmgcd_pid() ? 300 : 20); serial++) {
		child = spawn(exec_from_a_second_thread);
		WAIT_UNTIL(!strcmp(read_line("/proc/%d/comm", child) ?: "",
				   "sleep"));
		ASSERT_EQ(0, shmgc_collect(heap));
		kill_child(child);
	}
	kill_child(collector);
}

static __attribute__((noinline)) int on_ring(int (*call)(struct shmgc_heap *,
							 void *))
{
	return call(heap, reveal(board->ring));
}

static void pause_here(void)
{
	wipe_stack();
	raise(SIGSTOP);
}

/* Returns once the child has pinned the ring, and only that keeps it. */
static pid_t start_pinner(void (*pinner)(void))
{
	pid_t child;

	start(256 * KIB);
	run(publish_ring);
	CHECK_EQ(NODES(100), live_after_collect());
	child = spawn(pinner);
	await_stop(child);
	publish("ring", NULL);
	return child;
}

static void check_pinned(void)
{
	CHECK_EQ(NODES(100), live_after_collect());
	run(check_ring);
}

static void pin_twice(void)
{
	CHECK(!on_ring(shmgc_pin) && !on_ring(shmgc_pin));
	for (;;) {
		pause_here();
		CHECK(!on_ring(shmgc_unpin));
	}
}

TEST_F(gc, pins_nest_and_belong_to_a_process)
{
	pid_t child = start_pinner(pin_twice);

	ASSERT_EQ(-1, on_ring(shmgc_unpin));
	check_pinned();
	advance(child);
	check_pinned();
	advance(child);
	WAIT_UNTIL(!statistic("live_bytes"));
	kill_child(child);
}

static void pin_and_wait(void)
{
	CHECK(!on_ring(shmgc_pin));
	pause_here();
}

static void pin_and_fork(void)
{
	pid_t child;

	pin_and_wait();
	child = spawn(sleep_forever);
	CHECK(!on_ring(shmgc_unpin));
	pause_here();
	kill_child(child);
	pause_here();
}

TEST_F(gc, fork_copies_pins)
{
	pid_t child = start_pinner(pin_and_fork);

	advance(child);
	check_pinned();
	advance(child);
	ASSERT_EQ(0, live_after_collect());
	kill_child(child);
}

static void pin_and_exec(void)
{
	pin_and_wait();
	CHECK(!execlp("sh", "sh", "-c", "kill -STOP $$", NULL));
}

TEST_F(gc, exec_drops_pins)
{
	pid_t child = start_pinner(pin_and_exec);

	check_pinned();
	ASSERT_EQ(2, statistic("processes"));
	advance(child);
	ASSERT_EQ(0, live_after_collect());
	ASSERT_EQ(1, statistic("processes"));
	kill_child(child);
}

static void pin_and_start_a_scan(struct shmgc_heap *scanner)
{
	struct shmgc_watch *watch = shmgc_watch_open(scanner);

	CHECK(!shmgc_pin(heap, shmgc_new(node_type)));
	CHECK(watch && !shmgc_watch_collect(watch));
}

/*
 * Every second child is scanned for another heap, whose scan also takes a
 * reference to its address space.
 */
static void pin_and_exit_during_a_scan(void)
{
	struct shmgc_options small = { .max_bytes = MIB };

	pin_and_start_a_scan(
		serial % 2 ? heap : shmgc_open(NULL, SHMGC_CREATE, &small));
	usleep(serial * 7 % 1500);
}

/*
 * Guard (chance race): heap_flush() detaches an exiting process, and
 * mm_is_dead() discounts the scans of every heap. Without either, a scan keeps
 * the process attached, with its pins, after its parent has reaped it.
 *
 * Guard (chance race): by_scanned_mm changes under the same lock as the
 * reference that it records. Without that, mm_is_dead() can miscount, with the
 * same result.
 */
TEST_F_TIMEOUT(gc, exit_during_a_scan_drops_pins_before_the_wait_ends, 120)
{
	start(MIB);
	for (serial = 0; serial < 400; serial++) {
		run(pin_and_exit_during_a_scan);
		ASSERT_EQ(1, statistic("processes"));
		ASSERT_EQ(0, live_after_collect());
	}
}

/*
 * Closes every descriptor before it leaves its address space, as an exec can
 * too.
 */
static void pin_and_exit_without_descriptors(void)
{
	pin_and_start_a_scan(heap);
	CHECK(!close_range(3, ~0U, 0));
	usleep(serial * 7 % 1500);
}

/*
 * Guard (chance race): shmgc_put_mm_after_scan() detaches a dead address space.
 * Without that, the next view still has the pins of a process that has been
 * reaped.
 */
TEST_F_TIMEOUT(gc, exit_without_descriptors_during_a_scan_drops_pins, 120)
{
	start(MIB);
	for (serial = 0; serial < 400; serial++) {
		run(pin_and_exit_without_descriptors);
		ASSERT_EQ(0, live_after_collect());
	}
}

static void pin_and_reopen_forever(void)
{
	pin_and_wait();
	for (;;) {
		CHECK(!shmgc_close(shmgc_open(HEAP_NAME, 0, NULL)));
		board->step++;
	}
}

/*
 * Guard (chance race): mm_is_dead() compares the address space's users with its
 * scans. Without that, closing any descriptor during a scan detaches a live
 * process.
 */
TEST_F_TIMEOUT(gc, close_of_a_second_handle_during_a_scan_keeps_pins, 120)
{
	pid_t child = start_pinner(pin_and_reopen_forever);

	ASSERT_EQ(0, kill(child, SIGCONT));
	for (int i = 0; i < 100 || board->step < 100; i++)
		ASSERT_EQ(NODES(100), live_after_collect());
	ASSERT_EQ(2, statistic("processes"));
	kill_child(child);
}

static void pin_and_close(void)
{
	struct shmgc_heap *second = shmgc_open(HEAP_NAME, 0, NULL);

	pin_and_wait();
	CHECK(!shmgc_close(heap));
	pause_here();
	CHECK(!shmgc_close(second));
	pause_here();
}

TEST_F(gc, last_close_drops_pins)
{
	pid_t child = start_pinner(pin_and_close);

	advance(child);
	check_pinned();
	advance(child);
	ASSERT_EQ(0, live_after_collect());
	ASSERT_EQ(1, statistic("processes"));
	kill_child(child);
}

static void pin_read_only(void)
{
	CHECK(!shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	pin_and_wait();
}

TEST_F(gc, reader_pins_until_it_dies)
{
	pid_t child = start_pinner(pin_read_only);

	check_pinned();
	kill_child(child);
	ASSERT_EQ(0, live_after_collect());
}

/*
 * Closes every descriptor, as a daemon does. The numbers then go to files that
 * the library must leave alone.
 */
static void close_all_descriptors(void)
{
	struct node *volatile ring = lookup("ring");

	CHECK(!close_range(3, ~0U, 0));
	for (int fd = 3; fd < 16; fd++)
		CHECK_EQ(fd, open("/dev/null", O_RDWR));
	pause_here();

	churn(4 * heap->max_bytes);
	shmgc_store(heap, &ring->side, new_ring(1, ~ring->seed));
	publish("again", ring);
	CHECK(!shmgc_close(heap));
	for (int fd = 3; fd < 16; fd++)
		CHECK_EQ(1, write(fd, "", 1));
	pause_here();
}

TEST_F(gc, attachment_outlives_descriptors)
{
	pid_t child = start_pinner(close_all_descriptors);

	check_pinned();
	advance(child);
	ASSERT_EQ(NODES(101), live_after_collect());
	kill_child(child);
}

TEST_F(gc, anonymous_heap_is_shared_by_fork)
{
	board = map_shared(sizeof(*board));
	WAIT_UNTIL(!heap_count());
	use_heap(shmgc_open(NULL, SHMGC_CREATE,
			    &(struct shmgc_options){ .max_bytes = MIB }));
	run(publish_ring);
	check_pinned();
	ASSERT_EQ(1, heap_count());
	ASSERT_EQ(0, shmgc_close(heap));
	WAIT_UNTIL(!heap_count());
}

struct account {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	long balance;
};

#define TURNS 300

/* Two processes take turns, so each turn sleeps on a futex in the heap. */
static void take_turns(void)
{
	struct account *account = lookup("account");

	pthread_mutex_lock(&account->lock);
	for (int turn = 0; turn < TURNS; turn++) {
		while (account->balance % 2 != serial)
			pthread_cond_wait(&account->changed, &account->lock);
		churn(4 * KIB);
		account->balance++;
		pthread_cond_signal(&account->changed);
	}
	pthread_mutex_unlock(&account->lock);
}

TEST_F(gc, mutex_and_condition_in_the_heap)
{
	pthread_mutexattr_t lock_attributes;
	pthread_condattr_t attributes;
	struct account *account;
	pid_t other;

	create_heap(MIB);
	account = shmgc_new(SHMGC_TYPE(heap, struct account));
	ASSERT_NE(NULL, account);
	pthread_mutexattr_init(&lock_attributes);
	pthread_mutexattr_setpshared(&lock_attributes, PTHREAD_PROCESS_SHARED);
	pthread_mutex_init(&account->lock, &lock_attributes);
	pthread_condattr_init(&attributes);
	pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_cond_init(&account->changed, &attributes);
	publish("account", account);

	other = spawn(take_turns);
	serial = 1;
	take_turns();
	join(other);
	ASSERT_EQ(2 * TURNS, account->balance);
}

#define MESSAGE (32 * KIB)

static int channel[2];

static void receive(void)
{
	char *buffer = shmgc_new_bytes(heap, MESSAGE);

	board->step = 1;
	CHECK_EQ(MESSAGE, read(channel[0], buffer, MESSAGE));
	for (size_t i = 0; i < MESSAGE; i++)
		CHECK(buffer[i] == 'm');
}

TEST_F(gc, system_call_reads_into_an_object)
{
	static char message[MESSAGE];
	pid_t receiver;

	start(MIB);
	ASSERT_EQ(0, pipe(channel));
	receiver = spawn(receive);
	WAIT_UNTIL(board->step && task_state(receiver) == 'S');
	ASSERT_EQ(MESSAGE, live_after_collect());
	run(churn_whole_heap);
	memset(message, 'm', MESSAGE);
	ASSERT_EQ((ssize_t)MESSAGE, write(channel[1], message, MESSAGE));
	join(receiver);
	ASSERT_EQ(0, live_after_collect());
}

TEST_HARNESS_MAIN
