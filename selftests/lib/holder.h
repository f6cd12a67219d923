/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A holder is a child that puts the only pointer to a treasure in one place. The
 * treasure must outlast collections and the reuse of all free memory. Then the
 * holder clears that place and lives on, and the treasure must be freed, which
 * shows that nothing else had kept it.
 */
#ifndef SELFTESTS_HOLDER_H
#define SELFTESTS_HOLDER_H

#include <signal.h>
#include <stdatomic.h>

#include "arch/x86/places.h"
#include "heap.h"

#ifndef SS_AUTODISARM
#define SS_AUTODISARM (1U << 31)
#endif

#define TREASURE_BYTES NODES(4)
#define STACK_BYTES (128 * KIB)
#define PAGE 4096

struct holder_board {
	uintptr_t treasure; /* hidden; the assembly expects it first */
	volatile int placed, released;
	volatile pid_t dropped_by;
	atomic_long events; /* signals, threads, forks or mappings so far */
	atomic_int in_handler, readable;
	long failed_call;
	volatile long call; /* the system call that it repeats, or 0 to spin */
	volatile long calls; /* how many of those calls have returned */
	void (*in_child)(void); /* where it jumps if the call returns 0 */
};

extern struct holder_board *board;
/* An offset from the treasure's start, for the pointer that a place keeps. */
extern long treasure_offset;
/* Makes the case the tracer of its holder. */
extern bool trace_holder;
/* The arguments of the system call in board->call. */
extern long call_arguments[4];

/*
 * A place (see places.h) waits by spinning, unless one of these has chosen a
 * system call to repeat.
 */
void wait_by_sleeping(void);
void wait_by_signalling(int number);
void wait_by_calling(long number, long first, long second, long third);

/*
 * Maps a stack with a guard page on each side, so that it joins no other
 * mapping.
 */
char *map_stack(void);
/*
 * Makes a stack from map_stack() the alternate signal stack, and returns its
 * start.
 */
char *set_altstack(int flags, size_t bytes);
/* Installs a handler that runs on the alternate stack, if there is one. */
void set_handler(int number, void (*handler)(int));

/* Writes the treasure's address to @word, and leaves no copy of it. */
void put_treasure(volatile uintptr_t *word);
void hold_during(void (*activity)(void));
/* Reports that the treasure is in place, and waits until released. */
void spin(void);
/*
 * Reports that the pointer is dropped, and sleeps. Only a holder whose function
 * never returns has to call it.
 */
void finish_holding(void);

/*
 * Runs @hold in a holder, and checks that the treasure survives and is then
 * freed.
 */
void check_holder(void (*hold)(void));
/* Like check_holder(), but collects until board->events has grown by @events. */
void check_busy_holder(void (*hold)(void), long events);

/* The steps of check_holder(), for a case that does more between them. */
pid_t start_holder(void (*hold)(void), size_t max_bytes);
void check_survival(void);
void check_treasure(void);
void check_release(pid_t holder);

#endif
