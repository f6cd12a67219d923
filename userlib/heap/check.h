/* SPDX-License-Identifier: MIT */
/* The library's half of the checking mode, SHMGC_CHECK. */
#ifndef SHMGC_HEAP_CHECK_H
#define SHMGC_HEAP_CHECK_H

#include "base/handle.h"

enum {
	CHECK_OFF,
	CHECK_ON,
	CHECK_STRICT /* a warning makes this process's shmgc_verify() fail */
};

/* Returns SHMGC_CHECK from the environment as one of those, or -1 if it is not valid. */
int shmgc_impl_check_wanted(void);

/* shmgc_store() and shmgc_cas() for a handle of a checked heap. */
void shmgc_impl_checked_store(struct heap *heap, void *field,
			      const void *value);
bool shmgc_impl_checked_cas(struct heap *heap, void *field,
			    const void *expected, const void *value);

/* Tells the host the names of a type's fields, if the handle has kept them. */
void shmgc_impl_name_fields(const struct type *type);

/* Fails with EUCLEAN, describing the program's @mistake and naming its field. */
int shmgc_impl_fail_mistake(struct heap *heap,
			    const struct shmgc_verify_args *mistake);

#endif
