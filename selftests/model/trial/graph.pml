/* SPDX-License-Identifier: GPL-2.0 */
/* The small heap that both models of trial deletion work on. */

#ifndef OBJECTS
#define OBJECTS		3
#endif
/* The first WIDE objects have two fields, and the others have one. */
#ifndef WIDE
#define WIDE		0
#endif

/* Objects are numbered from 1, and 0 is null. A set of them is a bit mask. */
#define BIT(o)		((1 << (o)) & ~1)
#define HAS(set, o)	(((set) & BIT(o)) != 0)
#define ALL		((2 << OBJECTS) - 2)
#define WIDTH(o)	((o) <= WIDE -> 2 : 1)
#define FIELD(o, f)	field[2 * (o) + (f) - 2]
#define CHILDREN(o)	(BIT(FIELD(o, 0)) | BIT(FIELD(o, 1)))

#define REQUIRE(property, condition) property = (condition); assert(property)

byte field[2 * OBJECTS];
byte allocated;
byte choice;

/* Scratch variables, whose values matter only within one step. */
hidden byte i, j, k, live;
hidden byte nothing_reachable_is_freed, nothing_freed_is_used, garbage_is_freed;

/* Sets live to the objects that the set `from` reaches, itself included. */
inline reach(from)
{
	live = from;
	for (j : 2 .. OBJECTS) {
		for (i : 1 .. OBJECTS) {
			live = live | (HAS(live, i) -> CHILDREN(i) : 0)
		}
	}
	skip
}

/* Sets choice to any member, or blocks if there is none. Bit 0 stands for null. */
inline choose_member(set)
{
	if
	:: (set) & 1 -> choice = 0
	:: (set) & 2 -> choice = 1
	:: (set) & 4 -> choice = 2
	:: (set) & 8 -> choice = 3
#if OBJECTS > 3
	:: (set) & 16 -> choice = 4
#endif
	fi
}

inline choose_subset(set)
{
	if :: (set) & 2 -> choice = 2 :: choice = 0 fi;
	if :: (set) & 4 -> choice = choice | 4 :: skip fi;
	if :: (set) & 8 -> choice = choice | 8 :: skip fi;
#if OBJECTS > 3
	if :: (set) & 16 -> choice = choice | 16 :: skip fi
#endif
}
