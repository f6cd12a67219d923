/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The heap, and what the threads and the collector know about it.
 *
 * Objects are numbered from 1, and 0 is NULL. A set of objects is a bit mask.
 * An object has one pointer field or none. A scenario defines:
 *
 *   OBJECTS        how many slots the heap has, 2 or 3
 *   CARD0, CARD1   the objects whose field lies in each card: two and one at most
 *   ANCHORS        objects that are always roots, and that every thread knows
 *   populate()     the heap at the start
 *
 * Threads always load and store. A scenario can let them do more:
 *
 *   ALLOCATION     refill a region, and allocate from it
 *   OFFERS         with ALLOCATION, also take offers from the supply: see supply.pml
 *   NAMES          publish or pin objects, get them back, and let them go
 *   BIRTHS         create threads, and fork
 *
 * A search may set THREADS, WRITERS, BUFFER and RING. These macros make it smaller:
 *
 *   PINNED         each thread stays on a CPU of its own
 *   PROMPT_DRAIN   a record is drained as soon as it is written
 *
 * ANY_RECORD makes it larger: see rings.pml.
 *
 * A WITHOUT_ macro removes one guard from the protocol.
 */
#ifndef CARD1
#define CARD1		0
#endif
#ifndef STORABLE	/* the anchors that may be a field's value */
#define STORABLE	(ANCHORS & ~FIELDS)
#endif
#ifndef THREADS
#define THREADS		2
#endif
#ifndef WRITERS		/* how many of the threads may store */
#define WRITERS		THREADS
#endif
#ifndef BUFFER		/* entries in a store buffer; 0 is sequential consistency */
#define BUFFER		0
#endif
#ifndef RING		/* records in a ring */
#define RING		1
#endif

#if BUFFER && defined(PROMPT_DRAIN)
#error "PROMPT_DRAIN cannot see a head that is still in a store buffer"
#endif

#define CPUS		2
#define CARDS		(CARD1 -> 2 : 1)
#define BIT(o)		((1 << (o)) & ~1)
#define HAS(set, o)	(((set) & BIT(o)) != 0)
#define LOWEST(set)	(HAS(set, 1) -> 1 : (HAS(set, 2) -> 2 : 3))
#define SLOTS		((2 << OBJECTS) - 2)
#define FIELDS		(CARD0 | CARD1)
#define CARD_OF(o)	HAS(CARD1, o)
#define IN_CARD(card)	((card) -> CARD1 : CARD0)

/* The heap's fields, or a copy of some of them, packed two bits to a field. */
#define SHIFT(o)	(2 * ((o) - 1))
#define WORD(words, o)	(((words) >> SHIFT(o)) & 3)
#define SET_WORD(words, o, v) words = words & ~(3 << SHIFT(o)) | (v) << SHIFT(o)

/* Lets any object of a set be chosen, with no state between choice and use. */
#if OBJECTS == 2
#define ANY_OBJECT(step) step(1) :: step(2)
#else
#define ANY_OBJECT(step) step(1) :: step(2) :: step(3)
#endif
#if FIELDS == 2
#define ANY_FIELD(step)	step(1)
#else
#define ANY_FIELD(step)	ANY_OBJECT(step)
#endif

/* DIRTY is the ABI's SHMGC_DIRTY, PARITY its inverse, and CLOSED the closed gate. */
#define DIRTY(e)	(1 + (e))
#define PARITY(which)	((which) - 1)
#define CLOSED		255

/*
 * What the mapping has, which processes share with the collector. Keeping only
 * the epoch's parity makes the state space finite. That loses nothing, since a
 * restartable sequence cannot span two flips.
 */
bit epoch;
bit snooping;
byte gate = DIRTY(0);
byte heap;
byte dirty_byte[2];
byte snooped;
byte region[2 * CPUS];
#define REGION(cpu, e)	region[2 * (cpu) + (e)]

