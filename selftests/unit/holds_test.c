// SPDX-License-Identifier: GPL-2.0
/*
 * Names and pins under each collector: that they cost nothing while they are unchanged,
 * and that they keep their objects whenever they change. The mock has no stacks, so an
 * address in one of these functions keeps nothing alive.
 */
#include "gc/pace/ticket.h"
#include "gc/policy/policy.h"
#include "gc/roots/pins.h"
#include "gc/space/object.h"
#include "gc/work/set.h"
#include "unit.h"

#define SIZE 64ULL /* of most objects here */
#define MANY 2000

static struct gc_own_roots own;
static u64 objects[MANY];

static u64 new_refs(u64 size)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS,
					 .size = size };

	REQUIRE(client_alloc(&args));
	return args.object;
}

static void pin(u64 object)
{
	REQUIRE(!gc_pin(gc, &own.pins, object));
}

static void unpin(u64 object)
{
	REQUIRE(!gc_unpin(gc, &own.pins, object));
}

static u64 new_pinned(void)
{
	u64 object = new_refs(SIZE);

	pin(object);
	return object;
}

/* Gives objects[@index] a name if @index is odd, and otherwise a pin. Or takes it away. */
static void set_held(size_t index, bool held)
{
	char name[24];

	snprintf(name, sizeof(name), "%zu", index);
	if (index % 2)
		REQUIRE(client_root(true, name, held ? objects[index] : 0) ||
			!held);
	else
		(held ? pin : unpin)(objects[index]);
}

/* Makes @count neighbouring objects, and calls @keep on each, with its index. */
static void make_objects(size_t count, void (*keep)(size_t index, u64 object))
{
	u64 object = 0, left = 0, next_run = 0;

	for (size_t index = 0; index < count; index++, left--, object += SIZE) {
		struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS,
						 .size = SIZE };

		if (!left && next_run) {
			object = next_run >> SHMGC_RUN_SHIFT;
			left = next_run % BIT(SHMGC_RUN_SHIFT);
			next_run = *client_word(object);
			*client_word(object) = 0;
		} else if (!left) {
			object = client_alloc(&args);
			left = 1;
			next_run = args.first_run;
		}
		keep(index, object);
	}
}

static void keep_in_objects(size_t index, u64 object)
{
	objects[index] = object;
	set_held(index, true);
}

/* Fills @objects, and gives each a name or a pin. */
static void hold_many(void)
{
	make_objects(MANY, keep_in_objects);
}

static void collect_young(void)
{
	REQUIRE(!gc_collect(gc, GC_YOUNG));
}

/* Runs a full collection, and returns how many objects it leaves. */
static u64 survivors(void)
{
	u64 count;

	REQUIRE(!gc_collect(gc, GC_FULL));
	count = gc->space.old_objects;
	REQUIRE(!client_verify());
	return count;
}

static bool is_old(u64 address)
{
	struct gc_object object;

	return gc_resolve(gc, address, &object) && gc_test(object, GC_OLD);
}

/* Runs collections until no object is a root only because it was new or has changed. */
static void settle(void)
{
	survivors();
	collect_young();
	collect_young();
}

FIXTURE(holds) {
};

FIXTURE_VARIANT(holds) {
	const char *policy, *detector;
};

FIXTURE_VARIANT_ADD(holds, generational) {
	"generational"
};

FIXTURE_VARIANT_ADD(holds, backup_trace) {
	"generational", "backup-trace"
};

FIXTURE_VARIANT_ADD(holds, trial_deletion_sync) {
	"generational", "trial-deletion-sync"
};

FIXTURE_VARIANT_ADD(holds, rc) {
	"rc"
};

FIXTURE_VARIANT_ADD(holds, all_rc) {
	"all-rc"
};

FIXTURE_VARIANT_ADD(holds, recycler) {
	"recycler"
};

FIXTURE_VARIANT_ADD(holds, trace) {
	"trace"
};

FIXTURE_VARIANT_ADD(holds, young_rc) {
	"young-rc"
};

FIXTURE_VARIANT_ADD(holds, mcgc) {
	"mcgc"
};

FIXTURE_SETUP(holds)
{
	mock_create(64 * MIB, variant->policy, MOCK_PLAIN);
	if (variant->detector)
		REQUIRE(!gc_detector_choose(gc, variant->detector));
}

FIXTURE_TEARDOWN(holds)
{
	gc_own_roots_drop(gc, &own);
	mock_destroy();
}

/* Returns how many small pieces of work an ordinary collection does outside its jobs. */
static u64 steps_of_collection(void)
{
	unsigned int before = gc->steps;

	collect_young();
	return gc->steps - before;
}

