/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A thread that does anything the API allows, for ever.
 *
 * Each option of its loop makes at most one access to shared memory, or is one
 * critical section of the kernel. The thread's position is the variable me.step,
 * so that a wavefront can abort its sequence from outside. Operands are chosen at
 * their first use, which is sound since its locals do not change inside a barrier.
 */
#define me		thread[self]
#define other		thread[THREADS - 1 - self]
#define AT(s)		(!quiet && me.step == s)
#define CAN_REACH(o)	HAS((me.locals | ANCHORS) & FIELDS, o)
/* No object points to itself, so no scenario can make a garbage cycle. */
#define CAN_STORE(v)	(v == 0 || v != me.target && HAS(me.locals | STORABLE, v))
#define ANY_CPU(step)	step(0) :: step(1)
#define ANY_VALUE(step)	step(0) :: ANY_OBJECT(step)
#define MY_CARD		CARD_OF(me.target)

inline load_dirty_byte(card)
{
	load(self, DIRTY_BYTE_AT(card), dirty_byte[card])
}

inline continue_if(condition, next)
{
	if
	:: condition -> me.step = next
	:: else -> end_sequence(self)
	fi
}

/* Reads and locals */

inline read_field(o)
{
	d_step {
		AT(IDLE) && CAN_REACH(o) && SLOTS != ANCHORS;
		load(self, FIELD_AT(o), WORD(heap, o));
		me.locals = me.locals | BIT(loaded) & ~ANCHORS
	}
}

inline forget(o)
{
	d_step { AT(IDLE) && HAS(me.locals, o); me.locals = me.locals & ~BIT(o) }
}

/*
 * The fast and the slow store. A fast store that falls back to the slow path has
 * written nothing, so a thread may begin with either. A compare-and-swap needs no
 * steps of its own: it acts as a store that is flushed at once, or as an abort.
 */

inline fast_read_gate(c)
{
	d_step {
		AT(IDLE) && self < WRITERS && MAY_USE(self, c) && gate != CLOSED;
		me.cpu = c;
		me.seen = gate;
		me.step = FAST_DIRTY
	}
}

inline fast_read_dirty(o)
{
	d_step {
		AT(FAST_DIRTY) && CAN_REACH(o);
		me.target = o;
		load_dirty_byte(MY_CARD);
		continue_if(loaded == me.seen, FAST_COMMIT);
		me.seen = 0
	}
}

inline fast_commit(v)
{
	d_step {
		AT(FAST_COMMIT) && CAN_STORE(v);
		store(self, FIELD_AT(me.target), v);
		end_sequence(self)
	}
}

inline slow_read_epoch(c)
{
	d_step {
		AT(IDLE) && self < WRITERS && MAY_USE(self, c);
		me.cpu = c;
		me.seen = DIRTY(epoch);
		me.step = SLOW_DIRTY
	}
}

/* Where every object is a permanent root, there is nothing to snoop. */
#if defined(WITHOUT_SNOOP) || SLOTS == ANCHORS
#define AFTER_SLOW_DIRTY FAST_COMMIT
#else
#define AFTER_SLOW_DIRTY SLOW_SNOOPING
#endif

inline slow_read_dirty(o)
{
	d_step {
		AT(SLOW_DIRTY) && CAN_REACH(o);
		me.target = o;
		load_dirty_byte(MY_CARD);
		continue_if(loaded == me.seen, AFTER_SLOW_DIRTY);
		me.seen = 0
	}
}

/* With snooping off, what is left to do is the same as in a fast store. */
inline slow_read_snooping()
{
	d_step { AT(SLOW_SNOOPING); me.step = (snooping -> SLOW_SNOOP : FAST_COMMIT) }
}

inline slow_snoop(v)
{
	d_step {
		AT(SLOW_SNOOP) && CAN_STORE(v);
		me.value = v;
		if
		:: v -> store(self, SNOOP_MAP, v)
		:: else
		fi;
		me.step = SLOW_COMMIT
	}
}

