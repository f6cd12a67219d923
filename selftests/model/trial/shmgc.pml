/* SPDX-License-Identifier: GPL-2.0 */
/*
 * shmgc's trial deletion, as in docs/design/trial-deletion.md. The fields are the
 * counted ones, those of the last view. Threads are not modelled: each collection
 * makes any change to the fields that threads could have made since the last.
 *
 * A search may define these macros:
 *
 * DEFERRED	decrements are applied one collection late
 * SYNC		no collection comes within a run, which ends after the scan
 * STUCK=n	a count that reaches n stays there
 * ANY_MEMBERS	a run starts at the sigma preparation, with any set at all.
 *		This tests safety alone, and in far fewer states
 */
#include "graph.pml"

#define IDLE		0
#define MARK_GREY	1
#define SCAN		2
#define SIGMA_PREPARE	3
#define SIGMA_TEST	4
#define WAIT		5
#define FREEING		6

#ifdef STUCK
#define IS_STUCK(o)	(count[(o) - 1] == STUCK)
#else
#define IS_STUCK(o)	false
#endif
#define COUNT(o)	count[(o) - 1]
#define INNER(o)	inner[(o) - 1]
#define NR_DEFERRED(o)	nr_deferred[(o) - 1]

byte count[OBJECTS], inner[OBJECTS];
byte nr_deferred[OBJECTS];	/* decrements that wait for the next collection */
byte roots, suspects, candidates;
byte phase, members;	/* members are the objects on trial */
byte work;		/* members to visit, and acquitted objects to follow */

byte usable;		/* in a collection: what threads could reach since the last */
byte cursor;		/* in a collection: the next field to count */
byte must_free;		/* what was garbage when this run began */
#ifdef WITHOUT_NEW_CANDIDATES
byte fresh;		/* new objects, suspected only if their count is 0 */
#endif

hidden byte dying, kept;

#include "symmetry.pml"

inline acquit(objects)
{
	work = work | (members & (objects));
	members = members & ~(objects)
}

inline acquit_if(condition, failing)
{
	if
	:: condition -> acquit(failing)
	:: else
	fi;
	skip
}

inline delta_test(touched)
{
	acquit_if(phase >= SIGMA_PREPARE, touched)
}

/* Collections */

inline increment(o)
{
	COUNT(o) = COUNT(o) + !IS_STUCK(o);
#ifndef WITHOUT_DELTA_INCREMENT
	delta_test(BIT(o))
#endif
}

inline lower(o)
{
	COUNT(o) = COUNT(o) - !IS_STUCK(o);
	suspects = suspects | BIT(o)
}

inline decrement(o)
{
	lower(o);
#ifndef WITHOUT_DELTA_DECREMENT
	delta_test(BIT(o))
#endif
}

inline defer_decrement(o)
{
	NR_DEFERRED(o)++;
#ifndef WITHOUT_DELTA_DEFERRAL
	delta_test(BIT(o))
#endif
}

inline cut_edges(o)
{
	for (k : 0 .. 1) {
		if
		:: FIELD(o, k) ->
			lower(FIELD(o, k));
#ifndef WITHOUT_DELTA_RELEASE
			delta_test(BIT(FIELD(o, k)));
#endif
			FIELD(o, k) = 0
		:: else
		fi
	}
}

inline free_dying()
{
	reach(roots);
	REQUIRE(nothing_reachable_is_freed, !(live & dying));
	for (i : 1 .. OBJECTS) {
		if
		:: HAS(dying, i) -> cut_edges(i)
		:: else
		fi
	}
	for (i : 1 .. OBJECTS) {
		REQUIRE(nothing_freed_is_used,
			!(CHILDREN(i) & dying) && !(HAS(dying, i) && NR_DEFERRED(i)))
	}
	allocated = allocated & ~dying;
	suspects = suspects & ~dying;
	candidates = candidates & ~dying;
	members = members & ~dying;
	work = work & ~dying;
	must_free = must_free & ~dying
}

/* Frees the objects in `dying`, then every suspect that nothing refers to. */
inline reclaim()
{
	do
	:: for (i : 1 .. OBJECTS) {
		dying = dying | (COUNT(i) -> 0 : BIT(i) & suspects & ~roots)
	   }
	   if
	   :: dying -> free_dying(); dying = 0
	   :: else -> break
	   fi
	od;
#ifndef ANY_MEMBERS
	candidates = candidates | (suspects & ~roots);
#endif
	suspects = 0
}

/* Zeroes the values that will never be read again, so that states merge. */
inline forget()
{
	for (i : 1 .. OBJECTS) {
		INNER(i) = (HAS(members, i) && (phase == MARK_GREY ||
			    phase == SIGMA_PREPARE || HAS(work, i)) -> INNER(i) : 0)
	}
	choice = 0
}

inline skip_unwritable_fields()
{
	do
	:: cursor < 2 * OBJECTS && (!HAS(usable, cursor / 2 + 1) ||
				    cursor % 2 >= WIDTH(cursor / 2 + 1)) ->
		cursor++
	:: else -> break
	od;
	forget()
}

/* Every free slot is allocated. One that is left unused dies again at once. */
inline open_view()
{
	reach(roots);
	usable = live | (ALL & ~allocated);
#ifndef WITHOUT_ROOT_SUSPECTS
	suspects = roots;
#endif
#ifdef WITHOUT_NEW_CANDIDATES
	fresh = ALL & ~allocated;
#else
	suspects = suspects | (ALL & ~allocated);
#endif
	allocated = ALL;
	roots = 0;
	for (i : 1 .. OBJECTS) {
		do
		:: NR_DEFERRED(i) -> NR_DEFERRED(i)--; decrement(i)
		:: else -> break
		od
	}
	skip_unwritable_fields()
}

