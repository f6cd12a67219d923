/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The concurrent cycle collector of Bacon et al., "A Pure Reference Counting
 * Garbage Collector", figures 3, 9 and 10, beside one mutator. Two misprints are
 * corrected: MarkGray subtracts the edge by which it first reaches an object,
 * and Scan leaves alone an object that is not grey.
 *
 * The heap starts as any graph, with every object on the stack. The mutator
 * changes its stack at will, and makes up to STORES stores. A store commutes
 * with all that the collector does except a read of that field, so it is made
 * just before such a read or at the end of the epoch.
 *
 * RELEASE_AT_ZERO repairs the race that docs/design/trial-deletion.md describes:
 * an orange object whose count reaches 0 is released, and stays buffered until it
 * is freed.
 */
#include "graph.pml"

#ifndef STORES
#define STORES		1
#endif
/* All garbage must be gone after this many epochs in which nothing changed. */
#ifndef QUIET_EPOCHS
#define QUIET_EPOCHS	6
#endif

#define RC(o)		rc[(o) - 1]
#define CRC(o)		crc[(o) - 1]
#define COLOUR(o)	colour[(o) - 1]

mtype = { black, grey, white, purple, orange, red };
mtype = {
	Decrement, Released, Buffer, CyclicDecrement, ScanBlack,
	MarkGray, MarkEdge, Scan, CollectWhite, SigmaEdge
};

byte rc[OBJECTS], crc[OBJECTS];
mtype colour[OBJECTS] = black;
byte buffered;

/* Increments and decrements of this epoch, and of the one or two before it. */
byte new_incs[OBJECTS], new_decs[OBJECTS];
byte incs[OBJECTS], late_decs[OBJECTS], decs[OBJECTS];

/*
 * The mutator. on_stack is its roots, and usable all that it may use in this epoch.
 * stores counts its stores, and quiet the epochs since it last changed anything.
 */
byte on_stack, usable, stores, quiet;

/* The paper's Roots and CycleBuffer. firsts has a bit for where each cycle starts. */
byte roots[2 * OBJECTS], nr_roots;
byte cycles[OBJECTS], nr_cycled, firsts;
byte at, from, to;	/* indices into roots[] or cycles[] */

/*
 * Promela has no recursion, so the paper's calls are frames on a stack. A frame
 * whose slot is SELF calls its procedure on its object. Any other calls it on the
 * child in that slot, which is read only when the frame is run.
 */
#define SELF		2
#define MAX_FRAMES	(4 * OBJECTS + 2)
typedef frame { mtype procedure; byte object, slot };
frame frames[MAX_FRAMES];
byte nr_frames;
#define TOP		frames[nr_frames - 1]

hidden byte called, node, passes;

inline push(what, whom, where)
{
	nr_frames++;
	TOP.procedure = what;
	TOP.object = whom;
	TOP.slot = where
}

inline call(callee, argument)
{
	push(callee, argument, SELF)
}

inline call_on_children(callee, parent)
{
	if
	:: WIDTH(parent) == 2 -> push(callee, parent, 1)
	:: else
	fi;
	push(callee, parent, 0)
}

inline use(used)
{
	REQUIRE(nothing_freed_is_used, HAS(allocated, used))
}

inline system_free(freed)
{
	printf("SystemFree(%d)\n", freed);
	use(freed);
	REQUIRE(nothing_reachable_is_freed, !HAS(usable, freed));
	allocated = allocated & ~BIT(freed);
	FIELD(freed, 0) = 0;
	FIELD(freed, 1) = 0;
	RC(freed) = 0;
	CRC(freed) = 0;
	COLOUR(freed) = black
}

inline append_root(root)
{
	roots[nr_roots] = root;
	nr_roots++
}

/* The mutator */

inline update(place)
{
	choose_member((usable | 1) & ~(1 << field[place]));
	d_step {
		if
		:: choice -> new_incs[choice - 1]++
		:: else
		fi;
		if
		:: field[place] -> new_decs[field[place] - 1]++
		:: else
		fi;
		printf("mutator: %d.%d = %d\n", (place) / 2 + 1, (place) % 2, choice);
		field[place] = choice;
		choice = 0;
		stores++;
		quiet = 0
	}
}

inline may_update(owner, number)
{
	do
	:: stores < STORES && HAS(usable, owner) && number < WIDTH(owner) ->
		update(2 * owner + number - 2)
	:: break
	od
}

/* Until the next boundary the mutator may use all that its stack reaches now. */
inline end_epoch()
{
	for (at : 0 .. 2 * OBJECTS - 1) {
		may_update((at / 2 + 1), (at % 2))
	}
	choose_subset(usable);
	d_step {
		for (i : 0 .. OBJECTS - 1) {
			incs[i] = new_incs[i] + HAS(choice, i + 1);
			decs[i] = late_decs[i];
			late_decs[i] = new_decs[i] + HAS(choice, i + 1);
			new_incs[i] = 0;
			new_decs[i] = 0
		}
		quiet = (choice == on_stack -> quiet + 1 : 0);
		printf("boundary: stack mask %d\n", choice);
		on_stack = choice;
		reach(on_stack);
		usable = live;
		choice = 0;
		at = 0
	}
}