inline slow_commit()
{
	d_step {
		AT(SLOW_COMMIT);
		store(self, FIELD_AT(me.target), me.value);
		end_sequence(self)
	}
}

/*
 * The sequence that logs a card. A thread may begin it whatever the dirty byte is,
 * as the library does after an abort. When a ring is full, proctype kernel() stands
 * in for the request that drains it.
 */

#ifdef WITHOUT_SECOND_DIRTY_READ
#define MAY_LOG(o)	(dirty_byte[CARD_OF(o)] != DIRTY(epoch))
#else
#define MAY_LOG(o)	true
#endif

inline log_read_epoch(c, o)
{
	d_step {
		AT(IDLE) && self < WRITERS && MAY_USE(self, c) && CAN_REACH(o) &&
		MAY_LOG(o) && ring[c].written < RING;
		me.cpu = c;
		me.seen = DIRTY(epoch);
		me.target = LOWEST(IN_CARD(CARD_OF(o)));
		me.uncopied = IN_CARD(MY_CARD);
		me.step = LOG_COPY
	}
}

inline log_on_cpu_0(object) { log_read_epoch(0, object) }
inline log_on_cpu_1(object) { log_read_epoch(1, object) }

inline log_copy_word()
{
	d_step {
		AT(LOG_COPY);
		n = LOWEST(me.uncopied);
		load(self, FIELD_AT(n), WORD(heap, n));
		SET_WORD(me.copy, n, loaded);
		me.uncopied = me.uncopied & ~BIT(n);
		me.step = (me.uncopied -> LOG_COPY : LOG_TEST_1)
	}
}

inline log_test_dirty(at, next)
{
	d_step {
		AT(at);
#ifdef WITHOUT_SECOND_DIRTY_READ
		me.step = next
#else
		load_dirty_byte(MY_CARD);
		continue_if(loaded != me.seen, next)
#endif
	}
}

inline log_test_epoch(at, next)
{
	d_step {
		AT(at);
#ifdef WITHOUT_SECOND_EPOCH_READ
		me.step = next
#else
		continue_if(DIRTY(epoch) == me.seen, next)
#endif
	}
}

/* Nobody reads a slot before the head covers it, so it is filled only now. */
inline log_advance_head()
{
	ring[me.cpu].slot[ring[me.cpu].written] = RECORD(me.copy, MY_CARD, PARITY(me.seen));
	ring[me.cpu].written++;
	me.copy = 0;
	store(self, HEAD_AT(me.cpu), 0);
#ifdef PROMPT_DRAIN
	drain(me.cpu)
#endif
}

inline log_set_dirty()
{
	store(self, DIRTY_BYTE_AT(MY_CARD), me.seen)
}

/* Named roots, pins and temporary roots */

inline snoop_root(o)
{
	snooped = snooped | (snooping || updating -> BIT(o) : 0)
}

inline snoop_new_root(o)
{
#ifndef WITHOUT_SNOOPING_NEW_ROOTS
	snoop_root(o)
#else
	skip
#endif
}

inline begin_return(o)
{
	me.result = o;
#ifndef WITHOUT_TEMP_ROOT
	snoop_new_root(o);
#endif
	me.step = COPY_OUT
}

inline publish(o)
{
	d_step {
		AT(IDLE) && !BUFFERED(self) && HAS(me.locals, o);
		named = named | BIT(o);
		fresh = fresh | BIT(o);
		arriving = arriving & ~BIT(o);
		released = released & ~BIT(o);
		snoop_new_root(o)
	}
}

inline unpublish(o)
{
	d_step {
		AT(IDLE) && !BUFFERED(self) && HAS(named, o);
		named = named & ~BIT(o);
		fresh = fresh & ~BIT(o);
		arriving = arriving & ~BIT(o);
		released = released | held & BIT(o);
#ifndef WITHOUT_SNOOPING_DROPPED_ROOTS
		snoop_root(o)
#endif
	}
}

