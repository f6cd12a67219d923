// SPDX-License-Identifier: GPL-2.0
/*
 * The tables of types and classes, in space/type.c. Which descriptions of a type are
 * valid is left to the "types" fuzzer.
 */
#include "gc/space/type.h"
#include "unit.h"

#define NR_BUILT_IN 2
#define NODE_BYTES 48

/* A node has pointers in its words 0, 1 and 4. */
static const struct shmgc_field node_fields[] = { { 0, 2 }, { 32, 1 } };

/* Returns the type's id, or a negative errno. */
static int add_type(const char *name, struct shmgc_type_args args)
{
	int err = gc_type_register(gc, name, node_fields, &args, true);

	return err ?: (int)args.type;
}

static int add_node(const char *name)
{
	return add_type(name, (struct shmgc_type_args){ .size = NODE_BYTES,
							.align = 8,
							.nr_fields = 2 });
}

static int add_numbered(int number)
{
	char name[16];

	snprintf(name, sizeof(name), "type %d", number);
	return add_type(name,
			(struct shmgc_type_args){ .size = 1, .align = 1 });
}

static int find_class(u32 type, u64 size, u32 flags, struct gc_class **class)
{
	struct shmgc_alloc_args args = { .type = type,
					 .size = size,
					 .flags = flags };
	struct gc_shape shape;

	return gc_shape_find(gc, &args, &shape, class);
}

static struct gc_class *class_of(u32 type, u64 size, u32 flags)
{
	struct gc_class *class;

	REQUIRE(!find_class(type, size, flags, &class));
	return class;
}

FIXTURE(types) {
};

FIXTURE_SETUP(types)
{
	mock_create(4 * MIB, NULL, MOCK_PLAIN);
}

FIXTURE_TEARDOWN(types)
{
	mock_destroy();
}

TEST_F(types, ids_count_up_to_the_limit)
{
	for (int id = NR_BUILT_IN; id < SHMGC_TYPES_MAX; id++)
		ASSERT_EQ(id, add_numbered(id));
	EXPECT_EQ(-ENOSPC, add_node("one more"));
	EXPECT_EQ(NULL, gc_type_find(gc, SHMGC_TYPES_MAX));
	for (int id = NR_BUILT_IN; id < SHMGC_TYPES_MAX; id += 7) {
		ASSERT_EQ(id, add_numbered(id));
		ASSERT_EQ(id,
			  atoi(gc_type_find(gc, id)->name + strlen("type")));
	}
}

TEST_F(types, lowered_limit_refuses_only_new_names)
{
	struct gc_limit *limit = &gc_limits[GC_MAX_TYPES];

	ASSERT_EQ(NR_BUILT_IN, add_node("first"));
	ASSERT_EQ(0, gc_limit_set(limit, 0));
	EXPECT_EQ(-ENOSPC, add_node("second"));
	EXPECT_EQ(NR_BUILT_IN, add_node("first"));
	ASSERT_EQ(0, gc_limit_set(limit, NR_BUILT_IN + 2));
	EXPECT_EQ(NR_BUILT_IN + 1, add_node("second"));
	EXPECT_EQ(-ENOSPC, add_node("third"));
}

TEST_F(types, names_with_the_same_hash_stay_apart)
{
	struct gc_type *first = gc_type_find(gc, add_node("first"));

	/* No such pair of names is known, so this gives one the other's key. */
	gc_table_remove(&gc->types.by_name, &first->by_name);
	first->by_name.key = gc_hash_name(gc->seed, "second");
	gc_table_insert(&gc->host, &gc->types.by_name, &first->by_name);
	EXPECT_EQ(NR_BUILT_IN + 1, add_node("second"));
}

TEST_F(types, clash_is_the_first_word_that_differs)
{
	static const struct {
		u32 nr_fields;
		struct shmgc_field fields[3];
		u64 clash;
	} others[] = {
		{ 0, {}, 0 },
		{ 1, { { 0, 2 } }, 32 },
		{ 1, { { 0, 0 } }, 16 },
		{ 2, { { 0, 1 }, { 32, 1 } }, 8 },
		{ 2, { { 0, 2 }, { 24, 2 } }, 24 },
		{ 2, { { 0, 2 }, { 40, 1 } }, 32 },
		{ 2, { { 0, 2 }, { 32, 2 } }, 40 },
		{ 3, { { 0, 2 }, { 32, 1 }, { 56, 1 } }, 56 },
		{ 2, { { 0, 2 }, { 32, 1 } }, U64_MAX },
	};

	add_node("node");
	for (size_t i = 0; i < ARRAY_SIZE(others); i++) {
		struct shmgc_type_args args = {
			.size = 64,
			.align = 8,
			.nr_fields = others[i].nr_fields,
		};

		EXPECT_EQ(-EEXIST,
			  gc_type_register(gc, "node", others[i].fields, &args,
					   true));
		EXPECT_EQ(others[i].clash, args.clash);
		EXPECT_EQ(NODE_BYTES, args.size);
	}
}

