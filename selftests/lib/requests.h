/* SPDX-License-Identifier: GPL-2.0 */
/* Every request of shmgc_abi.h, with an argument that the host finds no fault in. */
#ifndef SELFTESTS_REQUESTS_H
#define SELFTESTS_REQUESTS_H

#include "heap.h"

/* No heap has this name, unless a request has just given it. */
#define SPARE_NAME "test-spare"

enum descriptor {
	ON_DEVICE,
	ON_HEAP,
	ON_WATCH,
	NR_DESCRIPTORS
};

/* Room for any request's struct. One that has none takes the first word. */
struct argument {
	uint64_t words[96];
};

struct request {
	const char *name;
	unsigned long command;
	enum descriptor on;
	bool writes; /* a reader gets EACCES */
	int error; /* the errno that even the good argument gets, or 0 */
	unsigned int pointers; /* a bit for each word that the host follows */
	struct argument good;
};

/* The list ends with a NULL name. */
extern struct request requests[];
extern size_t nr_requests;

/* Publishes a ring as "keepsake", and what else the arguments refer to. */
void requests_publish(void);
/* Fills in the list for the current heap, which may be read-only. */
void requests_prepare(void);
/*
 * Returns the entry for @command, or NULL. Of two, it returns the one for a
 * heap.
 */
const struct request *request_for(unsigned long command);

/* False for a request on the device under shmgcd, which has no device. */
bool can_send(const struct request *request);
/* Returns the descriptor that the module takes such requests on. */
int descriptor_for(enum descriptor on);
/* Both return 0 or an errno, and close any descriptor that the reply brings. */
int send_pointer(const struct request *request, void *arg);
int send_request(const struct request *request, struct argument *argument);
/*
 * Undoes a SHMGC_IOC_ADD_ROOTS with random arguments. A range or a snoop map that cannot be
 * read would keep the scan from ever finishing.
 */
void withdraw_roots(const struct shmgc_range_args *added);

#endif
