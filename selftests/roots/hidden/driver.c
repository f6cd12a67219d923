// SPDX-License-Identifier: GPL-2.0
/*
 * driver WORD...: runs the groups and the specimens so named. Prints each specimen that
 * uses a freed object, and then fails with status 1. The word "--count" prints how many
 * instructions each one takes that is single-stepped.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "arch/x86/wipe.h"
#include "trial.h"

#define MAX_SPECIMENS 128

/* A table less "first" points far off, at the table's neighbours, and out of sight. */
static const struct trial loop_trials[] = {
	{ LOOP_BYTES, 10000000, false },
	{ LOOP_BYTES, 300, false },
	{ LOOP_BYTES, 1L << 50, false },
	{},
};

/* Each size fills its slot. The last is enough for "rep movsb". */
static const struct trial libc_trials[] = {
	{ 1280, 0, false },
	{ 224, 0, true },
	{ 48, 0, true },
	{ 16, 0, true },
	{ 448, 0, false },
	{ 20480, 0, false },
	{},
};

static char **words;
static int nr_run, nr_failed;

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

/* Each trial has these too, to show that it would notice a freed object. */
static const struct specimen controls[] = {
	{ "lose_in_call", lose_in_call, true },
	{ "lose_in_leaf", lose_in_leaf, false },
};

#define NR_CONTROLS (sizeof(controls) / sizeof(*controls))

static bool is_given(const char *word)
{
	char **at = words;

	while (*at && strcmp(*at, word))
		at++;
	return *at;
}

static void report(const struct outcome *outcome, const struct trial *trial)
{
	const struct specimen *specimen = outcome->specimen;

	nr_run++;
	if (is_given("--count") && !specimen->visits)
		printf("%s %zu\n", specimen->name, outcome->steps);
	if (!outcome->fault && !outcome->wrong)
		return;
	nr_failed++;
	fprintf(stderr,
		"%s, with %ld bytes and first %ld, used a freed object at %#lx\n",
		specimen->name, trial->bytes, trial->first, outcome->fault);
}

static void try_group(const char *group, const struct specimen *specimen,
		      const struct trial *trial)
{
	struct outcome outcomes[MAX_SPECIMENS] = {};
	size_t count, i;

	for (count = 0; count < NR_CONTROLS; count++)
		outcomes[count].specimen = &controls[count];
	for (; specimen->name; specimen++) {
		if (count == MAX_SPECIMENS)
			errx(2, "%s has too many specimens", group);
		if (is_given(group) || is_given(specimen->name))
			outcomes[count++].specimen = specimen;
	}
	if (count == NR_CONTROLS)
		return;
	run_trial(trial, outcomes, count);
	for (i = 0; i < NR_CONTROLS; i++)
		if (!outcomes[i].fault && !outcomes[i].wrong)
			errx(2, "%s went unnoticed with %ld bytes",
			     controls[i].name, trial->bytes);
	for (; i < count; i++)
		report(&outcomes[i], trial);
}

static void run_group(const char *group, const struct specimen *specimens,
		      const struct trial *trial)
{
	do
		try_group(group, specimens, trial);
	while (getenv("SHMGC_LONG") && (++trial)->bytes);
}

int main(int argc, char **argv)
{
	words = argv + 1;
	run_group("loops", loops, loop_trials);
	try_group("keepers", keepers, loop_trials);
	run_group("libc", libc_calls, libc_trials);
	if (!nr_run)
		errx(2, "no specimen has such a name");
	return !!nr_failed;
}
