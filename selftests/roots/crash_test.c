// SPDX-License-Identifier: GPL-2.0
/* Clients that are killed, stopped or broken harm nobody else. */
#include <glob.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/param.h>
#include <sys/ptrace.h>
#include <sys/stat.h>

#include "collectors.h"
#include "stepper.h"

#define SLOTS 256

struct board {
	atomic_long victim_rounds, survivor_rounds;
	atomic_int ready, done;
	atomic_uint kills;
	uint64_t head; /* the head of CPU 0's ring, before the store */
};

static struct board *board;

/* Tells children apart. */
static unsigned int serial;

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
}

static void build_table(void)
{
	void **table = shmgc_new_refs(heap, SLOTS);

	CHECK(table);
	for (int i = 0; i < SLOTS; i++)
		shmgc_store(heap, &table[i], new_ring(1, random_bits()));
	publish("table", table);
}

static void check_table(void)
{
	struct node **table = lookup("table");

	for (int i = 0; i < SLOTS; i++)
		CHECK(ring_is_whole(table[i]));
}

/* One step of work, which leaves every reachable ring whole at every moment. */
static void write_once(struct node **table)
{
	struct node **slot = &table[random_below(SLOTS)];
	struct node *old = shmgc_load(slot), *node = old;
	uint32_t length = 1 + random_below(100);

	CHECK(ring_is_whole(old));
	switch (random_below(8)) {
	case 0:
		CHECK(shmgc_new_bytes(heap, 1 + random_below(64 * KIB)));
		break;
	case 1:
		shmgc_cas(heap, slot, old, new_ring(length, random_bits()));
		break;
	case 2:
	case 3:
		shmgc_store(heap, slot, new_ring(length, random_bits()));
		break;
	default:
		for (int i = 0; i < 8; i++, node = node->next)
			shmgc_store(heap, &node->side, new_ring(2, ~old->seed));
	}
}

static void victim(void)
{
	struct node **table;

	seed_random(serial);
	if (serial % 2) {
		CHECK(!shmgc_close(heap));
		open_heap();
	}
	table = lookup("table");
	CHECK(!shmgc_pin(heap, new_ring(100, serial)));
	for (;; board->victim_rounds++) {
		write_once(table);
		if (!random_below(500))
			CHECK(!shmgc_collect(heap));
	}
}

static void survivor(void)
{
	struct node **table = lookup("table");

	for (; !board->done; board->survivor_rounds++)
		write_once(table);
}

static void kill_writers(unsigned int kills)
{
	pid_t worker, victims[3] = {};
	long rounds;

	start(16 * MIB);
	run(build_table);
	worker = spawn(survivor);
	for (serial = 1; serial <= kills + 3; serial++) {
		pid_t *child = &victims[serial % 3];

		usleep(random_below(20000));
		if (*child)
			kill_child(*child);
		rounds = board->survivor_rounds;
		WAIT_UNTIL(board->survivor_rounds > rounds);
		if (serial <= kills)
			*child = spawn(victim);
		if (serial % (kills / 5) == 0)
			check_sound();
	}
	board->done = true;
	join(worker);
	CHECK(board->victim_rounds > kills);

	check_sound();
	run(churn_whole_heap);
	run(check_table);
	publish("table", NULL);
	CHECK_EQ(0, live_after_collect());
	check_sound();
}

TEST_F_TIMEOUT(gc, writers_killed_at_random, 180)
{
	kill_writers(300);
}

COLLECTOR_FIXTURE(every, true);

TEST_F_TIMEOUT(every, writers_killed_at_random, 180)
{
	kill_writers(in_guest() ? 20 : 40);
}

/*
 * A writer that its own timer kills, so that the moment does not depend on the
 * scheduler.
 */
static void doomed_writer(void)
{
	struct sigevent kill = { .sigev_notify = SIGEV_SIGNAL,
				 .sigev_signo = SIGKILL };
	struct itimerspec life = {};
	struct node **table;
	timer_t timer;

	seed_random(serial);
	life.it_value.tv_nsec = 1 + random_below(is_slow_host() ? 10e6 : 1e6);
	CHECK(!timer_create(CLOCK_MONOTONIC, &kill, &timer));
	CHECK(!timer_settime(timer, 0, &life, NULL));
	if (!random_below(16)) {
		CHECK(!shmgc_close(heap));
		open_heap();
	}
	for (table = lookup("table");; board->victim_rounds++) {
		write_once(table);
		if (!random_below(16))
			CHECK(!shmgc_pin(heap, new_ring(10, serial)));
		if (!random_below(500))
			CHECK(!shmgc_collect(heap));
	}
}

static unsigned int kills_wanted;

/*
 * Spawns writers one after another, and writes beside each. Several such
 * parents run at once.
 */
