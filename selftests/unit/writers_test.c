// SPDX-License-Identifier: GPL-2.0
/*
 * What many writers cost, in requests, locks and collections, on machines of 1, 3 and 256
 * CPUs. The CPUs take turns to allocate garbage, and the collector runs as soon as it is
 * woken. Each case prints its counts.
 */
#include "gc/base/mapping.h"
#include "gc/space/span.h"
#include "gc/space/type.h"
#include "gc/view/ring.h"
#include "tuning.h"
#include "unit.h"

#define GIB (1024 * MIB)
#define OBJECT_BYTES 512
#define MANY_TYPES 1000
#define NR_SMALL_SIZES 11 /* the powers of two up to SHMGC_SMALL_MAX */
#define MOST_SHIFT 22 /* of the mixed sizes */
#define BYTES_PER_REQUEST (4 * MIB)

/* The objects are never touched, so the heap needs little real memory. */
#define BY_OFFERS (SHMGC_ALLOC_OFFERS | SHMGC_ALLOC_UNZEROED)
#define BY_REFILLS 0

static struct client_class classes[MANY_TYPES];
static u64 nr_classes, turn, current_cpu;

static void use_types(u64 count, u32 flags)
{
	static const struct shmgc_field field = { 0, 1 };

	for (nr_classes = 0; nr_classes < count; nr_classes++) {
		struct shmgc_type_args args = { .size = OBJECT_BYTES,
						.align = 8,
						.nr_fields = 1 };
		char name[16];

		snprintf(name, sizeof(name), "type%llu", nr_classes);
		REQUIRE(!gc_type_register(gc, name, &field, &args, true));
		classes[nr_classes] = (struct client_class){ args.type, flags,
							     OBJECT_BYTES };
	}
}

static u64 allocate(u64 cpu, struct client_class *class)
{
	current_cpu = cpu;
	REQUIRE(client_new(cpu, class));
	return class->size;
}

/* Every CPU allocates every type in turn, which wastes the most of their regions. */
static u64 allocate_next_type(void)
{
	u64 index = turn++;

	return allocate(index / nr_classes % mock_cpus,
			&classes[index % nr_classes]);
}

static void use_mixed_sizes(void)
{
	for (nr_classes = 0; nr_classes < NR_SMALL_SIZES; nr_classes++)
		classes[nr_classes] = (struct client_class){ SHMGC_TYPE_BYTES,
							     BY_OFFERS,
							     16 << nr_classes };
}

/* Each power of two from 16 bytes to 4 MiB is as likely as any other. */
static u64 allocate_any_size(void)
{
	u64 cpu = turn++ % mock_cpus, index = random_below(MOST_SHIFT - 3);
	u64 most = 16ULL << index;
	struct client_class large = { SHMGC_TYPE_BYTES, BY_OFFERS,
				      most - round_down(random_below(most / 2),
							SHMGC_GRANULE) };

	return allocate(cpu, index < NR_SMALL_SIZES ? &classes[index] : &large);
}

#define ARRAY_CARDS (8 * MIB / GC_CARD_BYTES)

static u64 array;

/* A CPU's turn is long enough for it to fill its ring twice. */
static u64 allocate_and_store(void)
{
	static u64 card;
	u64 cpu = turn++ % mock_cpus, bytes = 0;

	for (int i = 0; i < 2 * SHMGC_RING_RECORDS + 1; i++) {
		bytes += i % 2 ? 0 : allocate(cpu, &classes[0]);
		client_store(cpu, array + card++ % ARRAY_CARDS * GC_CARD_BYTES,
			     0);
	}
	return bytes;
}

/* What a stretch of allocation cost. */
static struct cost {
	u64 bytes, epochs, records;
	u64 own_locks; /* how often a request took the lock of its own CPU's ring */
	u64 other_locks; /* and any other lock of the collector's */
	struct client_requests requests;
} cost;

static void note_lock(struct mutex *lock)
{
	if (lock == &gc->rings.cpus[current_cpu].lock)
		cost.own_locks++;
	else
		cost.other_locks++;
}

/* Calls @step for whole epochs, until it has allocated @bytes, and sets @cost. */
static void run(u64 (*step)(void), u64 bytes)
{
	u64 epoch = gc->epoch, records = gc_rings_written(gc), last;

	cost = (struct cost){};
	client_requests = (struct client_requests){};
	do {
		last = gc->epoch;
		mock.on_lock = note_lock;
		cost.bytes += step();
		mock.on_lock = NULL;
		mock_run();
	} while (cost.bytes < bytes || gc->epoch == last);
	cost.epochs = gc->epoch - epoch;
	cost.records = gc_rings_written(gc) - records;
	cost.requests = client_requests;
}

/* Runs once to reach the steady state, and again to measure it. */
static void measure(u64 (*step)(void), u64 bytes)
{
	run(step, bytes);
	run(step, bytes);
	printf("# %llu MiB: %llu refills, %llu restocks, %llu drains, %llu collections\n",
	       cost.bytes / MIB, cost.requests.refills, cost.requests.restocks,
	       cost.requests.drains, cost.epochs);
	fflush(stdout);
}

static u64 requests_to_allocate(void)
{
	return cost.requests.refills + cost.requests.restocks;
}

static u64 collections_per_gib(void)
{
	return cost.epochs * GIB / cost.bytes;
}

static void create_heap(unsigned int cpus)
{
	mock_cpus = cpus;
	mock_create(32 * GIB, NULL, MOCK_SHARED);
}

