// SPDX-License-Identifier: GPL-2.0
/*
 * Types' versions, unions and aliases. cxx_names.sh tests what C++ compilers make of
 * SHMGC_TYPE, and header.sh what does not compile.
 */
#include <errno.h>
#include <string.h>

#include "base/handle.h"
#include "base/request.h"
#include "command.h"
#include "fixture.h"
#include "heap/type.h"
#include "snapshot.h"

#define RING 10

struct account {
	struct account *next;
	long debit, credit;
};

union value {
	struct node *node;
	long integer;
	double real;
};

struct cell {
	struct cell *next;
	union value value;
	long plain;
	uintptr_t tagged[2];
	union value tail[];
};

#define ACCOUNT(version) \
	SHMGC_VERSIONED_TYPE(heap, struct account, version, next)
#define CELL()                                                  \
	SHMGC_TYPE(heap, struct cell, next, SHMGC_UNION(value), \
		   SHMGC_UNION(tagged), SHMGC_UNION(tail))

static const struct shmgc_field first_word = { 0, 1 };

static unsigned int nr_requests;
static bool host_is_old;
static void (*before_note)(void);

/* The linker sends the library's requests through this. */
typeof(shmgc_impl_request) __real_shmgc_impl_request, __wrap_shmgc_impl_request;

int __wrap_shmgc_impl_request(struct heap *handle, unsigned long request,
			      void *arg)
{
	const struct shmgc_type_args *type = arg;
	void (*interrupt)(void) = before_note;

	nr_requests++;
	if (host_is_old && request == SHMGC_IOC_DECLARE)
		return ENOTTY;
	if (interrupt && request == SHMGC_IOC_TYPE &&
	    *(const char *)(uintptr_t)type->name == '[') {
		before_note = NULL;
		interrupt();
	}
	return __real_shmgc_impl_request(handle, request, arg);
}

static void open_as_reader(void)
{
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
}

static uint32_t id_of(const struct shmgc_type *type)
{
	CHECK(type);
	return type_of(type)->id;
}

static char *demangle(const char *mangled, char *buffer, size_t *length,
		      int *status)
{
	char *text;

	CHECK(!buffer && !length);
	*status = 0;
	CHECK(asprintf(&text, "shmgc_impl_tag<box<%s> >", mangled) > 0);
	return text;
}

/* What SHMGC_TYPE(heap, box<T>, next) does for the @argument, which is a number. */
static const struct shmgc_type *box_of(const char *argument, size_t size,
				       uint32_t version)
{
	return shmgc_impl_register_cxx_type(
		heap, "box<T>", version, size, 8, &first_word, 1, "", argument,
		(struct shmgc_impl_demangler){ demangle });
}

/* What the first release's macro did, whatever the argument. */
static const struct shmgc_type *released_box(size_t size)
{
	return shmgc_impl_register_type(heap, "box<T>", size, 8, &first_word, 1,
					"");
}

FIXTURE(types) {
};

FIXTURE_SETUP(types)
{
	shmgc_unlink(HEAP_NAME);
	make_snapshot_directory();
	create_heap(4 * MIB);
}

FIXTURE_TEARDOWN_PARENT(types)
{
	shmgc_unlink(HEAP_NAME);
	remove_snapshot_directory();
}

/* Replaces the named heap with one that is restored from its snapshot. */
static void save_and_restore(void)
{
	save();
	CHECK(!shmgc_unlink(HEAP_NAME));
	restore(HEAP_NAME);
}

static void check_account_has_version_3(void)
{
	CHECK_REFUSED(!SHMGC_TYPE(heap, struct account, next), EEXIST,
		      "with version 3, and here has version 0 (none); build");
	CHECK(ACCOUNT(3));
	CHECK_REFUSED(
		!ACCOUNT(4), EEXIST,
		"\"account\" is registered with version 3, and here has version 4; build");
	CHECK_REFUSED(!SHMGC_VERSIONED_TYPE(heap, struct account, 3), EEXIST,
		      "a pointer at offset 0");
}

/*
 * Guard (no race): match_type() and the handle's table both compare versions. Without
 * either, programs that disagree about plain fields share a type.
 */
TEST_F(types, another_version_is_refused)
{
	const struct shmgc_type *type = ACCOUNT(3);

	check_account_has_version_3();
	ASSERT_TRUE(type &&
		    type == shmgc_register_versioned_type(
				    heap, "account", 3, sizeof(struct account),
				    8, &first_word, 1));
	open_as_reader();
	check_account_has_version_3();
	CHECK_REFUSED(!SHMGC_VERSIONED_TYPE(heap, struct cell, 1), EACCES,
		      "SHMGC_RDONLY");
}

