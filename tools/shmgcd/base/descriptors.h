/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Rationing descriptors. The lowest numbers are the reserve: whatever stays open for long
 * is moved above them. So a scan can always open its files in /proc, and a client can always
 * get a brief connection, however many processes there are.
 */
#ifndef SHMGCD_BASE_DESCRIPTORS_H
#define SHMGCD_BASE_DESCRIPTORS_H

#include <stdbool.h>

/* What it would cost to do without a descriptor. The dearer ones may take more numbers. */
enum need {
	SAVES_AN_OPEN, /* a file of /proc, which can be opened again */
	SAVES_A_CONNECT, /* a connection that lasts */
	ESSENTIAL, /* a heap, a watch, or what attaches a process that opens a heap */
};

/* This must come before any thread starts. */
void descriptors_init(void);
/*
 * Moves *@fd out of the reserve. If there is no room for its @need, this leaves it open and
 * returns false, with errno EMFILE. It also returns false if *@fd is negative.
 */
bool keep_descriptor(int *fd, enum need need);
/* Returns @fd as keep_descriptor() leaves it, or closes it and returns -1. */
int keep_or_close(int fd, enum need need);
/* How many of the reserve's descriptors connections may have. */
unsigned int reserve_for_connections(void);

#endif
