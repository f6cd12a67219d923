/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of the model, and two CPUs with x86 store buffers.
 *
 * The protocol treats every object alike, so the model follows just one. A local, a word
 * or a field is true if it points to that object.
 */
#ifndef WORDS
#define WORDS		2
#endif
#ifndef BUFFER
#define BUFFER		0
#elif BUFFER > 2
#error SEES() looks at two entries
#endif

/* The places in memory. Words 0 and 1 are each a range of their own. */
#define FIELD		2
#define SNOOP_MAP	3
bool memory[4];

/* The object has been snooped, or is in the view. */
#define kept		memory[SNOOP_MAP]

/* A range is LISTED by the request to add it, and DECLARED once the call has returned. */
#define UNLISTED	0
#define LISTED		1
#define DECLARED	2
byte range[2];

/*
 * A word of a reader's map, and the stamp that summarises its page. Epochs are not
 * numbered, so that any number of views has finitely many states. A word with an earlier
 * stamp than the current epoch is STALE, whatever its bits. Any other is its bits, of
 * which one is the object's and one a neighbour's. The summary has just one.
 */
#define WORD		0
#define SUMMARY		1
#define STALE		0
#define OUR_BIT		1
#define NEIGHBOURS_BIT	2
byte private_map[2];

/* What a thread is doing. */
#define NOTHING		0
#define ADDING(word)	(1 + (word))
#define STORING		3
#define SNOOPING	4	/* for a store that is too late to commit */
#define SNOOPING_NEIGHBOUR 5	/* for a store of another object */

/* The step that it takes next. */
mtype = { IDLE, READ_SECOND, READ_ADDED_WORD, SNOOP, STAMP_SECOND, STAMP_SWAP,
	  TEST_EPOCH, COMMIT, FINISH };

typedef Thread {
	bool object;		/* its locals point to the object */
	byte call;
	mtype step = IDLE;
	bool late;		/* the epoch has changed since the reader's snoop read it */
	bit level;		/* WORD or SUMMARY */
	byte old;		/* what the reader's snoop found there */
	bool unscanned;		/* the host has listed it, and not yet scanned it */
	byte buffered;
	byte buffer[BUFFER + 1];	/* the places that it has stored to */
};
Thread thread[2];

bool snooping;

/* What the host has done of this round's scan of the process. */
mtype = { READ_WORD_0, READ_WORD_1, LIST_THREADS, SCAN_THREADS, READ_MAP, SCANNED };
#define ALL_STEPS	5
byte progress;
bool in_round;

/*
 * A fork has copied the memory, and the child is not yet on the host's list. The child
 * is owed a scan unless the parent had been scanned in this round before the copy.
 */
bool unborn, child_is_owed_scan;

hidden byte i, k;

/*
 * Only stores of the object are buffered. Any word or field may be cleared at any time,
 * which covers a store of another value whenever it leaves its buffer.
 */
inline flush_oldest(t)
{
	memory[thread[t].buffer[0]] = true;
	thread[t].buffered--;
	for (k : 1 .. thread[t].buffered) {
		thread[t].buffer[k - 1] = thread[t].buffer[k]
	}
	thread[t].buffer[thread[t].buffered] = 0
}

inline fence(t)
{
	do
	:: thread[t].buffered -> flush_oldest(t)
	:: else -> break
	od;
	skip
}

inline store(t, place)
{
	thread[t].buffer[thread[t].buffered] = place;
	thread[t].buffered++;
	if
	:: thread[t].buffered > BUFFER -> flush_oldest(t)
	:: else
	fi
}

/* A CPU sees its own stores before the other does. */
#define IN_ENTRY(t, n, place) (thread[t].buffered > n && thread[t].buffer[n % (BUFFER + 1)] == place)
#define SEES(t, place)	(memory[place] || IN_ENTRY(t, 0, place) || IN_ENTRY(t, 1, place))

/* Whether the program can still reach the object. */
#define CAN_LOAD(t)	(SEES(t, FIELD) || (range[0] == DECLARED && SEES(t, 0)) || \
			 (range[1] == DECLARED && SEES(t, 1)))
#define REACHABLE	(thread[0].object || thread[1].object || CAN_LOAD(0) || CAN_LOAD(1))
