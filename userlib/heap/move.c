// SPDX-License-Identifier: MIT
/*
 * Copying memory that has pointer fields in it. One restartable sequence copies
 * words, whether fields or not, for as long as their cards are dirty, and each clean
 * card is logged on the way. While snooping is on, in a checked heap and outside the
 * heap, each field goes through the barrier's slow path instead, and other words
 * through memmove(). See "Bulk stores" in docs/design/protocol.md.
 */
#include <string.h>
#include <sys/param.h>

#include "base/error.h"
#include "base/extents.h"
#include "base/handle.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/arch/x86/move.h"
#include "heap/barrier.h"
#include "heap/move.h"
#include "heap/type.h"

#define WORD sizeof(void *)
#define WINDOW_WORDS \
	64 /* a type's fields are looked up so many words at a time */

/*
 * A copy that is under way. The destination's words between @cursor and @end are yet
 * to be written. Both are boundaries between words, so @cursor is the higher of the
 * two if the copy goes down.
 */
struct move {
	const struct type *type;
	size_t stride;
	uintptr_t start; /* the destination's lowest address */
	uintptr_t cursor, end;
	uintptr_t distance; /* from a word of the destination to its source */
	bool down; /* going up would overwrite sources before they are read */
	size_t window; /* the part of a value that @fields describes, or SIZE_MAX */
	uint64_t fields; /* from find_fields() */
};

/* Words in a row that are all fields, or none. */
struct row {
	size_t bytes;
	bool is_fields;
};

/* Returns a bit for each of WINDOW_WORDS words of a value, set for a field. */
static uint64_t find_fields(const struct type *type, size_t window)
{
	size_t low = window * WINDOW_WORDS, high = low + WINDOW_WORDS;
	uint64_t fields = 0;

	for (size_t i = 0; i < type->nr_fields; i++) {
		size_t first = type->fields[i].offset / WORD;
		size_t count = type->fields[i].count;
		size_t end = count ? MIN(first + count, high) : high;

		first = MAX(first, low);
		if (first < end)
			fields |= UINT64_MAX >> (WINDOW_WORDS - (end - first))
							<< (first - low);
	}
	return fields;
}

/* Returns the row that begins with the next word. It ends with its value or window. */
static struct row next_row(struct move *move)
{
	size_t offset = move->cursor - move->start - (move->down ? WORD : 0);
	size_t word, bit, words;
	uint64_t others;
	bool is_fields;

	if (offset >= move->stride)
		offset %= move->stride;
	word = offset / WORD;
	bit = word % WINDOW_WORDS;
	if (move->window != word / WINDOW_WORDS) {
		move->window = word / WINDOW_WORDS;
		move->fields = find_fields(move->type, move->window);
	}
	is_fields = move->fields >> bit & 1;
	others = is_fields ? ~move->fields : move->fields;
	if (move->down) {
		others <<= WINDOW_WORDS - 1 - bit;
		words = others ? (size_t)__builtin_clzl(others) : bit + 1;
	} else {
		others >>= bit;
		words = others ? (size_t)__builtin_ctzl(others) :
				 WINDOW_WORDS - bit;
		words = MIN(words, move->stride / WORD - word);
	}
	return (struct row){ words * WORD, is_fields };
}

/* Moves the cursor over @bytes, and returns the lowest address that it passed. */
static uintptr_t advance(struct move *move, size_t bytes)
{
	move->cursor += move->down ? -bytes : bytes;
	return move->down ? move->cursor : move->cursor - bytes;
}

/* Whether the sequence may write to the destination. A checked heap has no such part. */
static bool is_fast(const struct shmgc_heap *heap, const void *to)
{
	return (uintptr_t)to - heap->objects < heap->fast_bytes;
}

static bool goes_down(const void *to, const void *from, size_t bytes)
{
	return (uintptr_t)to - (uintptr_t)from < bytes;
}

/* Copies a row without the sequence. */
static void copy_row(struct move *move, struct row row)
{
	uintptr_t at;

	if (!row.is_fields) {
		at = advance(move, row.bytes);
		memmove((void *)at, (void *)(at + move->distance), row.bytes);
		return;
	}
	for (; row.bytes; row.bytes -= WORD) {
		at = advance(move, WORD);
		shmgc_impl_store_slow(&move->type->heap->fast, (void *)at,
				      shmgc_load(
					      (void **)(at + move->distance)));
	}
}

