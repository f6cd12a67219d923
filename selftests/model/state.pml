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
 * It may add ALLOCATION, NAMES and BIRTHS to what threads do. The defaults below
 * can be changed, and two more macros make a search smaller:
 *
 *   PINNED         each thread stays on a CPU of its own
 *   PROMPT_DRAIN   a record is drained as soon as it is written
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

#define TAG(e)		(1 + (e))
#define PARITY(tag)	((tag) - 1)
#define CLOSED		255

/*
 * Shared with the processes. Keeping only the epoch's parity makes the state
 * space finite. That loses nothing in a section, which cannot span two flips.
 */
bit epoch;
bit snooping;
byte gate = TAG(0);
byte heap;
byte mark[2];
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

/* Private to the kernel. */
byte logs[4];
#define LOG(e, card)	logs[2 * (e) + (card)]
#define PRESENT		64
byte old;
byte granted[2];	/* by epoch: the young and the newborn */
byte premarked[2];	/* by epoch: a bit for each card */
byte counted;
byte counts[OBJECTS];
#define COUNT(o)	counts[(o) - 1]
byte named;		/* named roots and pins */
byte unscanned;		/* a bit for each thread */
#define FREE		(SLOTS & ~(old | granted[0] | granted[1]))

mtype = {
	DEAD, IDLE,
	FAST_MARK, FAST_COMMIT,
	SLOW_MARK, SLOW_SNOOPING, SLOW_SNOOP, SLOW_COMMIT,
	LOG_COPY, LOG_CHECK_1, LOG_CHECK_2, LOG_WRITE_1, LOG_WRITE_2,
	ALLOC_READ, ALLOC_COMMIT, INSTALL_COMMIT,
	COPY_OUT, RELEASE
}

typedef Thread {
	mtype step = IDLE;
	byte cpu;	/* meaningful only while ON_CPU() */
	byte locals;	/* the objects in its registers and on its stack */

	/* What the section in progress has read or chosen. */
	byte seen;	/* the gate, or the epoch's tag */
	byte target;
	byte value;
	byte copy;
	byte uncopied;

	byte result;	/* an object that a system call is about to return */
	byte spare;	/* the rest of a grant, not yet installed */
	bit expired;	/* the epoch has changed since that grant */
#if BUFFER
	byte buffer[BUFFER];
	byte buffered
#endif
}
Thread thread[THREADS];

/* Every thread has stopped for good. */
bit quiet;

/* Scratch, dead outside a d_step. */
hidden byte i, j, k, n, loaded, entry, live;

/* pan prints the failed expression, so each property is a variable. */
hidden byte nothing_reachable_is_freed, counts_match_view, mark_has_record;
hidden byte slot_is_unused, garbage_is_freed;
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
