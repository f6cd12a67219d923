/* SPDX-License-Identifier: MIT */
/* A bar on standard error, if that is a terminal and the work turns out long. */
#ifndef OUTPUT_PROGRESS_H
#define OUTPUT_PROGRESS_H

#include <stdint.h>

/* Starts a stage. Until it has a total, the bar just moves and shows the time. */
void progress_begin(const char *label);
/* Sets how far the stage has come. This is only two stores, so a loop may call it. */
void progress_set(uint64_t done, uint64_t total);
/* Erases the bar. Flushing the output and complaining do this too. */
void progress_end(void);

#endif