/* Whether logging a card would let the sequence in. This is only a hint. */
static bool gate_is_open(const struct shmgc_control *control)
{
	return __atomic_load_n(&control->gate, __ATOMIC_RELAXED) ==
	       SHMGC_DIRTY(__atomic_load_n(&control->epoch, __ATOMIC_RELAXED));
}

/* Whether the sequence would accept the card of @word. This too is only a hint. */
static bool is_dirty(const struct shmgc_heap *heap, uintptr_t word)
{
	return __atomic_load_n(shmgc_impl_mark(heap, word - heap->objects),
			       __ATOMIC_RELAXED) ==
	       __atomic_load_n(&heap->control->gate, __ATOMIC_RELAXED);
}

/*
 * Gets past the card that the sequence has stopped at, by logging it. A long row with
 * no fields is copied instead, since that needs no records.
 */
static void pass_card(struct move *move)
{
	const struct type *type = move->type;
	uintptr_t next = move->cursor - (move->down ? WORD : 0);

	/* It was only an abort. Trying to log could cost a request for a ring. */
	if (is_dirty(&type->heap->fast, next))
		return;
	if (move->stride > CARD_BYTES && type != type->heap->refs) {
		struct row row = next_row(move);

		if (!row.is_fields && row.bytes >= CARD_BYTES) {
			copy_row(move, row);
			return;
		}
	}
	shmgc_impl_log_card(type->heap, (void *)next);
}

/* Runs the sequence, if any words are left. */
static void resume(struct move *move)
{
	const struct shmgc_heap *heap = &move->type->heap->fast;

	if (move->cursor == move->end)
		return;
	move->cursor = move->down ? move_dirty_down(heap, move->cursor,
						    move->end, move->distance) :
				    move_dirty_up(heap, move->cursor, move->end,
						  move->distance);
}

/* Makes a copy from @cursor on, where the sequence has stopped or cannot be used. */
static __attribute__((noinline)) int finish(const struct type *type, void *to,
					    const void *from, size_t bytes,
					    size_t stride, uintptr_t cursor)
{
	bool fast = is_fast(&type->heap->fast, to);
	bool down = goes_down(to, from, bytes);
	struct move move = {
		.type = type,
		.stride = stride,
		.start = (uintptr_t)to,
		.cursor = cursor,
		.end = (uintptr_t)to + (down ? 0 : bytes),
		.distance = (uintptr_t)from - (uintptr_t)to,
		.down = down,
		.window = SIZE_MAX,
	};

	do {
		if (fast && gate_is_open(type->heap->fast.control)) {
			pass_card(&move);
			resume(&move);
		} else {
			copy_row(&move, next_row(&move));
		}
	} while (move.cursor != move.end);
	/* The source is reached by its distance, which is no root. */
	shmgc_keep_alive(from);
	shmgc_keep_alive(to);
	return 0;
}

/* Copies some @bytes of a type that has fields, to a place that is_fast(). Returns 0. */
static inline __attribute__((always_inline)) int move_fast(
	const struct shmgc_heap *heap, const struct type *type, void *to,
	const void *from, size_t bytes, size_t stride)
{
	uintptr_t low = (uintptr_t)to, high = low + bytes, cursor;
	uintptr_t distance = (uintptr_t)from - low;
	bool done;

	if (goes_down(to, from, bytes)) {
		cursor = move_dirty_down(heap, high, low, distance);
		done = cursor == low;
	} else {
		cursor = move_dirty_up(heap, low, high, distance);
		done = cursor == high;
	}
	/* As in finish(), which the sequence may yet hand over to. */
	shmgc_keep_alive(from);
	shmgc_keep_alive(to);
	return done ? 0 : finish(type, to, from, bytes, stride, cursor);
}

