/* SPDX-License-Identifier: MIT */
/* The administrator's list of the heaps to keep. */
#ifndef KEEP_LIST_H
#define KEEP_LIST_H

#include "output/fail.h"

/*
 * Calls @visit with each name in the file. It reports each fault, with its line, and
 * goes on to the next. A missing or empty file is STATUS_NOT_FOUND.
 */
enum status read_list(const char *path, void (*visit)(const char *name));

#endif
