// SPDX-License-Identifier: GPL-2.0
/* shmgc_move_refs, shmgc_move_array and shmgc_copy, beside memmove. */
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "base/handle.h"
#include "base/lock.h"
#include "fixture.h"
#include "refusal.h"

#define REFS (3 * SHMGC_CARD_WORDS + 2)
#define MAX_WORDS 1024

/* Seven words, so that the values of an array lie across cards in every way. */
struct mixed {
	long first;
	struct node *pair[2];
	char text[16];
	struct node *lone;
	long last;
};

/* Its fields lie on both sides of the 64th word, and the last 64 have none. */
struct wide {
	struct node *first;
	long gap[61];
	struct node *row[5];
	long rest[130];
};

/* What the barrier finds at the destination. */
enum state {
	DIRTY,
	CLEAN,
	SNOOPING,
	NR_STATES
};

struct shape {
	const struct shmgc_type *type; /* NULL for an array of pointers */
	size_t words; /* in a value */
	bool (*is_field)(size_t word);
};

static bool in_refs(size_t word __attribute__((unused)))
{
	return true;
}

static bool in_mixed(size_t word)
{
	return word == 1 || word == 2 || word == 5;
}

static bool in_wide(size_t word)
{
	return !word || (word >= 62 && word < 67);
}

static bool in_numbers(size_t word __attribute__((unused)))
{
	return false;
}

static const struct shape refs = { NULL, 1, in_refs };

/* The fields are not listed in order of address. */
static struct shape mixed(void)
{
	return (struct shape){ SHMGC_TYPE(heap, struct mixed, lone, pair),
			       sizeof(struct mixed) / 8, in_mixed };
}

static struct shape wide(void)
{
	return (struct shape){ SHMGC_TYPE(heap, struct wide, row, first),
			       sizeof(struct wide) / 8, in_wide };
}

static struct shape numbers(void)
{
	return (struct shape){ SHMGC_TYPE(heap, long), 1, in_numbers };
}

static void **new_values(struct shape shape, size_t count)
{
	void **words = shape.type ? shmgc_new_array(shape.type, count) :
				    shmgc_new_refs(heap, count);

	CHECK(words);
	return words;
}

static int move(struct shape shape, void *to, const void *from, size_t count)
{
	return shape.type ? shmgc_move_array(shape.type, to, from, count) :
			    shmgc_move_refs(heap, to, from, count);
}

/* Gives each word a value of its own, which points into @targets. */
static void fill(struct shape shape, void **words, size_t count, char *targets)
{
	for (size_t i = 0; i < count * shape.words; i++) {
		if (shape.is_field(i % shape.words))
			shmgc_store(heap, &words[i],
				    targets + i * SHMGC_GRANULE);
		else
			words[i] = targets + i * SHMGC_GRANULE;
	}
}

static char *new_targets(void)
{
	char *targets = shmgc_new_bytes(heap, MAX_WORDS * SHMGC_GRANULE);

	CHECK(targets);
	return targets;
}

/*
 * Collections would make the exhaustive cases slow, so they stage what one does to the
 * barrier. The collector never reads the control page back.
 */
static void pretend_snooping(bool on)
{
	struct shmgc_control *control = (struct shmgc_control *)heap->control;

	control->snooping = on;
	control->gate = on ? SHMGC_GATE_CLOSED : SHMGC_DIRTY(control->epoch);
}

/* A card that is logged twice in an epoch only has its second record dropped. */
static void pretend_clean(void **words, size_t count)
{
	for (size_t i = 0; i < count && shmgc_contains(heap, words); i++)
		*shmgc_impl_mark(heap,
				 (uintptr_t)&words[i] - heap->objects) = 0;
}

static void compare(struct shape shape, void **words, size_t length, size_t to,
		    size_t from, size_t count, enum state state, char *targets)
{
	size_t bytes = length * shape.words * 8;
	void *expected[MAX_WORDS];

	to *= shape.words;
	from *= shape.words;
	fill(shape, words, length, targets);
	memcpy(expected, words, bytes);
	memmove(expected + to, expected + from, count * shape.words * 8);
	if (state == CLEAN)
		pretend_clean(words, length * shape.words);
	if (state == SNOOPING)
		pretend_snooping(true);
	CHECK_EQ(0, move(shape, words + to, words + from, count));
	if (state == SNOOPING)
		pretend_snooping(false);
	CHECK(!memcmp(expected, words, bytes));
}

