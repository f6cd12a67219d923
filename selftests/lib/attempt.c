// SPDX-License-Identifier: GPL-2.0
/* Repeats a call while the host's allocations fail, and checks each outcome. */
#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <sys/wait.h>

#include "attempt.h"

struct outcome {
	bool injected, refused;
};

struct node *kept;

static struct outcome *outcome;
static struct plan {
	const struct attempt *attempt;
	enum fault_side side;
	int nth; /* the allocation to fail, or 0 for all of @kinds */
	int kinds;
} plan;

static int open_files(void)
{
	glob_t files;
	int count;

	CHECK(!glob("/proc/self/fd/*", GLOB_NOSORT, NULL, &files));
	count = files.gl_pathc;
	globfree(&files);
	return count;
}

static void call_if_set(void (*function)(void))
{
	if (function)
		function();
}

static void prepare(void)
{
	if (!plan.attempt->without_heap) {
		create_heap(ATTEMPT_BYTES);
		kept = new_ring(KEPT_NODES, 1);
		publish("kept", kept);
	}
	call_if_set(plan.attempt->prepare);
}

/* Returns the call's errno. */
static int call_with_faults(void)
{
	int error;

	if (plan.nth)
		fail_nth(plan.side, plan.nth);
	else
		fail_share(CALLER | COLLECTOR, plan.kinds, 100);
	outcome->refused = !plan.attempt->call();
	error = errno;
	outcome->injected = plan.nth ? nth_has_failed() : stop_failing();
	return error;
}

static void attempt_once(void)
{
	const struct attempt *attempt = plan.attempt;
	int files, error;

	call_and_wipe(prepare);
	files = open_files();
	error = call_with_faults();
	if (outcome->refused) {
		CHECK_EQ(ENOMEM, error);
		CHECK(outcome->injected);
		/* The library keeps a connection to shmgcd once it has made one. */
		CHECK(shmgcd_pid() || files == open_files());
		call_if_set(attempt->if_refused);
		CHECK(attempt->call());
	}
	call_if_set(attempt->if_done);
	if (attempt->without_heap)
		return;
	check_sound();
	CHECK(is_ring(lookup("kept"), KEPT_NODES, 1));
}

/* A heap that is still there has leaked a reference. */
static void remove_heaps(void)
{
	shmgc_unlink(HEAP_NAME);
	shmgc_unlink(OTHER_NAME);
	WAIT_UNTIL(!heap_count());
}

static void follow_plan(void)
{
	int status;

	CHECK(waitpid(spawn(attempt_once), &status, 0) > 0);
	if (status)
		fprintf(stderr, "# in side %d, allocation %d, kinds %d\n",
			plan.side, plan.nth, plan.kinds);
	CHECK_EQ(0, status);
	remove_heaps();
}

bool attempts_begin(void)
{
	if (!faults_reset())
		return false;
	outcome = map_shared(sizeof(*outcome));
	remove_heaps();
	return true;
}

int fail_in_turn(enum fault_side side, const struct attempt *attempt)
{
	/* The number of allocations varies a little, with timing and caches. */
	const int max_misses = 2;
	int injected = 0, refused = 0, misses = 0;

	plan = (struct plan){ .attempt = attempt, .side = side };
	for (plan.nth = 1; misses < max_misses; plan.nth++) {
		follow_plan();
		injected += outcome->injected;
		refused += outcome->refused;
		misses = outcome->injected ? 0 : misses + 1;
	}
	fprintf(stderr, "# failed %d allocations of the %s; %d calls refused\n",
		injected, side == CALLER ? "caller" : "collector", refused);
	CHECK(injected);
	return refused;
}

int fail_at_once(int kinds, const struct attempt *attempt)
{
	plan = (struct plan){ .attempt = attempt, .kinds = kinds };
	follow_plan();
	CHECK(outcome->injected);
	return outcome->refused;
}
