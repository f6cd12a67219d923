/* SPDX-License-Identifier: MIT */
/* Staying with the host that has the kept heaps. */
#ifndef KEEP_HOST_H
#define KEEP_HOST_H

#include "output/fail.h"

/* Ties this process and its children to the host that it finds now, or fails. */
void host_hold(void);
/*
 * Returns STATUS_OK if that host is still there, and so gave every answer until now. It
 * fails if the host has ended, and reports if it cannot tell.
 */
enum status host_confirm(void);
/* Waits until @fd can be read. It fails if the host ends first. */
void host_wait(int fd);

#endif
