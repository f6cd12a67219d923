// SPDX-License-Identifier: GPL-2.0
/*
 * A victim is killed, and another stopped, before each instruction of allocation,
 * store and compare-and-swap, on each of their paths. Stepping finds the
 * instructions, and then a breakpoint reaches each with the sequences
 * undisturbed.
 */
#include <sched.h>
#include <signal.h>

#include "base/request.h"
#include "fixture.h"
#include "offers.h"
#include "stepper.h"

#define CARD(n) (&table[(n)*SHMGC_CARD_WORDS])
#define CARDS (SHMGC_RING_RECORDS + 64)
#define LARGE_BYTES (SHMGC_SMALL_MAX + 4 * KIB)
#define RING_LENGTH 2
#define PAGE 4096
/* So much at the start of the heap has nodes that live among free slots. */
#define COMB_BYTES (256 * KIB)
/* A survivor reuses so much, which includes any offer that a victim takes. */
#define REUSED_BYTES MIB

/*
 * The restartable sequences: two allocate, two chain runs to a region, one
 * logs, three write, and five take an offer.
 */
#define SEQUENCES 13
#define MAX_MISSES 100
#define SAMPLE 8

/*
 * Fields of the table, each the first word of its card. The cards from
 * FIRST_FILLER on only fill the ring.
 */
#define TARGET CARD(0) /* the victim's field; a survivor writes the next */
#define ELSEWHERE CARD(1)
#define NEW_NODE CARD(2)
#define NEW_LARGE CARD(3)
#define COMB CARD(4)
#define REUSED CARD(5)
#define FIRST_FILLER 6

enum source {
	NO_OFFER,
	OFFER,
	OFFER_AND_RESTOCK /* taking the offer also wakes the collector */
};

struct scenario {
	const char *name;
	void (*prepare)(void);
	void (*act)(void);
	bool in_view;
	enum source source;
};

enum fate {
	KILLED,
	KILLED_AND_OVERWRITTEN,
	STOPPED
};

static const struct scenario *scenario;
/* The copy of the logging sequence that is in shmgc_impl_store_slow(). */
static const struct rseq_cs *quick_log;
static struct shmgc_layout layout;
static struct shmgc_watch *watch;
static struct node **table;
static uint64_t live_bytes, occupied_in;
static unsigned int cpu, serial;
static int stack_file; /* a file that is empty while a view is to stay open */

/* The victim's locals. This points to its stack. */
static struct locals {
	struct node *value, *old;
	void *made;
} *volatile held;

static struct shmgc_region *region(void)
{
	size_t bank = cpu * 2 + heap->control->epoch % 2;

	return (void *)(node_type->regions + (bank << SHMGC_BANK_SHIFT));
}

static uint16_t slots_in_run(void)
{
	return region()->run;
}

static void fill_run(void)
{
	while (!slots_in_run())
		CHECK(shmgc_new(node_type));
}

static void use_up_run(void)
{
	while (slots_in_run() || !region()->next)
		CHECK(shmgc_new(node_type));
}

static void use_up_region(void)
{
	while (slots_in_run() || region()->next)
		CHECK(shmgc_new(node_type));
}

/*
 * Says whether the victim's act is to take this @offer. If so, it sets the alarm to
 * decide whether the act also makes a request.
 */
static bool choose_offer(const volatile struct shmgc_offer *offer, bool whole)
{
	if (!offer || (offer->nr_free == offer->nr_slots) != whole)
		return false;
	CHECK(offer->start + offer->bytes <= REUSED_BYTES);
	/* A refill that finds no alarm set wakes the collector, which sets one. */
	WAIT_UNTIL(supply()->taken < supply()->restock_at);
	supply()->restock_at = supply()->taken +
			       (scenario->source == OFFER ? MIB : 1);
	return true;
}

static void reach_small_offer(bool whole)
{
	do {
		CHECK(shmgc_new(node_type));
		use_up_region();
	} while (!choose_offer(first_offer(node_key()), whole));
}

static void reach_whole_span(void)
{
	reach_small_offer(true);
}

static void reach_fragmented_span(void)
{
	reach_small_offer(false);
}

static void reach_large_offer(void)
{
	while (!choose_offer(first_offer(refs_key(LARGE_BYTES)), true))
		CHECK(shmgc_new_refs(heap, LARGE_BYTES / sizeof(void *)));
}

static void dirty_card(void)
{
	shmgc_store(heap, TARGET + 2, NULL);
}