TEST_F(holds, a_view_works_only_on_those_that_changed)
{
	const size_t changed = 10;
	u64 unchanged;

	if (gc->policy == &gc_trace)
		SKIP(return, "each collection traces the whole heap");
	hold_many();
	settle();
	unchanged = steps_of_collection();
	EXPECT_GT(MANY / 100, unchanged);
	EXPECT_EQ(0, gc_set_size(gc, GC_ROOTS));
	EXPECT_EQ(MANY, gc_set_size(gc, GC_HELD));

	for (size_t i = 0; i < changed; i++) {
		set_held(i, false);
		set_held(MANY - 1 - i, true);
	}
	EXPECT_GE(unchanged + 4 * changed, steps_of_collection());
	EXPECT_EQ(changed, gc_set_size(gc, GC_ROOTS));
	EXPECT_EQ(MANY - changed, gc_set_size(gc, GC_HELD));
	EXPECT_EQ(MANY - changed, survivors());
}

static void keep_pinned(size_t index, u64 object)
{
	pin(object);
	mock_run();
}

/* Guard (no race): holds.trigger. The objects alone are too few to start a collection. */
TEST_F(holds, many_new_pins_are_not_left_to_one_view)
{
	make_objects(16384 - 1, keep_pinned);
	EXPECT_EQ(0, gc->epoch);
	make_objects(1, keep_pinned);
	EXPECT_EQ(1, gc->epoch);
	EXPECT_EQ(16384, gc_set_size(gc, GC_HELD));
}

TEST_F(holds, an_object_lasts_as_long_as_its_last_name_or_pin)
{
	u64 object = new_pinned();
	struct gc_own_roots child = {};

	REQUIRE(client_root(true, "start", object));
	REQUIRE(client_root(true, "inside", object + SIZE / 2));
	gc_own_roots_inherit(gc, &child, &own);
	settle();
	unpin(object);
	client_root(true, "start", 0);
	EXPECT_EQ(1, survivors());
	gc_own_roots_drop(gc, &child);
	EXPECT_EQ(1, survivors());
	REQUIRE(client_root(true, "inside", new_refs(2 * SIZE)));
	EXPECT_EQ(1, survivors());
	EXPECT_FALSE(is_old(object));
}

/* Guard (no race): each trace starts from GC_HELD, and the sigma test looks at it. */
TEST_F(holds, a_cycle_lives_while_it_is_pinned_and_no_longer)
{
	u64 first = new_pinned(), second = new_pinned();

	client_store(0, first, second);
	client_store(0, second, first);
	settle();
	unpin(second);
	EXPECT_EQ(2, survivors());
	EXPECT_EQ(2, survivors());
	unpin(first);
	EXPECT_EQ(0, survivors());
}

static u64 subject;

static void unpin_subject(void)
{
	mock.scan = NULL;
	unpin(subject);
}

/*
 * Guard (staged race): gc_hold_put() snoops. The scan stands for that of a thread which
 * afterwards gets the pointer from the pin's owner.
 */
TEST_F(holds, a_pin_that_is_dropped_during_a_view_is_a_root_of_it)
{
	for (int settled = 0; settled < 2; settled++) {
		subject = new_pinned();
		if (settled)
			settle();
		mock.scan = unpin_subject;
		collect_young();
		EXPECT_TRUE(is_old(subject));
		EXPECT_EQ(0, survivors());
	}
}

static void pin_subject(void)
{
	mock.scan = NULL;
	pin(subject);
}

TEST_F(holds, a_pin_can_be_taken_again_before_its_release_is_seen)
{
	subject = new_pinned();
	settle();
	unpin(subject);
	mock.scan = pin_subject;
	EXPECT_EQ(1, survivors());
	EXPECT_EQ(1, survivors());
	unpin(subject);
	EXPECT_EQ(0, survivors());
}

static void pin_a_newborn(void)
{
	mock.scan = NULL;
	subject = new_pinned();
}

/* Guard (staged race): a hold stays fresh while the view has no object for it. */
TEST_F(holds, a_newborn_is_held_by_the_next_view)
{
	mock.scan = pin_a_newborn;
	collect_young();
	EXPECT_FALSE(is_old(subject));
	EXPECT_EQ(1, survivors());
	EXPECT_EQ(1, survivors());
	unpin(subject);
	EXPECT_EQ(0, survivors());
}

TEST_F(holds, a_slot_that_was_never_allocated_can_be_pinned)
{
	u64 slot = new_refs(SIZE) + SIZE;

	pin(slot);
	settle();
	EXPECT_EQ(1, survivors());
	EXPECT_TRUE(is_old(slot));
	unpin(slot);
	EXPECT_EQ(0, survivors());
}

static void (*late_request)(void);

/* Makes the collector yield at its next step, which is its first in the update. */
static void yield_in_update(void)
{
	mock.scan = NULL;
	gc->steps = -1;
}

static void interrupt_update(void)
{
	if (mock.scan || gc->steps)
		return;
	mock.interrupt = NULL;
	late_request();
}

/* Runs a collection, with @request once gc_holds_update() has dealt with one hold. */
static void collect_with_late(void (*request)(void))
{
	late_request = request;
	mock.scan = yield_in_update;
	mock.interrupt = interrupt_update;
	collect_young();
	REQUIRE(!mock.interrupt);
}

