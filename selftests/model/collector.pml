/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector, which runs one collection after another.
 *
 * It has no store buffer: a lock or a wavefront follows each of its stores
 * before any load that could pass it. Work on private state shares a d_step
 * with the access to shared memory before it.
 */
#define ENDED		(1 - epoch)	/* once the epoch has been flipped */
#define YOUNG		granted[ENDED]
#define STALE(card)	(mark[card] == TAG(ENDED))
#define DOOMED(o)	(HAS(old & ~roots, o) && COUNT(o) == 0)
#define ALL_DOOMED	(DOOMED(1) << 1 | DOOMED(2) << 2 | DOOMED(3) << 3)
#define ALIVE(t)	((thread[t].step != DEAD) << (t))

byte roots;
byte promoted;		/* and not yet scanned */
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
#ifndef WITHOUT_SHADING_OLD_ROOTS
		snooped = snooped | named;
#endif
#ifndef WITHOUT_HOLD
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
#ifndef WITHOUT_REINFORCEMENT
	mark[card] = (LOG(epoch, card) -> TAG(epoch) : mark[card])
#else
	skip
#endif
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

inline scan_threads()
{
	unscanned = ALIVE(0) | ALIVE(THREADS - 1);
	do
	:: scan(0)
	:: scan(THREADS - 1)
	:: atomic { !unscanned -> snooping = 0; break }
	od
}

inline take_view()
{
	start_snooping();
#ifndef WITHOUT_WAVEFRONT_1
	wavefront();
#endif
	flip_epoch();
#ifndef WITHOUT_WAVEFRONT_2
	wavefront();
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
	gate = TAG(epoch)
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
#ifndef WITHOUT_MARK_AFTER_WORDS
	read_words(card);
	d_step { dirty = (mark[card] == TAG(epoch)); view = (dirty -> 0 : view) }
#else
	dirty = (mark[card] == TAG(epoch));
	read_words(card)
#endif
}

/* Ends view_read(), in the d_step of whatever uses the result. */
inline prefer_record(card)
{
	if
	:: dirty ->
		if
		:: !LOG(epoch, card) -> drain(0); drain(1)
		:: else
		fi;
		REQUIRE(mark_has_record, LOG(epoch, card) != 0);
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

inline clear_mark(card)
{
#ifdef WITHOUT_CAS_CLEARING
	/* The mildest mistake: the same test, but not atomic with the store. */
	if
	:: STALE(card) -> mark[card] = 0
	:: else
	fi
#elif defined(WITHOUT_CLEARING)
	skip
#else
	mark[card] = (STALE(card) -> 0 : mark[card])
#endif
}

inline process_record(card)
{
	if
	:: atomic {
		LOG(ENDED, card) && !(old & IN_CARD(card));
		LOG(ENDED, card) = 0;
		clear_mark(card)
	}
	:: LOG(ENDED, card) && old & IN_CARD(card) ->
		clear_mark(card);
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

/* The bitmap is read and then cleared, so a late snoop may be lost or stay. */
inline count_roots()
{
	d_step { roots = snooped | ANCHORS; promote(roots) }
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

inline clear_premark(card)
{
#ifndef WITHOUT_PREMARK_CLEARING
	mark[card] = (premarked[ENDED] >> card & 1 && STALE(card) -> 0 : mark[card])
#else
	skip
#endif
}

/* Freeing. A free slot keeps its stale field until it is granted again. */

inline sweep_young()
{
	clear_premark(0);
#if CARD1
	clear_premark(1);
#endif
	d_step { check_unreachable(YOUNG); YOUNG = 0; premarked[ENDED] = 0 }
}

inline free_old(o)
{
	check_unreachable(BIT(o));
	old = old & ~BIT(o)
}

inline reclaim()
{
	do
	:: d_step { ALL_DOOMED & ~counted; n = LOWEST(ALL_DOOMED & ~counted); free_old(n) }
	:: atomic { ALL_DOOMED && !(ALL_DOOMED & ~counted) -> current = LOWEST(ALL_DOOMED) }
		view_read(CARD_OF(current));
		d_step {
			prefer_record(CARD_OF(current));
			uncount_field(current, view);
			free_old(current);
			current = 0;
			view = 0
		}
	:: atomic { !ALL_DOOMED -> d_step { check_counts(); roots = 0; swap_parities() }; break }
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
	   :: d_step { quiet; check_no_garbage() }
	      break
	   fi;
	   collect()
	od
}
