/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A model of declared roots, which docs/design/declared-roots.md describes. Two threads of
 * one process move an object between their locals, two root words and a field, while the
 * collector takes views without end. This file has the collector.
 *
 * READER	the process is a reader, and snoops into its private map
 * STAMPS	that snoop is taken step by step, and other snoops race with it
 * NO_RSEQ	it has no restartable sequences
 * ADD		its ranges are removed and added
 * FORK		it forks
 * WORDS	how many root words there are; by default two
 * BUFFER	the depth of each store buffer; by default there are none
 */
#include "state.pml"

/* The order in which the host scans a process. */
#define IN_ORDER(a, b, c, d, e) \
	(progress == 0 -> a : (progress == 1 -> b : (progress == 2 -> c : \
	(progress == 3 -> d : (progress == 4 -> e : SCANNED)))))
#if defined(WITHOUT_RANGES_BEFORE_THREADS)
#define STEP_OF_SCAN IN_ORDER(LIST_THREADS, SCAN_THREADS, READ_WORD_0, READ_WORD_1, READ_MAP)
#elif defined(WITHOUT_RANGES_BEFORE_LISTING)
#define STEP_OF_SCAN IN_ORDER(LIST_THREADS, READ_WORD_0, READ_WORD_1, SCAN_THREADS, READ_MAP)
#elif defined(WITHOUT_MAP_AFTER_THREADS)
#define STEP_OF_SCAN IN_ORDER(READ_WORD_0, READ_WORD_1, READ_MAP, LIST_THREADS, SCAN_THREADS)
#else
#define STEP_OF_SCAN IN_ORDER(READ_WORD_0, READ_WORD_1, LIST_THREADS, SCAN_THREADS, READ_MAP)
#endif

#include "thread.pml"

inline flip()
{
	kept = kept || memory[FIELD];
	for (i : 0 .. 1) {
		thread[i].call = (WILL_BE_LATE(i) -> SNOOPING : thread[i].call);
		thread[i].late = HAS_READ_EPOCH(i);
		thread[i].old = STALE;
		private_map[i] = STALE
	}
	skip
}

/* The threads are alike, so one order of the CPUs stands for both. */
inline wavefront()
{
	d_step { preempt(0) };
	d_step { preempt(1) }
}

/* Once the object is kept, the rest of the scan could change nothing, and is skipped. */
inline keep_if(found)
{
	if
	:: kept || (found) ->
		kept = true;
		progress = ALL_STEPS;
		thread[0].unscanned = false;
		thread[1].unscanned = false
	:: else
	fi
}

#define IN_RANGE(word)	(range[word] != UNLISTED && memory[word])

/*
 * While the child of a fork is unborn, the host scans its parent. That still has the
 * forking thread's locals and the private map, but its other threads may have cleared
 * every word.
 */
inline read_word(word)
{
	progress++;
	keep_if(IN_RANGE(word) && !unborn)
}

inline scan_thread(t)
{
	preempt(t);
	thread[t].unscanned = false;
	keep_if(thread[t].object)
}

#ifdef WITHOUT_MAP_OF_EMPTY_LIST
#define READS_MAP	(range[0] != UNLISTED || range[1] != UNLISTED)
#else
#define READS_MAP	true
#endif

/* A bit that matters was set before this begins, and stays. So one step is enough. */
inline read_map()
{
	progress++;
	keep_if(READS_MAP && private_map[SUMMARY] && private_map[WORD] & OUR_BIT)
}

#ifdef WITHOUT_WAITING_FOR_FORK
#define AWAITS_FORK	false
#else
#define AWAITS_FORK	(unborn && child_is_owed_scan)
#endif

inline begin_round()
{
	in_round = true;
	keep_if(false);
	child_is_owed_scan = unborn
}

inline end_round()
{
	in_round = false;
	progress = 0;
	child_is_owed_scan = unborn
}

inline scan_process()
{
	d_step { begin_round() };
end:	do
	:: d_step { STEP_OF_SCAN == READ_WORD_0; read_word(0) }
	:: d_step { STEP_OF_SCAN == READ_WORD_1; read_word(1) }
	:: d_step {
		STEP_OF_SCAN == LIST_THREADS;
		thread[0].unscanned = true;
		thread[1].unscanned = true;
		progress++
	   }
	:: d_step { STEP_OF_SCAN == SCAN_THREADS && thread[0].unscanned; scan_thread(0) }
	:: d_step { STEP_OF_SCAN == SCAN_THREADS && thread[1].unscanned; scan_thread(1) }
	:: d_step {
		STEP_OF_SCAN == SCAN_THREADS && !thread[0].unscanned && !thread[1].unscanned;
		progress++
	   }
	:: d_step { STEP_OF_SCAN == READ_MAP; read_map() }
	:: atomic { STEP_OF_SCAN == SCANNED && !AWAITS_FORK; end_round(); break }
	od
}

/* The child goes on the host's list, before it or its parent returns from fork. */
inline list_child()
{
	if
	:: in_round && child_is_owed_scan ->
#ifdef WITHOUT_FORK_INHERITANCE
		progress = ALL_STEPS;
#else
		progress = 0;
#endif
		thread[0].unscanned = false;
		thread[1].unscanned = false
	:: else
	fi;
	unborn = false;
	child_is_owed_scan = false
}

hidden byte nothing_reachable_is_freed;

inline free_unless_kept()
{
	nothing_reachable_is_freed = kept || !REACHABLE;
	assert(nothing_reachable_is_freed);
	kept = false
}

proctype collector()
{
	do
	:: snooping = true;
	   wavefront();
	   d_step { flip() };
#ifndef WITHOUT_WAVEFRONT_AFTER_FLIP
	   wavefront();
#endif
	   scan_process();
	   snooping = false;
	   d_step { free_unless_kept() }
	od
}

/* The program stops once the object is garbage, since it can never be reached again. */
proctype program(bit t) provided (REACHABLE)
{
end:	do
	:: take_step(t)
	od
}

/* What needs no thread of the model. */
proctype others() provided (REACHABLE)
{
end:	do
	:: d_step { unborn; list_child() }
	:: d_step { !unborn && memory[0]; memory[0] = false }
	:: d_step { !unborn && memory[1]; memory[1] = false }
	:: d_step { memory[FIELD]; memory[FIELD] = false }
	od
}

init {
	atomic {
		memory[FIELD] = true;
		range[0] = DECLARED;
		range[1] = (WORDS > 1 -> DECLARED : UNLISTED);
		run collector();
		run program(0);
		run program(1);
		run others()
	}
}