/* Makes every move that fits in an array of @length values. */
static void compare_all(struct shape shape, void **words, size_t length,
			enum state state)
{
	char *targets = new_targets();

	/* No view may begin by itself while one is staged. */
	CHECK(!shmgc_collect(heap));
	for (size_t count = 0; count <= length; count++)
		for (size_t to = 0; to + count <= length; to++)
			for (size_t from = 0; from + count <= length; from++)
				compare(shape, words, length, to, from, count,
					state, targets);
	check_sound();
}

static void compare_shape(struct shape shape, size_t length)
{
	void *local[MAX_WORDS];

	for (enum state state = 0; state < NR_STATES; state++)
		compare_all(shape, new_values(shape, length), length, state);
	compare_all(shape, local, length, DIRTY);
}

static void compare_shapes(void)
{
	compare_shape(refs, REFS);
	compare_shape(mixed(), 10);
	compare_shape(wide(), 4);
	compare_shape(numbers(), 10);
}

/*
 * Guard (no race): goes_down() holds if the destination begins inside the
 * source. Without that, it overwrites words before it has read them.
 */
TEST_F(gc, every_small_move_agrees_with_memmove)
{
	create_anchored_heap(256 * MIB);
	compare_shapes();
}

/*
 * Guard (no race): is_fast() keeps the sequence out of a checked heap. Without it,
 * the fields are reported as written without shmgc_store.
 */
TEST_F(gc, checked_heap_finds_no_mistake)
{
	struct mixed *value, local = { .first = 1, .last = 2 };

	setenv("SHMGC_CHECK", "1", true);
	create_anchored_heap(256 * MIB);
	compare_shape(refs, 10);
	compare_shape(mixed(), 4);
	compare_shape(wide(), 3);

	/* The checker is at work. */
	value = shmgc_new(mixed().type);
	local.lone = new_ring(1, 1);
	memcpy(value, &local, sizeof(local));
	REFUSED(shmgc_verify(heap), EUCLEAN, "lone");
	shmgc_keep_alive(value);
}

static bool is_snooped(const void *value)
{
	struct shmgc_layout layout = heap_layout();
	size_t granule = ((uintptr_t)value - heap->objects) / SHMGC_GRANULE;
	const uint8_t *map = (void *)(uintptr_t)(layout.base + layout.snoops);

	return map[granule / 8] >> granule % 8 & 1;
}

/*
 * Guard (staged race): MOVE_WORDS compares each dirty byte with the gate. Without
 * that, it stores pointers during a view and does not snoop them.
 */
TEST_F(gc, fields_and_nothing_else_are_snooped_during_a_view)
{
	struct shape shapes[3] = { refs };
	void *local[MAX_WORDS];

	create_anchored_heap(256 * MIB);
	shapes[1] = mixed();
	shapes[2] = wide();
	for (size_t i = 0; i < ARRAY_SIZE(shapes); i++) {
		size_t count = MAX_WORDS / shapes[i].words;
		void **words = new_values(shapes[i], count);

		fill(shapes[i], local, count, new_targets());
		pretend_snooping(true);
		ASSERT_EQ(0, move(shapes[i], words, local, count));
		pretend_snooping(false);
		for (size_t j = 0; j < count * shapes[i].words; j++)
			ASSERT_EQ(shapes[i].is_field(j % shapes[i].words),
				  is_snooped(words[j]));
	}
	check_sound();
}

#define RINGS 100

static void move_in_rings(void)
{
	struct node *rings[RINGS], **array = anchors[0];
	struct mixed *values = anchors[1];

	for (size_t i = 0; i < RINGS; i++) {
		struct mixed value = { .lone = new_ring(1, ~i), .last = i };

		CHECK(!shmgc_copy(mixed().type, &values[i], &value));
		rings[i] = new_ring(1, i);
	}
	CHECK(!shmgc_move_refs(heap, array, rings, RINGS));
}

