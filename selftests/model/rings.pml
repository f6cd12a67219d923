/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moving records from the rings to the logs, and choosing among those of one card.
 *
 * The collector keeps all of them, and uses the first that it indexes, or else any. The model
 * keeps only the one that will be used. That is the first to be drained, and the rings are
 * drained in any order. With ANY_RECORD, a later one may also replace it, until it has been
 * indexed.
 */
#define FIRST_IN(which)	ring[which].slot[0]
#define LOG_FOR(r)	LOG(RECORD_EPOCH(r), RECORD_CARD(r))
#ifdef WITHOUT_FIRST_RECORD_WINS
#define MAY_REPLACE(r)	LOG_FOR(r)
#elif defined(ANY_RECORD)
#define MAY_REPLACE(r)	(LOG_FOR(r) && !(LOG_FOR(r) & CHOSEN))
#else
#define MAY_REPLACE(r)	false
#endif

inline drain_record(which)
{
	entry = FIRST_IN(which);
	if
	:: LOG_FOR(entry)
	:: else -> LOG_FOR(entry) = PRESENT | RECORD_WORDS(entry)
	fi;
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

inline index_record(card)
{
	LOG(epoch, card) = LOG(epoch, card) | (LOG(epoch, card) -> CHOSEN : 0)
}

inline drain_and_replace(which)
{
	d_step {
		!quiet && ring[which].head && MAY_REPLACE(FIRST_IN(which));
		LOG_FOR(FIRST_IN(which)) = 0;
		drain_record(which)
	}
}

/* Drains a record at any time, as any writer's SHMGC_IOC_DRAIN may. */
proctype kernel()
{
end:	do
	:: d_step { !quiet && ring[0].head; drain_record(0) }
	:: d_step { !quiet && ring[1].head; drain_record(1) }
	:: drain_and_replace(0)
	:: drain_and_replace(1)
	od
}
