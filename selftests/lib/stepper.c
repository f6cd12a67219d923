// SPDX-License-Identifier: GPL-2.0
/* Single-steps a traced child, and runs it to a breakpoint. */
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "arch/x86/tracee.h"
#include "queues.h"
#include "stepper.h"

#define MAX_STEPS 200000
#define MAX_ABORTS 2

/*
 * Resumes @child until it stops. Returns true for a trap, and false for
 * await_debugger(). shmgcd's signals are withheld, since their handler would
 * take the child off its path.
 */
static bool resume(pid_t child, int request, void (*on_sleep)(void))
{
	int status, tries = 0;

	do {
		CHECK(!ptrace(request, child, NULL, NULL));
		while (!waitpid(child, &status, on_sleep ? WNOHANG : 0)) {
			if (++tries % 16)
				sched_yield();
			else if (is_asleep(child))
				on_sleep();
		}
	} while (is_signal_of_shmgcd(status));
	if (status != W_STOPCODE(SIGSTOP))
		CHECK_EQ(W_STOPCODE(SIGTRAP), status);
	return status == W_STOPCODE(SIGTRAP);
}

bool continue_to(pid_t child, uintptr_t address, void (*on_sleep)(void))
{
	long text = address ? ptrace(PTRACE_PEEKTEXT, child, address, NULL) : 0;
	bool trapped;

	CHECK(!address ||
	      !ptrace(PTRACE_POKETEXT, child, address, with_breakpoint(text)));
	trapped = resume(child, PTRACE_CONT, on_sleep);
	CHECK(!address || !ptrace(PTRACE_POKETEXT, child, address, text));
	CHECK(!trapped || !set_program_counter(child, address));
	return trapped;
}

size_t path_find(const struct path *path, uintptr_t address)
{
	size_t i = 0;

	while (i < path->length && path->addresses[i] != address)
		i++;
	return i;
}

size_t path_covers(const struct path *path, const struct rseq_cs *cs)
{
	size_t instructions = 0, i;
	uintptr_t at;

	for (at = cs->start_ip; sequence_at(at) == cs; at += path->sizes[i]) {
		i = path_find(path, at);
		if (i == path->length || !path->sizes[i])
			return 0;
		instructions++;
	}
	CHECK_EQ(cs->start_ip + cs->post_commit_offset, at);
	return instructions;
}

static void add(struct path *path, uintptr_t address, size_t size)
{
	size_t room = sizeof(path->addresses) / sizeof(*path->addresses);

	if (path_find(path, address) < path->length)
		return;
	CHECK(path->length < room);
	path->sizes[path->length] = size;
	path->addresses[path->length++] = address;
}

static bool is_in_program(uintptr_t address)
{
	return address >= (uintptr_t)__executable_start &&
	       address < (uintptr_t)etext;
}

/*
 * A step aborts a restartable sequence. Returns the end of the one that starts at
 * @address if that has happened so often that the child must be retrying it.
 */
static uintptr_t end_of_stuck_sequence(uintptr_t address, int *aborts)
{
	const struct rseq_cs *cs = __start___rseq_cs;

	for (; cs < __stop___rseq_cs; cs++, aborts++)
		if (cs->start_ip == address && ++*aborts > MAX_ABORTS)
			return address + cs->post_commit_offset;
	return 0;
}

/*
 * Runs a whole sequence without stepping. It starts from the store that enters
 * the sequence, since resuming at its start would abort it too.
 */
static void run_sequence(pid_t child, uintptr_t entry, uintptr_t end)
{
	CHECK(!set_program_counter(child, entry));
	CHECK(continue_to(child, end, NULL));
}

void step_through(pid_t child, struct path *path, void (*on_sleep)(void))
{
	int *aborts = calloc(__stop___rseq_cs - __start___rseq_cs, sizeof(int));
	uintptr_t at = 0, before, end;

	CHECK(aborts);
	path->length = 0;
	for (int steps = 0;; steps++) {
		CHECK(steps < MAX_STEPS);
		before = at;
		at = program_counter(child);
		if (is_in_program(at))
			add(path, at, 0);
		end = end_of_stuck_sequence(at, aborts);
		if (end)
			run_sequence(child, before, end);
		else if (!resume(child, PTRACE_SINGLESTEP, on_sleep))
			break;
	}
	free(aborts);
}

const struct rseq_cs *sequence_at(uintptr_t address)
{
	const struct rseq_cs *cs = __start___rseq_cs;

	for (; cs < __stop___rseq_cs; cs++)
		if (address - cs->start_ip < cs->post_commit_offset)
			return cs;
	return NULL;
}

/* A sanitizer's runtime would make up most of the path. */
static bool is_worth_listing(uintptr_t address __attribute__((unused)))
{
#ifdef __SANITIZE_ADDRESS__
	return is_in_program(address);
#else
	return true;
#endif
}

void step_into(pid_t child, struct path *path, uintptr_t end)
{
	/* The child is a fork of this thread, so its area has the same address. */
	struct rseq *area = __builtin_thread_pointer() + __rseq_offset;
	uintptr_t at = program_counter(child), next;

	path->length = 0;
	for (int steps = 0; at != end; steps++, at = next) {
		bool in_sequence = sequence_at(at);

		CHECK(steps < MAX_STEPS);
		CHECK(!in_sequence ||
		      !ptrace(PTRACE_POKEDATA, child, &area->rseq_cs, 0));
		if (in_sequence && end_of_repetition(at))
			CHECK(continue_to(child, end_of_repetition(at), NULL));
		else
			CHECK(resume(child, PTRACE_SINGLESTEP, NULL));
		next = program_counter(child);
		if (is_worth_listing(at))
			add(path, at,
			    in_sequence ? instruction_size(at, next) : 0);
	}
}
