/* SPDX-License-Identifier: GPL-2.0 */
/* What a thread does. Each inline is one indivisible step of thread t. */
#define me		thread[t]
#define AT(next)	(!unborn && me.step == next)

/* The model zeroes each variable that it will not read again, so that states merge. */
inline leave_call(t)
{
	me.call = NOTHING;
	me.step = IDLE;
	me.late = false;
	me.level = WORD;
	me.old = STALE
}

/*
 * A context switch empties the store buffer and aborts a sequence. The thread may then
 * try the same store again, or do anything else.
 */
inline preempt(t)
{
	fence(t);
#if !defined(NO_RSEQ) && !defined(WITHOUT_SEQUENCE)
	if
	:: me.step == COMMIT -> leave_call(t)
	:: else
	fi
#endif
}

/* A new thread takes the dead one's place. It is in no listing that was made before. */
inline die(t)
{
	fence(t);
	leave_call(t);
	me.object = false;
	me.unscanned = false
}

/*
 * A reader with no sequences stores and then snoops, and can neither die nor leave the call
 * between the two.
 */
#if defined(NO_RSEQ) || defined(WITHOUT_SNOOP_BEFORE_STORE)
#define STORES_FIRST
#endif
#if defined(NO_RSEQ) && !defined(WITHOUT_BLOCKED_SIGNALS)
#define CAN_LEAVE	(me.call != STORING || me.step == FINISH)
#else
#define CAN_LEAVE	true
#endif

#ifdef STORES_FIRST
#define AFTER_SNOOP	FINISH
#else
#define AFTER_SNOOP	(me.call == STORING -> TEST_EPOCH : FINISH)
#endif

/* A writer's snoop is a plain store here, which allows more than its locked instruction. */
inline snoop_as_writer(t)
{
	store(t, SNOOP_MAP);
	me.step = AFTER_SNOOP
}

/*
 * A reader's snoop: these three steps for the word, and again for the summary. The flip
 * sets late in a thread that has read the epoch.
 */
#ifdef WITHOUT_WORD_BEFORE_EPOCH
#define HAS_READ_EPOCH(t) (thread[t].step == STAMP_SECOND || thread[t].step == STAMP_SWAP)
inline stamp_first(t) { me.step = STAMP_SECOND }
inline stamp_second(t) { me.old = private_map[me.level]; me.step = STAMP_SWAP }
#else
#define HAS_READ_EPOCH(t) (thread[t].step == STAMP_SWAP)
inline stamp_first(t) { me.old = private_map[me.level]; me.step = STAMP_SECOND }
inline stamp_second(t) { me.step = STAMP_SWAP }
#endif

#define MY_BIT	(me.level == WORD && me.call == SNOOPING_NEIGHBOUR -> NEIGHBOURS_BIT : OUR_BIT)
#define STAMPED	(me.late -> STALE : me.old | MY_BIT)
#ifdef WITHOUT_STAMP_CAS
#define SWAP_SUCCEEDS	true
#else
#define SWAP_SUCCEEDS	(private_map[me.level] == me.old)
#endif
#ifdef WITHOUT_SUMMARY_OF_SET_BIT
#define NEEDS_SUMMARY	(me.level == WORD && me.old != STAMPED)
#else
#define NEEDS_SUMMARY	(me.level == WORD)
#endif

inline stamp_swap(t)
{
	if
	:: me.old == STAMPED || SWAP_SUCCEEDS ->
		if
		:: me.old != STAMPED -> fence(t); private_map[me.level] = STAMPED
		:: else
		fi;
		me.step = (NEEDS_SUMMARY -> SNOOP : AFTER_SNOOP);
		me.level = (NEEDS_SUMMARY -> SUMMARY : WORD)
	:: else -> me.step = SNOOP
	fi;
	me.old = STALE;
	me.late = false
}

/* The same in one step, which leaves room in a search for the other macros. */
inline stamp_at_once(t)
{
	private_map[WORD] = OUR_BIT;
	private_map[SUMMARY] = OUR_BIT;
	me.step = AFTER_SNOOP
}

/*
 * A store of the object to a word. It reads the epoch and then the snooping flag. The flip
 * marks a store that has read the epoch and has yet to test it, by changing its call.
 */
#if defined(NO_RSEQ) || defined(WITHOUT_EPOCH_TEST)
#define WILL_BE_LATE(t)	false
#else
#define WILL_BE_LATE(t)	(thread[t].call == STORING && thread[t].step != COMMIT)
#endif

#if defined(STORES_FIRST)
inline read_first(t) { me.call = STORING; me.step = COMMIT }
inline read_second(t) { me.step = (snooping -> SNOOP : FINISH) }
#elif defined(WITHOUT_STORE_SNOOP)
inline read_first(t) { me.call = STORING; me.step = READ_SECOND }
inline read_second(t) { me.step = TEST_EPOCH }
#elif defined(WITHOUT_EPOCH_BEFORE_SNOOPING)
inline read_first(t) { me.call = STORING; me.step = (snooping -> SNOOP : READ_SECOND) }
inline read_second(t) { me.call = STORING; me.step = TEST_EPOCH }
#else
inline read_first(t) { me.call = STORING; me.step = READ_SECOND }
inline read_second(t) { me.step = (snooping -> SNOOP : TEST_EPOCH) }
#endif

