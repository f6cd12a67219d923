/* SPDX-License-Identifier: GPL-2.0 */
/* Loading the plug-ins of selftests/plugins/, and objects to see what they keep. */
#ifndef SELFTESTS_PLUGINS_H
#define SELFTESTS_PLUGINS_H

#include "../plugins/plugin.h"
#include "heap.h"

#define PRIZE_BYTES (256 * KIB)

struct loaded {
	const char *name;
	void *object; /* from dlopen() */
	struct plugin calls;
};

/* The program's own copy of the library, with no churn or leave_sequences. */
extern const struct loaded program;

/* Calls dlopen() on build/plugins/NAME.so. */
void *open_object(const char *name, int flags);
struct loaded load_plugin(const char *name);
bool is_loaded(const char *name);
/* Fails unless the plug-in is then gone. */
void unload_plugin(const struct loaded *plugin);
/*
 * Hides the signpost of the copies that are loaded. Later ones then share no state with
 * those, just as if either were of the first release.
 */
void part_from_loaded_copies(void);

/* Opens HEAP_NAME, or fails the case. */
struct shmgc_heap *open_with(const struct loaded *copy, int flags);
/*
 * Allocates PRIZE_BYTES, and leaves the only pointer in @slot. With no @slot it pins
 * the object instead.
 */
void put_prize(const struct loaded *copy, struct shmgc_heap *handle,
	       void **slot);
/* Collects, and returns how many prizes are left. */
size_t count_prizes(const struct loaded *copy, struct shmgc_heap *handle);
bool is_mapped(const void *address);
int count_descriptors(void);

#endif