TEST_F(types, type_without_memory_takes_no_id)
{
	mock.bad_allocations = 1;
	EXPECT_EQ(-ENOMEM, add_node("first"));
	EXPECT_EQ(NR_BUILT_IN, add_node("second"));
	EXPECT_EQ(NR_BUILT_IN + 1, add_node("first"));
}

static int add_versioned(const char *name, u32 version)
{
	struct shmgc_declare_args args = {
		.type = { .size = 1, .align = 1 },
		.version = version,
	};
	int err = gc_type_declare(gc, name, node_fields, &args, true);

	return err ?: (int)args.type.type;
}

/*
 * Guard (no race): add_versioned_type() makes the note before it adds the type, and
 * gc_type_declare() counts both. Otherwise a type is left without its version, or the
 * heap has more types than a snapshot may.
 */
TEST_F(types, type_and_its_version_come_together)
{
	struct gc_limit *limit = &gc_limits[GC_MAX_TYPES];

	for (unsigned int good = 0; good < 2; good++) {
		mock.good_allocations = good;
		mock.bad_allocations = 1;
		EXPECT_EQ(-ENOMEM, add_versioned("first", 7));
		EXPECT_EQ(NULL, gc_type_find(gc, NR_BUILT_IN));
	}
	ASSERT_EQ(0, gc_limit_set(limit, NR_BUILT_IN + 3));
	ASSERT_EQ(NR_BUILT_IN, add_versioned("first", 7));
	EXPECT_EQ(7, gc_type_find(gc, NR_BUILT_IN)->version);
	EXPECT_EQ(-ENOSPC, add_versioned("second", 7));
}

/* Guard (no race): add_versioned_type() gives no name to two types. */
TEST_F(types, name_of_a_note_may_be_taken)
{
	EXPECT_EQ(-EINVAL, add_versioned("[version 2]", 7));
	ASSERT_EQ(NR_BUILT_IN, add_node("[version 3]"));
	EXPECT_EQ(-EINVAL, add_versioned("first", 7));
}

TEST_F(types, malformed_note_says_nothing)
{
	static const char *const names[] = {
		"[version 2] ", "[version 02]", "[version 4294967298]",
		"[version 2",	"[version ]",	"[version 99]",
		"[unions 2]",	"[alias 99] x",
	};
	const struct gc_type *node = gc_type_find(gc, add_node("node"));

	for (int i = 0; i < (int)ARRAY_SIZE(names); i++)
		ASSERT_EQ(NR_BUILT_IN + 1 + i, add_node(names[i]));
	add_type("[version 2]", (struct shmgc_type_args){
					.size = BIT_ULL(32) + 1, .align = 1 });
	EXPECT_EQ(0, node->version);
	EXPECT_EQ(NULL, gc_type_unions(node));
	EXPECT_EQ(0, gc->types.by_alias.count);
}

TEST_F(types, unions_recur_in_an_array)
{
	static const struct shmgc_field second = { 8, 1 };
	struct shmgc_type_args note = { .size = NODE_BYTES,
					.align = 8,
					.nr_fields = 1 };
	struct gc_shape shape = { .type = gc_type_find(gc, add_node("node")),
				  .size = 2 * NODE_BYTES };

	EXPECT_FALSE(gc_shape_is_union(&shape, 32));
	ASSERT_EQ(0, gc_type_register(gc, "[unions 2] a", &node_fields[1],
				      &note, true));
	ASSERT_EQ(0,
		  gc_type_register(gc, "[unions 2] b", &second, &note, true));
	for (u64 offset = 0; offset < shape.size; offset += 8)
		EXPECT_EQ(offset % NODE_BYTES == 8 || offset % NODE_BYTES == 32,
			  gc_shape_is_union(&shape, offset));
}

/* Guard (no race): only a few notes of unions count for one type. */
TEST_F(types, notes_of_unions_are_bounded)
{
	const struct gc_type *node = gc_type_find(gc, add_node("node")), *note;
	char name[32];
	int count = 0;

	for (int i = 0; i < 100; i++) {
		snprintf(name, sizeof(name), "[unions 2] %d", i);
		add_node(name);
	}
	for (note = gc_type_unions(node); note; note = note->next_unions)
		count++;
	EXPECT_EQ(16, count);
}

