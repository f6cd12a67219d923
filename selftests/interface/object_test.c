// SPDX-License-Identifier: GPL-2.0
/* Asking about an address, and growing an object. Both rest on the span table. */
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "fixture.h"
#include "noise.h"
#include "refusal.h"
#include "stepper.h"

struct entry {
	long number;
	struct node *node;
	long check;
};

struct list {
	long length;
	struct node *items[];
};

struct line {
	struct node *owner;
	char text[];
};

static const struct {
	size_t asked, usable;
} sizes[] = {
	{ 0, 16 },	  { 17, 32 },	    { 48, 48 },
	{ 129, 160 },	  { 3000, 3072 },   { 14000, 14336 },
	{ 16384, 16384 }, { 16385, 16400 }, { 5 * MIB, 5 * MIB },
};

static void publish_objects(void)
{
	void **objects = shmgc_new_refs(heap, ARRAY_SIZE(sizes));

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		shmgc_store(heap, &objects[i],
			    shmgc_new_bytes(heap, sizes[i].asked));
	publish("objects", objects);
}

static bool is_object(char *start, size_t size)
{
	const size_t offsets[] = { 0, 1, size / 2, size - 1 };

	for (size_t i = 0; i < ARRAY_SIZE(offsets); i++)
		if (!shmgc_contains(heap, start + offsets[i]) ||
		    shmgc_object_start(heap, start + offsets[i]) != start ||
		    shmgc_object_size(heap, start + offsets[i]) !=
			    (ssize_t)size)
			return false;
	return true;
}

static bool are_objects(char **objects)
{
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		if (!is_object(objects[i], sizes[i].usable))
			return false;
	return true;
}

