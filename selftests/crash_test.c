// SPDX-License-Identifier: GPL-2.0
/* Clients that are killed, stopped or broken harm nobody else. */
#include <signal.h>
#include <stdatomic.h>

#include "debugger.h"
#include "fixture.h"

#define SLOTS 256

struct board {
	atomic_long victim_rounds, survivor_rounds;
	atomic_int ready, done;
	uint64_t head; /* of CPU 0's ring, before the store */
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

TEST_F_TIMEOUT(gc, writers_killed_at_random, 180)
{
	pid_t worker, victims[3] = {};
	long rounds;

	start(16 * MIB);
	run(build_table);
	worker = spawn(survivor);
	for (serial = 1; serial <= 300 + 3; serial++) {
		pid_t *child = &victims[serial % 3];

		usleep(random_below(20000));
		if (*child)
			kill_child(*child);
		rounds = board->survivor_rounds;
		WAIT_UNTIL(board->survivor_rounds > rounds);
		if (serial <= 300)
			*child = spawn(victim);
		if (serial % 50 == 0)
			check_sound();
	}
	board->done = true;
	join(worker);
	ASSERT_GT(board->victim_rounds, 300);

	check_sound();
	run(churn_whole_heap);
	run(check_table);
	publish("table", NULL);
	ASSERT_EQ(0, live_after_collect());
	check_sound();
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
	/* A CPU's ring gets its memory on first use, and keeps it. */
	start_and_kill_holders(cpu_count());
	ASSERT_EQ(live, live_after_collect());
	resident = statistic("resident_bytes");

	start_and_kill_holders(1000);
	/* Nobody asks for this collection. */
	WAIT_UNTIL(statistic("live_bytes") == live);
	ASSERT_EQ(live, live_after_collect());
	ASSERT_LE(statistic("resident_bytes"), resident);
	ASSERT_EQ(1, statistic("processes"));
	run(check_table);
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

enum progress {
	ELSEWHERE,
	HALF_COPIED,
	LOGGED_BUT_CLEAN,
	MARKED,
	NR_PROGRESS
};

static struct shmgc_layout layout;
static bool use_cas;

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
	if (use_cas)
		CHECK(shmgc_cas(heap, &card->ring, old, ring) ||
		      shmgc_cas(heap, &card->ring, card->ring, ring));
	else
		shmgc_store(heap, &card->ring, ring);
	CHECK(card->ring == ring && is_ring(ring, 3, serial));
	CHECK(ring_is_whole(old));
}

/* How far the stopped client has got, by what it has written. */
static enum progress client_progress(void)
{
	const struct shmgc_ring *ring =
		(void *)(uintptr_t)(layout.base + layout.rings);
	const __u64 *record = ring->words[board->head % SHMGC_RING_RECORDS];
	size_t offset = (uintptr_t)lookup("card") - heap->objects;

	if (ring_state()->head != board->head)
		return *shmgc_impl_mark(heap, offset) ? MARKED :
							LOGGED_BUT_CLEAN;
	if (ring_state()->limit != board->head && record[0] == serial &&
	    record[SHMGC_CARD_WORDS - 1] != serial)
		return HALF_COPIED;
	return ELSEWHERE;
}

static void note_progress(void)
{
	board->ready = client_progress();
}

/*
 * Stops a client before each instruction of each sequence that its store runs,
 * and hands it to @deal_with, which must end it.
 */
static void at_every_instruction(void (*deal_with)(pid_t, enum progress))
{
	const struct rseq_cs *sequence;
	int seen[NR_PROGRESS] = {};

	start(MIB);
	layout = heap_layout();
	run(build_card);
	for (sequence = __start___rseq_cs; sequence < __stop___rseq_cs;
	     sequence++) {
		for (size_t i = 0; i < sequence->post_commit_offset; i++) {
			pid_t child;

			CHECK_EQ(CARD_BYTES, live_after_collect());
			serial++;
			child = run_to(client, sequence->start_ip + i);
			if (!child && !i)
				break;
			if (!child)
				continue;
			run(note_progress);
			seen[board->ready]++;
			deal_with(child, board->ready);
			check_sound();
		}
	}
	CHECK(seen[HALF_COPIED] >= SHMGC_CARD_WORDS - 1);
	CHECK(seen[LOGGED_BUT_CLEAN] && seen[MARKED]);

	run(churn_whole_heap);
	run(replace_ring);
	CHECK_EQ(CARD_BYTES, live_after_collect());
	publish("card", NULL);
	CHECK_EQ(0, live_after_collect());
	check_sound();
}

static void kill_it(pid_t child, enum progress progress __attribute__((unused)))
{
	kill_child(child);
}

TEST_F_TIMEOUT(gc, killed_inside_the_barrier, 120)
{
	if (!breakpoints_work())
		SKIP(return, "hardware breakpoints do not fire here");
	at_every_instruction(kill_it);
}

/* The card may now be logged twice, or over the dead client's half record. */
static void kill_and_store(pid_t child, enum progress progress)
{
	kill_it(child, progress);
	move_to_cpu(board->done++ % cpu_count());
	run(replace_ring);
}

TEST_F_TIMEOUT(gc, killed_inside_cas_and_the_card_rewritten, 120)
{
	if (!breakpoints_work())
		SKIP(return, "hardware breakpoints do not fire here");
	use_cas = true;
	at_every_instruction(kill_and_store);
}

static void churn_fifty_heaps(void)
{
	for (int i = 0; i < 50; i++) {
		churn_whole_heap();
		replace_ring();
	}
}

static void stop_and_resume(pid_t child, enum progress progress)
{
	uintptr_t address = stopped_at(child);

	leave_stopped(child);
	run(replace_ring);
	if (progress == HALF_COPIED && !board->done++) {
		pid_t other = spawn(churn_fifty_heaps);

		run(churn_fifty_heaps);
		join(other);
	}
	/* The client holds two rings, and by chance perhaps their neighbours. */
	CHECK(live_after_collect() >= CARD_BYTES + NODES(6));
	CHECK(live_after_collect() < 16 * KIB);
	CHECK_EQ(address, stopped_at(child));
	CHECK(!kill(child, SIGCONT));
	join(child);
}

TEST_F_TIMEOUT(gc, stopped_inside_the_barrier, 180)
{
	if (!breakpoints_work())
		SKIP(return, "hardware breakpoints do not fire here");
	at_every_instruction(stop_and_resume);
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

/* After the damage it makes only calls that the kernel answers. */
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