/* The recursive procedures */

inline decrement()
{
	RC(node)--;
	if
	:: RC(node) -> call(Buffer, node); call(ScanBlack, node)
	:: else -> call(Released, node); call_on_children(Decrement, node)
	fi
}

inline released()
{
	COLOUR(node) = black;
	if
	:: !HAS(buffered, node) -> system_free(node)
	:: else
	fi
}

inline buffer()
{
	COLOUR(node) = purple;
	if
	:: !HAS(buffered, node) -> buffered = buffered | BIT(node); append_root(node)
	:: else
	fi
}

inline cyclic_decrement()
{
	if
	:: COLOUR(node) == red
#ifdef RELEASE_AT_ZERO
	:: COLOUR(node) == orange && RC(node) > 1 ->
#else
	:: COLOUR(node) == orange ->
#endif
		RC(node)--;
		CRC(node) = (CRC(node) + 255) % 256
	:: else -> call(Decrement, node)
	fi
}

inline paint_and_descend(paint, descent)
{
	COLOUR(node) = paint;
	call_on_children(descent, node)
}

inline mark_gray()
{
	if
	:: COLOUR(node) != grey -> CRC(node) = RC(node); paint_and_descend(grey, MarkEdge)
	:: else
	fi;
	CRC(node) = CRC(node) - (called == MarkEdge && CRC(node))
}

inline collect_white()
{
	buffered = buffered | BIT(node);
	cycles[nr_cycled] = node;
	nr_cycled++;
	paint_and_descend(orange, CollectWhite)
}

inline run_frame()
{
	called = TOP.procedure;
	node = (TOP.slot == SELF -> TOP.object : FIELD(TOP.object, TOP.slot));
	TOP.procedure = 0;
	TOP.object = 0;
	TOP.slot = 0;
	nr_frames--;
	if
	:: node -> printf("%e(%d): %e, RC %d, CRC %d\n", called, node,
			  COLOUR(node), RC(node), CRC(node))
	:: else
	fi;
	REQUIRE(nothing_freed_is_used, !node || HAS(allocated, node));
	if
	:: !node
	:: node && called == Decrement -> decrement()
	:: node && called == Released -> released()
	:: node && called == Buffer -> buffer()
	:: node && called == CyclicDecrement -> cyclic_decrement()
	:: node && called == ScanBlack && COLOUR(node) != black ->
		paint_and_descend(black, ScanBlack)
	:: node && (called == MarkGray || called == MarkEdge) -> mark_gray()
	:: node && called == Scan && COLOUR(node) == grey ->
		if
		:: CRC(node) -> call(ScanBlack, node)
		:: else -> paint_and_descend(white, Scan)
		fi
	:: node && called == CollectWhite && COLOUR(node) == white -> collect_white()
	:: node && called == SigmaEdge && COLOUR(node) == red && CRC(node) -> CRC(node)--
	:: else
	fi;
	skip
}

/* FreeCycles, which works on the last cycle: cycles[from] to the end of the buffer */

inline test_last_cycle()
{
	from = nr_cycled - 1;
	do
	:: !(firsts & 1 << from) -> from--
	:: else -> break
	od;
	passes = true;
	for (i : from .. nr_cycled - 1) {
		use(cycles[i]);
#ifndef WITHOUT_DELTA_TEST
		passes = passes && COLOUR(cycles[i]) == orange;
#endif
#ifndef WITHOUT_SIGMA_TEST
		passes = passes && !CRC(cycles[i]);
#endif
	}
	skip
}

inline refurbish()
{
	for (i : from .. nr_cycled - 1) {
		node = cycles[i];
		printf("Refurbish(%d): %e, RC %d\n", node, COLOUR(node), RC(node));
		if
		:: (i == from && COLOUR(node) == orange) || COLOUR(node) == purple ->
			COLOUR(node) = purple;
			append_root(node)
#ifdef RELEASE_AT_ZERO
		:: COLOUR(node) == black && !RC(node) ->
			append_root(node)
#endif
		:: else ->
			COLOUR(node) = black;
			buffered = buffered & ~BIT(node)
		fi
	}
	skip
}

inline drop_last_cycle()
{
	do
	:: nr_cycled > from -> nr_cycled--; cycles[nr_cycled] = 0
	:: else -> break
	od;
	firsts = firsts & ~(1 << from);
	from = 0
}

/* Paints cycles[from] up to cycles[to - 1] red, and visits their children. */
inline redden(visitor)
{
	i = to;
	do
	:: i > from ->
		i--;
		COLOUR(cycles[i]) = red;
		CRC(cycles[i]) = RC(cycles[i]);
		call_on_children(visitor, cycles[i])
	:: else -> break
	od;
	skip
}

/* FindCycles */

inline mark_root()
{
	node = roots[at];
	roots[at] = 0;
	at++;
	use(node);
	if
	:: COLOUR(node) == purple && RC(node) ->
		roots[to] = node;
		to++;
		call(MarkGray, node)
	:: else ->
		buffered = buffered & ~BIT(node);
		if
		:: !RC(node) -> system_free(node)
		:: else
		fi
	fi
}

