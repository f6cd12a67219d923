/* SPDX-License-Identifier: MIT */
/*
 * The directory of saved heaps. It has a folder for each name, and in that a folder for
 * each copy, with a snapshot and its settings. One rename therefore moves both files.
 * A function that returns a status has reported any failure.
 */
#ifndef KEEP_STORE_H
#define KEEP_STORE_H

#include <linux/limits.h>
#include <stdbool.h>

#include "keep/settings.h"
#include "output/fail.h"

/* The copies of a heap. */
#define CURRENT "current" /* the one to restore */
#define PARTIAL ".partial" /* one that is being written */

/* The files of a copy. */
#define SNAPSHOT "snapshot"
#define SETTINGS "settings"

struct path {
	char text[PATH_MAX];
};

/* Creates the directory if need be and locks it, or fails. */
void store_open(const char *directory);
/* @file may be NULL, and then so may @copy. */
struct path store_path(const char *name, const char *copy, const char *file);

/* Finishes or undoes a save that was cut short, and sets *@has_current. */
enum status store_recover(const char *name, bool *has_current);
/* Makes an empty PARTIAL. */
enum status store_begin(const char *name);
/* Makes PARTIAL the CURRENT copy, in a way that a crash leaves the old or the new. */
enum status store_commit(const char *name);
/* Renames @copy to @reason and the time, and reports where it is. Nothing removes it. */
enum status store_set_aside(const char *name, const char *copy,
			    const char *reason);
/* Renames CURRENT to "unlinked", in place of any earlier one. */
enum status store_retire(const char *name);

/* Records in CURRENT which heap was restored from it. */
void store_note_restored(const char *name, const struct identity *heap);
/* Reads that record, if there is one. */
bool store_was_restored(const char *name, struct identity *heap);

#endif
