/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector, which runs one collection after another.
 *
 * It has no store buffer: a lock or a wavefront follows each of its stores
 * before any load that could pass it. No thread can observe its work on private
 * state, so that work is in one d_step with the preceding access to shared memory.
 */
#define ENDED		(1 - epoch)	/* the epoch being collected, after the flip */
#define YOUNG		granted[ENDED]
#define STALE(card)	(dirty_byte[card] == DIRTY(ENDED))
#define UNREFERENCED(o)	(HAS(old & ~roots, o) && COUNT(o) == 0)
#define ALL_UNREFERENCED (UNREFERENCED(1) << 1 | UNREFERENCED(2) << 2 | UNREFERENCED(3) << 3)
#define ALIVE(t)	((thread[t].step != DEAD) << (t))

byte roots;
byte promoted;		/* promoted objects whose fields are not yet counted */
byte view;		/* the words of the card last read */

/* Taking the view */

inline clear_late_snoops()
{
#ifndef WITHOUT_FRESH_SNOOPS
	snooped = 0
#else
	skip
#endif
}

inline start_snooping()
{
	d_step {
		snooping = 1;
#ifndef WITHOUT_TEMP_ROOT
		for (i : 0 .. THREADS - 1) {
			snooped = snooped | BIT(thread[i].result)
		}
#endif
		skip
	}
#ifndef WITHOUT_CLOSED_GATE
	gate = CLOSED
#endif
}

inline flip_epoch()
{
	d_step {
		epoch = 1 - epoch;
#ifdef OFFERS
		age_offer();
#endif
		for (i : 0 .. THREADS - 1) {
			thread[i].expired = (thread[i].spare != 0)
		}
		skip
	}
}

inline retire_regions()
{
	d_step { REGION(0, ENDED) = 0; REGION(1, ENDED) = 0 }
}

inline reinforce(card)
{
	d_step {
		index_record(card);
#ifndef WITHOUT_REINFORCEMENT
		dirty_byte[card] = (LOG(epoch, card) -> DIRTY(epoch) : dirty_byte[card])
#endif
	}
}

inline scan(t)
{
	d_step {
		unscanned & 1 << t;
#ifndef WITHOUT_OFF_CPU_SCAN
		preempt(t);
#endif
		snooped = snooped | thread[t].locals;
		unscanned = unscanned & ~(1 << t)
	}
}

#if defined(NAMES) && !defined(WITHOUT_UPDATE_WHILE_SNOOPING)
#define stop_snooping()	d_step { snooping = 0; updating = true }
#else
#define stop_snooping()	snooping = 0
#endif

inline scan_threads()
{
	unscanned = ALIVE(0) | ALIVE(THREADS - 1);
	do
	:: scan(0)
	:: scan(THREADS - 1)
	:: atomic { !unscanned -> stop_snooping(); break }
	od
}

inline unhold(o)
{
	d_step { HAS(released, o); released = released & ~BIT(o); held = held & ~BIT(o) }
}

inline take_fresh()
{
	d_step {
		arriving = (rebuild -> named : fresh);
		held = (rebuild -> 0 : held);
		fresh = 0;
		rebuild = false
	}
}

inline hold(o)
{
	d_step {
		HAS(arriving, o);
		arriving = arriving & ~BIT(o);
		if
		:: HAS(old | YOUNG, o) -> held = held | BIT(o); snooped = snooped | BIT(o)
		:: else ->
#ifndef WITHOUT_NEWBORN_STAYING_FRESH
			fresh = fresh | BIT(o)
#else
			skip
#endif
		fi
	}
}

inline update_holds()
{
	do
	:: ANY_OBJECT(unhold)
	:: !released -> break
	od;
	take_fresh();
	do
	:: ANY_OBJECT(hold)
	:: !arriving -> break
	od;
	updating = false
}

inline take_view()
{
#ifdef OFFERS
	withdraw();
#endif
	start_snooping();
#ifndef WITHOUT_WAVEFRONT_1
	wavefront();
#endif
	flip_epoch();
#ifndef WITHOUT_WAVEFRONT_2
	wavefront();
#endif
#ifdef OFFERS
	settle_offer();
#endif
#if defined(ALLOCATION) && !defined(WITHOUT_RETIREMENT)
	retire_regions();
#endif
#ifndef WITHOUT_WAVEFRONT_3
	wavefront();
#endif
	d_step { drain(0) }
	d_step { drain(1) }
	reinforce(0);
#if CARD1
	reinforce(1);
#endif
	scan_threads();
	gate = DIRTY(epoch);
#ifdef NAMES
	update_holds()
#endif
}

/* Reading the view */

bit dirty;

inline read_words(card)
{
	d_step { n = LOWEST(IN_CARD(card)); SET_WORD(view, n, WORD(heap, n)) }
#if CARD0 & (CARD0 - 1)
	d_step {
		n = LOWEST(IN_CARD(card) & IN_CARD(card) - 1);
		SET_WORD(view, n, WORD(heap, n))
	}
#endif
}

inline view_read(card)
{
#ifndef WITHOUT_DIRTY_AFTER_WORDS
	read_words(card);
	d_step { dirty = (dirty_byte[card] == DIRTY(epoch)); view = (dirty -> 0 : view) }
#else
	dirty = (dirty_byte[card] == DIRTY(epoch));
	read_words(card)
#endif
}

/*
 * Finishes view_read(): if the card was dirty, its record replaces its words. The
 * caller puts this in the d_step that uses the result.
 */
