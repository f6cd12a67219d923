/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two CPUs with x86 store buffers, and restartable sequences.
 *
 * A thread occupies a CPU only while it is in a section or has stores in the
 * buffer. Otherwise it is free to migrate. A context switch empties the buffer,
 * so the buffer can be kept with the thread.
 */
#define IN_KERNEL(who)	(thread[who].step == COPY_OUT || thread[who].step == RELEASE)
#define IN_SECTION(who)	(thread[who].step != DEAD && thread[who].step != IDLE && !IN_KERNEL(who))
#if BUFFER
#define BUFFERED(who)	thread[who].buffered
#else
#define BUFFERED(who)	0
#endif
#define ON_CPU(who)	(IN_SECTION(who) || BUFFERED(who))
#define RUNS_ON(who, c)	(ON_CPU(who) && thread[who].cpu == (c))
#ifdef PINNED
#define MAY_USE(who, c)	((who) == (c))
#else
#define MAY_USE(who, c)	(ON_CPU(who) -> thread[who].cpu == (c) : \
			 !RUNS_ON(0, c) && !RUNS_ON(THREADS - 1, c))
#endif

/* A store is a place and a two-bit value. */
#define FIELD_AT(o)	(o)
#define MARK_AT(card)	(4 + (card))
#define HEAD_AT(cpu)	(6 + (cpu))
#define SNOOP_BITMAP	8
#define PLACE(store)	((store) >> 2)
#define VALUE(store)	((store) & 3)

inline reach_memory(place, datum)
{
	if
	:: place < MARK_AT(0) -> SET_WORD(heap, place, datum)
	:: place == MARK_AT(0) || place == MARK_AT(1) -> mark[place - MARK_AT(0)] = datum
	:: place == HEAD_AT(0) || place == HEAD_AT(1) -> ring[place - HEAD_AT(0)].head++
	:: place == SNOOP_BITMAP -> snooped = snooped | BIT(datum)
	fi
}

/* Dead variables are zeroed here and elsewhere, so that equal states merge. */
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
 * A commit, a give-up and an abort all end here. The thread may then try the
 * same operation again or any other, as a signal handler would.
 */
inline end_section(who)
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
	:: IN_SECTION(who) -> end_section(who)
	:: else
	fi
}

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