static void check_rings(void)
{
	struct mixed *values = anchors[1], value;
	struct node *rings[RINGS];

	CHECK(!shmgc_move_refs(heap, rings, anchors[0], RINGS));
	for (size_t i = 0; i < RINGS; i++) {
		CHECK(!shmgc_copy(mixed().type, &value, &values[i]));
		CHECK(is_ring(rings[i], 1, i) && is_ring(value.lone, 1, ~i));
		CHECK_EQ(i, value.last);
	}
}

/*
 * Guard (no race): MOVE_WORDS tests the dirty byte of every card, not only the
 * first. Without that, the other cards are not logged, and their rings are freed.
 */
TEST_F(gc, old_objects_keep_what_is_moved_in_and_drop_the_rest)
{
	uint64_t live = 0;

	create_anchored_heap(4 * MIB);
	shmgc_store(heap, &anchors[0], new_values(refs, RINGS));
	shmgc_store(heap, &anchors[1], new_values(mixed(), RINGS));
	for (int round = 0; round < 3; round++) {
		check_sound();
		run(move_in_rings);
		check_sound();
		live = live ?: live_after_collect();
		ASSERT_EQ(live, live_after_collect());
		run(churn_whole_heap);
		run(check_rings);
	}
}

TEST_F(gc, moves_make_no_system_call)
{
	struct mixed *values;
	struct shape shape;
	void **array;
	pid_t child;

	move_to_cpu(0);
	create_anchored_heap(64 * MIB);
	shape = mixed();
	array = new_values(refs, 1000);
	values = (void *)new_values(shape, 100);
	/* A ring gets its memory at the first record. The cards above are then clean. */
	check_sound();
	shmgc_store(heap, &anchors[0], array);
	child = fork();
	if (!child) {
		/* From here, any call but read, write and exit is fatal. */
		CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
		syscall(SYS_exit,
			shmgc_move_refs(heap, array + 1, array, 999) ||
				shmgc_move_refs(heap, array, array + 1, 999) ||
				shmgc_move_array(shape.type, values, values + 1,
						 99) ||
				shmgc_copy(shape.type, values, values + 1));
	}
	join(child);
}

TEST_F(gc, struct_with_a_tail_is_copied_without_it)
{
	struct list {
		long length;
		struct node *items[];
	};
	const struct shmgc_type *type;
	struct list *from, *to;

	create_heap(MIB);
	type = SHMGC_TYPE(heap, struct list, items);
	from = shmgc_new_flex(type, 8);
	to = shmgc_new_flex(type, 8);
	from->length = 1;
	shmgc_store(heap, &from->items[0], new_ring(1, 1));
	ASSERT_EQ(0, shmgc_copy(type, to, from));
	ASSERT_EQ(1, to->length);
	ASSERT_EQ(NULL, to->items[0]);
	REFUSED(shmgc_move_array(type, to, from, 2), EINVAL, "flexible");
}

TEST_F(gc, arguments_are_evaluated_once)
{
	struct node *pointers[3] = {}, **to = pointers, **from = pointers + 1;
	struct node nodes[3] = {}, *to_node = nodes, *from_node = nodes + 1;

	create_heap(MIB);
	ASSERT_EQ(0, shmgc_move_refs(heap, to++, from++, 1));
	ASSERT_EQ(0, shmgc_copy(node_type, to_node++, from_node++));
	ASSERT_TRUE(to == pointers + 1 && from == pointers + 2);
	ASSERT_TRUE(to_node == nodes + 1 && from_node == nodes + 2);
}

/*
 * Guard (no race): validate_pointer(), validate_destination() and is_usual(). Without
 * them, these calls fault or overwrite what they should not.
 */
