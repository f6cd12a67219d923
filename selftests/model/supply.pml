/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector's side of docs/design/supply.md. claim.pml has the threads' side.
 *
 * There is one offer, of one slot, which is used again and again. Its stamp needs no store
 * buffer, since the collector reads it only after a wavefront.
 */
#ifdef OFFERS

/* A stamp names an epoch, which the model keeps as an age. */
#define STAMP(age)	(1 + (age))
#define OLDEST		2

bit on_shelf;		/* the cursor has not passed the offer */
byte stamp;
bit is_zeroed;		/* only the properties read this */
bit is_noticed;		/* its span is in supply.claimed */
bit may_be_current;	/* span->claimed_by is this epoch */
bit is_updating;	/* a request holds supply.lock, in gc_shelf_update() */

#define IS_CLAIMED	(offered && !on_shelf && !is_noticed)

inline stock(o)
{
	d_step { !quiet && !offered && HAS(FREE, o); offered = o; on_shelf = true }
}

/* Any refill may stock the shelf, or notice a claim. The flip does not wait for it. */
proctype stocker()
{
end:	do
	:: ANY_OBJECT(stock)
#ifndef WITHOUT_CURSOR_BEFORE_EPOCH
	:: d_step { !quiet && !is_updating && IS_CLAIMED; is_updating = true }
	:: d_step { is_updating; may_be_current = true; is_noticed = true; is_updating = false }
#else
	:: d_step { !quiet && !is_updating && !is_noticed; may_be_current = true; is_updating = true }
	:: d_step { is_updating; is_noticed = IS_CLAIMED; is_updating = false }
#endif
	od
}

inline notice_claim()
{
	if
	:: IS_CLAIMED -> is_noticed = true; may_be_current = true
	:: else
	fi
}

/* Before a view, the collector may close the shelf. It does for a full collection. */
inline withdraw()
{
	if
#ifndef WITHOUT_WITHDRAWAL
	:: d_step { !is_updating; on_shelf = false; notice_claim() }
	:: !quiet
#else
	:: true
#endif
	fi
}

/* This is part of the flip. */
inline age_offer()
{
	stamp = stamp + (stamp && stamp < STAMP(OLDEST));
	may_be_current = false;
	for (i : 0 .. THREADS - 1) {
		thread[i].claim_age = thread[i].claim_age +
			(thread[i].next_step && thread[i].claim_age < OLDEST)
	}
	skip
}

#if defined(WITHOUT_READING_STAMP)
#define IS_STAMPED	(stamp == STAMP(1) || !may_be_current)
#elif defined(WITHOUT_EPOCH_IN_STAMP)
#define IS_STAMPED	stamp
#else
#define IS_STAMPED	(stamp == STAMP(1))
#endif

#ifdef WITHOUT_WAITING_FOR_CLAIM
#define IS_ABANDONED	true
#else
#define IS_ABANDONED	(!may_be_current)
#endif

inline put_offer()
{
	offered = 0;
	stamp = 0;
	is_zeroed = false;
	is_noticed = false;
	may_be_current = false
}

/* gc_supply_retire(). The dirty bytes of an offer that has no stamp are left as they are. */
inline settle_offer()
{
#ifndef WITHOUT_UPDATE_BEFORE_SETTLING
	d_step { !is_updating; notice_claim() }
#endif
	d_step {
		!is_updating;
		if
		:: is_noticed && IS_STAMPED ->
			REQUIRE(young_slot_is_zeroed, is_zeroed);
			granted[1 - epoch] = granted[1 - epoch] | BIT(offered);
			n = (IN_CARD(CARD_OF(offered)) == BIT(offered)) << CARD_OF(offered);
			granted_cards[1 - epoch] = granted_cards[1 - epoch] | n;
			put_offer()
		:: is_noticed && !IS_STAMPED && IS_ABANDONED -> put_offer()
		:: else
		fi
	}
}

#endif
