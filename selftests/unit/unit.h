/* SPDX-License-Identifier: GPL-2.0 */
/* What the unit tests share: the mock host, the harness, and a few helpers. */
#ifndef UNIT_H
#define UNIT_H

#include "client.h"
#include "kselftest_harness.h"

#define MSEC ((u64)NSEC_PER_MSEC)
#define SEC ((u64)NSEC_PER_SEC)

#define EXPECT_BETWEEN(least, most, value) \
	do {                               \
		u64 seen = (value);        \
		EXPECT_LE(least, seen);    \
		EXPECT_GE(most, seen);     \
	} while (0)

static inline void replace_heap(u64 max_bytes, enum mock_kind kind)
{
	mock_destroy();
	mock_create(max_bytes, NULL, kind);
}

/* Returns a new object with no pointers, which nothing keeps alive, or 0. */
static inline u64 new_bytes(u64 size)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_BYTES,
					 .size = size };

	return client_alloc(&args);
}

/* Returns a new array of pointers, which is published as @name. */
static inline u64 new_named_refs(const char *name, u64 size)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS,
					 .size = size };

	REQUIRE(client_root(true, name, client_alloc(&args)));
	return args.object;
}

/* Each case gets the same numbers on every run, unless SHMGC_SEED changes. */
static inline u64 random_below(u64 limit)
{
	static bool seeded;

	if (!seeded)
		srand48(strtol(getenv("SHMGC_SEED") ?: "0", NULL, 0));
	seeded = true;
	return lrand48() % limit;
}

#endif
