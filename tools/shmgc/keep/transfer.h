/* SPDX-License-Identifier: MIT */
/* Saving and restoring one heap. Both report any failure. */
#ifndef KEEP_TRANSFER_H
#define KEEP_TRANSFER_H

#include "keep/settings.h"
#include "output/fail.h"

/* Writes the heap's snapshot and settings in its PARTIAL copy. */
enum status transfer_out(const char *name);
/* Creates the heap from its CURRENT copy. STATUS_DAMAGED is the snapshot's fault. */
enum status transfer_in(const char *name, const struct settings *settings);

#endif