/*
 * Fills this CPU's ring. If a collection drains it meanwhile, the victim takes
 * another path.
 */
static void fill_ring(void)
{
	volatile struct shmgc_ring_state *states =
		(void *)(uintptr_t)(layout.base + layout.ring_states);

	for (size_t i = FIRST_FILLER;
	     i < CARDS && states[cpu].head != states[cpu].limit; i++)
		shmgc_store(heap, CARD(i), NULL);
}

static void allocate(void)
{
	held->made = shmgc_new(node_type);
}

static void allocate_large(void)
{
	held->made = shmgc_new_refs(heap, LARGE_BYTES / sizeof(void *));
}

static void store(void)
{
	shmgc_store(heap, TARGET, held->value);
}

static void swap(void)
{
	CHECK(shmgc_cas(heap, TARGET, held->old, held->value));
}

static void fail_to_swap(void)
{
	CHECK(!shmgc_cas(heap, TARGET, held->value, held->value));
}

static const struct scenario scenarios[] = {
	{ "allocation from a run", fill_run, allocate, false, NO_OFFER },
	{ "allocation from the next run", use_up_run, allocate, false,
	  NO_OFFER },
	{ "allocation with a refill", use_up_region, allocate, false,
	  NO_OFFER },
	{ "allocation of a large object", NULL, allocate_large, false,
	  NO_OFFER },
	{ "store to a dirty card", dirty_card, store, false, NO_OFFER },
	{ "store to a clean card", NULL, store, false, NO_OFFER },
	{ "store with a full ring", fill_ring, store, false, NO_OFFER },
	{ "store during a view", NULL, store, true, NO_OFFER },
	{ "cas on a dirty card", dirty_card, swap, false, NO_OFFER },
	{ "cas that fails", dirty_card, fail_to_swap, false, NO_OFFER },
	{ "cas on a clean card", NULL, swap, false, NO_OFFER },
	{ "cas with a full ring", fill_ring, swap, false, NO_OFFER },
	{ "cas during a view", NULL, swap, true, NO_OFFER },
	{ "offer of a whole span", reach_whole_span, allocate, false, OFFER },
	{ "offer of a fragmented span", reach_fragmented_span, allocate, false,
	  OFFER },
	{ "offer of a large object", reach_large_offer, allocate_large, false,
	  OFFER_AND_RESTOCK },
};

/* A slot that was given out twice is no longer zero. */
static void keep_new_object(void *object, size_t bytes, struct node **field)
{
	static const char zeros[LARGE_BYTES];

	CHECK(object && !memcmp(object, zeros, bytes));
	CHECK_EQ(bytes, shmgc_object_size(heap, object));
	((struct node *)object)->seed = serial;
	shmgc_store(heap, field, object);
}

static void victim(void)
{
	struct locals locals = { new_ring(RING_LENGTH, serial), *TARGET, NULL };

	held = &locals;
	if (scenario->prepare)
		scenario->prepare();
	await_debugger();
	scenario->act();
	await_debugger();

	CHECK(is_ring(locals.value, RING_LENGTH, serial));
	CHECK(ring_is_whole(locals.old));
	if (scenario->act == allocate)
		keep_new_object(locals.made, NODES(1), NEW_NODE);
	if (scenario->act == allocate_large)
		keep_new_object(locals.made, LARGE_BYTES, NEW_LARGE);
	CHECK(*TARGET == (scenario->act == store || scenario->act == swap ?
				  locals.value :
				  locals.old));
	held = NULL;
}

/*
 * Keeps a few nodes of every 64. The rows of free slots between them are less than a
 * card, a few cards, and many, each of which is zeroed or made dirty in its own way.
 */
static void make_comb(void)
{
	for (size_t i = 0; i < COMB_BYTES / NODES(1); i++) {
		struct node *node = shmgc_new(node_type);
		size_t place = (uintptr_t)node / NODES(1) % 64;

		CHECK(node);
		if (place == 0 || place == 2 || place == 8 || place == 40) {
			shmgc_store(heap, &node->next, *COMB);
			shmgc_store(heap, COMB, node);
		}
	}
}

