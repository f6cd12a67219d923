// SPDX-License-Identifier: MIT
/* Validating the arguments that several calls share. */
#include <string.h>

#include "base/error.h"
#include "base/validate.h"

int shmgc_impl_validate_heap(const struct shmgc_heap *heap)
{
	if (heap)
		return 0;
	return shmgc_impl_fail(
		EINVAL, "the heap is NULL; check the result of shmgc_open");
}

int shmgc_impl_validate_name(const char *kind, const char *name)
{
	if (!name || !*name)
		return shmgc_impl_fail(
			EINVAL, "the %s's name is %s; give it 1 to %d bytes",
			kind, name ? "empty" : "NULL", SHMGC_NAME_MAX);
	if (strnlen(name, SHMGC_NAME_MAX + 1) > SHMGC_NAME_MAX)
		return shmgc_impl_fail(
			ENAMETOOLONG,
			"the %s's name \"%.32s...\" is too long; give it at most %d bytes",
			kind, name, SHMGC_NAME_MAX);
	return 0;
}

int shmgc_impl_validate_heap_name(const char *name)
{
	if (shmgc_impl_validate_name("heap", name))
		return -1;
	if (name[0] == '.' || strchr(name, '/'))
		return shmgc_impl_fail(
			EINVAL,
			"\"%s\" is not a valid heap name; use one with no leading '.', and no '/' but at its start",
			name);
	return 0;
}

int shmgc_impl_validate_path(const char *path)
{
	if (path && *path)
		return 0;
	return shmgc_impl_fail(EINVAL, "the path is %s; give that of a file",
			       path ? "empty" : "NULL");
}
