/* SPDX-License-Identifier: MIT */
/* What is kept of a heap beside its snapshot. */
#ifndef KEEP_SETTINGS_H
#define KEEP_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "output/fail.h"

#define WORD_BYTES 64

/* A text that tells a heap from every other that this machine has had. */
struct identity {
	char text[WORD_BYTES];
};

struct settings {
	uint64_t
		saved_at; /* nanoseconds since 1970, which also tell copies apart */
	struct identity heap;
	uint64_t uid, gid, mode, max_bytes;
	uint64_t checked; /* created with SHMGC_CHECK */
	char policy[WORD_BYTES];
	/* Each of these is "" for the default. */
	char detector[WORD_BYTES];
	char max_workers[WORD_BYTES];
	char collect_when_idle[WORD_BYTES];
};

/* Returns 0, or -1 as a call of the library does. */
int identify(const char *name, struct identity *identity);

/* Reads the settings of @heap, which is open under @name, or fails. */
void settings_of(struct shmgc_heap *heap, const char *name,
		 struct settings *settings);
/* Sets those that a heap is not created with. It reports what it cannot set. */
void settings_apply(const char *name, const struct settings *settings);

/* Writes a new file and syncs it, or fails. */
void settings_write(const char *path, const struct settings *settings);
/* Reports any fault. STATUS_DAMAGED means that the file is missing or makes no sense. */
enum status settings_read(const char *path, struct settings *settings);

#endif