/* The removal of any name may free a released hold. */
inline forget_released(o)
{
	d_step {
		AT(IDLE) && HAS(released, o);
		released = released & ~BIT(o);
#ifndef WITHOUT_REBUILD
		rebuild = true
#endif
	}
}

/* A pinned object's address can be kept where no scan looks, and read with no request. */
inline read_pinned(o)
{
	d_step { AT(IDLE) && HAS(named, o); me.locals = me.locals | BIT(o) }
}

inline lookup(o)
{
	d_step { AT(IDLE) && !BUFFERED(self) && HAS(named, o); begin_return(o) }
}

/*
 * Allocation. A region has one slot. Its entry needs no store buffer: only its
 * own CPU uses it, until a wavefront has passed.
 */

#ifdef WITHOUT_WHOLE_CARD_RULE
#define GRANTS_CARD(slots, card) ((IN_CARD(card) & (slots)) != 0)
#else
#define GRANTS_CARD(slots, card) (IN_CARD(card) && !(IN_CARD(card) & ~(slots)))
#endif

inline grant(slots)
{
	granted[epoch] = granted[epoch] | slots;
	for (i : 1 .. OBJECTS) {
		SET_WORD(heap, i, (HAS(slots, i) -> 0 : WORD(heap, i)))
	}
	for (i : 0 .. CARDS - 1) {
		if
		:: GRANTS_CARD(slots, i) ->
			dirty_byte[i] = DIRTY(epoch);
			granted_cards[epoch] = granted_cards[epoch] | 1 << i
		:: else
		fi
	}
	skip
}

inline refill_one(o)
{
	d_step {
		AT(IDLE) && !BUFFERED(self) && HAS(FREE, o);
		grant(BIT(o));
		begin_return(o)
	}
}

inline refill_two(o)
{
	d_step {
		AT(IDLE) && !BUFFERED(self) && HAS(FREE, o) && HAS(FREE, o + 1);
		grant((BIT(o) | BIT(o + 1)));
		me.spare = o + 1;
		me.expired = false;
		begin_return(o)
	}
}

#ifdef WITHOUT_INSTALL_TEST
#define MAY_INSTALL	true
#else
#define MAY_INSTALL	(!me.expired)
#endif

inline install_test_epoch(c)
{
	d_step {
		AT(IDLE) && me.spare && MAY_USE(self, c) && MAY_INSTALL;
		me.cpu = c;
		me.seen = DIRTY(epoch);
		me.step = INSTALL_COMMIT
	}
}

inline install_commit()
{
	d_step {
		AT(INSTALL_COMMIT);
		REGION(me.cpu, PARITY(me.seen)) = me.spare;
		me.spare = 0;
		me.expired = false;
		end_sequence(self)
	}
}

inline alloc_read_epoch(c)
{
	d_step {
		AT(IDLE) && MAY_USE(self, c) && REGION(c, epoch);
		me.cpu = c;
		me.seen = DIRTY(epoch);
		me.step = ALLOC_READ
	}
}

inline alloc_read_region()
{
	d_step {
		AT(ALLOC_READ);
		me.value = REGION(me.cpu, PARITY(me.seen));
		continue_if(me.value, ALLOC_COMMIT)
	}
}

inline alloc_commit()
{
	d_step {
		AT(ALLOC_COMMIT);
		find_reachable();
		REQUIRE(slot_is_unused, !HAS(FREE | live, me.value));
		REGION(me.cpu, PARITY(me.seen)) = 0;
		me.locals = me.locals | BIT(me.value);
		end_sequence(self)
	}
}

#include "claim.pml"

/* Starting and ending threads. A thread in a request finishes it before it dies. */

inline die()
{
	d_step {
		!quiet && me.step != DEAD && !IN_KERNEL(self);
		preempt(self);
		me.step = DEAD;
		me.locals = 0;
		me.spare = 0;
		me.expired = false;
#ifdef OFFERS
		drop_claim();
#endif
		unscanned = unscanned & ~(1 << self)
	}
}