void shmgc_impl_move(const struct type *type, void *to, const void *from,
		     size_t bytes, size_t stride)
{
	const struct shmgc_heap *heap = &type->heap->fast;

	if (!bytes)
		return;
	if (!type->nr_fields)
		memmove(to, from, bytes);
	else if (is_fast(heap, to))
		move_fast(heap, type, to, from, bytes, stride);
	else
		finish(type, to, from, bytes, stride,
		       (uintptr_t)to +
			       (goes_down(to, from, bytes) ? bytes : 0));
	/* memmove() too may keep only the distance between the two. */
	shmgc_keep_alive(from);
	shmgc_keep_alive(to);
}

static int validate_pointer(const struct type *type, const char *which,
			    const void *pointer)
{
	if (!pointer)
		return shmgc_impl_fail(
			EINVAL,
			"the %s of a copy is NULL; check the result of the allocation",
			which);
	if (type->nr_fields && (uintptr_t)pointer % WORD)
		return shmgc_impl_fail(
			EINVAL,
			"the %s of a copy, %p, is not aligned for pointers; do not pack a struct that has them",
			which, pointer);
	return 0;
}

static int validate_destination(const struct heap *heap, void *to, size_t bytes)
{
	bool inside = is_in_heap(&heap->fast, to);
	uintptr_t limit = inside ? heap->fast.objects + heap->fast.max_bytes :
				   UINTPTR_MAX;

	if (bytes > limit - (uintptr_t)to)
		return shmgc_impl_fail(
			EINVAL,
			"a copy of %zu bytes does not fit at %p; check the count",
			bytes, to);
	if (inside && !heap->writable)
		return shmgc_impl_fail_request(EACCES, "copy into the heap");
	if (inside || !shmgc_impl_overlaps_any_heap(to, bytes))
		return 0;
	if (overlaps_heap(heap, to, bytes))
		return shmgc_impl_fail(
			EINVAL,
			"a copy of %zu bytes to %p would write to the heap outside its objects; check the address and the count",
			bytes, to);
	return shmgc_impl_fail(
		EINVAL,
		"a copy of %zu bytes to %p would write to another heap; pass that heap, or a type of it",
		bytes, to);
}

/* Validates any copy, and makes it. */
static __attribute__((noinline)) int move_any(const struct type *type, void *to,
					      const void *from, size_t count)
{
	size_t bytes;

	if (array_bytes(type, count, &bytes))
		return -1;
	if (!bytes)
		return 0;
	if (validate_pointer(type, "destination", to) ||
	    validate_pointer(type, "source", from) ||
	    validate_destination(type->heap, to, bytes))
		return -1;
	shmgc_impl_move(type, to, from, bytes,
			type->has_flexible_pointers ? bytes : type->size);
	return 0;
}

/*
 * Whether a copy of words would pass move_any()'s validation, and can go straight to
 * move_fast(). This is most of the cost of a short one.
 */
static inline bool is_usual(const struct heap *heap, void *to, const void *from,
			    size_t bytes)
{
	size_t offset = (uintptr_t)to - heap->fast.objects;

	return is_fast(&heap->fast, to) &&
	       bytes - 1 < heap->fast.fast_bytes - offset && from &&
	       !(((uintptr_t)to | (uintptr_t)from) % WORD) && heap->writable;
}

int(shmgc_move_refs)(struct shmgc_heap *heap, void *to, const void *from,
		     size_t count)
{
	size_t bytes;

	if (!heap)
		return shmgc_impl_validate_heap(heap);
	if (__builtin_mul_overflow(count, WORD, &bytes) ||
	    !is_usual(heap_of(heap), to, from, bytes))
		return move_any(heap_of(heap)->refs, to, from, count);
	return move_fast(heap, heap_of(heap)->refs, to, from, bytes, bytes);
}

int shmgc_impl_move_array(const struct shmgc_type *type, void *to,
			  const void *from, size_t count, size_t size)
{
	const struct type *own = type_of(type);
	size_t bytes;

	if (validate_type(type))
		return -1;
	if (size != own->size && size)
		return shmgc_impl_fail(
			EINVAL,
			"cannot copy values of %zu bytes as type \"%s\", which has %zu; pass their own type",
			size, own->name, own->size);
	if (!own->nr_fields || own->has_flexible_pointers ||
	    __builtin_mul_overflow(count, own->size, &bytes) ||
	    !is_usual(own->heap, to, from, bytes))
		return move_any(own, to, from, count);
	return move_fast(&own->heap->fast, own, to, from, bytes, own->size);
}