inline prefer_record(card)
{
	if
	:: dirty ->
		if
		:: !LOG(epoch, card) -> drain(0); drain(1)
		:: else
		fi;
		REQUIRE(dirty_card_has_record, LOG(epoch, card) != 0);
		index_record(card);
		view = RECORD_WORDS(LOG(epoch, card));
		dirty = false
	:: else
	fi
}

/* Counting */

inline promote(objects)
{
	n = YOUNG & objects;
	YOUNG = YOUNG & ~n;
	old = old | n;
	promoted = promoted | n & FIELDS
}

inline count_field(o)
{
	if
	:: !HAS(counted, o) && HAS(old | YOUNG, WORD(view, o)) ->
		COUNT(WORD(view, o))++;
		promote(BIT(WORD(view, o)));
		counted = counted | BIT(o)
	:: else
	fi
}

inline uncount_field(o, words)
{
	if
	:: HAS(counted, o) ->
		n = WORD(words, o);
		REQUIRE(counts_match_view, n && COUNT(n));
		COUNT(n)--;
		counted = counted & ~BIT(o)
	:: else
	fi
}

inline clean_card(card)
{
#ifdef WITHOUT_CAS_CLEARING
	/* This variant tests the byte and then clears it, in two steps. */
	if
	:: STALE(card) -> dirty_byte[card] = 0
	:: else
	fi
#elif defined(WITHOUT_CLEARING)
	skip
#else
	dirty_byte[card] = (STALE(card) -> 0 : dirty_byte[card])
#endif
}

inline process_record(card)
{
	if
	:: atomic {
		LOG(ENDED, card) && !(old & IN_CARD(card));
		LOG(ENDED, card) = 0;
		clean_card(card)
	}
	:: LOG(ENDED, card) && old & IN_CARD(card) ->
		clean_card(card);
		view_read(card);
		d_step {
			prefer_record(card);
			for (i : 1 .. OBJECTS) {
				if
				:: HAS(old & IN_CARD(card), i) ->
					if
					:: WORD(view, i) != WORD(LOG(ENDED, card), i) ->
						uncount_field(i, LOG(ENDED, card))
					:: else
					fi;
					count_field(i)
				:: else
				fi
			}
			LOG(ENDED, card) = 0;
			view = 0
		}
	:: else
	fi
}

byte current;

/* The snoop map is read and then cleared, so a late snoop may be lost or stay. */
inline count_roots()
{
	d_step { roots = snooped | ANCHORS; promote(roots); roots = roots | held }
#if SLOTS != ANCHORS
	snooped = 0
#endif
}

inline count_updates()
{
	process_record(0);
#if CARD1
	process_record(1)
#endif
}

inline trace_young()
{
	do
	:: atomic { promoted -> current = LOWEST(promoted) }
		view_read(CARD_OF(current));
		d_step {
			prefer_record(CARD_OF(current));
			count_field(current);
			promoted = promoted & ~BIT(current);
			current = 0;
			view = 0
		}
	:: else -> break
	od
}

/* A span that is left empty is not cleaned. Only the searches of offers depend on that. */
#ifdef OFFERS
#define IS_SWEPT(card)	(granted_cards[ENDED] >> card & 1 && old & IN_CARD(card))
#else
#define IS_SWEPT(card)	(granted_cards[ENDED] >> card & 1)
#endif

inline clean_granted_card(card)
{
#ifndef WITHOUT_GRANT_CLEARING
	dirty_byte[card] = (IS_SWEPT(card) && STALE(card) -> 0 : dirty_byte[card])
#else
	skip
#endif
}

/* Freeing. A free slot keeps its stale field until it is granted again. */

inline sweep_young()
{
	clean_granted_card(0);
#if CARD1
	clean_granted_card(1);
#endif
	d_step { verify_unreachable(YOUNG); YOUNG = 0; granted_cards[ENDED] = 0 }
}

inline free_old(o)
{
	verify_unreachable(BIT(o));
	old = old & ~BIT(o)
}

inline reclaim()
{
	do
	:: d_step {
		ALL_UNREFERENCED & ~counted;
		n = LOWEST(ALL_UNREFERENCED & ~counted);
		free_old(n)
	}
	:: atomic {
		ALL_UNREFERENCED && !(ALL_UNREFERENCED & ~counted) ->
		current = LOWEST(ALL_UNREFERENCED)
	}
		view_read(CARD_OF(current));
		d_step {
			prefer_record(CARD_OF(current));
			uncount_field(current, view);
			free_old(current);
			current = 0;
			view = 0
		}
	:: atomic {
		!ALL_UNREFERENCED ->
		d_step { verify_counts(); roots = 0; swap_parities() };
		break
	}
	od
}

inline collect()
{
	take_view();
	count_roots();
#ifdef WITHOUT_LOG_BEFORE_TRACE
	trace_young();
#endif
	count_updates();
#ifdef ALLOCATION
	trace_young();
	sweep_young();
#endif
	reclaim()
}

/*
 * Between collections, all threads may stop for good, wherever they are. One
 * more collection must then finish, and leave no garbage.
 */
init
{
	atomic {
		d_step { populate() }
		run kernel();
#ifdef OFFERS
		run stocker();
#endif
		run mutator(0);
#if THREADS > 1
		run mutator(1)
#endif
	}
	do
	:: if
	   :: !quiet
	   :: atomic { !quiet -> clear_late_snoops() }
	   :: d_step { !quiet; quiet = true; preempt(0); preempt(THREADS - 1) }
	      clear_late_snoops()
	   :: d_step { quiet; verify_no_garbage() }
	      break
	   fi;
	   collect()
	od
}