static void fill_table(void)
{
	make_comb();
	shmgc_store(heap, TARGET, new_ring(RING_LENGTH, 0));
	shmgc_store(heap, TARGET + 1, new_ring(RING_LENGTH, 0));
	shmgc_store(heap, ELSEWHERE, new_ring(RING_LENGTH, 0));
	shmgc_store(heap, NEW_NODE, shmgc_new(node_type));
	shmgc_store(heap, NEW_LARGE, shmgc_new_bytes(heap, LARGE_BYTES));
}

static void check_table(void)
{
	CHECK(ring_is_whole(*TARGET) && ring_is_whole(TARGET[1]));
	CHECK(ring_is_whole(*ELSEWHERE));
}

/* A survivor on the victim's CPU takes over its region and its ring. */
static void write_elsewhere(void)
{
	shmgc_store(heap, ELSEWHERE, new_ring(RING_LENGTH, serial));
}

static void write_same_card(void)
{
	shmgc_store(heap, TARGET + 1, new_ring(RING_LENGTH, serial));
}

/* Overwrites the lowest free slots, which any that were freed early are among. */
static void reuse_free_slots(void)
{
	CHECK(memset(shmgc_new_bytes(heap, LARGE_BYTES), -1, LARGE_BYTES));
	new_ring(64, -1);
}

/* Puts live nodes in the span that a stopped victim had claimed, and reuses its offer. */
static void occupy_free_slots(void)
{
	/* So this epoch has the parity of the victim's only half of the time. */
	if (serial % 2)
		check_sound();
	occupied_in = heap->control->epoch;
	shmgc_store(heap, REUSED, new_ring(REUSED_BYTES / NODES(1), serial));
}

/* While the occupants are newborn, none has a dirty byte of another epoch. */
static bool has_stale_dirty_byte(const struct node *node)
{
	const volatile uint8_t *dirty =
		shmgc_impl_mark(heap, (uintptr_t)node - heap->objects);
	const volatile struct shmgc_control *control = heap->control;

	return *dirty == SHMGC_DIRTY(occupied_in + 1) &&
	       control->epoch == occupied_in;
}

static void check_occupants(void)
{
	const struct node *node = *REUSED;

	CHECK(is_ring(node, REUSED_BYTES / NODES(1), serial));
	do {
		if (!((uintptr_t)node % PAGE))
			CHECK_EQ(NODES(1), shmgc_object_size(heap, node));
		CHECK(!has_stale_dirty_byte(node));
		node = node->next;
	} while (node != *REUSED);
}

/* A collection finds what the victim has done to a stamp. */
static void release_occupants(void)
{
	check_occupants();
	check_sound();
	CHECK(heap_stats().live_bytes >= live_bytes + REUSED_BYTES);
	shmgc_store(heap, REUSED, NULL);
}

/* No host can read a declared stack that lies beyond the end of its file. */
static void declare_stack_file(void)
{
	stack_file = memfd_create("stack", 0);
	CHECK(!ftruncate(stack_file, PAGE));
	CHECK(!shmgc_add_stack(
		mmap(NULL, PAGE, PROT_READ, MAP_SHARED, stack_file, 0), PAGE));
}

static void open_view(void)
{
	const volatile struct shmgc_control *control = heap->control;
	uint64_t epoch = control->epoch;

	CHECK(!ftruncate(stack_file, 0));
	CHECK(!shmgc_watch_collect(watch));
	/*
	 * A view that had begun already may be stuck instead, which serves as
	 * well.
	 */
	WAIT_UNTIL(control->snooping &&
		   (control->epoch != epoch || statistic("blocked_by")));
}

static void close_view(void)
{
	CHECK(!ftruncate(stack_file, PAGE));
}

/* Returns a new victim, stopped shortly before its act. */
static pid_t start_victim(void)
{
	pid_t child;

	serial++;
	child = spawn_stopped(victim);
	if (scenario->in_view)
		open_view();
	return child;
}

/* All that a victim held is free, all else is whole, and every count is right. */
static void check_heap(void)
{
	close_view();
	check_sound();
	CHECK_EQ(live_bytes, live_after_collect());
	call_and_wipe(check_table);
}

static void discard(pid_t child)
{
	kill_child(child);
	check_heap();
}

static void make_large_shelf(void)
{
	CHECK(shmgc_new_refs(heap, LARGE_BYTES / sizeof(void *)));
}