/* Returns the collections for each GiB of one type on one CPU, and leaves a new heap. */
static u64 collections_of_one_writer(u32 flags)
{
	unsigned int cpus = mock_cpus;

	mock_destroy();
	create_heap(1);
	use_types(1, flags);
	measure(allocate_next_type, 16 * MAX_BUDGET);
	REQUIRE(collections_per_gib() <= GIB / MAX_BUDGET);
	mock_destroy();
	create_heap(cpus);
	return collections_per_gib();
}

FIXTURE(writers) {
};

FIXTURE_VARIANT(writers) {
	unsigned int cpus;
};

FIXTURE_VARIANT_ADD(writers, 1) {
	1
};

FIXTURE_VARIANT_ADD(writers, 3) {
	3
};

FIXTURE_VARIANT_ADD(writers, 256) {
	256
};

FIXTURE_SETUP(writers)
{
	create_heap(variant->cpus);
}

FIXTURE_TEARDOWN(writers)
{
	mock_destroy();
}

TEST_F(writers, one_type_by_offers)
{
	u64 most = collections_of_one_writer(BY_OFFERS);

	use_types(1, BY_OFFERS);
	measure(allocate_next_type, 16 * MAX_BUDGET);
	EXPECT_GE(cost.bytes / BYTES_PER_REQUEST, requests_to_allocate());
	EXPECT_EQ(0, cost.other_locks);
	EXPECT_GE(most, collections_per_gib());
}

/*
 * The trigger takes a dozen epochs to settle, and with 256 CPUs each is half a GiB.
 *
 * Guard (no race): spans_of_all_cpus(). Without it, a shelf runs dry when three CPUs use up
 * their spans together.
 */
TEST_F_TIMEOUT(writers, many_types_by_offers, 120)
{
	u64 most = collections_of_one_writer(BY_OFFERS);

	use_types(MANY_TYPES, BY_OFFERS);
	measure(allocate_next_type, 512 * MIB);
	EXPECT_GE(cost.bytes / BYTES_PER_REQUEST, requests_to_allocate());
	EXPECT_EQ(0, cost.other_locks);
	EXPECT_GE(most, collections_per_gib());
}

/* Returns the bytes of the spans that were made for a shelf, and then found no offer. */
static u64 unoffered_bytes(void)
{
	struct gc_span *span;
	u64 bytes = 0;

	list_for_each_entry(span, &gc->supply.claimed, link)
		if (!span->offer)
			bytes += gc_span_new_bytes(span);
	return bytes;
}

/*
 * Guard (no race): stock_shelf() stops unless gc_offer_is_available(). Without that, each
 * refill makes spans that nobody can take, and that the pacer does not count.
 */
TEST_F(writers, no_span_is_made_once_the_offers_have_run_out)
{
	bool ran_out = false;

	mock_destroy();
	mock_create(32 * MIB, NULL, MOCK_SHARED);
	use_types(MANY_TYPES, BY_OFFERS);
	for (u64 bytes = 0; bytes < 16 * MIB;) {
		bytes += allocate_next_type();
		ran_out |= gc->supply.nr_offers == gc->supply.max_offers &&
			   !gc->supply.nr_unused;
		ASSERT_GE(MIB, unoffered_bytes());
		mock_run();
	}
	EXPECT_TRUE(ran_out);
}

/*
 * The shelves together hold only a few of the largest objects, so a run of those empties
 * one. Some of these requests are therefore refills, which take locks that all CPUs share.
 */
TEST_F(writers, mixed_sizes_by_offers)
{
	use_mixed_sizes();
	measure(allocate_any_size, 2 * GIB);
	EXPECT_GE(cost.bytes / BYTES_PER_REQUEST, requests_to_allocate());
	EXPECT_GE(GIB / MAX_BUDGET, collections_per_gib());
}

TEST_F(writers, full_ring_costs_one_request_and_only_its_own_lock)
{
	array = new_named_refs("array", ARRAY_CARDS * GC_CARD_BYTES);
	use_types(1, BY_OFFERS);
	measure(allocate_and_store, 130 * MIB);
	EXPECT_GE(cost.bytes / BYTES_PER_REQUEST, requests_to_allocate());
	EXPECT_BETWEEN(1, cost.records / SHMGC_RING_RECORDS,
		       cost.requests.drains);
	EXPECT_EQ(cost.requests.drains, cost.own_locks);
	EXPECT_EQ(0, cost.other_locks);
}

TEST_F(writers, one_type_by_refills)
{
	u64 most = collections_of_one_writer(BY_REFILLS);

	use_types(1, BY_REFILLS);
	measure(allocate_next_type, 16 * MAX_BUDGET);
	EXPECT_GE(most, collections_per_gib());
}

/* A refill touches each span, so a thousand types on 256 CPUs take over 2 GiB. */
TEST_F_TIMEOUT(writers, many_types_by_refills, 120)
{
	bool is_long = !strcmp(getenv("SHMGC_LONG") ?: "", "1");
	u64 most = collections_of_one_writer(BY_REFILLS);

	use_types(mock_cpus < 256 || is_long ? MANY_TYPES : MANY_TYPES / 10,
		  BY_REFILLS);
	measure(allocate_next_type, is_long ? 512 * MIB : 128 * MIB);
	EXPECT_GE(most, collections_per_gib());
}

TEST_HARNESS_MAIN