inline test_epoch(t)
{
	if
	:: me.call == STORING -> me.step = COMMIT
	:: else -> leave_call(t)
	fi
}

/*
 * Nothing before the commit depends on the word, so the word is chosen here. It need not
 * be declared. A compare-and-swap is a store that is flushed at once, or an abort.
 */
inline commit(t, word)
{
	store(t, word);
#ifdef STORES_FIRST
	me.step = READ_SECOND
#else
	leave_call(t)
#endif
}

/* The heap's own barrier, which the main model has in full. */
inline store_field(t)
{
	kept = kept || snooping;
	store(t, FIELD)
}

/* shmgc_add_roots(), of a word that plain stores have filled with the object or not. */
#ifdef WITHOUT_REQUEST_BEFORE_SNOOP
#define AFTER_REQUEST	UNLISTED
#else
#define AFTER_REQUEST	LISTED
#endif
#define IS_BEING_ADDED(word) (thread[0].call == ADDING(word) || thread[1].call == ADDING(word))

inline request_add(t, word, value)
{
	fence(t);
	memory[word] = value;
	range[word] = AFTER_REQUEST;
	me.call = ADDING(word);
	me.step = READ_ADDED_WORD
}

inline read_added_word(t)
{
#ifdef WITHOUT_SNOOP_ON_ADD
	me.step = FINISH
#else
	me.step = (memory[me.call - ADDING(0)] && snooping -> SNOOP : FINISH)
#endif
}

/*
 * The program must have kept the word's object alive until now. If it has not, the call
 * is abandoned, and the word is never loaded. A thread that keeps the object for the caller
 * learns of the return through memory, and so only after the caller's earlier stores.
 */
inline return_from_add(t, word)
{
	if
	:: !me.object -> fence(t)
	:: else
	fi;
	range[word] = (REACHABLE -> DECLARED : range[word]);
	leave_call(t)
}

/* The memory is reused at once, which is the worst that the host can find. */
inline remove_range(t, word)
{
	fence(t);
	range[word] = UNLISTED;
	memory[word] = false
}

/*
 * From here on the model follows the child. The parent's future is that of the runs with
 * no fork, and the child cannot count on it to keep anything.
 */
inline copy_process(t)
{
	fence(t);
	i = 1 - t;
	die(i);
	unborn = true;
	child_is_owed_scan = !(in_round && STEP_OF_SCAN == SCANNED)
}

inline use_word(t, word)
{
	if
	:: d_step { AT(COMMIT); commit(t, word) }
#ifdef ADD
	:: AT(IDLE) && range[word] == UNLISTED && !IS_BEING_ADDED(word) ->
		if
		:: d_step { request_add(t, word, false) }
		:: d_step { request_add(t, word, true) }
		fi
	:: d_step { AT(FINISH) && me.call == ADDING(word); return_from_add(t, word) }
	:: d_step {
		AT(IDLE) && range[word] != UNLISTED && !IS_BEING_ADDED(word);
		remove_range(t, word)
	   }
#endif
	fi
}

inline take_step(t)
{
	if
	:: atomic { use_word(t, 0) }
#if WORDS > 1
	:: atomic { use_word(t, 1) }
#endif
	:: d_step { AT(IDLE) && me.object; me.object = false }
	:: d_step { AT(IDLE) && !me.object && CAN_LOAD(t); me.object = true }

	:: d_step { AT(IDLE) && me.object; read_first(t) }
	:: d_step { AT(READ_SECOND); read_second(t) }
	:: d_step { AT(READ_ADDED_WORD); read_added_word(t) }
	:: d_step { AT(TEST_EPOCH); test_epoch(t) }
#if defined(READER) && defined(STAMPS)
	:: d_step { AT(IDLE) && snooping; me.call = SNOOPING_NEIGHBOUR; me.step = SNOOP }
	:: d_step { AT(SNOOP); stamp_first(t) }
	:: d_step { AT(STAMP_SECOND); stamp_second(t) }
	:: d_step { AT(STAMP_SWAP); stamp_swap(t) }
#elif defined(READER)
	:: d_step { AT(SNOOP); stamp_at_once(t) }
#else
	:: d_step { AT(SNOOP); snoop_as_writer(t) }
	:: d_step { AT(IDLE) && me.object; store_field(t) }
#endif
#ifdef FORK
	:: d_step { AT(IDLE); copy_process(t) }
#endif
	:: d_step { me.buffered; flush_oldest(t) }
	/* A signal handler can jump out of a call at any step. */
	:: d_step { me.step != IDLE && CAN_LEAVE; leave_call(t) }
	:: d_step { !unborn && CAN_LEAVE; die(t) }
	fi
}
