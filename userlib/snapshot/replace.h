/* SPDX-License-Identifier: MIT */
/* Replacing a file atomically and durably. Each returns 0 or an errno. */
#ifndef SHMGC_REPLACE_H
#define SHMGC_REPLACE_H

struct target {
	int directory; /* for the caller to close */
	const char *name; /* within the path */
};

/* Writes all the contents of an empty file. It may be asked for a second one. */
typedef int fill_fn(int fd, void *arg);

/* EINVAL if something that is not a regular file is at @path. */
int shmgc_impl_find_target(struct target *target, const char *path);
int shmgc_impl_replace(const struct target *target, fill_fn *fill, void *arg);

#endif
