// SPDX-License-Identifier: GPL-2.0
/* All that a heap has for each CPU, on machines of 1, 3 and 256 CPUs. */
#include "gc/base/mapping.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/space/type.h"
#include "gc/view/index.h"
#include "gc/view/ring.h"
#include "unit.h"

#define ARRAY_BYTES (128 * KIB)
#define TARGET_BYTES (SHMGC_SMALL_MAX + 16) /* so that it has no class */

static u64 array;

/* Each CPU writes to a card of its own. */
static u64 field_of(u64 cpu)
{
	return array + cpu * GC_CARD_BYTES;
}

/* Makes an old array, in which each CPU's field has the only reference to an object. */
static void make_array(void)
{
	array = new_named_refs("array", ARRAY_BYTES);
	for (u64 cpu = 0; cpu < mock_cpus; cpu++)
		*client_word(field_of(cpu)) = new_bytes(TARGET_BYTES);
	REQUIRE(!gc_collect(gc, GC_FULL));
	REQUIRE(gc->stats.live_bytes == ARRAY_BYTES + mock_cpus * TARGET_BYTES);
}

/* Returns what this epoch's log has for the first word of a card, or U64_MAX. */
static u64 logged_value(u64 field)
{
	u64 words[SHMGC_CARD_WORDS];

	return gc_index_read(gc, client_card_of(field), words) ? words[0] :
								 U64_MAX;
}

static u64 rings_with_memory(void)
{
	u64 count = 0;

	for (u64 cpu = 0; cpu < mock_cpus; cpu++)
		count += mock_is_committed(gc->layout.rings +
					   cpu * sizeof(struct shmgc_ring));
	return count;
}

/* Finds a region by the formula in shmgc_abi.h. */
static struct shmgc_region *region_of(u64 regions, u64 cpu, u64 epoch)
{
	u64 offset = regions + (cpu * 2 + (epoch & 1)) * 64;

	REQUIRE(offset >= gc->layout.regions && offset < gc->layout.summary);
	return gc_host_address(&gc->host, offset);
}

FIXTURE(cpus) {
};

FIXTURE_VARIANT(cpus) {
	unsigned int count;
};

FIXTURE_VARIANT_ADD(cpus, 1) {
	1
};

FIXTURE_VARIANT_ADD(cpus, 3) {
	3
};

FIXTURE_VARIANT_ADD(cpus, 256) {
	256
};

FIXTURE_SETUP(cpus)
{
	mock_cpus = variant->count;
	mock_create(64 * MIB, NULL, MOCK_PLAIN);
}

FIXTURE_TEARDOWN(cpus)
{
	mock_destroy();
}

/* The sizes are what shmgc_abi.h lets a process touch. */
static void validate_layout(const struct shmgc_layout *layout)
{
	const u64 covered = round_up(layout->max_bytes, 2 * MIB);
	const struct {
		u64 start, size;
	} parts[] = {
		{ 0, sizeof(struct shmgc_control) },
		{ SHMGC_MARKS_OFFSET, covered >> SHMGC_CARD_SHIFT },
		{ layout->ring_states,
		  mock_cpus * sizeof(struct shmgc_ring_state) },
		{ layout->rings, mock_cpus * sizeof(struct shmgc_ring) },
		{ layout->regions, (SHMGC_CLASSES_MAX + 1ULL) * mock_cpus * 2 *
					   sizeof(struct shmgc_region) },
		{ layout->summary, covered >> SHMGC_SUMMARY_SHIFT },
		{ layout->snoops, covered / SHMGC_GRANULE / 8 },
		{ gc->span_table,
		  covered / PAGE_SIZE * sizeof(struct shmgc_span_entry) },
		{ layout->shadow, layout->shadow ? covered : 0 },
		{ layout->objects, layout->max_bytes },
	};

	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		REQUIRE(!(parts[i].start % PAGE_SIZE));
		REQUIRE(parts[i].start + parts[i].size <= gc->host.size);
		for (size_t j = 0; j < i; j++)
			REQUIRE(parts[i].start + parts[i].size <=
					parts[j].start ||
				parts[j].start + parts[j].size <=
					parts[i].start);
	}
	REQUIRE(!((layout->base + layout->objects) % SHMGC_ALIGN_MAX));
}

