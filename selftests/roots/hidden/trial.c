// SPDX-License-Identifier: GPL-2.0
/*
 * Nothing here is left to a race. A specimen that calls visit() pauses inside its first
 * two calls and its last two. Any other is single-stepped, and pauses in the handler of
 * SIGTRAP the first and the last time that it reaches each instruction. Each specimen is
 * a coroutine, so one collection serves a pause of them all.
 *
 * The heap is checked, so a freed object has poison in it. Its pages are then made
 * inaccessible, so the next read or write of it faults. The module does not allow that.
 * Under it, a read shows in the specimen's result, and a write in the poison.
 */
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include <shmgc.h>

#include "arch/x86/call.h"
#include "arch/x86/stash.h"
#include "arch/x86/wipe.h"
#include "trial.h"

#define MAX_STEPS (1 << 19)
#define MAX_SPACERS (1 << 18)
#define MAX_GAP 16384
#define STACK_BYTES (128 << 10)

/* One specimen's part in a trial. */
struct run {
	struct outcome *outcome;
	/* The objects' addresses, complemented so that they are no roots. */
	uintptr_t hidden[2];
	bool freed[2];
	long expected;
	size_t steps; /* taken so far */
	bool *pauses; /* for each step; NULL until it has been rehearsed */
	char *stack;
	ucontext_t *context; /* where it resumes, or NULL once it has ended */
};

static struct shmgc_heap *heap;
static const struct trial *trial;
static struct run *current;
static ucontext_t scheduler;
static uintptr_t *trace; /* the instruction of each step of a rehearsal */

static void check(bool ok, const char *what)
{
	if (!ok)
		errx(2, "cannot %s: %s", what, shmgc_last_error());
}

static void *zeroed(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		err(2, "calloc");
	return memory;
}

static char *object(const struct run *run, int i)
{
	return (char *)~run->hidden[i];
}

static void protect(const struct run *run, int i, int protection)
{
	size_t offset = (uintptr_t)object(run, i) % getpagesize();

	if (mprotect(object(run, i) - offset, offset + trial->bytes,
		     protection) &&
	    errno != EINVAL)
		err(2, "mprotect");
}

static bool is_poison(const struct run *run, int i)
{
	const uint8_t *bytes = (uint8_t *)object(run, i);

	return *bytes == SHMGC_POISON &&
	       !memcmp(bytes, bytes + 1, trial->bytes - 1);
}

static __attribute__((noipa)) void protect_freed(struct run *run)
{
	for (int i = 0; i < 2; i++) {
		if (run->freed[i] || !is_poison(run, i))
			continue;
		run->freed[i] = true;
		protect(run, i, PROT_NONE);
	}
}

/* Only the live part of the stack is declared, so that stale values keep nothing. */
static __attribute__((noipa)) void pause_for_collection(void)
{
	ucontext_t context;

	current->context = &context;
	check(!shmgc_add_stack(&context,
			       current->stack + STACK_BYTES - (char *)&context),
	      "declare a stack");
	swapcontext(&context, &scheduler);
	check(!shmgc_remove_stack(&context), "remove a stack");
	current->context = NULL;
}