/* Guard (staged race): roots.snooping stays on until gc_holds_update() is over. */
TEST_F(holds, a_pin_that_is_dropped_during_the_update_is_a_root)
{
	new_pinned();
	subject = new_pinned();
	collect_with_late(unpin_subject);
	EXPECT_TRUE(is_old(subject));
	EXPECT_EQ(1, survivors());
}

/* Guard (staged race): taking a hold snoops, as it also takes it from the update. */
TEST_F(holds, a_pin_that_is_repeated_during_the_update_is_a_root)
{
	new_pinned();
	subject = new_pinned();
	collect_with_late(pin_subject);
	EXPECT_TRUE(is_old(subject));
	EXPECT_EQ(2, survivors());
}

/* Guards (no race): forget_released(), and the rebuilding of GC_HELD that follows it. */
TEST_F(holds, dropping_most_frees_their_memory_at_once)
{
	const size_t kept = 10;
	u64 resident;

	hold_many();
	settle();
	for (size_t i = kept; i < MANY; i++)
		set_held(i, false);
	resident = gc->host.resident;
	EXPECT_GT(MANY / 10, gc->holds.table.count);
	EXPECT_EQ(kept, survivors());
	EXPECT_GE(resident, gc->host.resident);
	for (size_t i = 0; i < kept; i++)
		EXPECT_TRUE(is_old(objects[i]));
}

TEST_F(holds, only_adding_one_needs_memory)
{
	struct gc_own_roots child = {};
	u64 other;

	hold_many();
	other = new_refs(SIZE);
	mock.at_limit = true;
	EXPECT_EQ(0, client_root(true, "1", other));
	EXPECT_EQ(objects[1], client_root(false, "1", 0));
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	EXPECT_EQ(MANY, gc->space.old_objects);

	set_held(0, false);
	gc_own_roots_inherit(gc, &child, &own);
	gc_own_roots_drop(gc, &own);
	gc_own_roots_drop(gc, &child);
	for (size_t i = 1; i < MANY; i += 2)
		set_held(i, false);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	EXPECT_EQ(0, gc->space.old_objects);
}

static void pin_subject_after_view(void)
{
	if (mock.scan || gc->roots.snooping)
		return;
	mock.interrupt = NULL;
	pin(subject);
}

/*
 * Guard (staged race): find_object() takes only an object that starts at the hold's
 * address. A process pins garbage too late to keep it, and a larger object comes to cover
 * that address. The end of the stale pin must not end that object's own.
 */
TEST_F(holds, a_pin_of_garbage_does_not_harm_a_later_object)
{
	struct gc_own_roots stale;
	u64 first = new_refs(SIZE), later;

	subject = first + SIZE;
	mock.scan = yield_in_update;
	mock.interrupt = pin_subject_after_view;
	ASSERT_EQ(0, survivors());
	stale = own;
	own = (struct gc_own_roots){};

	later = new_refs(2 * SIZE);
	ASSERT_EQ(first, later);
	pin(later);
	settle();
	gc_own_roots_drop(gc, &stale);
	EXPECT_EQ(1, survivors());
}

/*
 * Guard (no race): gc_hold_renew(). Under mcgc, garbage is old until the sweeper comes to
 * it, so a pin of it is settled, and yet its slot is freed and leaves GC_HELD. The case
 * gets the same result by taking a pinned object out of that set.
 */
TEST_F(holds, a_pin_of_garbage_can_be_taken_again_for_a_later_object)
{
	u64 neighbour = new_refs(SIZE) + SIZE;
	struct gc_object garbage;

	subject = neighbour - SIZE;
	pin(subject);
	pin(neighbour);
	settle();
	REQUIRE(gc_resolve(gc, subject, &garbage));
	gc_set_remove(&gc->work.leader, GC_HELD, garbage);
	gc_set_add(&gc->work.leader, GC_ROOTS, garbage);
	ASSERT_EQ(1, survivors());

	ASSERT_EQ(subject, new_refs(SIZE));
	pin(subject);
	EXPECT_EQ(2, survivors());
}

static bool is_held[MANY];

/* Changes a few names and pins, or now and then most. */
static void change_some(void)
{
	size_t count = random_below(50) ? random_below(20) : MANY;

	while (count--) {
		size_t i = random_below(MANY);

		if (is_held[i])
			set_held(i, false);
		if (is_held[i] && random_below(4))
			set_held(i, true);
		else
			is_held[i] = false;
	}
	/* The collector will yield again within a few steps. */
	gc->steps = -1 - random_below(64);
}

TEST_F(holds, changes_at_any_step_lose_nothing_and_leave_nothing)
{
	u64 left = 0;

	hold_many();
	memset(is_held, true, sizeof(is_held));
	mock.interrupt = change_some;
	for (int round = 0; round < 12; round++) {
		ASSERT_EQ(0, gc_collect(gc, round % 4 ? GC_YOUNG : GC_FULL));
		for (size_t i = 0; i < MANY; i++)
			REQUIRE(!is_held[i] || is_old(objects[i]));
	}
	mock.interrupt = NULL;
	for (size_t i = 0; i < MANY; i++)
		left += is_held[i];
	EXPECT_EQ(left, survivors());
}

TEST_HARNESS_MAIN