TEST_F(cpus, parts_of_the_mapping_do_not_overlap)
{
	static const u64 sizes[] = { 256 * KIB, 130 * MIB + PAGE_SIZE };

	for (size_t i = 0; i < 2 * ARRAY_SIZE(sizes); i++) {
		replace_heap(sizes[i / 2], i % 2 ? MOCK_CHECKED : MOCK_PLAIN);
		EXPECT_EQ(sizes[i / 2], gc->layout.max_bytes);
		validate_layout(&gc->layout);
	}
}

TEST_F(cpus, each_has_a_ring_from_its_first_store)
{
	EXPECT_GT(128 * KIB, gc->host.resident);
	for (u64 cpu = 0; cpu < mock_cpus; cpu++) {
		ASSERT_EQ(cpu, rings_with_memory());
		ASSERT_EQ(0, client_ring_state(cpu)->limit);
		ASSERT_EQ(0, gc_ring_overflow(gc, cpu));
		ASSERT_EQ(SHMGC_RING_RECORDS, client_ring_state(cpu)->limit);
	}
	EXPECT_EQ(-EINVAL, gc_ring_overflow(gc, mock_cpus));
}

TEST_F(cpus, record_from_each_reaches_the_collection)
{
	make_array();
	for (u64 cpu = 0; cpu < mock_cpus; cpu++)
		client_store(cpu, field_of(cpu), 0);
	EXPECT_EQ(mock_cpus, gc_rings_written(gc));
	/* A young collection frees an old object only by counting its card's record. */
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	EXPECT_EQ(ARRAY_BYTES, gc->stats.live_bytes);
	EXPECT_EQ(0, client_verify());

	EXPECT_TRUE(gc_rings_close(gc));
	for (u64 cpu = 0; cpu < mock_cpus; cpu++)
		ASSERT_EQ(0, client_ring_state(cpu)->limit);
}

TEST_F(cpus, last_ring_wraps_round)
{
	const u64 cards = ARRAY_BYTES / GC_CARD_BYTES;

	array = new_named_refs("array", ARRAY_BYTES);
	for (u64 card = 0; card < cards; card++)
		*client_word(field_of(card)) = card;
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	for (u64 card = 0; card < cards; card++)
		client_store(mock_cpus - 1, field_of(card), 0);
	EXPECT_EQ(1, gc->stats.ring_overflows);
	for (u64 card = 0; card < cards; card++)
		ASSERT_EQ(card, logged_value(field_of(card)));
}

TEST_F(cpus, each_has_regions_of_its_own)
{
	/* The first class is the empty one. Four classes share each cache line. */
	u64 regions = gc->layout.regions;

	for (u64 size = 16; size <= 160; size += 16) {
		struct shmgc_alloc_args args = { .size = size };

		for (u64 bank = 0; bank < 2 * mock_cpus; bank++) {
			struct shmgc_region *region = region_of(regions,
								bank / 2, bank);

			ASSERT_EQ(0, region->run | region->next);
			*region = (struct shmgc_region){ 1, 1 };
		}
		ASSERT_NE(0, client_alloc(&args));
		regions = args.regions;
	}
}

/* Each CPU is left with one slot, in the regions of both parities. */
TEST_F(cpus, retiring_empties_the_ended_epochs_region_on_each)
{
	for (u64 epoch = 0; epoch < 2; epoch++) {
		struct shmgc_alloc_args args = { .size = 16 };
		u64 allocated = gc->view.allocated, slots;

		ASSERT_NE(0, client_alloc(&args));
		slots = gc->space.granted_slots;
		for (u64 bank = 0; bank < 2 * mock_cpus; bank++)
			region_of(args.regions, bank / 2, bank)->run =
				(args.object + 16 + bank * 16)
					<< SHMGC_RUN_SHIFT |
				1;
		ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
		for (u64 cpu = 0; cpu < mock_cpus; cpu++) {
			ASSERT_EQ(0, region_of(args.regions, cpu, epoch)->run);
			ASSERT_NE(0, region_of(args.regions, cpu, !epoch)->run);
		}
		EXPECT_EQ(slots - mock_cpus, gc->view.allocated - allocated);
	}
}

