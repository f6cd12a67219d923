/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The steps by which a thread of mutator.pml takes an offer. supply.pml has the collector's side.
 *
 * Each step is a sequence that tests the epoch and then commits. Between two, the thread may
 * do anything else, as a signal handler would, or let the offer go.
 */
#ifdef OFFERS

#if defined(WITHOUT_COPY_TEST)
#define UNTESTED	COPY_COMMIT
#elif defined(WITHOUT_ZERO_TEST)
#define UNTESTED	ZERO_COMMIT
#elif defined(WITHOUT_DIRTY_TEST)
#define UNTESTED	DIRTY_COMMIT
#elif defined(WITHOUT_STAMP_TEST)
#define UNTESTED	STAMP_COMMIT
#else
#define UNTESTED	DEAD
#endif

inline drop_claim()
{
	me.next_step = 0;
	me.claim = 0;
	me.claim_age = 0;
	me.claim_dirty = 0
}

inline claim_read_epoch(c)
{
	d_step {
		AT(IDLE) && !me.next_step && on_shelf && MAY_USE(self, c);
		me.cpu = c;
		me.seen = DIRTY(epoch);
		me.step = CLAIM_COMMIT
	}
}

inline claim_commit()
{
	d_step {
		AT(CLAIM_COMMIT);
		fence(self);
		if
		:: on_shelf ->
			on_shelf = false;
			me.next_step = COPY_COMMIT;
			me.claim_dirty = me.seen;
			me.claim_age = (me.seen != DIRTY(epoch))
		:: else
		fi;
		end_sequence(self)
	}
}

inline offer_test_epoch(c)
{
	d_step {
		AT(IDLE) && me.next_step && me.next_step != RETURN && MAY_USE(self, c) &&
		(!me.claim_age || me.next_step == UNTESTED);
		me.cpu = c;
		me.step = me.next_step
	}
}

/* An offer that is not in use may have been decommitted. */
inline copy_commit()
{
	d_step {
		AT(COPY_COMMIT);
		REQUIRE(offer_has_memory, offered != 0);
		me.claim = offered;
		me.next_step = ZERO_COMMIT;
		end_sequence(self)
	}
}

inline zero_commit()
{
	d_step {
		AT(ZERO_COMMIT);
		if
		:: HAS(FIELDS, me.claim) -> store(self, FIELD_AT(me.claim), 0)
		:: else
		fi;
		is_zeroed = (is_zeroed || me.claim == offered);
		me.next_step = DIRTY_COMMIT;
		end_sequence(self)
	}
}

inline dirty_commit()
{
	d_step {
		AT(DIRTY_COMMIT);
#ifndef WITHOUT_OFFER_DIRTY_BYTES
		if
		:: GRANTS_CARD(BIT(me.claim), CARD_OF(me.claim)) ->
			store(self, DIRTY_BYTE_AT(CARD_OF(me.claim)), me.claim_dirty)
		:: else
		fi;
#endif
		me.next_step = STAMP_COMMIT;
		end_sequence(self)
	}
}

inline write_stamp()
{
#ifndef WITHOUT_STAMP
	stamp = (offered -> STAMP(me.claim_age) : 0);
#endif
	end_sequence(self)
}

/* The slot is then installed as a refill's would be. */
inline stamp_small()
{
	d_step {
		AT(STAMP_COMMIT) && !me.spare;
		write_stamp();
		me.spare = me.claim;
		me.expired = (me.claim_age > 0);
		drop_claim()
	}
}

inline take_large()
{
	find_reachable();
	REQUIRE(slot_is_unused, !HAS(FREE | live, me.claim));
	me.locals = me.locals | BIT(me.claim);
	drop_claim()
}

/* A large object's address is in a register already, and so is a root from the stamp on. */
inline stamp_large()
{
	d_step {
		AT(STAMP_COMMIT);
		write_stamp();
#ifndef WITHOUT_ADDRESS_BEFORE_STAMP
		take_large()
#else
		me.next_step = RETURN
#endif
	}
}
#endif