static void spawn_doomed_writers(void)
{
	struct node **table = lookup("table");
	int status;

	seed_random(~board->ready++);
	while ((serial = ++board->kills) <= kills_wanted) {
		pid_t child = spawn(doomed_writer);

		write_once(table);
		CHECK_EQ(child, waitpid(child, &status, 0));
		CHECK_EQ(SIGKILL, status);
		if (serial % 100 == 0)
			check_sound();
		board->survivor_rounds++;
	}
}

/*
 * host_threads() and host_descriptors() count shmgcd's, and return 0 under the
 * module, which keeps neither for a process.
 */
static size_t host_threads(void)
{
	struct stat directory;
	char path[64];

	/* A listing would end early at a thread that exits. */
	snprintf(path, sizeof(path), "/proc/%d/task", shmgcd_pid());
	return stat(path, &directory) ? 0 : directory.st_nlink;
}

static size_t host_descriptors(void)
{
	char pattern[64];
	glob_t entries;
	size_t count;

	snprintf(pattern, sizeof(pattern), "/proc/%d/fd/*", shmgcd_pid());
	if (glob(pattern, 0, NULL, &entries))
		return 0;
	count = entries.gl_pathc;
	globfree(&entries);
	return count;
}

/* An empty heap's size depends on how it was used, but not on for how long. */
#define EMPTY_HEAP_BYTES (4 * MIB)

TEST_F_TIMEOUT(gc, many_kills_lose_and_leak_nothing, 3600)
{
	size_t threads, descriptors;
	pid_t parents[2];

	kills_wanted = getenv("SHMGC_MODULE") ? 10000 : 100000;
	if (!getenv("SHMGC_LONG"))
		kills_wanted = is_slow_host() ? 200 : 1000;
	start(16 * MIB);
	threads = host_threads();
	descriptors = host_descriptors();
	run(build_table);
	for (size_t i = 0; i < ARRAY_SIZE(parents); i++)
		parents[i] = spawn(spawn_doomed_writers);
	for (long done = 0; done < kills_wanted; done = board->survivor_rounds)
		WAIT_UNTIL(board->survivor_rounds >=
			   MIN(done + 20, kills_wanted));
	for (size_t i = 0; i < ARRAY_SIZE(parents); i++)
		join(parents[i]);
	TH_LOG("%u kills, %ld writes by victims, %llu collections",
	       kills_wanted, board->victim_rounds,
	       (unsigned long long)heap_stats().epochs);
	ASSERT_GT(board->victim_rounds, kills_wanted / 10);

	check_sound();
	run(churn_whole_heap);
	run(check_table);
	publish("table", NULL);
	ASSERT_EQ(0, live_after_collect());
	check_sound();
	ASSERT_EQ(1, statistic("processes"));
	ASSERT_LE(statistic("resident_bytes"), EMPTY_HEAP_BYTES);
	WAIT_UNTIL(host_threads() <= threads &&
		   host_descriptors() <= descriptors);
}

static void holder(void)
{
	struct node *volatile local = new_ring(64, serial);
	size_t slot = serial * SHMGC_CARD_WORDS % SLOTS;
	struct node **table = lookup("table");

	move_to_cpu(serial % cpu_count());
	open_heap();
	CHECK(!shmgc_pin(heap, new_ring(64, serial)));
	CHECK(!shmgc_pin(heap, table));
	shmgc_store(heap, &local->side, table[0]);
	/* This logs a card, and leaves the graph as it was. */
	shmgc_store(heap, &table[slot], table[slot]);
	CHECK(shmgc_new_bytes(heap, 20 * KIB));
	raise(SIGSTOP);
}

static void start_and_kill_holders(unsigned int count)
{
	for (serial = 0; serial < count; serial++) {
		pid_t child = spawn(holder);
		int status;

		CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
		CHECK(WIFSTOPPED(status));
		kill_child(child);
	}
}

TEST_F_TIMEOUT(gc, holder_killed_a_thousand_times, 180)
{
	uint64_t live, resident;

	start(16 * MIB);
	run(build_table);
	live = live_after_collect();
	/* A CPU's ring and a class's shelf get their memory on first use, and keep it. */
	start_and_kill_holders(cpu_count() + 100);
	ASSERT_EQ(live, live_after_collect());
	resident = statistic("resident_bytes");

	start_and_kill_holders(1000);
	/* The holders' deaths alone start this collection. */
	WAIT_UNTIL(statistic("live_bytes") == live);
	ASSERT_EQ(live, live_after_collect());
	ASSERT_LE(statistic("resident_bytes"), resident);
	ASSERT_EQ(1, statistic("processes"));
	run(check_table);
	check_sound();
}

/*
 * Allocates and writes to no object, so each of its faults in the heap is
 * inside a sequence.
 */