TEST_F(types, no_version_is_version_0)
{
	ASSERT_TRUE(SHMGC_TYPE(heap, struct account, next));
	CHECK_REFUSED(!ACCOUNT(UINT32_MAX), EEXIST,
		      "version 0 (none), and here has version 4294967295;");
	ASSERT_TRUE(ACCOUNT(0));
}

/*
 * Guard (no race): shmgc_impl_restore_type() gives its types no key. With one, the
 * restoring handle takes the type for one without a version.
 */
TEST_F(types, version_is_restored)
{
	ASSERT_TRUE(ACCOUNT(3));
	save_and_restore();
	save_and_restore();
	check_account_has_version_3();
}

TEST_F(types, second_registration_makes_no_request)
{
	const struct shmgc_type *types[2][3];

	for (int i = 0; i < 2; i++) {
		nr_requests = 0;
		types[i][0] = ACCOUNT(3);
		types[i][1] = CELL();
		types[i][2] = box_of("1", 16, 0);
		ASSERT_TRUE(types[i][0] && types[i][1] && types[i][2]);
		ASSERT_EQ(!i, !!nr_requests);
	}
	ASSERT_EQ(0, memcmp(types[0], types[1], sizeof(types[0])));
}

static void publish_cell(void)
{
	struct cell *cell = shmgc_new_flex(CELL(), 2 * sizeof(union value));

	CHECK(cell);
	shmgc_store(heap, &cell->value.node, new_ring(RING, 1));
	shmgc_store_number(heap, &cell->tagged[0], 85);
	shmgc_store_number(heap, &cell->tagged[1],
			   (uintptr_t)new_ring(RING, 2) | 1);
	shmgc_store_number(heap, &cell->tail[0].real, 0.25);
	shmgc_store(heap, &cell->tail[1].node, new_ring(RING, 3));
	publish("cell", cell);
}

static void check_cell(void)
{
	const struct cell *cell = lookup("cell");

	churn_whole_heap();
	CHECK(is_ring(cell->value.node, RING, 1));
	CHECK_EQ(85, cell->tagged[0]);
	CHECK(is_ring((void *)(cell->tagged[1] - 1), RING, 2));
	CHECK(cell->tail[0].real == 0.25);
	CHECK(is_ring(cell->tail[1].node, RING, 3));
}

static void overwrite_with_numbers(void)
{
	struct cell *cell = lookup("cell");
	long old = cell->value.integer;

	CHECK(!shmgc_cas_number(heap, &cell->value.integer, old + 1, -7));
	CHECK(shmgc_cas_number(heap, &cell->value.integer, old, -7));
	CHECK_EQ(-7, cell->value.integer);
	shmgc_store_number(heap, &cell->tail[1].real, 2);
	CHECK(cell->tail[1].real == 2.0);
}

TEST_F(types, union_keeps_its_target_until_a_number_replaces_it)
{
	uint64_t before;

	run(publish_cell);
	before = live_after_collect();
	run(check_cell);
	run(overwrite_with_numbers);
	ASSERT_EQ(before - NODES(2 * RING), live_after_collect());
	check_sound();
}

static const struct shmgc_type *cell_with_plain_pointers(void)
{
	static const struct shmgc_field fields[] = { { 0, 2 }, { 24, 0 } };

	return shmgc_register_type(heap, "cell", sizeof(struct cell), 8, fields,
				   2);
}

TEST_F(types, union_agrees_with_a_plain_pointer)
{
	uint32_t id = id_of(cell_with_plain_pointers());

	open_as_reader();
	ASSERT_EQ(id, id_of(CELL()));
	open_heap();
	ASSERT_EQ(id, id_of(CELL()));
	ASSERT_EQ(id, id_of(cell_with_plain_pointers()));
	CHECK_REFUSED(!SHMGC_TYPE(heap, struct cell, next, SHMGC_UNION(plain)),
		      EEXIST, "a pointer at offset 8");
}

TEST_F(types, unions_of_all_programs_add_up)
{
	const struct shmgc_field one[] = { { 0, 4 },
					   { 8, 1 | SHMGC_FIELD_UNION } };
	const struct shmgc_field other[] = { { 0, 3 },
					     { 24, 1 | SHMGC_FIELD_UNION } };

	ASSERT_TRUE(shmgc_register_type(heap, "four", 32, 8, one, 2));
	publish("four",
		shmgc_new(shmgc_register_type(heap, "four", 32, 8, other, 2)));
	SHMGC(0, "types", HEAP_NAME, "--json");
	CHECK_PRINTED("\"version\":0,\"unions\":\"8,24\"}");
}

/*
 * Guard (no race): find_aliased(), and note_alias() in the library. Without either, the
 * released program has a type, and so a finalization queue, of its own.
 */