TEST_F(gc, bad_moves_are_refused_and_write_nothing)
{
	struct shmgc_heap *reader;
	struct node *node, **array;
	void *local[2] = {}, *top;

	create_heap(MIB);
	top = (void *)(heap->objects + heap->max_bytes - 8);
	node = new_ring(1, 1);
	array = (void *)new_values(refs, 2);
	shmgc_store(heap, &array[0], node);
	reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);

	ASSERT_EQ(0, shmgc_move_refs(heap, NULL, NULL, 0));
	ASSERT_EQ(0, shmgc_move_array(node_type, NULL, NULL, 0));
	REFUSED(shmgc_move_refs(NULL, array, local, 1), EINVAL, "heap is NULL");
	REFUSED(shmgc_copy(NULL, node, node), EINVAL, "type is NULL");
	REFUSED(shmgc_move_refs(heap, NULL, array, 1), EINVAL, "destination");
	REFUSED(shmgc_move_refs(heap, array, NULL, 1), EINVAL, "source");
	REFUSED(shmgc_copy(node_type, node, NULL), EINVAL, "source");
	REFUSED(shmgc_move_refs(heap, (void *)array + 4, local, 1), EINVAL,
		"aligned");
	REFUSED(shmgc_move_refs(heap, array, (void *)local + 1, 1), EINVAL,
		"aligned");
	REFUSED(shmgc_move_refs(heap, array, local, -1), EOVERFLOW, "count");
	REFUSED(shmgc_move_refs(heap, array, local, (1UL << 61) + 1), EOVERFLOW,
		"count");
	REFUSED(shmgc_move_array(node_type, node, node, -1), EOVERFLOW,
		"count");
	REFUSED(shmgc_move_refs(heap, array, local, MIB), EINVAL, "not fit");
	REFUSED(shmgc_move_refs(heap, top, local, 2), EINVAL, "not fit");
	REFUSED(shmgc_move_refs(heap, local, local, SIZE_MAX / 8), EINVAL,
		"not fit");
	REFUSED(shmgc_copy(mixed().type, node, (void *)local), EINVAL, "mixed");
	REFUSED(shmgc_copy(mixed().type, (void *)array, node), EINVAL, "mixed");
	REFUSED(shmgc_move_refs(reader, array, local, 1), EACCES, "RDONLY");
	ASSERT_TRUE(array[0] == node && !array[1] && is_ring(node, 1, 1));

	/* A reader may copy out of the heap. */
	ASSERT_EQ(0, shmgc_move_refs(reader, local, array, 2));
	ASSERT_EQ(node, local[0]);
	check_sound();
}

/*
 * Guard (no race): validate_destination() and validate_range() look for other heaps.
 * Otherwise that heap's pointers are written without its barrier.
 */
TEST_F(gc, other_heap_is_no_destination_and_no_range_of_roots)
{
	struct shmgc_heap *other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	void **theirs = shmgc_new_refs(other, 64), *local[1];
	struct node *node;

	create_heap(MIB);
	local[0] = node = new_ring(1, 1);
	REFUSED(shmgc_move_refs(heap, theirs, local, 1), EINVAL,
		"another heap");
	REFUSED(shmgc_move_array(node_type, (void *)theirs, node, 1), EINVAL,
		"another heap");
	REFUSED(shmgc_copy(node_type, (void *)theirs, node), EINVAL,
		"another heap");
	REFUSED(shmgc_move_refs(heap, (void **)other->control - 1, theirs, 2),
		EINVAL, "another heap");
	REFUSED(shmgc_move_refs(heap, (void **)heap->objects - 1, theirs, 2),
		EINVAL, "outside its objects");
	REFUSED(shmgc_add_roots(heap, theirs, 8), EINVAL, "another heap");
	ASSERT_EQ(NULL, theirs[0]);
	ASSERT_EQ(0, shmgc_verify(other));
}

/*
 * Guard (no race): unlist() removes the heap's extent, and a checked store asks
 * the extents before it takes the lock. The test holds that, as the code that a signal
 * interrupts may.
 */
TEST_F(gc, private_memory_may_be_where_a_heap_was)
{
	struct shmgc_heap *other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	void **words = (void **)other->objects, *local[1];

	setenv("SHMGC_CHECK", "1", true);
	create_heap(MIB);
	ASSERT_EQ(0, shmgc_close(other));
	ASSERT_EQ(words, mmap(words, sizeof(local), PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
			      -1, 0));
	ASSERT_EQ(0, shmgc_add_roots(heap, words, sizeof(local)));
	local[0] = new_ring(1, 1);
	shmgc_impl_lock();
	CHECK(!shmgc_move_refs(heap, words, local, 1));
	shmgc_impl_unlock();
	ASSERT_EQ(local[0], words[0]);
}