static void set_up_heap(void)
{
	create_heap(64 * MIB);
	layout = heap_layout();
	watch = shmgc_watch_open(heap);
	/*
	 * The table is first in the heap, so that its root is in no other
	 * object's summary byte.
	 */
	table = (void *)shmgc_new_refs(heap, CARDS * SHMGC_CARD_WORDS);
	CHECK(watch && table && !shmgc_pin(heap, table));
	call_and_wipe(fill_table);
	/* Every allocation's path looks for a shelf, so each has one from the start. */
	call_and_wipe(start_supply);
	call_and_wipe(make_large_shelf);
	live_bytes = live_after_collect();
	/* The first record gives the ring its memory. */
	call_and_wipe(write_elsewhere);
	check_heap();
}

static void replace_heap(void)
{
	close_view();
	CHECK(!shmgc_watch_close(watch));
	CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
	set_up_heap();
}

static void stop_and_resume(pid_t child, uintptr_t address)
{
	int status;

	leave_stopped(child);
	call_and_wipe(write_same_card);
	close_view();
	check_sound();
	CHECK(live_after_collect() >= live_bytes);
	call_and_wipe(scenario->source ? occupy_free_slots : reuse_free_slots);
	CHECK_EQ(address, stopped_at(child));

	CHECK(!kill(child, SIGCONT));
	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
	CHECK(!kill(child, SIGCONT));
	join(child);
	if (scenario->source)
		call_and_wipe(release_occupants);
}

/* A preemption or a collection may send a victim down another path. */
static pid_t victim_at(uintptr_t address)
{
	for (int misses = 0; misses < MAX_MISSES; misses++) {
		pid_t child = start_victim();

		if (continue_to(child, address, NULL))
			return child;
		discard(child);
	}
	fprintf(stderr, "# %s: %#lx\n", scenario->name,
		address - (uintptr_t)__executable_start);
	check_failed(__FILE__, __LINE__, "the instruction is never reached");
}

static void strike(uintptr_t address, enum fate fate)
{
	pid_t child = victim_at(address);

	if (fate == STOPPED) {
		stop_and_resume(child, address);
	} else {
		kill_child(child);
		if (fate == KILLED_AND_OVERWRITTEN)
			call_and_wipe(write_same_card);
		else if (serial % 2)
			call_and_wipe(write_elsewhere);
	}
	check_heap();
}

/*
 * Whether the path has the whole of its last sequence. A barrier skips a step
 * if a stale register has already caused the value's summary byte to be set.
 */
static bool snoops_in_full(const struct path *path)
{
	size_t i = path->length;

	while (i && !sequence_at(path->addresses[i - 1]))
		i--;
	return i && path_covers(path, sequence_at(path->addresses[i - 1]));
}

/* The collector may have set the alarm anew, after the victim had. */
static bool asks_as_planned(const struct path *path)
{
	bool asks = path_find(path, (uintptr_t)shmgc_impl_request) <
		    path->length;

	return !scenario->source ||
	       asks == (scenario->source == OFFER_AND_RESTOCK);
}

/*
 * A collection that starts by itself meanwhile changes the path. It also spoils
 * the heap, as a sequence that is stepped through commits in whatever epoch.
 */
static void find_path(struct path *path)
{
	bool disturbed = true;

	for (int misses = 0; disturbed; misses++) {
		const volatile struct shmgc_control *control = heap->control;
		uint64_t epoch = control->epoch + scenario->in_view;
		bool in_view = control->snooping;
		pid_t child = start_victim();

		CHECK(misses < MAX_MISSES);
		CHECK(continue_to(child, (uintptr_t)scenario->act, NULL));
		step_into(child, path, (uintptr_t)await_debugger);
		disturbed = in_view || control->snooping != scenario->in_view ||
			    control->epoch != epoch || !asks_as_planned(path) ||
			    (scenario->in_view && !snoops_in_full(path));
		kill_child(child);
		if (disturbed)
			replace_heap();
		else
			check_heap();
	}
}

/*
 * The short run takes an instruction only on the first path that has it, or if it
 * is in a sequence on each. A slow host has time for only a sample of the others.
 */
static bool is_chosen(uintptr_t address, bool again, size_t position)
{
	if (getenv("SHMGC_LONG"))
		return true;
	if (sequence_at(address))
		return !again || !is_slow_host();
	return !again && (!is_slow_host() || position % SAMPLE == 0);
}

/* Sets quick_log, if this is the first @path that leads to it. */
static void note_quick_log(const struct path *path)
{
	size_t i = path_find(path, (uintptr_t)shmgc_impl_store_slow);

	for (; !quick_log && i < path->length; i++)
		quick_log = sequence_at(path->addresses[i]);
}