inline count_field(target)
{
	k = field[cursor];
	field[cursor] = target;
	if
	:: target && target != k -> increment(target)
	:: else
	fi;
	if
#ifdef DEFERRED
	:: k && target != k -> defer_decrement(k)
#else
	:: k && target != k -> decrement(k)
#endif
	:: else
	fi;
	/* Nothing depends on the order of an object's fields, so sort them. */
	if
	:: cursor % 2 && field[cursor - 1] < target ->
		field[cursor] = field[cursor - 1];
		field[cursor - 1] = target
	:: else
	fi;
	cursor++;
	skip_unwritable_fields()
}

inline close_view(new_roots)
{
	roots = new_roots;
#ifndef WITHOUT_DELTA_ROOT
	delta_test(roots);
#endif
#ifdef WITHOUT_NEW_CANDIDATES
	for (i : 1 .. OBJECTS) {
		suspects = suspects | (COUNT(i) -> 0 : BIT(i) & fresh)
	}
	fresh = 0;
#endif
	dying = 0;
	reclaim();
	phase = (phase == WAIT -> FREEING : phase);
	usable = 0;
	cursor = 0;
	forget();
	renumber()
}

/* The detector */

inline enter(next)
{
	phase = next;
	work = work | members
}

inline start()
{
	kept = roots;
	for (i : 1 .. OBJECTS) {
		kept = kept | (NR_DEFERRED(i) || IS_STUCK(i) -> BIT(i) : 0)
	}
	reach(kept);
	must_free = allocated & ~live;
	members = candidates;
	candidates = 0;
	enter(MARK_GREY)
}

/*
 * The bound on INNER keeps the search finite. It is reached only when a slot is
 * freed, reused and scanned again.
 */
inline count_inner_edges(o)
{
	for (k : 0 .. 1) {
		i = FIELD(o, k);
		if
		:: HAS(members, i) && INNER(i) < OBJECTS + WIDE -> INNER(i)++
		:: else
		fi
	}
	skip
}

inline scan(o)
{
#ifndef WITHOUT_SCAN_COUNT
	acquit_if(COUNT(o) > INNER(o) || IS_STUCK(o), BIT(o));
#endif
#ifndef WITHOUT_SCAN_ROOT
	acquit(BIT(o) & roots);
#endif
	skip
}

inline sigma_test(o)
{
#ifndef WITHOUT_SIGMA_COUNT
	acquit_if(COUNT(o) != INNER(o), BIT(o));
#endif
#ifndef WITHOUT_SIGMA_STUCK
	acquit_if(IS_STUCK(o), BIT(o));
#endif
#ifndef WITHOUT_SIGMA_ROOT
	acquit(BIT(o) & roots);
#endif
	skip
}

inline visit(o)
{
	work = work & ~BIT(o);
	if
	:: !HAS(members, o) ->
		acquit(CHILDREN(o))
	:: HAS(members, o) && phase == MARK_GREY ->
		work = work | (CHILDREN(o) & ~members);
		members = members | CHILDREN(o);
		count_inner_edges(o)
	:: HAS(members, o) && phase == SCAN ->
		scan(o)
	:: HAS(members, o) && phase == SIGMA_PREPARE ->
		count_inner_edges(o)
	:: HAS(members, o) && phase == SIGMA_TEST ->
		sigma_test(o)
	fi;
	forget();
	renumber()
}

inline free_members()
{
	dying = members;
	phase = IDLE;
	work = 0;
	reclaim();
	REQUIRE(garbage_is_freed, !must_free)
}

#ifdef SYNC
#define MAY_COLLECT	(phase == IDLE)
#define AFTER_SCAN	FREEING
#else
#define MAY_COLLECT	true
#define AFTER_SCAN	SIGMA_PREPARE
#endif

#ifdef WITHOUT_WAIT
#define AFTER_SIGMA	FREEING
#else
#define AFTER_SIGMA	WAIT
#endif

#ifdef WITHOUT_PENDING_ACQUITTALS
#define MAY_FREE	true
#else
#define MAY_FREE	(!work)
#endif

active proctype collector()
{
	do
	:: d_step { MAY_COLLECT -> open_view() }
	   do
	   :: atomic {
		cursor < 2 * OBJECTS -> choose_member(usable | 1);
		d_step { count_field(choice) }
	      }
	   :: atomic {
		cursor == 2 * OBJECTS -> choose_subset(usable);
		d_step { close_view(choice) }
		break
	      }
	   od
#ifdef ANY_MEMBERS
	:: atomic {
		phase == IDLE -> choose_subset(allocated);
		d_step { members = choice; choice = 0; enter(SIGMA_PREPARE) }
	   }
#else
	:: d_step { phase == IDLE -> start() }
#endif
	:: atomic { choose_member(work); d_step { visit(choice) } }
	:: d_step { phase == MARK_GREY && !work -> enter(SCAN) }
	:: d_step {
		phase == SCAN && !work ->
		phase = AFTER_SCAN;
		work = (phase == FREEING -> 0 : members)
	   }
	/* Acquittals may be left pending from here until the phase FREEING. */
	:: d_step { phase == SIGMA_PREPARE && !(work & members) -> enter(SIGMA_TEST) }
	:: d_step { phase == SIGMA_TEST && !(work & members) -> phase = AFTER_SIGMA }
	:: d_step { phase == FREEING && MAY_FREE -> free_members() }
	od
}
