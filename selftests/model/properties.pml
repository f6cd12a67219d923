/* SPDX-License-Identifier: GPL-2.0 */
/* The properties that a search asserts. They read the true state of the whole machine. */

/*
 * Sets live to the objects that some thread can reach. A field's value in memory
 * is an edge, and so is each of its values in a store buffer.
 */
inline find_reachable()
{
	live = ANCHORS | named;
	for (i : 0 .. THREADS - 1) {
		live = live | thread[i].locals | BIT(thread[i].result)
	}
	for (j : 1 .. OBJECTS) {
		for (i : 1 .. OBJECTS) {
			live = live | (HAS(live, i) -> BIT(WORD(heap, i)) : 0)
		}
#if BUFFER
		for (i : 0 .. THREADS * BUFFER - 1) {
			entry = thread[i / BUFFER].buffer[i % BUFFER];
			live = live | (HAS(live, PLACE(entry)) -> BIT(VALUE(entry)) : 0)
		}
#endif
	}
	skip
}

inline verify_unreachable(objects)
{
	find_reachable();
	REQUIRE(nothing_reachable_is_freed, !(live & objects))
}

/*
 * After a collection, an old object's count is the number of old fields that
 * point to it in the view, which is read afresh. Records still in a ring are
 * read in place, so that verifying has no effect on the search.
 */
hidden byte true_view;

inline verify_counts()
{
	true_view = heap;
	for (i : 1 .. OBJECTS) {
		if
		:: HAS(old & FIELDS, i) && dirty_byte[CARD_OF(i)] == DIRTY(epoch) ->
			entry = LOG(epoch, CARD_OF(i));
			for (j : 0 .. CPUS * RING - 1) {
				n = ring[j / RING].slot[j % RING];
				if
				:: !entry && j % RING < ring[j / RING].head &&
				   RECORD_CARD(n) == CARD_OF(i) ->
					entry = PRESENT | RECORD_WORDS(n)
				:: else
				fi
			}
			REQUIRE(dirty_card_has_record, entry != 0);
			SET_WORD(true_view, i, WORD(entry, i))
		:: else
		fi
	}
	for (i : 1 .. OBJECTS) {
		n = 0;
		for (j : 1 .. OBJECTS) {
			n = n + (HAS(old, i) && HAS(old, j) && WORD(true_view, j) == i)
		}
		REQUIRE(counts_match_view, COUNT(i) == n)
	}
	skip
}

inline verify_no_garbage()
{
	find_reachable();
	REQUIRE(garbage_is_freed, (FREE | live) == SLOTS)
}