inline create_thread()
{
	d_step {
		AT(IDLE) && !BUFFERED(self) && other.step == DEAD;
		other.step = IDLE
	}
}

inline fork()
{
	d_step {
		AT(IDLE) && !BUFFERED(self) && other.step == DEAD;
		other.step = IDLE;
		other.locals = me.locals;
#ifndef WITHOUT_FORK_INHERITANCE
		unscanned = unscanned | (unscanned >> self & 1) << THREADS - 1 - self
#endif
	}
}

proctype mutator(byte self)
{
end:	do
	:: ANY_FIELD(read_field)
	:: ANY_OBJECT(forget)

	:: ANY_CPU(fast_read_gate)
	:: ANY_FIELD(fast_read_dirty)
	:: ANY_VALUE(fast_commit)

	:: ANY_CPU(slow_read_epoch)
	:: ANY_FIELD(slow_read_dirty)
	:: slow_read_snooping()
	:: ANY_VALUE(slow_snoop)
	:: slow_commit()

	:: ANY_FIELD(log_on_cpu_0)
	:: ANY_FIELD(log_on_cpu_1)
	:: log_copy_word()
#ifndef WITHOUT_DIRTY_BEFORE_EPOCH
	:: log_test_dirty(LOG_TEST_1, LOG_TEST_2)
	:: log_test_epoch(LOG_TEST_2, LOG_WRITE_1)
#else
	:: log_test_epoch(LOG_TEST_1, LOG_TEST_2)
	:: log_test_dirty(LOG_TEST_2, LOG_WRITE_1)
#endif
#ifndef WITHOUT_HEAD_BEFORE_DIRTY
	:: d_step { AT(LOG_WRITE_1); log_advance_head(); me.step = LOG_WRITE_2 }
	:: d_step { AT(LOG_WRITE_2); log_set_dirty(); end_sequence(self) }
#else
	:: d_step { AT(LOG_WRITE_1); log_set_dirty(); me.step = LOG_WRITE_2 }
	:: d_step { AT(LOG_WRITE_2); log_advance_head(); end_sequence(self) }
#endif

#ifdef NAMES
	:: ANY_OBJECT(publish)
	:: ANY_OBJECT(unpublish)
	:: ANY_OBJECT(forget_released)
	:: ANY_OBJECT(read_pinned)
	:: ANY_OBJECT(lookup)
#endif
#ifdef ALLOCATION
	:: ANY_OBJECT(refill_one)
#ifndef OFFERS
	:: ANY_OBJECT(refill_two)
#endif
	:: ANY_CPU(install_test_epoch)
	:: install_commit()
	:: ANY_CPU(alloc_read_epoch)
	:: alloc_read_region()
	:: alloc_commit()
#endif
#ifdef OFFERS
	:: ANY_CPU(claim_read_epoch)
	:: claim_commit()
	:: ANY_CPU(offer_test_epoch)
	:: copy_commit()
	:: zero_commit()
	:: dirty_commit()
	:: stamp_small()
	:: stamp_large()
	:: d_step { AT(IDLE) && me.next_step == RETURN; take_large() }
	:: d_step { AT(IDLE) && me.next_step; drop_claim() }
#endif
	:: d_step { AT(COPY_OUT); me.locals = me.locals | BIT(me.result); me.step = RELEASE }
	:: d_step { AT(RELEASE); me.result = 0; me.step = IDLE }

	/* Preemption, migration, a signal or a stop aborts the sequence. */
	:: d_step { !quiet && IN_SEQUENCE(self); end_sequence(self) }
	:: die()
#ifdef BIRTHS
	:: create_thread()
	:: fork()
#endif
#if BUFFER
	:: d_step { BUFFERED(self); flush_oldest(self) }
#endif
	od
}
