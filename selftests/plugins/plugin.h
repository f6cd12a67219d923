/* SPDX-License-Identifier: GPL-2.0 */
/* What a test plug-in exports: the calls of its own copy of the library. */
#ifndef SELFTESTS_PLUGIN_H
#define SELFTESTS_PLUGIN_H

#include <shmgc.h>

struct plugin {
	typeof(shmgc_open) *open;
	typeof(shmgc_close) *close;
	typeof(shmgc_last_error) *last_error;
	typeof(shmgc_new_bytes) *new_bytes;
	typeof(shmgc_pin) *pin;
	typeof(shmgc_unpin) *unpin;
	typeof(shmgc_add_roots) *add_roots;
	typeof(shmgc_collect) *collect;
	typeof(shmgc_get_stats) *get_stats;
	/* add_stack, remove_stack and enter are NULL in lean.so. */
	typeof(shmgc_add_stack) *add_stack;
	typeof(shmgc_remove_stack) *remove_stack;
	typeof(shmgc_enter) *enter;

	/* Allocates, stores and swaps, by the inline paths and the slow ones. */
	bool (*churn)(struct shmgc_heap *heap);
	/*
	 * Takes each way out of the header's sequences, and then fills @heap. Returns the
	 * first step that left rseq_cs set, or NULL.
	 */
	const char *(*leave_sequences)(struct shmgc_heap *heap);
};

#endif