TEST_F(cpus, at_the_memory_limit_all_take_turns_with_one_ring)
{
	/* An array that is small keeps the collection before each turn short. */
	array = new_named_refs("array", 256 * GC_CARD_BYTES);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	mock.at_limit = true;
	for (u64 cpu = 0; cpu < mock_cpus; cpu++) {
		client_store(cpu, field_of(cpu), array);
		ASSERT_EQ(array, *client_word(field_of(cpu)));
		ASSERT_EQ(1, rings_with_memory());
	}
	mock.at_limit = false;
	EXPECT_EQ(0, client_verify());
}

/* Stores on all CPUs but the last, once the collection has nothing more to drain. */
static void store_after_the_collection(void)
{
	if (gc_is_awaited(gc, GC_FULL))
		return;
	mock.interrupt = NULL;
	for (u64 cpu = 0; cpu < mock_cpus - 1; cpu++)
		client_store(cpu, field_of(cpu), 0);
}

/*
 * Guard (staged race): recall_room() drains each ring before it takes its room.
 * Without that, the records in it are lost, and so are their objects.
 */
TEST_F(cpus, recalling_the_rings_loses_no_record)
{
	const u64 last = mock_cpus - 1;

	make_array();
	for (u64 cpu = 0; cpu < last; cpu++)
		ASSERT_EQ(0, gc_ring_overflow(gc, cpu));
	mock.at_limit = true;
	mock.interrupt = store_after_the_collection;
	client_store(last, field_of(last), 0);
	EXPECT_EQ(last ?: 1, rings_with_memory());
	for (u64 cpu = 0; cpu < last; cpu++)
		ASSERT_EQ(0, client_ring_state(cpu)->limit);
	for (u64 cpu = 0; cpu < last; cpu++) {
		ASSERT_EQ(gc->rings.cpus[cpu].tail, gc->rings.cpus[cpu].limit);
		ASSERT_EQ(0, gc->rings.cpus[cpu].nr_spare);
	}

	mock.at_limit = false;
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	EXPECT_EQ(ARRAY_BYTES, gc->stats.live_bytes);
	EXPECT_EQ(0, client_verify());
}

TEST_F(cpus, spare_ones_are_those_with_neither_a_writer_nor_the_leader)
{
	for (u64 writers = 1; writers <= mock_cpus; writers += writers + 1) {
		struct shmgc_alloc_args args = { .size = 16 };

		ASSERT_NE(0, client_alloc(&args));
		for (u64 cpu = 0; cpu < writers; cpu++)
			region_of(args.regions, cpu, gc->epoch)->run =
				(args.object + 16) << SHMGC_RUN_SHIFT | 1;
		gc_schedule_collection(gc, GC_YOUNG);
		/* A thread that waits for a collection has no better use for any CPU. */
		EXPECT_EQ(mock_cpus, gc_spare_cpus(gc));
		mock_run();
		EXPECT_EQ(writers < mock_cpus ? mock_cpus - writers - 1 : 0,
			  gc_spare_cpus(gc));
	}
}

static unsigned int max_workers_index(void)
{
	unsigned int index = 0;

	while (strcmp(gc_stat_name(index), "max_workers"))
		index++;
	return index;
}

static int set_max_workers(unsigned int count)
{
	char text[16];

	snprintf(text, sizeof(text), "%u\n", count);
	return gc_stat_store(gc, max_workers_index(), text);
}

static unsigned int max_workers(void)
{
	char text[GC_STAT_SIZE];

	gc_stat_show(gc, max_workers_index(), text);
	return atoi(text);
}

TEST_F(cpus, max_workers_is_from_1_to_their_number)
{
	EXPECT_EQ(mock_cpus, max_workers());
	EXPECT_EQ(0, set_max_workers(1));
	EXPECT_EQ(-EINVAL, set_max_workers(0));
	EXPECT_EQ(-EINVAL, set_max_workers(mock_cpus + 1));
	EXPECT_EQ(1, max_workers());
	EXPECT_EQ(0, set_max_workers(mock_cpus));
	EXPECT_EQ(mock_cpus, max_workers());
}

TEST_HARNESS_MAIN
