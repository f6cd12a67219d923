/* SPDX-License-Identifier: GPL-2.0 */
/* The file that a snapshot's body or a census goes to. */
#ifndef SHMGCD_SAVE_H
#define SHMGCD_SAVE_H

#include "attach.h"

/*
 * Writes a snapshot's body or a census to a new file. If this sets *@fd, the caller
 * must close it, even after a failure.
 */
int save_to_file(const struct attachment *caller, bool is_census, int *fd);
/* Adds a process that has just been scanned to the census, if one is being taken. */
void census_scanned(struct attachment *attachment, struct scan *scan);

#endif
