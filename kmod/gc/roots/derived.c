// SPDX-License-Identifier: GPL-2.0
/*
 * A derived pointer is a value that lies outside an object, but from which the code will
 * compute an address inside it. Optimised code may keep nothing else:
 *
 * - memcmp() loops with one cursor, and the distance from there to the other string.
 * - A compiler turns table[id - first] into (table - first)[id].
 * - A vector loop rounds its cursor down to before the object, or advances it past the
 *   end and then reads backwards.
 *
 * So this file snoops what is near each register, and each sum that an instruction can
 * form from two. That also keeps garbage, since any pointer plus any small integer is
 * such a sum. It is therefore done only for code that was interrupted, and whose
 * registers will soon differ. A thread in a system call may sleep for ever, and is not
 * inside one of libc's loops. docs/design/roots.md says what covers its callers.
 *
 * Derived pointers are left out of the digest. A spinning thread's counter would change
 * that at each poll, and so prevent idle collections.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/roots/arch/x86/frame.h"
#include "gc/roots/derived.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"

/* A range has an offset in its low bits, and above them how many more bytes it covers. */
#define LENGTH_SHIFT 48
static_assert(!(SHMGC_BYTES_MAX >> LENGTH_SHIFT));

/* Nothing is mapped below this address, so a smaller value is no cursor. */
#define MIN_ADDRESS 65536

/*
 * A slot that was granted and never allocated counts as a young object. Such slots follow
 * a thread's newest object, so they would be most of what its derived pointers keep.
 */
static bool is_unused(struct gc_object object)
{
	return gc_is_young(object) && object.slot >= object.span->first_unused;
}

void gc_derived_snoop(struct gc_heap *heap, u64 range)
{
	u64 offset = range % BIT_ULL(LENGTH_SHIFT);
	u64 last = offset + ((range & ~GC_FOUND_DERIVED) >> LENGTH_SHIFT);
	struct gc_object object;

	while (offset <= last) {
		if (!gc_resolve(heap, gc_address(heap, offset), &object)) {
			offset = round_down(offset, SHMGC_GRANULE) +
				 SHMGC_GRANULE;
			continue;
		}
		if (!is_unused(object))
			gc_snoop(heap, gc_address(heap, offset));
		offset = gc_start(object) + object.span->shape.size;
	}
}

/* Keeps the objects that have any byte from @address - @before to @address + @after. */
static void keep(struct gc_scan *scan, u64 address, u64 before, u64 after)
{
	u64 last = gc_offset(scan->heap, address) + after;
	u64 length = min(before + after, last), range;

	if (last - length >= gc_extent(scan->heap))
		return;
	range = GC_FOUND_DERIVED | length << LENGTH_SHIFT | (last - length);
	gc_derived_snoop(scan->heap, range);
	gc_scan_remember(scan, range);
}

/* Returns the most that rounding down can have taken from @cursor. */
static u64 rounding_of(u64 cursor)
{
	if ((s64)cursor < MIN_ADDRESS || cursor % (2 * SHMGC_GRANULE))
		return 0;
	return min_t(u64, cursor & -cursor, GC_CURSOR_SLACK) - 1;
}

/*
 * Like any pointer, a sum may be just past its object. strcmp() rounds one cursor down
 * while it has only the distance to the other, so a sum may also be before its object.
 */
static void keep_sums(struct gc_scan *scan, u64 base, u64 index)
{
	u64 scale;

	keep(scan, base + index, 1, rounding_of(base));
	for (scale = 2; scale <= GC_MAX_SCALE; scale *= 2)
		keep(scan, base + index * scale, 1, 0);
}

/* Copies the @registers to @values, without zeros and repeats. Returns how many are left. */
static size_t distinct(const unsigned long *registers, unsigned long *values)
{
	size_t count = 0, i, j;

	for (i = 0; i < GC_GENERAL_REGISTERS; i++) {
		for (j = 0; j < count && values[j] != registers[i]; j++)
			;
		if (j == count && registers[i])
			values[count++] = registers[i];
	}
	return count;
}

void gc_derived_scan(struct gc_scan *scan, const unsigned long *registers)
{
	unsigned long values[GC_GENERAL_REGISTERS];
	size_t count = distinct(registers, values), i, j;

	for (i = 0; i < count; i++) {
		keep(scan, values[i], GC_CURSOR_SLACK, GC_CURSOR_SLACK);
		for (j = 0; j < count; j++)
			if (i != j)
				keep_sums(scan, values[i], values[j]);
	}
}