static void read_without_system_calls(void)
{
	char **objects;

	CHECK(!shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	objects = lookup("objects");
	/* From here, any call but read, write and exit is fatal. */
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
	syscall(SYS_exit, !are_objects(objects));
}

TEST_F(gc, reader_sizes_the_objects_of_another_with_no_system_call)
{
	create_heap(16 * MIB);
	run(publish_objects);
	run(read_without_system_calls);
}

static void read_without_rseq(void)
{
	CHECK(!__rseq_size);
	heap = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	CHECK(heap && !heap_of(heap)->span_table);
	CHECK(are_objects(lookup("objects")));
	REFUSED(shmgc_object_size(heap, (char *)heap->objects + 15 * MIB) < 0,
		EINVAL, "not in an object");
}

static void exec_without_rseq(void)
{
	setenv("GLIBC_TUNABLES", "glibc.pthread.rseq=0", true);
	CHECK(!execl("/proc/self/exe", "object_test", "--no-rseq", NULL));
}

/*
 * Guard (no race): shmgc_impl_locate_span_table() leaves the table alone without
 * rseq. Otherwise nothing would abort a read of an entry that is being decommitted.
 */
TEST_F(gc, reader_without_rseq_asks_the_host)
{
	create_heap(16 * MIB);
	run(publish_objects);
	run(exec_without_rseq);
}

TEST_F(gc, restored_objects_have_their_sizes)
{
	char path[64];

	snprintf(path, sizeof(path), "/tmp/shmgc-object-%d", getpid());
	create_heap(16 * MIB);
	publish_objects();
	ASSERT_EQ(0, shmgc_save(heap, path));
	heap = shmgc_restore(path, NULL, NULL);
	unlink(path);
	ASSERT_NE(NULL, heap);
	ASSERT_TRUE(are_objects(lookup("objects")));
}

/*
 * Guard (no race): decode() ends a span's slots at SHMGC_SPAN_LAST. Without that, the
 * padding after them is taken for an object that reaches into the next span.
 */
TEST_F(gc, padding_of_a_span_is_in_no_object)
{
	char *large, *small, *at;

	create_anchored_heap(16 * MIB);
	large = shmgc_new_bytes(heap, 16385);
	REFUSED(shmgc_object_size(heap, large + 16400) < 0, EINVAL,
		"not in an object");

	/* Free slots have sizes too, so this goes on to the end of the span. */
	small = shmgc_new_bytes(heap, 112);
	for (at = small; shmgc_object_size(heap, at) > 0; at += 112)
		ASSERT_TRUE(is_object(at, 112));
	ASSERT_EQ(PAGE_BYTES / 112 * 112, at - small);
	ASSERT_GT((uintptr_t)at % PAGE_BYTES + 112, PAGE_BYTES);
	REFUSED(!shmgc_object_start(heap, at), EINVAL, "not in an object");
	shmgc_keep_alive(small);
}

TEST_F(gc, addresses_outside_the_heap)
{
	static int global;
	struct shmgc_heap *other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	int local;
	char *first, *end;

	create_heap(MIB);
	first = (char *)heap->objects;
	end = first + MIB;
	const void *outside[] = { NULL,		 &global,
				  &local,	 "literal",
				  first - 1,	 end,
				  heap->control, shmgc_new_bytes(other, 1),
				  (void *)-1 };

	for (size_t i = 0; i < ARRAY_SIZE(outside); i++) {
		errno = 0;
		ASSERT_FALSE(shmgc_contains(heap, outside[i]) || errno);
		REFUSED(shmgc_object_size(heap, outside[i]) == -1, EINVAL,
			"not in an object");
		REFUSED(!shmgc_object_start(heap, outside[i]), EINVAL,
			"not in an object");
	}
	ASSERT_TRUE(shmgc_contains(heap, first) &&
		    shmgc_contains(heap, end - 1));
	REFUSED(!shmgc_contains(NULL, first), EINVAL, "heap is NULL");
	REFUSED(shmgc_object_size(NULL, first) == -1, EINVAL, "heap is NULL");
	REFUSED(!shmgc_object_start(NULL, first), EINVAL, "heap is NULL");
}

#define BALLAST_BYTES (32 * MIB)

static void publish_ballast(void)
{
	publish("ballast", shmgc_new_bytes(heap, BALLAST_BYTES));
}

static size_t pages_in_objects(void)
{
	size_t pages = 0;

	for (size_t at = 0; at < heap->max_bytes; at += PAGE_BYTES)
		pages += shmgc_object_size(heap, (char *)heap->objects + at) >
			 0;
	return pages;
}

static void find_ballast(void)
{
	CHECK_EQ(BALLAST_BYTES / PAGE_BYTES, pages_in_objects());
}

static void find_nothing(void)
{
	CHECK_EQ(0, pages_in_objects());
}

static size_t table_bytes_with_memory(void)
{
	size_t pages = heap->max_bytes / PAGE_BYTES *
		       sizeof(struct shmgc_span_entry) / PAGE_BYTES;
	unsigned char resident[pages];
	size_t bytes = 0;

	CHECK(!mincore((void *)heap_of(heap)->span_table, pages * PAGE_BYTES,
		       resident));
	for (size_t i = 0; i < pages; i++)
		bytes += (resident[i] & 1) * PAGE_BYTES;
	return bytes;
}

/*
 * Guard (no race): try_read_span_entry() tests the extent. Without that, a read beyond
 * it faults under the module, and takes memory that nobody accounts for under shmgcd.
 */
TEST_F(gc, table_has_memory_only_below_the_extent)
{
	create_heap(64 * MIB);
	run(find_nothing);
	ASSERT_EQ(0, table_bytes_with_memory());
	run(publish_ballast);
	run(find_ballast);
	ASSERT_EQ(heap->control->extent / 256, table_bytes_with_memory());
	publish("ballast", NULL);
	ASSERT_EQ(0, live_after_collect());
	run(find_nothing);
	ASSERT_EQ(0, table_bytes_with_memory());
}

static void publish_keeper(void)
{
	publish("keeper", shmgc_new_bytes(heap, 20 * KIB));
}

static void find_keeper(void)
{
	CHECK_EQ(20 * KIB / PAGE_BYTES, pages_in_objects());
}

TEST_F(gc, freed_pages_below_the_extent_are_in_no_object)
{
	create_heap(64 * MIB);
	run(publish_ballast);
	run(publish_keeper);
	publish("ballast", NULL);
	ASSERT_EQ(20 * KIB, live_after_collect());
	ASSERT_GT(heap->control->extent, BALLAST_BYTES);
	run(find_keeper);
}

static void ask_about_free_page(void)
{
	await_debugger();
	CHECK_EQ(-1, shmgc_object_size(heap, (char *)heap->objects + 5 * MIB));
}

static void publish_high_keeper(void)
{
	publish("ballast", shmgc_new_bytes(heap, 4 * MIB + 300 * KIB));
	publish_keeper();
	publish("ballast", NULL);
}

/*
 * Returns a reader of a free page, whose chunk only "keeper" is in. That is small, so
 * that no number in the reader's registers is taken for a way to reach it.
 */
static pid_t start_reader(void)
{
	run(publish_high_keeper);
	CHECK(!shmgc_collect(heap));
	CHECK_EQ(20 * KIB, anchored_bytes());
	CHECK_EQ(6 * MIB, heap->control->extent);
	return spawn_stopped(ask_about_free_page);
}

static void drop_keeper(void)
{
	publish("keeper", NULL);
	CHECK(!shmgc_collect(heap));
	CHECK_EQ(2 * MIB, heap->control->extent);
}

/*
 * Guard (staged race): try_read_span_entry() is a restartable sequence. Without that,
 * a reader that has tested the extent goes on to an entry that has lost its memory.
 */
TEST_F_TIMEOUT(gc, table_may_shrink_at_any_instruction_of_a_read, 120)
{
	static struct path path;
	size_t stops = 0;
	pid_t child;

	create_anchored_heap(64 * MIB);
	child = start_reader();
	ASSERT_TRUE(continue_to(child, (uintptr_t)shmgc_object_size, NULL));
	step_into(child, &path, (uintptr_t)shmgc_impl_fail_not_object);
	kill_child(child);
	drop_keeper();

	for (size_t i = 0; i < path.length; i++) {
		if (!sequence_at(path.addresses[i]))
			continue;
		child = start_reader();
		ASSERT_TRUE(continue_to(child, path.addresses[i], NULL));
		leave_stopped(child);
		drop_keeper();
		ASSERT_EQ(0, kill(child, SIGCONT));
		join(child);
		ASSERT_EQ(2 * MIB / 256, table_bytes_with_memory());
		stops++;
	}
	ASSERT_GE(stops, 4);
}

/*
 * Guard (no race): decode() validates the entry. Without that, a writer can make the
 * library divide by zero, or give an object that reaches outside the heap.
 */
TEST_F(gc, spoiled_table_gives_no_range_outside_the_heap)
{
	struct shmgc_span_entry *entry;
	size_t answers = 0;
	struct node *ring;
	char *object;

	create_anchored_heap(MIB);
	ring = new_ring(10, 1);
	object = (char *)shmgc_new_bytes(heap, 20 * KIB) + 8 * KIB;
	entry = (struct shmgc_span_entry *)heap_of(heap)->span_table +
		((uintptr_t)object - heap->objects) / PAGE_BYTES;
	for (int i = 0; i < 20000; i++) {
		char *start;
		ssize_t size;

		entry->slot_size = random_bits() >> random_below(64) << i % 5;
		entry->index = random_bits() >> random_below(64);
		entry->flags = random_bits();
		start = shmgc_object_start(heap, object);
		size = shmgc_object_size(heap, object);
		ASSERT_EQ(!start, size == -1);
		if (!start)
			continue;
		ASSERT_TRUE(size > 0 && size % SHMGC_GRANULE == 0);
		ASSERT_TRUE(start <= object && object - start < size);
		ASSERT_TRUE(shmgc_contains(heap, start) &&
			    shmgc_contains(heap, start + size - 1));
		answers++;
	}
	ASSERT_GT(answers, 0);

	/* The collector is not misled. */
	memset((void *)heap_of(heap)->span_table, -1,
	       MIB / PAGE_BYTES * sizeof(*entry));
	churn_whole_heap();
	ASSERT_TRUE(is_ring(ring, 10, 1));
	check_sound();
}

static bool is_first_release;

/* The linker sends the library's requests through this. */
typeof(shmgc_impl_request) __real_shmgc_impl_request, __wrap_shmgc_impl_request;

int __wrap_shmgc_impl_request(struct heap *own, unsigned long request,
			      void *arg)
{
	if (is_first_release && (request == SHMGC_IOC_SPAN_TABLE ||
				 request == SHMGC_IOC_SPAN_ENTRY))
		return ENOTTY;
	return __real_shmgc_impl_request(own, request, arg);
}

TEST_F(gc, host_without_a_table_is_named)
{
	void *object;

	is_first_release = true;
	create_heap(MIB);
	object = shmgc_grow_bytes(heap, NULL, 1);
	ASSERT_TRUE(shmgc_contains(heap, object));
	REFUSED(shmgc_object_size(heap, object) == -1, ENOTSUP, "too old");
	REFUSED(!shmgc_grow_bytes(heap, object, 100), ENOTSUP, "too old");
}

static bool is_zero(const void *start, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		if (((const char *)start)[i])
			return false;
	return true;
}

/* Whether the object has room for @used bytes, and nothing in the rest. */
static bool ends_in_zeros(const void *object, size_t used)
{
	ssize_t size = shmgc_object_size(heap, object);

	return size >= (ssize_t)used && is_zero(object + used, size - used);
}

#define ITEMS 6000

/* Appends to an object of each kind, one item at a time. */
static void grow_each_kind(void)
{
	const struct shmgc_type *entry_type = SHMGC_TYPE(heap, struct entry,
							 node);
	const struct shmgc_type *list_type = SHMGC_TYPE(heap, struct list,
							items);
	const struct shmgc_type *line_type = SHMGC_TYPE(heap, struct line,
							owner);
	struct line *line = shmgc_new(line_type);
	struct entry *entries = NULL;
	struct list *list = NULL;
	void **refs = NULL, **old;
	long *numbers = NULL;
	size_t copies = 0;

	shmgc_store(heap, &line->owner, new_ring(1, 7));
	for (long i = 0; i < ITEMS; i++) {
		old = refs;
		refs = shmgc_grow_refs(heap, refs, i + 1);
		numbers = shmgc_grow_bytes(heap, numbers, (i + 1) * 8);
		entries = shmgc_grow_array(entry_type, entries, i + 1);
		list = shmgc_grow_flex(list_type, list, (i + 1) * 8);
		line = shmgc_grow_flex(line_type, line, (i + 1) * 8);
		CHECK(refs && numbers && entries && list && line);
		if (old != refs) {
			CHECK(!old || !memcmp(old, refs, i * 8));
			CHECK(ends_in_zeros(refs, i * 8) &&
			      ends_in_zeros(numbers, i * 8) &&
			      ends_in_zeros(entries, i * sizeof(*entries)) &&
			      ends_in_zeros(list, i ? 8 + i * 8 : 0) &&
			      ends_in_zeros(line, 8 + i * 8));
			if (++copies % 8 == 0)
				check_sound();
		}
		shmgc_store(heap, &refs[i], new_ring(1, i));
		shmgc_store(heap, &entries[i].node, new_ring(1, i + 1));
		shmgc_store(heap, &list->items[list->length++],
			    new_ring(1, i + 2));
		numbers[i] = entries[i].number = i;
		entries[i].check = ~i;
		memcpy(line->text + i * 8, &i, 8);
	}
	CHECK(copies < 50);

	check_sound();
	churn(4 * MIB);
	CHECK(is_ring(line->owner, 1, 7));
	CHECK(!memcmp(line->text, numbers, ITEMS * 8));
	for (long i = 0; i < ITEMS; i++) {
		CHECK(is_ring(refs[i], 1, i) &&
		      is_ring(entries[i].node, 1, i + 1) &&
		      is_ring(list->items[i], 1, i + 2));
		CHECK(numbers[i] == i && entries[i].number == i &&
		      entries[i].check == ~i);
	}
}

/*
 * Guard (no race): allocate_larger() gives a large object room to spare. Without that,
 * each step copies all that came before.
 */
TEST_F(gc, growing_keeps_the_contents_and_zeroes_the_rest)
{
	create_heap(4 * MIB);
	grow_each_kind();
}

TEST_F(gc, growing_keeps_the_shadow_of_a_checked_heap)
{
	setenv("SHMGC_CHECK", "1", true);
	create_heap(4 * MIB);
	grow_each_kind();
}

TEST_F(gc, object_with_room_is_returned_as_it_is)
{
	char *bytes;

	create_heap(MIB);
	bytes = shmgc_new_bytes(heap, 129);
	memset(bytes, 1, 160);
	ASSERT_EQ(bytes, shmgc_grow_bytes(heap, bytes, 160));
	ASSERT_EQ(bytes, shmgc_grow_bytes(heap, bytes, 0));
	ASSERT_EQ(0, memcmp(bytes, shmgc_grow_bytes(heap, bytes, 161), 160));
	ASSERT_EQ(1, bytes[159]);
}

/*
 * The spare word of this slot is the field of a second value.
 *
 * Guard (no race): grow_to() compares the slot's form with the call's. Without that, the
 * tail would lie in a pointer field.
 */
TEST_F(gc, first_tail_needs_a_new_object)
{
	const struct shmgc_type *type;
	struct line *plain, *line;

	create_heap(MIB);
	type = SHMGC_TYPE(heap, struct line, owner);
	plain = shmgc_new(type);
	line = shmgc_grow_flex(type, plain, 8);
	ASSERT_TRUE(line && line != plain);
	REFUSED(!shmgc_grow_array(type, line, 2), EINVAL, "shmgc_grow_flex");
	REFUSED(!shmgc_grow_flex(type, shmgc_new_array(type, 4), 8), EINVAL,
		"shmgc_grow_array");
}

/*
 * An array of two such values has the same slot as one from shmgc_new().
 *
 * Guard (no race): is_one_value() looks at the second. Without that, it is dropped.
 */
TEST_F(gc, array_of_two_words_gets_no_tail)
{
	const struct shmgc_type *type;
	struct line *pair;

	create_heap(MIB);
	type = SHMGC_TYPE(heap, struct line, owner);
	pair = shmgc_new_array(type, 2);
	shmgc_store(heap, &pair[1].owner, new_ring(1, 1));
	REFUSED(!shmgc_grow_flex(type, pair, 100), EINVAL, "shmgc_grow_array");
}

TEST_F(gc, growing_in_small_steps_makes_no_system_call)
{
	pid_t child;

	move_to_cpu(0);
	create_anchored_heap(64 * MIB);
	/* Each size's first refill leaves a page of slots, which is enough for the child. */
	for (size_t count = 1, size = 0; count <= 64; count++)
		if (count * sizeof(void *) > size)
			size = shmgc_object_size(heap,
						 shmgc_new_refs(heap, count));
	child = fork();
	if (!child) {
		void **refs = NULL;

		CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
		for (size_t count = 1; count <= 64; count++)
			refs = shmgc_grow_refs(heap, refs, count);
		syscall(SYS_exit, shmgc_object_size(heap, refs) != 64 * 8);
	}
	join(child);
}

/*
 * Guard (no race): allocate_larger() tries the exact size too. Without that, it fails
 * although there is room for what was asked.
 */
TEST_F(gc, full_heap_leaves_the_old_object)
{
	char *old, *grown;

	create_heap(MIB);
	old = shmgc_new_bytes(heap, 480 * KIB);
	memset(old, 1, 480 * KIB);
	REFUSED(!shmgc_grow_bytes(heap, old, 600 * KIB), ENOMEM, "is full");
	REFUSED(!shmgc_grow_bytes(heap, old, 2 * MIB), ENOMEM, "whole heap");
	errno = 0;
	grown = shmgc_grow_bytes(heap, old, 500 * KIB);
	ASSERT_TRUE(grown && !errno);
	ASSERT_TRUE(old[0] == 1 && !memcmp(old, grown, 480 * KIB));
}

/*
 * Guard (no race): find_old(). Without it, pointers are copied into an object that
 * keeps nothing, or bytes from past the end of one.
 */
TEST_F(gc, bad_growth_is_refused)
{
	struct shmgc_heap *reader;
	void **refs, *local[2];

	create_heap(MIB);
	refs = shmgc_new_refs(heap, 4);
	reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	REFUSED(!shmgc_grow_refs(NULL, refs, 8), EINVAL, "heap is NULL");
	REFUSED(!shmgc_grow_bytes(NULL, NULL, 8), EINVAL, "heap is NULL");
	REFUSED(!shmgc_grow_array(NULL, NULL, 8), EINVAL, "type is NULL");
	REFUSED(!shmgc_grow_flex(NULL, NULL, 8), EINVAL, "type is NULL");
	REFUSED(!shmgc_grow_refs(heap, local, 8), EINVAL, "not in an object");
	REFUSED(!shmgc_grow_refs(heap, refs + 1, 8), EINVAL, "start");
	REFUSED(!shmgc_grow_bytes(heap, refs, 64), EINVAL, "[bytes]");
	REFUSED(!shmgc_grow_array(node_type, refs, 8), EINVAL, "node");
	REFUSED(!shmgc_grow_refs(heap, refs, -1), EOVERFLOW, "count");
	REFUSED(!shmgc_grow_flex(node_type, NULL, -1), EOVERFLOW, "length");
	REFUSED(!shmgc_grow_array(SHMGC_TYPE(heap, struct list, items), NULL,
				  2),
		EINVAL, "flexible");
	REFUSED(!shmgc_grow_refs(reader, refs, 1), EACCES, "RDONLY");
	REFUSED(!shmgc_grow_refs(reader, NULL, 1), EACCES, "RDONLY");
	check_sound();
}

int main(int argc, char **argv)
{
	if (argc != 2 || strcmp(argv[1], "--no-rseq"))
		return test_harness_run(argc, argv);
	read_without_rseq();
	return 0;
}
