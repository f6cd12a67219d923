// SPDX-License-Identifier: GPL-2.0
/*
 * Each type that an epoch uses takes a span, which is mostly left empty when there are many.
 * That must not bring the next collection sooner. The cases count collections, and a slow
 * collector only makes those fewer.
 */
#include <stdio.h>

#include "collectors.h"

#define NR_TYPES 1000
#define OBJECT_BYTES 256
/* One type's garbage starts a collection each time that there is so much of it. */
#define EPOCH_BYTES (8 * MIB)
/* It takes a few epochs to find out how much the types leave unused. */
#define LEARNING_EPOCHS 4

static const struct shmgc_type *types[NR_TYPES];

/* Allocates @count objects of each type, in turns. Returns how many collections that took. */
static uint64_t allocate_of_each(size_t count)
{
	uint64_t before = heap_stats().epochs;

	while (count--)
		for (size_t i = 0; i < NR_TYPES; i++)
			CHECK(shmgc_new(types[i]));
	return heap_stats().epochs - before;
}

FIXTURE(many_types) {
};

FIXTURE_SETUP(many_types)
{
	static const struct shmgc_field link = { 0, 1 };

	create_anchored_heap(1024 * MIB);
	for (size_t i = 0; i < NR_TYPES; i++) {
		char name[32];

		snprintf(name, sizeof(name), "kind %zu", i);
		types[i] = shmgc_register_type(heap, name, OBJECT_BYTES, 8,
					       &link, 1);
		ASSERT_NE(NULL, types[i]);
	}
}

FIXTURE_TEARDOWN(many_types)
{
	shmgc_unlink(HEAP_NAME);
}

TEST_F(many_types, a_few_objects_of_each_take_little_memory_and_no_collection)
{
	EXPECT_EQ(0, allocate_of_each(8));
	EXPECT_GT(2 * EPOCH_BYTES, heap_stats().resident_bytes);
}

TEST_F(many_types, collections_follow_the_bytes_allocated)
{
	const size_t bytes = scaled(256 * MIB);

	EXPECT_GE(bytes / EPOCH_BYTES + LEARNING_EPOCHS,
		  allocate_of_each(bytes / OBJECT_BYTES / NR_TYPES));
	check_sound();
}

TEST_HARNESS_MAIN
