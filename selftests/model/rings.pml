/* SPDX-License-Identifier: GPL-2.0 */
/* Moving records from the rings to the logs, under rings.lock. */

inline drain_record(which)
{
	entry = ring[which].slot[0];
#ifndef WITHOUT_FIRST_RECORD_WINS
	if
	:: LOG(RECORD_EPOCH(entry), RECORD_CARD(entry))
	:: else -> LOG(RECORD_EPOCH(entry), RECORD_CARD(entry)) = PRESENT | RECORD_WORDS(entry)
	fi;
#else
	LOG(RECORD_EPOCH(entry), RECORD_CARD(entry)) = PRESENT | RECORD_WORDS(entry);
#endif
	for (k : 1 .. RING - 1) {
		ring[which].slot[k - 1] = ring[which].slot[k]
	}
	ring[which].slot[RING - 1] = 0;
	ring[which].head--;
	ring[which].written--
}

inline drain(which)
{
	do
	:: ring[which].head -> drain_record(which)
	:: else -> break
	od;
	skip
}

/* Drains a record at any time, as any writer's SHMGC_IOC_DRAIN may. */
proctype kernel()
{
end:	do
	:: d_step { !quiet && ring[0].head; drain_record(0) }
	:: d_step { !quiet && ring[1].head; drain_record(1) }
	od
}
