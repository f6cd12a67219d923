/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Nothing in shmgc.pml depends on an object's number, so objects of one width
 * are renumbered in the order of a key. Any key is sound, and a good one merges
 * most states that differ only in numbering. UNSORTED turns this off, which makes
 * a counterexample easier to read.
 */

#define KEY(o)		(HAS(members, o) << 14 | HAS(work, o) << 13 | \
			 HAS(roots, o) << 12 | HAS(candidates, o) << 11 | \
			 HAS(must_free, o) << 10 | HAS(allocated, o) << 9 | \
			 HAS(CHILDREN(o), o) << 8 | (FIELD(o, 0) != 0) << 7 | \
			 INNER(o) << 5 | NR_DEFERRED(o) << 3 | COUNT(o))

/* SWAP_BITS() and exchange() exchange the objects i and i + 1. */
#define SWAP(a, b)	k = a; a = b; b = k
#define SWAP_BITS(set)	set = set ^ ((set >> i ^ set >> (i + 1)) & 1) * (3 << i)

inline exchange()
{
	SWAP(COUNT(i), COUNT(i + 1));
	SWAP(INNER(i), INNER(i + 1));
	SWAP(NR_DEFERRED(i), NR_DEFERRED(i + 1));
	SWAP(FIELD(i, 0), FIELD(i + 1, 0));
	SWAP(FIELD(i, 1), FIELD(i + 1, 1));
	for (k : 0 .. 2 * OBJECTS - 1) {
		field[k] = field[k] + (field[k] == i) - (field[k] == i + 1)
	}
	SWAP_BITS(allocated);
	SWAP_BITS(roots);
	SWAP_BITS(candidates);
	SWAP_BITS(members);
	SWAP_BITS(work);
	SWAP_BITS(must_free)
}

/* Sorts the objects by KEY. It may be called only between collections. */
inline renumber()
{
#ifndef UNSORTED
	for (j : 2 .. OBJECTS) {
		for (i : 1 .. OBJECTS - 1) {
			if
			:: i != WIDE && KEY(i) < KEY(i + 1) -> exchange()
			:: else
			fi
		}
	}
	for (i : 1 .. OBJECTS) {
		if
		:: FIELD(i, 0) < FIELD(i, 1) -> SWAP(FIELD(i, 0), FIELD(i, 1))
		:: else
		fi
	}
#endif
	skip
}
