/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two CPUs with x86 store buffers, and restartable sequences.
 *
 * A thread occupies a CPU only while it is in a sequence or has stores in the
 * buffer. Otherwise it is free to migrate. A context switch empties the buffer,
 * so the buffer can be kept with the thread.
 */
#define IN_KERNEL(who)	(thread[who].step == COPY_OUT || thread[who].step == RELEASE)
#define IN_SEQUENCE(who) (thread[who].step != DEAD && thread[who].step != IDLE && \
			  !IN_KERNEL(who))
#if BUFFER
#define BUFFERED(who)	thread[who].buffered
#else
#define BUFFERED(who)	0
#endif
#define ON_CPU(who)	(IN_SEQUENCE(who) || BUFFERED(who))
#define RUNS_ON(who, c)	(ON_CPU(who) && thread[who].cpu == (c))
#ifdef PINNED
#define MAY_USE(who, c)	((who) == (c))
#else
#define MAY_USE(who, c)	(ON_CPU(who) -> thread[who].cpu == (c) : \
			 !RUNS_ON(0, c) && !RUNS_ON(THREADS - 1, c))
#endif

/* An entry of a store buffer packs a place in memory and a two-bit value. */
#define FIELD_AT(o)	(o)
#define DIRTY_BYTE_AT(card)	(4 + (card))
#define HEAD_AT(cpu)	(6 + (cpu))
#define SNOOP_MAP	8
#define PLACE(store)	((store) >> 2)
#define VALUE(store)	((store) & 3)

inline reach_memory(place, datum)
{
	if
	:: place < DIRTY_BYTE_AT(0) -> SET_WORD(heap, place, datum)
	:: place == DIRTY_BYTE_AT(0) || place == DIRTY_BYTE_AT(1) ->
		dirty_byte[place - DIRTY_BYTE_AT(0)] = datum
	:: place == HEAD_AT(0) || place == HEAD_AT(1) -> ring[place - HEAD_AT(0)].head++
	:: place == SNOOP_MAP -> snooped = snooped | BIT(datum)
	fi
}

/* The model zeroes each variable that it will not read again, so that states merge. */
inline leave_cpu_if_done(who)
{
	thread[who].cpu = (ON_CPU(who) -> thread[who].cpu : 0)
}

#if BUFFER
inline flush_oldest(who)
{
	entry = thread[who].buffer[0];
	reach_memory(PLACE(entry), VALUE(entry));
	for (k : 1 .. BUFFER - 1) {
		thread[who].buffer[k - 1] = thread[who].buffer[k]
	}
	thread[who].buffer[BUFFER - 1] = 0;
	thread[who].buffered--;
	leave_cpu_if_done(who)
}

inline fence(who)
{
	do
	:: BUFFERED(who) -> flush_oldest(who)
	:: else -> break
	od;
	skip
}

inline store(who, place, datum)
{
	if
	:: BUFFERED(who) == BUFFER -> flush_oldest(who)
	:: else
	fi;
	thread[who].buffer[BUFFERED(who)] = (place) << 2 | (datum);
	thread[who].buffered++
}

/* A CPU sees its own latest store before the other does. */
inline load(who, place, in_memory)
{
	loaded = in_memory;
	for (k : 0 .. BUFFERED(who) - 1) {
		entry = thread[who].buffer[k];
		loaded = (PLACE(entry) == place -> VALUE(entry) : loaded)
	}
	skip
}
#else
inline fence(who) { skip }
inline store(who, place, datum) { entry = place; reach_memory(entry, (datum)) }
inline load(who, place, in_memory) { loaded = in_memory }
#endif

/*
 * Ends a sequence, whether it has committed, given up or been aborted. The thread
 * may then try the same operation again, or any other, as a signal handler would.
 */
inline end_sequence(who)
{
	thread[who].step = IDLE;
	thread[who].seen = 0;
	thread[who].target = 0;
	thread[who].value = 0;
	thread[who].copy = 0;
	thread[who].uncopied = 0;
	leave_cpu_if_done(who)
}

inline preempt(who)
{
	fence(who);
	if
	:: IN_SEQUENCE(who) -> end_sequence(who)
	:: else
	fi
}

/* A wavefront's kthread runs on CPU c, which preempts the thread there. */
inline visit(c)
{
	for (i : 0 .. THREADS - 1) {
		if
		:: RUNS_ON(i, c) -> preempt(i)
		:: else
		fi
	}
	skip
}

inline wavefront()
{
	if
	:: d_step { visit(0) }; d_step { visit(1) }
	:: d_step { visit(1) }; d_step { visit(0) }
	fi
}