inline collect_root()
{
	node = roots[at];
	roots[at] = 0;
	at++;
	if
	:: COLOUR(node) == white ->
		firsts = firsts | 1 << nr_cycled;
		call(CollectWhite, node)
	:: else -> buffered = buffered & ~BIT(node)
	fi
}

inline find_end_of_cycle()
{
	do
	:: to++;
	   if
	   :: to == nr_cycled || firsts & 1 << to -> break
	   :: else
	   fi
	od;
	skip
}

/* One epoch's work, a step at a time. Each step runs once the recursion is over. */

mtype = {
	Boundary, Increments, Decrements, FreeCycles, FreeCycle,
	MarkRoots, ScanRoots, CollectRoots, SigmaPreparation
};
mtype stage = Boundary;

inline next_stage(following)
{
	stage = following;
	at = 0;
	from = 0;
	to = 0
}

inline count_step()
{
	if
	:: at == OBJECTS && stage == Increments -> next_stage(Decrements)
	:: at == OBJECTS && stage == Decrements -> next_stage(FreeCycles)
	:: at < OBJECTS && stage == Increments && incs[at] ->
		incs[at]--;
		rc[at]++;
		call(ScanBlack, at + 1)
	:: at < OBJECTS && stage == Decrements && decs[at] ->
		decs[at]--;
		call(Decrement, at + 1)
	:: else -> at++
	fi
}

inline free_step()
{
	if
	:: stage == FreeCycle ->
		for (i : from .. nr_cycled - 1) {
			system_free(cycles[i])
		}
		drop_last_cycle();
		next_stage(FreeCycles)
	:: stage == FreeCycles && nr_cycled ->
		test_last_cycle();
		if
		:: passes ->
			for (i : from .. nr_cycled - 1) {
				REQUIRE(nothing_reachable_is_freed, !HAS(usable, cycles[i]))
			}
			to = nr_cycled;
			redden(CyclicDecrement);
			stage = FreeCycle
		:: else -> refurbish(); drop_last_cycle()
		fi
	:: else -> next_stage(MarkRoots)
	fi
}

inline find_step()
{
	if
	:: at < nr_roots && stage == MarkRoots -> mark_root()
	:: at < nr_roots && stage == ScanRoots -> call(Scan, roots[at]); at++
	:: at < nr_roots && stage == CollectRoots -> collect_root()
	:: at == nr_roots && stage == MarkRoots -> nr_roots = to; next_stage(ScanRoots)
	:: at == nr_roots && stage == ScanRoots -> next_stage(CollectRoots)
	:: else -> nr_roots = 0; next_stage(SigmaPreparation)
	fi
}

inline sigma_step()
{
	for (i : from .. to - 1) {
		COLOUR(cycles[i]) = orange
	}
	from = to;
	if
	:: from < nr_cycled -> find_end_of_cycle(); redden(SigmaEdge)
	:: else ->
		REQUIRE(garbage_is_freed, quiet < QUIET_EPOCHS || allocated == usable);
		quiet = (quiet < QUIET_EPOCHS -> quiet : QUIET_EPOCHS);
		next_stage(Boundary)
	fi
}

inline step()
{
	if
	:: nr_frames -> run_frame()
	:: !nr_frames && (stage == Increments || stage == Decrements) -> count_step()
	:: !nr_frames && (stage == FreeCycles || stage == FreeCycle) -> free_step()
	:: !nr_frames && stage == SigmaPreparation -> sigma_step()
	:: else -> find_step()
	fi
}

#define MAY_RACE	(nr_frames && TOP.slot != SELF && stores < STORES && \
			 HAS(usable, TOP.object))

/* Runs up to the next point at which the mutator can make a difference. */
inline advance()
{
	do
	:: step();
	   if
	   :: stage == Boundary || MAY_RACE -> break
	   :: else
	   fi
	od;
	for (i : 0 .. OBJECTS - 1) {
		crc[i] = (colour[i] == black && !HAS(buffered, i + 1) -> 0 : crc[i])
	}
	skip
}

inline populate()
{
	for (at : 0 .. 2 * OBJECTS - 1) {
		choose_member((at % 2 < WIDTH(at / 2 + 1)) * ALL | 1);
		printf("at first: %d.%d = %d\n", at / 2 + 1, at % 2, choice);
		field[at] = choice;
		if
		:: choice -> RC(choice)++
		:: else
		fi
	}
	for (at : 0 .. OBJECTS - 1) {
		rc[at]++;
		late_decs[at] = 1
	}
	allocated = ALL;
	on_stack = ALL;
	usable = ALL;
	choice = 0;
	at = 0
}

active proctype recycler()
{
	atomic { populate() }
	do
	:: atomic {
		stage == Boundary -> end_epoch();
		d_step { stage = Increments; advance() }
	   }
	:: atomic {
		stage != Boundary -> may_update(TOP.object, TOP.slot);
		d_step { advance() }
	   }
	od
}
