// SPDX-License-Identifier: GPL-2.0
/*
 * driver [WORD]...: runs the corpus, or the groups and specimens so named.
 * Prints each specimen that touches a freed object, and fails if any does.
 *
 * driver --count: prints how many instructions each loop with no calls takes.
 *
 * Nothing is left to a race. A specimen that calls visit() is collected inside its
 * first two calls and its last two. Any other is single-stepped, and collected by the
 * handler of SIGTRAP the first and the last time that it reaches each instruction.
 * The heap is checked, so a freed object has poison in it. Its pages are then made
 * inaccessible, so the next read or write of it faults.
 */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <shmgc.h>

#include "arch/x86/call.h"
#include "arch/x86/stash.h"
#include "arch/x86/wipe.h"
#include "corpus.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#define MAX_STEPS (1 << 19)
#define MAX_INSTRUCTIONS 8192

struct trial {
	long bytes, first;
	/* The objects start in the last 64 bytes of a page. libc has other code for that. */
	bool at_page_end;
};

/* A table less "first" points at its neighbours, and then farther and farther off. */
static const struct trial loop_trials[] = {
	{ LOOP_BYTES, 1000000, false },
	{ LOOP_BYTES, 300, false },
	{ LOOP_BYTES, 1L << 50, false },
};

/* Each size fills its slot. The last is enough for "rep movsb". */
static const struct trial libc_trials[] = {
	{ 1280, 0, false }, { 48, 0, true },   { 16, 0, true },
	{ 224, 0, true },   { 448, 0, false }, { 20480, 0, false },
};

static struct shmgc_heap *heap;
static size_t page_size;
static unsigned long nr_collections;

/* The present run. Each object's address is complemented, so that it is no root. */
static struct {
	uintptr_t hidden[2];
	bool freed[2];
	long bytes;
	bool collecting;
	size_t steps; /* instructions, or calls of visit() */
	uintptr_t fault; /* the first instruction that touched a freed object */
} now;

/* What the rehearsal ran, and the steps at which the next run is to collect. */
static uintptr_t trace[MAX_STEPS];
static bool chosen[MAX_STEPS];

static void check(bool ok, const char *what)
{
	if (!ok)
		errx(2, "cannot %s: %s", what, shmgc_last_error());
}

static char *object(int i)
{
	return (char *)~now.hidden[i];
}

static void protect(int i, int protection)
{
	size_t offset = (uintptr_t)object(i) % page_size;

	if (mprotect(object(i) - offset, offset + now.bytes, protection))
		err(2, "mprotect");
}

static __attribute__((noipa)) void protect_freed(void)
{
	for (int i = 0; i < 2; i++) {
		if (now.freed[i] || *(uint8_t *)object(i) != SHMGC_POISON ||
		    memcmp(object(i), object(i) + 1, now.bytes - 1))
			continue;
		now.freed[i] = true;
		protect(i, PROT_NONE);
	}
}

static void step(uintptr_t instruction)
{
	size_t index = now.steps++;

	if (index >= MAX_STEPS)
		errx(2, "a specimen takes over %d steps", MAX_STEPS);
	if (!now.collecting) {
		trace[index] = instruction;
	} else if (chosen[index] && !now.fault) {
		wipe_stack();
		check(!shmgc_collect(heap), "collect");
		nr_collections++;
		protect_freed();
		wipe_stack();
	}
}

long visit(long id, long value)
{
	step(0);
	return (unsigned long)id * 5 + value;
}

long (*const visit_elsewhere)(long,
			      long) = (long (*)(long, long))call_with_stash;

static void on_trap(int signal, siginfo_t *info, void *context)
{
	forget_last_fault(context);
	step(interrupted_at(context));
}

static void on_fault(int signal, siginfo_t *info, void *context)
{
	if (now.fault || (!now.freed[0] && !now.freed[1]))
		errx(2, "a specimen crashed at %p", info->si_addr);
	now.fault = interrupted_at(context);
	protect(0, PROT_READ | PROT_WRITE);
	protect(1, PROT_READ | PROT_WRITE);
}

/* Chooses each instruction's first step, going through the trace in either direction. */
static void choose_firsts(size_t from, int direction)
{
	static uintptr_t seen[MAX_INSTRUCTIONS];
	size_t nr_seen = 0, i;

	for (size_t at = from; at < now.steps; at += direction) {
		for (i = nr_seen; i && seen[i - 1] != trace[at]; i--)
			;
		if (i)
			continue;
		if (nr_seen == MAX_INSTRUCTIONS)
			errx(2, "a specimen has too many instructions");
		seen[nr_seen++] = trace[at];
		chosen[at] = true;
	}
}

static void choose_steps(bool visits)
{
	for (size_t at = 0; at < now.steps; at++)
		chosen[at] = visits && (at < 2 || at + 2 >= now.steps);
	if (!visits) {
		choose_firsts(0, 1);
		choose_firsts(now.steps - 1, -1);
	}
}

/* Pins two new objects, on pages apart, so that a pointer near one keeps only that. */
static __attribute__((noipa)) void allocate(const struct trial *trial)
{
	for (int i = 0; i < 2; i++) {
		size_t spare = i ? 2 * page_size + trial->bytes : 0;
		uintptr_t at;

		do {
			at = (uintptr_t)shmgc_new_bytes(heap, trial->bytes);
			check(at, "allocate");
		} while ((i &&
			  (size_t)labs((long)(at - ~now.hidden[0])) < spare) ||
			 (trial->at_page_end &&
			  at % page_size < page_size - 64));
		check(!shmgc_pin(heap, (void *)at), "pin");
		now.hidden[i] = ~at;
	}
	now.bytes = trial->bytes;
}

