/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A symmetry reduction, which is no part of the protocol. Even and odd epochs
 * behave alike, so exchanging the two parities everywhere after each collection
 * halves the search.
 */
#define SWAP(a, b)	n = a; a = b; b = n
#define SWAP_DIRTY(which) which = (which == DIRTY(0) || which == DIRTY(1) -> which ^ 3 : which)

inline swap_parities()
{
#ifndef BOTH_PARITIES
	epoch = 1 - epoch;
	SWAP_DIRTY(gate);
	SWAP(granted[0], granted[1]);
	SWAP(granted_cards[0], granted_cards[1]);
	for (i : 0 .. CARDS - 1) {
		SWAP_DIRTY(dirty_byte[i]);
		SWAP(LOG(0, i), LOG(1, i))
	}
	for (i : 0 .. CPUS - 1) {
		SWAP(REGION(i, 0), REGION(i, 1));
		for (j : 0 .. ring[i].written - 1) {
			ring[i].slot[j] = ring[i].slot[j] ^ RECORD(0, 0, 1)
		}
	}
	for (i : 0 .. THREADS - 1) {
		SWAP_DIRTY(thread[i].seen);
#ifdef OFFERS
		SWAP_DIRTY(thread[i].claim_dirty);
#endif
#if BUFFER
		for (j : 0 .. BUFFERED(i) - 1) {
			entry = thread[i].buffer[j];
			n = (PLACE(entry) == DIRTY_BYTE_AT(0) ||
			     PLACE(entry) == DIRTY_BYTE_AT(1));
			thread[i].buffer[j] = entry ^ (n -> 3 : 0)
		}
#endif
	}
#endif
	skip
}
