/* SPDX-License-Identifier: MIT */
/*
 * Validating the arguments that several calls share. Each function returns 0, or sets
 * the last error and returns -1.
 */
#ifndef SHMGC_BASE_VALIDATE_H
#define SHMGC_BASE_VALIDATE_H

#include <string.h>

#include "base/error.h"

int shmgc_impl_validate_heap(const struct shmgc_heap *heap);
/* @kind says in the message what the name is of, such as "root". */
int shmgc_impl_validate_name(const char *kind, const char *name);
int shmgc_impl_validate_heap_name(const char *name);
int shmgc_impl_validate_path(const char *path);

/*
 * Returns a heap's name without the leading slashes that shm_open() allows. A name that
 * would be invalid even so is returned whole, for the message.
 */
static inline const char *bare_name(const char *name)
{
	const char *bare = name ? name + strspn(name, "/") : NULL;

	return bare && *bare && !strchr(bare, '/') ? bare : name;
}

static inline int validate_type(const struct shmgc_type *type)
{
	if (type)
		return 0;
	shmgc_impl_fail(EINVAL,
			"the type is NULL; check the result of SHMGC_TYPE");
	return -1;
}

#endif