TEST_F(types, released_program_joins_an_instantiation)
{
	uint32_t first = id_of(box_of("1", 16, 0)),
		 wide = id_of(box_of("2", 24, 0));

	ASSERT_NE(first, id_of(box_of("3", 16, 0)));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(first, id_of(released_box(16)));
		ASSERT_EQ(wide, id_of(released_box(24)));
		ASSERT_NE(first, id_of(box_of("3", 16, 0)));
		save_and_restore();
	}
}

/* Guard (no race): find_by_alias(). Without it, the instantiation is a new type. */
TEST_F(types, instantiation_joins_a_released_program)
{
	uint32_t id = id_of(released_box(16));

	save_and_restore();
	ASSERT_EQ(id, id_of(box_of("1", 16, 0)));
	ASSERT_NE(id, id_of(box_of("2", 24, 0)));
	open_as_reader();
	ASSERT_EQ(id, id_of(box_of("1", 16, 0)));
}

/*
 * Guard (no race): register_type() gives a versioned instantiation no alias. Otherwise
 * it clashes with any type of its layout that happens to be spelt alike.
 */
TEST_F(types, versioned_instantiation_has_no_alias)
{
	uint32_t plain = id_of(released_box(16)), versioned;

	ASSERT_NE(plain, id_of(box_of("1", 16, 2)));
	CHECK_REFUSED(!box_of("1", 16, 3), EEXIST,
		      "\"box<1>\" is registered with version 2");
	ASSERT_EQ(0, shmgc_close(heap) ?: shmgc_unlink(HEAP_NAME));
	create_heap(MIB);
	versioned = id_of(box_of("1", 16, 2));
	ASSERT_NE(versioned, id_of(released_box(16)));
}

static void come_between(void)
{
	CHECK(released_box(16));
}

/*
 * Guard (staged race): register_instantiation() looks for the alias again after its
 * note. Without that, the two programs keep different types.
 */
TEST_F(types, released_program_may_come_just_before_the_note)
{
	uint32_t id;

	before_note = come_between;
	id = id_of(box_of("1", 16, 0));
	ASSERT_FALSE(before_note);
	ASSERT_EQ(id, id_of(released_box(16)));
}

/*
 * Guard (no race): find_meant() heeds no alias while a heap is filled. Otherwise the
 * restore merges two types, and later notes go to the wrong ones.
 */
TEST_F(types, restore_heeds_no_alias)
{
	ASSERT_TRUE(box_of("1", 16, 0));
	ASSERT_TRUE(shmgc_register_versioned_type(heap, "box<T>", 1, 16, 8,
						  &first_word, 1));
	ASSERT_TRUE(ACCOUNT(3));
	save_and_restore();
	check_account_has_version_3();
}

TEST_F(types, old_host_refuses_only_a_version)
{
	host_is_old = true;
	CHECK_REFUSED(!ACCOUNT(3), EOPNOTSUPP, "too old");
	ASSERT_TRUE(CELL());
	ASSERT_EQ(id_of(box_of("1", 16, 0)), id_of(box_of("3", 16, 0)));
	ASSERT_EQ(id_of(box_of("1", 16, 0)), id_of(released_box(16)));
	ASSERT_NE(id_of(box_of("2", 24, 0)), id_of(released_box(16)));
	CHECK_REFUSED(!SHMGC_TYPE(heap, struct cell, next), EEXIST,
		      "a pointer at offset 8");
}

static void build_notes(void)
{
	publish("account", shmgc_new(ACCOUNT(3)));
	publish("box", shmgc_new(box_of("1", 16, 0)));
	publish_cell();
}

static void check_notes(void)
{
	SHMGC(0, "types", HEAP_NAME, "--json");
	CHECK_PRINTED("\"version\":3,\"unions\":null}");
	CHECK_PRINTED("\"version\":0,\"unions\":\"8,24[]\"}");
	SHMGC(0, "types", HEAP_NAME);
	CHECK_PRINTED("  VERSION  UNIONS\n");
	CHECK_PRINTED("\nbox<1> ");
	check_account_has_version_3();
	CHECK(!shmgc_enable_finalization(released_box(16), lookup("box")));
	check_cell();
}

TEST_F(types, command_shows_versions_and_unions)
{
	build_notes();
	check_notes();
}

/* Every release must restore this file, so never regenerate it. It has build_notes(). */
TEST_F(types, saved_notes_are_restored)
{
	CHECK(!shmgc_unlink(HEAP_NAME));
	use_heap(
		shmgc_restore("selftests/weak/data/notes.snapshot", HEAP_NAME,
			      &(struct shmgc_options){ .max_bytes = 4 * MIB }));
	check_notes();
}

TEST_HARNESS_MAIN