static void allocate_untouched(void)
{
	uint64_t objects = heap->objects;

	move_to_cpu(0);
	CHECK(nice(5) != -1);
	for (; !board->done; board->victim_rounds++) {
		CHECK(!madvise((void *)objects, heap->max_bytes,
			       MADV_DONTNEED));
		for (int i = 0; i < 16; i++)
			CHECK(shmgc_new_bytes(heap, KIB));
	}
}

static void spin_on_first_cpu(void)
{
	move_to_cpu(0);
	while (!board->done)
		;
}

/*
 * While the allocator waits for its CPU, a collection frees the page that it
 * faulted on. The case meets that race only by chance, and is not known to fail
 * without missed_before().
 */
TEST_F_TIMEOUT(gc, preempted_in_a_fault_inside_a_sequence, 600)
{
	int collections = getenv("SHMGC_LONG") ? 5000 : 200;
	pid_t allocator, spinner;

	start(16 * MIB);
	allocator = spawn(allocate_untouched);
	spinner = spawn(spin_on_first_cpu);
	WAIT_UNTIL(board->victim_rounds);
	while (collections-- && task_state(allocator) != 'Z')
		CHECK(!shmgc_collect(heap));
	board->done = true;
	join(allocator);
	join(spinner);
	check_sound();
}

/* The stamps show how much of the card has been copied into a ring. */
struct card {
	uint64_t first_stamp;
	struct node *ring;
	uint64_t unused[SHMGC_CARD_WORDS - 3];
	uint64_t last_stamp;
} __attribute__((aligned(1 << SHMGC_CARD_SHIFT)));

#define CARD_BYTES (sizeof(struct card) + NODES(3))

static struct shmgc_layout layout;

static struct shmgc_ring_state *ring_state(void)
{
	return (void *)(uintptr_t)(layout.base + layout.ring_states);
}

static void build_card(void)
{
	struct card *card = shmgc_new(SHMGC_TYPE(heap, struct card, ring));

	CHECK(card);
	shmgc_store(heap, &card->ring, new_ring(3, 0));
	publish("card", card);
}

static void replace_ring(void)
{
	struct card *card = lookup("card");

	CHECK(ring_is_whole(card->ring));
	shmgc_store(heap, &card->ring, new_ring(3, 0));
}

/* Makes the epoch's first store to an old card, on CPU 0. */
static void client(void)
{
	struct card *card = lookup("card");
	struct node *ring = new_ring(3, serial);
	struct node *volatile old = card->ring;

	move_to_cpu(0);
	card->first_stamp = serial;
	card->last_stamp = serial;
	board->head = ring_state()->head;
	await_debugger();
	shmgc_store(heap, &card->ring, ring);
	CHECK(card->ring == ring && is_ring(ring, 3, serial));
	CHECK(ring_is_whole(old));
}

/*
 * Sets board->ready if the client has copied the card's first word, and not its
 * last.
 */
static void note_progress(void)
{
	const struct shmgc_ring *ring =
		(void *)(uintptr_t)(layout.base + layout.rings);
	const __u64 *record = ring->words[board->head % SHMGC_RING_RECORDS];

	board->ready = ring_state()->head == board->head &&
		       ring_state()->limit != board->head &&
		       record[0] == serial &&
		       record[SHMGC_CARD_WORDS - 1] != serial;
}

/*
 * Returns an instruction halfway through the copy of a card, which is the
 * middle of the longest sequence that a store runs.
 */
static uintptr_t find_half_record(void)
{
	static struct path path;
	pid_t child = spawn_stopped(client);
	const struct rseq_cs *longest = NULL;
	size_t i;

	step_into(child, &path, (uintptr_t)is_ring);
	kill_child(child);
	for (i = 0; i < path.length; i++) {
		const struct rseq_cs *cs = sequence_at(path.addresses[i]);

		if (cs && (!longest || cs->post_commit_offset >
					       longest->post_commit_offset))
			longest = cs;
	}
	CHECK(longest);
	for (i = 0; path.addresses[i] - longest->start_ip -
			    longest->post_commit_offset / 2 >
		    16;
	     i++)
		CHECK(i + 1 < path.length);
	return path.addresses[i];
}

static void start_with_a_card(void)
{
	pid_t child;

	start(MIB);
	layout = heap_layout();
	run(build_card);
	CHECK_EQ(CARD_BYTES, live_after_collect());
	/* The first record gives the ring its memory. */
	child = spawn_stopped(client);
	CHECK(!ptrace(PTRACE_DETACH, child, NULL, NULL));
	join(child);
	CHECK_EQ(CARD_BYTES, live_after_collect());
}

/*
 * Returns a client that is stopped halfway through writing a record.
 * death_test.c stops clients at every other instruction.
 */
