/* SPDX-License-Identifier: MIT */
/* Replacing a file atomically and durably. Each function returns 0 or an errno. */
#ifndef SHMGC_REPLACE_H
#define SHMGC_REPLACE_H

struct target {
	int directory; /* a descriptor, for the caller to close */
	const char *name; /* the last component of the caller's path */
};

/*
 * Writes the whole contents to an empty file. It is called a second time, with
 * another file, if the first cannot be given a name.
 */
typedef int fill_fn(int fd, void *arg);

/*
 * Opens the directory of @path. Returns EISDIR or EINVAL if something other
 * than a regular file is at @path.
 */
int shmgc_impl_find_target(struct target *target, const char *path);
/* Has @fill write a new file, syncs it, and renames it to the target. */
int shmgc_impl_replace(const struct target *target, fill_fn *fill, void *arg);

#endif
