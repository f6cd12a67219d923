/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Even and odd epochs differ only in name. Exchanging the names everywhere
 * after each collection halves the search, and is no part of the protocol.
 */
#define SWAP(a, b)	n = a; a = b; b = n
#define SWAP_TAG(tag)	tag = (tag == TAG(0) || tag == TAG(1) -> tag ^ 3 : tag)

inline swap_parities()
{
#ifndef BOTH_PARITIES
	epoch = 1 - epoch;
	SWAP_TAG(gate);
	SWAP(granted[0], granted[1]);
	SWAP(premarked[0], premarked[1]);
	for (i : 0 .. CARDS - 1) {
		SWAP_TAG(mark[i]);
		SWAP(LOG(0, i), LOG(1, i))
	}
	for (i : 0 .. CPUS - 1) {
		SWAP(REGION(i, 0), REGION(i, 1));
		for (j : 0 .. ring[i].written - 1) {
			ring[i].slot[j] = ring[i].slot[j] ^ RECORD(0, 0, 1)
		}
	}
	for (i : 0 .. THREADS - 1) {
		SWAP_TAG(thread[i].seen);
#if BUFFER
		for (j : 0 .. BUFFERED(i) - 1) {
			entry = thread[i].buffer[j];
			n = (PLACE(entry) == MARK_AT(0) || PLACE(entry) == MARK_AT(1));
			thread[i].buffer[j] = entry ^ (n -> 3 : 0)
		}
#endif
	}
#endif
	skip
}