TEST_F(types, a_class_for_each_small_shape)
{
	u32 node = add_node("node"), twin = add_node("twin");
	struct gc_class *class = class_of(node, 96, 0);

	EXPECT_EQ(class, class_of(node, 96, 0));
	EXPECT_NE(class, class_of(twin, 96, 0));
	EXPECT_NE(class, class_of(node, 112, 0));
	EXPECT_NE(class, class_of(node, 96, SHMGC_ALLOC_FLEX));
	/* Where the flag moves no pointer, it makes no new class. */
	EXPECT_EQ(class_of(SHMGC_TYPE_BYTES, 96, 0),
		  class_of(SHMGC_TYPE_BYTES, 96, SHMGC_ALLOC_FLEX));
	EXPECT_EQ(class_of(SHMGC_TYPE_REFS, 96, 0),
		  class_of(SHMGC_TYPE_REFS, 96, SHMGC_ALLOC_FLEX));
}

TEST_F(types, no_class_for_a_large_or_invalid_shape)
{
	struct shmgc_type_args args = { .size = 8192, .align = 8192 };
	u32 aligned = add_type("aligned", args);
	struct gc_class *class;

	EXPECT_NE(NULL, class_of(SHMGC_TYPE_BYTES, SHMGC_SMALL_MAX, 0));
	EXPECT_EQ(NULL, class_of(SHMGC_TYPE_BYTES, SHMGC_SMALL_MAX + 16, 0));
	EXPECT_EQ(NULL, class_of(aligned, 8192, 0));
	EXPECT_EQ(-EINVAL, find_class(aligned, 4096, 0, &class));
	EXPECT_EQ(-EINVAL, find_class(aligned + 1, 8192, 0, &class));
	EXPECT_EQ(-EINVAL, find_class(SHMGC_TYPE_BYTES, 0, 0, &class));
	EXPECT_EQ(-EINVAL, find_class(SHMGC_TYPE_BYTES, 24, 0, &class));
}

/* Slots of 1,200 bytes straddle cards, and leave some of the span over. */
TEST_F(types, class_maps_the_pointers_of_a_span)
{
	const u64 slot_words = 25 * NODE_BYTES / 8;
	u32 node = add_node("node");

	for (u32 flex = 0; flex <= SHMGC_ALLOC_FLEX; flex++) {
		struct gc_class *class = class_of(node, slot_words * 8, flex);
		u64 words = class->nr_pages * PAGE_SIZE / 8;

		for (u64 word = 0; word < words; word++) {
			u64 at = word % (flex ? slot_words : NODE_BYTES / 8);
			bool in_slot = word / slot_words < words / slot_words;

			ASSERT_EQ(in_slot && (at < 2 || at == 4),
				  (class->pointers[word / 8] >> word % 8) & 1);
		}
	}
}

TEST_F(types, classes_up_to_the_limit)
{
	const u32 nr_sizes = SHMGC_SMALL_MAX / SHMGC_GRANULE;
	struct gc_class *class = NULL, *last;
	u32 type = 0;
	u64 size = 0;

	for (u32 i = 0; i < SHMGC_CLASSES_MAX; i++) {
		last = class;
		type = i % nr_sizes ? type : add_numbered(i);
		size = (i % nr_sizes + 1) * SHMGC_GRANULE;
		class = class_of(type, size, 0);
		/* The first region belongs to the class that is always empty. */
		ASSERT_LT(last ? last->regions : gc->layout.regions,
			  class->regions);
	}
	EXPECT_GT(gc->layout.summary, class->regions);
	EXPECT_EQ(-ENOSPC, find_class(SHMGC_TYPE_BYTES, 16, 0, &last));
	EXPECT_EQ(class, class_of(type, size, 0));
	EXPECT_NE(0, new_bytes(2 * SHMGC_SMALL_MAX));
}

/* Some classes need a new page for their regions, and fail in committing that. */
TEST_F(types, class_without_memory_is_made_later)
{
	for (u64 count = 1; count <= 300; count++) {
		struct gc_class *class;

		mock.bad_allocations = 1;
		ASSERT_EQ(-ENOMEM,
			  find_class(SHMGC_TYPE_BYTES, count * 16, 0, &class));
		class = class_of(SHMGC_TYPE_BYTES, count * 16, 0);
		ASSERT_TRUE(mock_is_committed(class->regions));
		ASSERT_EQ(count, gc->types.classes.count);
	}
}

TEST_HARNESS_MAIN
