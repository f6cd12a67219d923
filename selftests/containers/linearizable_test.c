// SPDX-License-Identifier: GPL-2.0
/*
 * The checker of map histories refuses those that are not linearizable, and no
 * others.
 */
#include "kselftest_harness.h"
#include "linearizable.h"

#define OP(from, to, what, ...)                                           \
	{                                                                 \
		.start = from, .end = to, .call = MAP_##what, __VA_ARGS__ \
	}
#define GET(from, to, seen) OP(from, to, GET, .result = seen)
#define PUT(from, to, v) OP(from, to, PUT, .value = v)
#define KILLED_PUT(from, to, v) OP(from, to, PUT, .value = v, .cut_short = true)
#define REMOVE(from, to, found) OP(from, to, REMOVE, .result = found)
#define ONCE(from, to, v, seen) \
	OP(from, to, PUT_IF_ABSENT, .value = v, .result = seen)
#define REPLACE(from, to, old, v, swapped) \
	OP(from, to, REPLACE, .expected = old, .value = v, .result = swapped)

#define GOOD (-1)
#define OPS_MAX 6

/* Returns the index of the operation that is blamed, or GOOD. */
#define BLAMED(...)                                                 \
	({                                                          \
		const struct map_op ops[OPS_MAX] = { __VA_ARGS__ }; \
		blamed(ops);                                        \
	})

static int blamed(const struct map_op *ops)
{
	const struct map_op *op = find_violation(ops, OPS_MAX);

	return op ? op - ops : GOOD;
}

TEST(reads)
{
	EXPECT_EQ(GOOD, BLAMED(PUT(1, 2, 7), PUT(3, 6, 8), GET(4, 5, 7)));
	EXPECT_EQ(GOOD, BLAMED(PUT(1, 2, 7), PUT(3, 6, 8), GET(4, 5, 8)));
	/*
	 * The value that is read is stale, lost, invented, and from the future,
	 * in turn.
	 */
	EXPECT_EQ(2, BLAMED(PUT(1, 2, 7), PUT(3, 4, 8), GET(5, 6, 7)));
	EXPECT_EQ(2, BLAMED(PUT(1, 2, 7), PUT(3, 6, 8), GET(4, 5, 0)));
	EXPECT_EQ(1, BLAMED(PUT(1, 4, 7), GET(2, 3, 9)));
	EXPECT_EQ(0, BLAMED(GET(1, 2, 7), PUT(3, 4, 7)));
}

TEST(readers_agree_on_an_order)
{
	EXPECT_EQ(GOOD, BLAMED(PUT(1, 9, 7), PUT(2, 10, 8), GET(3, 4, 8),
			       GET(5, 6, 7), GET(7, 8, 7)));
	EXPECT_EQ(4, BLAMED(PUT(1, 9, 7), PUT(2, 10, 8), GET(3, 4, 8),
			    GET(5, 6, 7), GET(7, 8, 8)));
}

TEST(a_race_has_one_winner)
{
	EXPECT_EQ(GOOD, BLAMED(ONCE(1, 3, 7, 8), ONCE(2, 4, 8, 8)));
	EXPECT_EQ(1, BLAMED(ONCE(1, 3, 7, 7), ONCE(2, 4, 8, 8)));
	EXPECT_EQ(GOOD, BLAMED(PUT(1, 2, 7), REMOVE(3, 5, 0), REMOVE(4, 6, 1)));
	EXPECT_EQ(2, BLAMED(PUT(1, 2, 7), REMOVE(3, 5, 1), REMOVE(4, 6, 1)));
	EXPECT_EQ(1, BLAMED(PUT(1, 2, 7), REMOVE(3, 5, 0), REMOVE(4, 6, 0)));
	EXPECT_EQ(GOOD, BLAMED(REPLACE(1, 3, 0, 7, 0), REPLACE(2, 4, 0, 8, 1)));
	EXPECT_EQ(1, BLAMED(REPLACE(1, 3, 0, 7, 1), REPLACE(2, 4, 0, 8, 1)));
	EXPECT_EQ(1, BLAMED(PUT(1, 2, 7), REPLACE(3, 4, 7, 8, 0)));
}

TEST(a_killed_call_takes_effect_in_time_or_never)
{
	EXPECT_EQ(GOOD, BLAMED(KILLED_PUT(1, 2, 7), GET(3, 4, 0)));
	EXPECT_EQ(GOOD, BLAMED(KILLED_PUT(1, 2, 7), GET(3, 4, 7)));
	EXPECT_EQ(2, BLAMED(KILLED_PUT(1, 2, 7), GET(3, 4, 0), GET(5, 6, 7)));
	EXPECT_EQ(2, BLAMED(KILLED_PUT(1, 6, 7), GET(2, 3, 7), GET(4, 5, 0)));
}

TEST(keys_are_apart)
{
	EXPECT_EQ(GOOD, BLAMED(PUT(1, 2, 7), OP(3, 4, GET, .key = 1)));
	EXPECT_EQ(1,
		  BLAMED(PUT(1, 2, 7), OP(3, 4, GET, .key = 1, .result = 7)));
}

TEST_HARNESS_MAIN