static struct node *roots[2];

static void move_rings_to_roots(void)
{
	struct node *rings[] = { new_ring(3, 1), new_ring(4, 2) };

	CHECK(!is_snooped(rings[0]) && !is_snooped(rings[1]));
	pretend_snooping(true);
	CHECK(!shmgc_move_refs(heap, roots, rings, 2));
	pretend_snooping(false);
	CHECK(is_snooped(rings[0]) && is_snooped(rings[1]));
}

/*
 * Guard (staged race): copy_row() sends a field outside the heap through the barrier
 * too. Otherwise a view that has already read the range misses the objects.
 */
TEST_F(gc, move_into_declared_roots_is_snooped_and_keeps_its_objects)
{
	create_heap(64 * MIB);
	ASSERT_EQ(0, shmgc_add_roots(heap, roots, sizeof(roots)));
	call_and_wipe(move_rings_to_roots);
	ASSERT_EQ(NODES(7), live_after_collect());
	ASSERT_TRUE(is_ring(roots[0], 3, 1) && is_ring(roots[1], 4, 2));
}

#define LONG_REFS 4096
#define SIGNALS 200

static volatile int handled;

/* Rotates an array by one place, towards its start. */
static void rotate(char **array)
{
	char *first = array[0];

	CHECK(!shmgc_move_refs(heap, array, array + 1, LONG_REFS - 1));
	shmgc_store(heap, &array[LONG_REFS - 1], first);
}

static void rotate_in_handler(int number __attribute__((unused)))
{
	rotate(anchors[1]);
	handled++;
}

static void check_rotated(char **array, size_t turns)
{
	for (size_t i = 0; i < LONG_REFS; i++)
		CHECK_EQ((i + turns) % LONG_REFS, (uintptr_t)array[i]);
}

TEST_F(gc, signal_handler_may_move_during_a_move)
{
	struct itimerspec often = { { 0, 500000 }, { 0, 500000 } };
	size_t turns = 0;
	timer_t timer;

	create_anchored_heap(4 * MIB);
	for (int i = 0; i < 2; i++) {
		void **array = new_values(refs, LONG_REFS);

		for (size_t j = 0; j < LONG_REFS; j++)
			shmgc_store(heap, &array[j], (void *)j);
		shmgc_store(heap, &anchors[i], array);
	}
	signal(SIGALRM, rotate_in_handler);
	ASSERT_EQ(0, timer_create(CLOCK_MONOTONIC, NULL, &timer));
	ASSERT_EQ(0, timer_settime(timer, 0, &often, NULL));
	for (errno = 0; handled < SIGNALS; turns++)
		rotate(anchors[0]);
	signal(SIGALRM, SIG_IGN);
	ASSERT_EQ(0, errno);
	check_rotated(anchors[0], turns);
	check_rotated(anchors[1], handled);
	check_sound();
}

static void count_signal(int number __attribute__((unused)))
{
	handled++;
}

static void move_among_signals(void)
{
	struct itimerspec often = { { 0, 500000 }, { 0, 500000 } };
	void **array = new_values(refs, LONG_REFS);
	timer_t timer;

	signal(SIGALRM, count_signal);
	CHECK(!timer_create(CLOCK_MONOTONIC, NULL, &timer));
	CHECK(!timer_settime(timer, 0, &often, NULL));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
	while (handled < SIGNALS)
		CHECK(!shmgc_move_refs(heap, array, array + 1, LONG_REFS - 1));
	syscall(SYS_exit, 0);
}

/*
 * A new array's cards are dirty, and no CPU of this heap has a ring yet.
 *
 * Guard (chance race): pass_card() leaves a dirty card alone. Without that, an abort
 * makes it ask the host for a ring.
 */
TEST_F(gc, aborted_move_makes_no_system_call)
{
	create_anchored_heap(64 * MIB);
	run(move_among_signals);
}

TEST_HARNESS_MAIN