static pid_t client_with_half_a_record(void)
{
	uintptr_t address;
	pid_t child;

	start_with_a_card();
	address = find_half_record();
	/* Stepping may have spoilt that heap. */
	CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
	start_with_a_card();
	serial++;
	child = spawn_stopped(client);
	CHECK(continue_to(child, address, NULL));
	run(note_progress);
	CHECK(board->ready);
	return child;
}

static void check_card(void)
{
	check_sound();
	run(churn_whole_heap);
	run(replace_ring);
	CHECK_EQ(CARD_BYTES, live_after_collect());
	publish("card", NULL);
	CHECK_EQ(0, live_after_collect());
	check_sound();
}

TEST_F(gc, killed_inside_the_barrier)
{
	kill_child(client_with_half_a_record());
	check_card();
}

static void churn_fifty_heaps(void)
{
	for (int i = 0; i < 50; i++) {
		churn_whole_heap();
		replace_ring();
	}
}

TEST_F_TIMEOUT(gc, stopped_inside_the_barrier, 180)
{
	pid_t child = client_with_half_a_record(), other;
	uintptr_t address = stopped_at(child);

	leave_stopped(child);
	other = spawn(churn_fifty_heaps);
	run(churn_fifty_heaps);
	join(other);
	/* The client holds two rings, and by chance perhaps their neighbours. */
	ASSERT_GE(live_after_collect(), CARD_BYTES + NODES(6));
	ASSERT_LT(live_after_collect(), 16 * KIB);
	ASSERT_EQ(address, stopped_at(child));
	CHECK(!kill(child, SIGCONT));
	join(child);
	check_card();
}

static sigjmp_buf after_fault;
static uintptr_t bystander_ring, *canary;

static void skip_fault(int number)
{
	siglongjmp(after_fault, number);
}

static uint64_t wild_value(void)
{
	uint64_t object = heap->objects + random_below(heap->max_bytes);

	switch (random_below(6)) {
	case 0:
		return random_below(2 * SHMGC_RING_RECORDS);
	case 1:
		return object;
	case 2:
		return object << SHMGC_RUN_SHIFT | random_below(1000);
	case 3:
		return (uintptr_t)reveal(bystander_ring);
	case 4:
		return (uintptr_t)canary;
	default:
		return random_bits();
	}
}

/* Parts of the mapping have no memory, and a write there faults. */
static void scribble_on(uint64_t offset, size_t bytes)
{
	volatile uint64_t *words = (void *)(uintptr_t)(layout.base + offset);

	if (sigsetjmp(after_fault, true))
		return;
	for (size_t i = 0; i < bytes / sizeof(*words); i++) {
		if (random_below(2))
			words[i] = wild_value();
	}
}

/*
 * Damages a heap of its own. After that it only makes requests, since the
 * library's fast paths trust the damaged words.
 */
static void broken_writer(void)
{
	struct shmgc_options options = { .max_bytes = MIB };
	struct node **table;

	seed_random(serial);
	use_heap(shmgc_open(NULL, SHMGC_CREATE, &options));
	layout = heap_layout();
	build_table();
	table = lookup("table");
	CHECK(!shmgc_collect(heap));
	for (int i = 0; i < 100; i++)
		write_once(table);

	signal(SIGBUS, skip_fault);
	signal(SIGSEGV, skip_fault);
	for (int round = 0; round < 4; round++) {
		const uint64_t parts[] = {
			0,
			layout.ring_states,
			layout.rings,
			layout.rings + offsetof(struct shmgc_ring, words),
			layout.regions,
			layout.summary,
			layout.snoops,
			SHMGC_MARKS_OFFSET,
			layout.objects,
		};

		for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
			if (random_below(2))
				scribble_on(parts[i], 16 * KIB);
		}
		CHECK(!shmgc_collect(heap));
		CHECK(!shmgc_verify(heap) || errno == EUCLEAN);
	}
}

static void build_bystander(void)
{
	publish("ring", new_ring(100, 1));
	board->head = hide(lookup("ring"));
}

static void check_bystander(void)
{
	CHECK(is_ring(lookup("ring"), 100, 1));
}

/* The guest runner fails the program if the kernel so much as warns. */
TEST_F_TIMEOUT(gc, wild_writes_stay_in_their_heap, 120)
{
	static const char zeros[4096];

	start(MIB);
	canary = map_shared(sizeof(zeros));
	run(build_bystander);
	bystander_ring = board->head;
	for (serial = 0; serial < 30; serial++)
		run(broken_writer);

	ASSERT_EQ(0, memcmp(canary, zeros, sizeof(zeros)));
	run(churn_whole_heap);
	run(check_bystander);
	ASSERT_EQ(NODES(100), live_after_collect());
	check_sound();
	WAIT_UNTIL(heap_count() == 1);
}

TEST_HARNESS_MAIN