/* A record is its words, with the card and the epoch's parity on top. */
#define RECORD(words, card, e)	((words) | (card) << 6 | (e) << 7)
#define RECORD_WORDS(r)		((r) & 63)
#define RECORD_CARD(r)		((r) >> 6 & 1)
#define RECORD_EPOCH(r)		((r) >> 7)

typedef Ring {
	byte slot[RING];
	byte written;	/* the head, as its own CPU sees it */
	byte head	/* the head, as the other CPU sees it */
}
Ring ring[CPUS];

/* What the collector keeps privately. */
byte logs[4];
#define LOG(e, card)	logs[2 * (e) + (card)]
#define PRESENT		64
#ifdef ANY_RECORD
#define CHOSEN		128	/* the record is in the index, so no other may replace it */
#else
#define CHOSEN		0
#endif
byte old;
byte granted[2];	/* by epoch: the young and the newborn */
byte granted_cards[2];	/* by epoch: a bit for each card that a grant made dirty */
byte counted;		/* the objects whose field is in its target's count */
byte counts[OBJECTS];
#define COUNT(o)	counts[(o) - 1]
byte named;		/* named roots and pins */
byte held;		/* GC_HELD */
byte fresh, arriving, released;	/* the lists of holds; the other named are settled */
bit rebuild;		/* a released hold has been forgotten */
bit updating;		/* the barrier has stopped snooping, but requests have not */
byte unscanned;		/* a bit for each thread that needs a scan */
#ifdef OFFERS
byte offered;		/* the slot that the offer describes, or 0 while that is unused */
#define FREE		(SLOTS & ~(old | granted[0] | granted[1] | BIT(offered)))
#else
#define FREE		(SLOTS & ~(old | granted[0] | granted[1]))
#endif

/* The next step that a thread will take. */
mtype = {
	DEAD, IDLE,
	FAST_DIRTY, FAST_COMMIT,
	SLOW_DIRTY, SLOW_SNOOPING, SLOW_SNOOP, SLOW_COMMIT,
	LOG_COPY, LOG_TEST_1, LOG_TEST_2, LOG_WRITE_1, LOG_WRITE_2,
	ALLOC_READ, ALLOC_COMMIT, INSTALL_COMMIT,
	CLAIM_COMMIT, COPY_COMMIT, ZERO_COMMIT, DIRTY_COMMIT, STAMP_COMMIT, RETURN,
	COPY_OUT, RELEASE
}

typedef Thread {
	mtype step = IDLE;
	byte cpu;	/* meaningful only while ON_CPU() */
	byte locals;	/* the objects in its registers and on its stack */

	/* What the sequence in progress has read or chosen. */
	byte seen;	/* the gate, or DIRTY(epoch) */
	byte target;
	byte value;
	byte copy;
	byte uncopied;

	byte result;	/* the temporary root: what a request is about to return */
	byte spare;	/* the rest of a grant, not yet installed */
	bit expired;	/* the epoch has changed since that grant */
#ifdef OFFERS
	mtype next_step;	/* with the offer that it has claimed, or 0 if it has none */
	byte claim;	/* the slot in its copy of that offer */
	byte claim_age;	/* how many flips there have been since the claim, up to 2 */
	byte claim_dirty;	/* DIRTY() of the claim's epoch */
#endif
#if BUFFER
	byte buffer[BUFFER];
	byte buffered
#endif
}
Thread thread[THREADS];

/* Is set once every thread has stopped for good. */
bit quiet;

/* Scratch variables, whose values matter only within one d_step. */
hidden byte i, j, k, n, loaded, entry, live;

/* pan prints the failed expression, so each property is a variable. */
hidden byte nothing_reachable_is_freed, counts_match_view, dirty_card_has_record;
hidden byte slot_is_unused, garbage_is_freed, offer_has_memory, young_slot_is_zeroed;
#define REQUIRE(property, condition) property = (condition); assert(property)

inline make_old(object, child)
{
	old = old | BIT(object);
	if
	:: child ->
		SET_WORD(heap, object, child);
		counted = counted | BIT(object);
		COUNT(child)++
	:: else
	fi
}
