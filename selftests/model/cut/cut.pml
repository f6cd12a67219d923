/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A model that shows the view to be a cut: it never has a thread's second write
 * without its first. Two threads, each on a CPU with a store buffer, make two
 * writes each, to either card or to a name, while the epoch flips. The threads are
 * alike, so only thread 0's values are kept. Thread 1 just logs cards and sets
 * their dirty bytes.
 * See "The cut" in docs/design/protocol.md.
 */
#define NAME		2	/* a write's target is card 0, card 1 or NAME */
#define DIRTY_BYTE(card) (card)
#define WORD(card)	(2 + (card))
#define DIRTY(epoch)	(1 + (epoch))
#define DEPTH		4

/* A word or a name has a bit for each of thread 0's writes. */
byte memory[4], name;
byte record[2], saved_name;
bool logged[2];			/* the card has a record in the new epoch */
bool snooping, names_locked, aborted[2];
bit epoch;
byte finished;

typedef Buffer { byte count; byte at[DEPTH]; byte value[DEPTH] };
Buffer buffer[2];
hidden byte i;

inline load(t, address, to) {
	d_step {
		to = memory[address];
		for (i : 0 .. DEPTH - 1) {
			if
			:: i < buffer[t].count && buffer[t].at[i] == address ->
				to = buffer[t].value[i]
			:: else
			fi
		}
	}
}

inline store(t, address, what) {
	assert(buffer[t].count < DEPTH);
	buffer[t].at[buffer[t].count] = address;
	buffer[t].value[buffer[t].count] = what;
	buffer[t].count++
}

inline flush_oldest(t) {
	memory[buffer[t].at[0]] = buffer[t].value[0];
	for (i : 1 .. DEPTH - 1) {
		buffer[t].at[i - 1] = buffer[t].at[i];
		buffer[t].value[i - 1] = buffer[t].value[i]
	}
	buffer[t].at[DEPTH - 1] = 0;
	buffer[t].value[DEPTH - 1] = 0;
	buffer[t].count--
}

#define fence(t) (buffer[t].count == 0)

/* Any record of a card may be the first to be drained. */
inline advance_head() {
	if
	:: aborted[t] || seen == 0
	:: !aborted[t] && seen == 1 && logged[target]
	:: !aborted[t] && seen == 1 ->
		logged[target] = true;
		record[target] = copy
	fi
}

inline set_dirty_byte() {
	if
#ifndef WITHOUT_CAS_DIRTY
	:: snooping ->
		d_step {
			fence(t);
			if
			:: !aborted[t] && memory[DIRTY_BYTE(target)] == loaded ->
				memory[DIRTY_BYTE(target)] = DIRTY(seen)
			:: else
			fi
		}
#endif
	:: else ->
		d_step {
			if
			:: !aborted[t] -> store(t, DIRTY_BYTE(target), DIRTY(seen))
			:: else
			fi
		}
	fi
}

inline log_card() {
	d_step { aborted[t] = false; seen = epoch };
	load(t, WORD(target), copy);
	load(t, DIRTY_BYTE(target), loaded);
	if
	:: loaded != DIRTY(seen) && epoch == seen ->
		atomic { advance_head() };
		set_dirty_byte()
	:: else
	fi;
	atomic { copy = 0; loaded = 0 }
}

/* A fast store is a slow one that finds snooping off and its card dirty. */
inline write_field() {
#ifndef WITHOUT_FENCE
	if
	:: snooping -> fence(t)
	:: else
	fi;
#endif
	do
	:: atomic { aborted[t] = false; seen = epoch };
	   load(t, DIRTY_BYTE(target), loaded);
	   atomic {
		if
		:: !aborted[t] && loaded == DIRTY(seen) && t == 1 -> break
		:: !aborted[t] && loaded == DIRTY(seen) && t == 0 ->
			load(t, WORD(target), loaded);
			store(t, WORD(target), loaded | write);
			break
		:: else
		fi
	   };
	   log_card()
	od
}

active [2] proctype thread()
{
	byte t = _pid, write = 1, target, loaded, copy;
	bit seen;

	do
	:: write <= 2 ->
		if
		:: target = 0
		:: target = 1
		:: t == 0 -> target = NAME
		fi;
		if
		:: target == NAME ->
			d_step {
				fence(t) && !names_locked;
				name = name | write
			}
		:: else -> write_field()
		fi;
		atomic { write = write * 2; target = 0; loaded = 0; seen = 0 }
	:: else -> break
	od;
	atomic { fence(t); finished++ }
}

active proctype hardware()
{
end:	do
	:: d_step { buffer[0].count -> flush_oldest(0) }
	:: d_step { buffer[1].count -> flush_oldest(1) }
	od
}

inline wavefront() {
	d_step { fence(0); aborted[0] = true };
	d_step { fence(1); aborted[1] = true }
}

#define IN_VIEW(card) (logged[card] -> record[card] : memory[WORD(card)])

active proctype collector()
{
	bool view_is_a_cut;

	snooping = true;
	wavefront();
	d_step { names_locked = true; saved_name = name };
#ifdef WITHOUT_NAMES_LOCK
	names_locked = false;
#endif
	epoch = 1;
	names_locked = false;
	wavefront();
	snooping = false;

	finished == 2;
	view_is_a_cut = (IN_VIEW(0) | IN_VIEW(1) | saved_name) != 2;
	assert(view_is_a_cut)
}