/* Fills the objects as corpus.h says. The run that collects has no pins. */
static __attribute__((noipa)) void prepare(uintptr_t *arguments)
{
	for (int i = 0; i < 2; i++) {
		char *text = object(i);

		for (long at = 0; at < now.bytes; at++)
			text[at] = at ? 'a' + at % 7 : 'A';
		memcpy(text + now.bytes - 5, i ? "Z\0\0\0" : "Y\0\0\0", 5);
		arguments[i] = (uintptr_t)text;
		now.freed[i] = false;
		if (now.collecting)
			check(!shmgc_unpin(heap, text), "unpin");
	}
}

static __attribute__((noipa)) long run(const struct specimen *specimen,
				       const struct trial *trial, bool stepped,
				       bool collecting)
{
	uintptr_t arguments[] = { 0, 0, trial->bytes, trial->first };

	now.collecting = collecting;
	now.steps = 0;
	now.fault = 0;
	prepare(arguments);
	wipe_stack();
	return call_bare(specimen->run, arguments, stepped);
}

static __attribute__((noipa)) void unprotect(void)
{
	for (int i = 0; i < 2; i++)
		protect(i, PROT_READ | PROT_WRITE);
}

/* The first run binds the calls, so that the rehearsal takes the same path as the last. */
static bool survives(const struct specimen *specimen, const struct trial *trial)
{
	long expected, result;

	allocate(trial);
	expected = run(specimen, trial, false, false);
	run(specimen, trial, !specimen->visits, false);
	choose_steps(specimen->visits);
	wipe_stack();
	result = run(specimen, trial, !specimen->visits, true);
	unprotect();
	return result == expected && !now.fault;
}

/* These keep only the complement of their pointer for a while, which nothing can cure. */
static long lose_in_call(void *a, void *b, long bytes, long first)
{
	volatile uintptr_t hidden = ~(uintptr_t)a;

	visit(0, 0);
	return *(volatile char *)~hidden;
}

static long lose_in_leaf(void *a, void *b, long bytes, long first)
{
	volatile uintptr_t hidden = ~(uintptr_t)a;

	wipe_stack();
	return *(volatile char *)~hidden;
}

/* Shows that the driver would notice a freed object, in either way of collecting. */
static void run_controls(const struct trial *trial)
{
	static const struct specimen controls[] = {
		{ "lose_in_call", lose_in_call, true },
		{ "lose_in_leaf", lose_in_leaf, false },
	};

	for (size_t i = 0; i < ARRAY_SIZE(controls); i++)
		if (survives(&controls[i], trial) || !now.fault)
			errx(2, "%s went unnoticed with %ld bytes",
			     controls[i].name, trial->bytes);
}

static bool is_among(const char *word, char **words)
{
	while (*words && strcmp(*words, word))
		words++;
	return *words;
}

/* Returns how many of the @specimens that the @words select have failed. */
static int run_group(const char *group, const struct specimen *specimens,
		     const struct trial *trials, size_t nr_trials, char **words)
{
	int failed = 0, nr_run = 0;

	for (const struct specimen *s = specimens; s->name; s++) {
		if (*words && !is_among(group, words) &&
		    !is_among(s->name, words))
			continue;
		for (size_t i = 0; !nr_run && i < nr_trials; i++)
			run_controls(&trials[i]);
		nr_run++;
		for (const struct trial *t = trials; t < trials + nr_trials;
		     t++) {
			if (survives(s, t))
				continue;
			printf("%s, with %ld bytes and first %ld, used a freed object at %#lx\n",
			       s->name, t->bytes, t->first, now.fault);
			failed++;
		}
	}
	return failed;
}

static int count_instructions(void)
{
	allocate(loop_trials);
	for (const struct specimen *s = loops; s->name; s++) {
		if (s->visits)
			continue;
		run(s, loop_trials, false, false);
		run(s, loop_trials, true, false);
		printf("%s %zu\n", s->name, now.steps);
	}
	return 0;
}

static void handle(int signal, void (*handler)(int, siginfo_t *, void *))
{
	struct sigaction action = { .sa_sigaction = handler,
				    .sa_flags = SA_SIGINFO };

	if (sigaction(signal, &action, NULL))
		err(2, "sigaction");
}

int main(int argc, char **argv)
{
	struct shmgc_options options = { .max_bytes = 64 << 20 };
	bool all_trials = getenv("SHMGC_LONG");
	int failed;

	page_size = getpagesize();
	setenv("SHMGC_CHECK", "1", 1);
	heap = shmgc_open(NULL, SHMGC_CREATE, &options);
	check(heap, "open a heap");
	stash_callee = (void (*)(void))visit;
	handle(SIGTRAP, on_trap);
	handle(SIGSEGV, on_fault);
	if (is_among("--count", argv + 1))
		return count_instructions();
	failed = run_group("loops", loops, loop_trials,
			   all_trials ? ARRAY_SIZE(loop_trials) : 1, argv + 1);
	failed += run_group("keepers", keepers, loop_trials, 1, argv + 1);
	failed += run_group("libc", libc_calls, libc_trials,
			    all_trials ? ARRAY_SIZE(libc_trials) : 1, argv + 1);
	printf("%d failed, in %lu collections\n", failed, nr_collections);
	return failed || !nr_collections;
}
