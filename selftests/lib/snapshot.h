/* SPDX-License-Identifier: GPL-2.0 */
/* A fixture's directory for snapshots, and a heap with some of everything. */
#ifndef SELFTESTS_SNAPSHOT_H
#define SELFTESTS_SNAPSHOT_H

#include <errno.h>

#include "heap.h"

#define RESTORED_NAME "restored"
#define LONG_RING 5000

/* Checks that a call has failed, with this errno and these words. */
#define CHECK_REFUSED(failed, error, words) \
	CHECK((failed) && errno == (error) && strstr(shmgc_last_error(), words))

/*
 * The directory is named after the program's first process, so every child has
 * the same.
 */
extern char snapshot_directory[], snapshot_path[];

void make_snapshot_directory(void);
void remove_snapshot_directory(void);
int files_in_snapshot_directory(void);

/* Saves the current heap at snapshot_path. */
void save(void);
/* Makes a restored heap the current one. The last stays open, at its address. */
void restore(const char *name);
/* Runs @check on a restored heap, and goes back to the one that was saved. */
void check_restored(void (*check)(void));

void publish_long_ring(void);
void check_long_ring(void);

/*
 * Both work on the current heap. check_sample() changes the sample, so call it
 * once.
 */
void build_sample(void);
void check_sample(void);

#endif
