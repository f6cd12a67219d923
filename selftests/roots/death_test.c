// SPDX-License-Identifier: GPL-2.0
/*
 * A victim is killed, and another stopped, before each instruction of allocation,
 * store and compare-and-swap, on each of their paths. Stepping finds the
 * instructions, and then a breakpoint reaches each with the sequences
 * undisturbed.
 */
#include <sched.h>
#include <signal.h>

#include "fixture.h"
#include "stepper.h"

#define CARD(n) (&table[(n)*SHMGC_CARD_WORDS])
#define CARDS (SHMGC_RING_RECORDS + 64)
#define LARGE_BYTES (SHMGC_SMALL_MAX + 4 * KIB)
#define RING_LENGTH 2
#define PAGE 4096

/*
 * The restartable sequences: two allocate, two chain runs to a region, one
 * logs, and three write.
 */
#define SEQUENCES 8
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
#define FIRST_FILLER 4

struct scenario {
	const char *name;
	void (*prepare)(void);
	void (*act)(void);
	bool in_view;
};

enum fate {
	KILLED,
	KILLED_AND_OVERWRITTEN,
	STOPPED
};

static const struct scenario *scenario;
static struct shmgc_layout layout;
static struct shmgc_watch *watch;
static struct node **table;
static uint64_t live_bytes;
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
	held->made = shmgc_new_bytes(heap, LARGE_BYTES);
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
	{ "allocation from a run", fill_run, allocate, false },
	{ "allocation from the next run", use_up_run, allocate, false },
	{ "allocation with a refill", use_up_region, allocate, false },
	{ "allocation of a large object", NULL, allocate_large, false },
	{ "store to a dirty card", dirty_card, store, false },
	{ "store to a clean card", NULL, store, false },
	{ "store with a full ring", fill_ring, store, false },
	{ "store during a view", NULL, store, true },
	{ "cas on a dirty card", dirty_card, swap, false },
	{ "cas that fails", dirty_card, fail_to_swap, false },
	{ "cas on a clean card", NULL, swap, false },
	{ "cas with a full ring", fill_ring, swap, false },
	{ "cas during a view", NULL, swap, true },
};

/* A slot that was given out twice is no longer zero. */
static void keep_new_object(void *object, size_t bytes, struct node **field)
{
	static const char zeros[LARGE_BYTES];

	CHECK(object && !memcmp(object, zeros, bytes));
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

static void fill_table(void)
{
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
	call_and_wipe(reuse_free_slots);
	CHECK_EQ(address, stopped_at(child));

	CHECK(!kill(child, SIGCONT));
	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
	CHECK(!kill(child, SIGCONT));
	join(child);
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

/* Returns the address's index, which is the length if it is not there. */
static size_t find(const struct path *path, uintptr_t address)
{
	size_t i = 0;

	while (i < path->length && path->addresses[i] != address)
		i++;
	return i;
}

/* Returns the instructions in a sequence, or 0 if the path lacks any of them. */
static size_t covered(const struct path *path, const struct rseq_cs *cs)
{
	size_t instructions = 0, i;
	uintptr_t at;

	for (at = cs->start_ip; sequence_at(at) == cs; at += path->sizes[i]) {
		i = find(path, at);
		if (i == path->length || !path->sizes[i])
			return 0;
		instructions++;
	}
	CHECK_EQ(cs->start_ip + cs->post_commit_offset, at);
	return instructions;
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
	return i && covered(path, sequence_at(path->addresses[i - 1]));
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
			    control->epoch != epoch ||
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

/*
 * Kills or stops a victim at each chosen instruction of the scenario's path.
 * Returns their number, and adds the instructions to @struck.
 */
static size_t strike_along_path(enum fate fate, struct path *struck)
{
	static struct path path, seen;
	size_t victims = 0;

	find_path(&path);
	for (size_t i = 0; i < path.length; i++) {
		uintptr_t address = path.addresses[i];
		bool again = find(&seen, address) < seen.length;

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

/* Each sequence that was entered must be covered, end to end, by what was struck. */
static size_t check_coverage(const struct path *struck)
{
	const struct rseq_cs *cs = __start___rseq_cs;
	size_t sequences = 0, instructions = 0;

	for (; cs < __stop___rseq_cs; cs++) {
		if (find(struck, cs->start_ip) == struck->length)
			continue;
		if (!covered(struck, cs))
			fprintf(stderr, "# the sequence at %#lx\n",
				(uintptr_t)cs->start_ip -
					(uintptr_t)__executable_start);
		CHECK(covered(struck, cs));
		instructions += covered(struck, cs);
		sequences++;
	}
	CHECK(sequences >= SEQUENCES);
	return instructions;
}

static void at_every_instruction(enum fate fate)
{
	static struct path struck;
	size_t victims = 0, in_sequences;
	bool overflowed = false;

	cpu = sched_getcpu();
	move_to_cpu(cpu);
	declare_stack_file();
	set_up_heap();
	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++) {
		scenario = &scenarios[i];
		victims += strike_along_path(fate, &struck);
		/* The next scenario may replace the heap. */
		overflowed |= statistic("ring_overflows") > 0;
	}
	in_sequences = check_coverage(&struck);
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
 */
TEST_F_TIMEOUT(gc, stopped_at_every_instruction, 1800)
{
	at_every_instruction(STOPPED);
}

TEST_HARNESS_MAIN