static void step(uintptr_t instruction)
{
	size_t index = current->steps++;

	if (index >= MAX_STEPS)
		errx(2, "a specimen takes over %d steps", MAX_STEPS);
	if (!current->pauses) {
		trace[index] = instruction;
	} else if (index < current->outcome->steps && current->pauses[index] &&
		   !current->outcome->fault) {
		wipe_stack();
		pause_for_collection();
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
	if (!current || current->outcome->fault ||
	    (!current->freed[0] && !current->freed[1]))
		errx(2, "crashed at %p", info->si_addr);
	current->outcome->fault = interrupted_at(context);
	protect(current, 0, PROT_READ | PROT_WRITE);
	protect(current, 1, PROT_READ | PROT_WRITE);
}

static void handle(int signal, void (*handler)(int, siginfo_t *, void *))
{
	struct sigaction action = { .sa_sigaction = handler,
				    .sa_flags = SA_SIGINFO };

	if (sigaction(signal, &action, NULL))
		err(2, "sigaction");
}

/*
 * Pins new objects. The gaps between them are wide and uneven, so that one's address plus
 * a length, or plus the distance between two, does not keep another.
 */
static __attribute__((noipa)) void allocate(struct run *runs, size_t count)
{
	void **spacers = shmgc_new_refs(heap, MAX_SPACERS);
	size_t page = getpagesize(), nr_spacers = 0;
	uintptr_t at, lowest = 0;

	for (size_t i = 0; i < 2 * count; i++) {
		do {
			at = (uintptr_t)shmgc_new_bytes(heap, trial->bytes);
			check(spacers && at && nr_spacers < MAX_SPACERS,
			      "allocate");
			shmgc_store(heap, &spacers[nr_spacers++], (void *)at);
		} while (at < lowest ||
			 (trial->at_page_end && at % page < page - 64));
		check(!shmgc_pin(heap, (void *)at), "pin");
		runs[i / 2].hidden[i % 2] = ~at;
		lowest = at + trial->bytes + MIN(8 * trial->bytes, MAX_GAP) +
			 page + random() % (2 * page);
	}
	/* A derived pointer may well keep the array. */
	while (nr_spacers)
		shmgc_store(heap, &spacers[--nr_spacers], NULL);
}

/* Fills the objects as corpus.h says. They are unpinned for the run that pauses. */
static __attribute__((noipa)) void prepare(uintptr_t *arguments)
{
	for (int i = 0; i < 2; i++) {
		char *text = object(current, i);

		for (long at = 0; at < trial->bytes; at++)
			text[at] = at ? 'a' + at % 7 : 'A';
		memcpy(text + trial->bytes - 5, i ? "Z\0\0\0" : "Y\0\0\0", 5);
		arguments[i] = (uintptr_t)text;
		if (current->pauses)
			check(!shmgc_unpin(heap, text), "unpin");
	}
}

static long call_specimen(bool may_step)
{
	const struct specimen *specimen = current->outcome->specimen;
	uintptr_t arguments[] = { 0, 0, trial->bytes, trial->first };

	current->steps = 0;
	prepare(arguments);
	wipe_stack();
	return call_bare(specimen->run, arguments,
			 may_step && !specimen->visits);
}

/* Chooses each instruction's first step, going through the trace in either direction. */
static void pause_at_firsts(struct run *run, size_t from, int direction)
{
	uintptr_t *seen = zeroed(run->steps, sizeof(*seen));
	size_t nr_seen = 0, i;

	for (size_t at = from; at < run->steps; at += direction) {
		for (i = nr_seen; i && seen[i - 1] != trace[at]; i--)
			;
		if (i)
			continue;
		seen[nr_seen++] = trace[at];
		run->pauses[at] = true;
	}
	free(seen);
}

/* The first call binds libc's functions, so that the second takes the path of the third. */
static void rehearse(struct run *run)
{
	current = run;
	run->expected = call_specimen(false);
	call_specimen(true);
	run->outcome->steps = run->steps;
	run->pauses = zeroed(run->steps, sizeof(*run->pauses));
	if (run->outcome->specimen->visits) {
		for (size_t at = 0; at < run->steps; at++)
			run->pauses[at] = at < 2 || at + 2 >= run->steps;
	} else {
		pause_at_firsts(run, 0, 1);
		pause_at_firsts(run, run->steps - 1, -1);
	}
}

static void perform(void)
{
	current->outcome->wrong = call_specimen(true) != current->expected;
	for (int i = 0; i < 2; i++) {
		if (!current->freed[i])
			continue;
		protect(current, i, PROT_READ);
		current->outcome->wrong |= !is_poison(current, i);
	}
}

/* Runs a specimen up to its first pause. A guard page ends the scan of its stack. */
static __attribute__((noipa)) void start(struct run *run)
{
	ucontext_t context;

	run->stack = mmap(NULL, STACK_BYTES + getpagesize(), PROT_NONE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (mprotect(run->stack, STACK_BYTES, PROT_READ | PROT_WRITE) ||
	    getcontext(&context))
		err(2, "cannot make a coroutine");
	context.uc_stack = (stack_t){ run->stack, 0, STACK_BYTES };
	context.uc_link = &scheduler;
	makecontext(&context, perform, 0);
	current = run;
	swapcontext(&scheduler, &context);
}

/* Collects, and runs each specimen to its next pause. Returns false if all had ended. */
static __attribute__((noipa)) bool collect_and_resume(struct run *runs,
						      size_t count)
{
	bool any = false;

	check(!shmgc_collect(heap), "collect");
	for (current = runs; current < runs + count; current++) {
		if (!current->context)
			continue;
		any = true;
		protect_freed(current);
		swapcontext(&scheduler, current->context);
	}
	current = NULL;
	return any;
}

void run_trial(const struct trial *given, struct outcome *outcomes,
	       size_t count)
{
	struct shmgc_options options = { .max_bytes = 64 << 20 };
	struct run *runs = zeroed(count, sizeof(*runs));

	trial = given;
	trace = zeroed(MAX_STEPS, sizeof(*trace));
	stash_callee = (void (*)(void))visit;
	handle(SIGTRAP, on_trap);
	handle(SIGSEGV, on_fault);
	setenv("SHMGC_CHECK", "1", 1);
	heap = shmgc_open(NULL, SHMGC_CREATE, &options);
	check(heap, "open a heap");
	allocate(runs, count);
	for (size_t i = 0; i < count; i++) {
		runs[i].outcome = &outcomes[i];
		rehearse(&runs[i]);
	}
	for (size_t i = 0; i < count; i++)
		start(&runs[i]);
	do
		wipe_stack();
	while (collect_and_resume(runs, count));

	for (size_t i = 0; i < count; i++) {
		munmap(runs[i].stack, STACK_BYTES + getpagesize());
		free(runs[i].pauses);
	}
	check(!shmgc_close(heap), "close the heap");
	free(trace);
	free(runs);
}