/*
 * Kills or stops a victim at each chosen instruction of the scenario's path.
 * Returns their number, and adds the instructions to @struck.
 */
static size_t strike_along_path(enum fate fate, struct path *struck)
{
	static struct path path, seen;
	size_t victims = 0;

	find_path(&path);
	note_quick_log(&path);
	for (size_t i = 0; i < path.length; i++) {
		uintptr_t address = path.addresses[i];
		bool again = path_find(&seen, address) < seen.length;

		CHECK(seen.length < ARRAY_SIZE(seen.addresses));
		if (!again)
			seen.addresses[seen.length++] = address;
		if (!is_chosen(address, again, i))
			continue;
		strike(address, fate);
		victims++;
		if (!again) {
			struck->sizes[struck->length] = path.sizes[i];
			struck->addresses[struck->length++] = address;
		}
	}
	return victims;
}

/*
 * Whether @cs is an inlined copy of a sequence, with a branch that its caller avoids.
 * shmgc_impl_store_slow() runs its own copy of the log only if no view is being taken. The
 * sequences that only offers lead to, which are in @struck from @by_offers on, have a branch
 * for short rows, which a whole span does not take.
 */
static bool may_skip_branch(const struct path *struck, size_t by_offers,
			    const struct rseq_cs *cs)
{
	return cs == quick_log || path_find(struck, cs->start_ip) >= by_offers;
}

/* Each other sequence that was entered must be covered, end to end, by what was struck. */
static size_t check_coverage(const struct path *struck, size_t by_offers)
{
	const struct rseq_cs *cs = __start___rseq_cs;
	size_t sequences = 0, instructions = 0;

	for (; cs < __stop___rseq_cs; cs++) {
		if (path_find(struck, cs->start_ip) == struck->length)
			continue;
		if (!path_covers(struck, cs) &&
		    may_skip_branch(struck, by_offers, cs))
			continue;
		if (!path_covers(struck, cs))
			fprintf(stderr, "# the sequence at %#lx\n",
				(uintptr_t)cs->start_ip -
					(uintptr_t)__executable_start);
		CHECK(path_covers(struck, cs));
		instructions += path_covers(struck, cs);
		sequences++;
	}
	CHECK(sequences >= SEQUENCES);
	return instructions;
}

static void at_every_instruction(enum fate fate)
{
	static struct path struck;
	size_t victims = 0, by_offers = 0, in_sequences;
	bool overflowed = false;

	cpu = sched_getcpu();
	move_to_cpu(cpu);
	declare_stack_file();
	set_up_heap();
	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++) {
		scenario = &scenarios[i];
		victims += strike_along_path(fate, &struck);
		if (!scenario->source)
			by_offers = struck.length;
		/* The next scenario may replace the heap. */
		overflowed |= statistic("ring_overflows") > 0;
	}
	in_sequences = check_coverage(&struck, by_offers);
	CHECK(overflowed);
	CHECK_EQ(1, statistic("processes"));
	fprintf(stderr, "# %zu victims at %zu instructions, %zu in sequences\n",
		victims, struck.length, in_sequences);
}

/*
 * Guard (staged race): the snoop in SHMGC_IMPL_BARRIER. Without it, a value
 * that a victim stores during a view is freed while the table points at it.
 */
TEST_F_TIMEOUT(gc, killed_at_every_instruction, 1800)
{
	at_every_instruction(KILLED);
}

/*
 * The card may now be logged twice, or over the victim's half record.
 *
 * Guard (staged race): shmgc_impl_log() advances the ring's head before it sets
 * the card's dirty byte. In the other order, a death between the two leaves a
 * dirty card with no record.
 */
TEST_F_TIMEOUT(gc, killed_and_the_card_rewritten, 1800)
{
	at_every_instruction(KILLED_AND_OVERWRITTEN);
}

/*
 * Guard (staged race): the test of the epoch in shmgc_impl_install(). Without
 * it, a victim that resumes after a collection installs slots that have been
 * given to another.
 *
 * Guard (staged race): the test of the epoch in try_zero_run(), try_set_dirty()
 * and try_store_word(). Without it, such a victim zeroes another's objects, or
 * overwrites their dirty bytes or their offer's stamp.
 */
TEST_F_TIMEOUT(gc, stopped_at_every_instruction, 1800)
{
	at_every_instruction(STOPPED);
}

TEST_HARNESS_MAIN
