// SPDX-License-Identifier: MIT
/*
 * Replacing a file. The new one has no name until it is whole and on disk, so a
 * writer that dies leaves no part of it behind.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "snapshot/replace.h"

#define MODE 0600

static int validate_target(const struct target *target)
{
	struct stat file;

	if (!*target->name)
		return EISDIR;
	if (fstatat(target->directory, target->name, &file,
		    AT_SYMLINK_NOFOLLOW))
		return errno == ENOENT ? 0 : errno;
	if (S_ISDIR(file.st_mode))
		return EISDIR;
	return S_ISREG(file.st_mode) ? 0 : EINVAL;
}

int shmgc_impl_find_target(struct target *target, const char *path)
{
	const char *slash = strrchr(path, '/');
	char *directory = slash ? strndup(path, slash + 1 - path) : strdup(".");
	int error;

	if (!directory)
		return ENOMEM;
	target->name = slash ? slash + 1 : path;
	target->directory = NEW_DESCRIPTOR(TEMP_FAILURE_RETRY(
		open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)));
	error = target->directory < 0 ? errno : validate_target(target);
	if (error && target->directory >= 0)
		close(target->directory);
	free(directory);
	return error;
}

static int sync_file(int fd)
{
	return TEMP_FAILURE_RETRY(fsync(fd)) ? errno : 0;
}

static int rename_to(const struct target *target, const char *name)
{
	if (renameat(target->directory, name, target->directory, target->name))
		return errno;
	return 0;
}

/*
 * A staged file is complete, so any writer may rename it into place. ENOENT
 * means that another writer has done so.
 */
static int finish_staged(const struct target *target, const char *staged)
{
	int error = rename_to(target, staged);

	return error == ENOENT ? 0 : error;
}

static bool is_foreign(const struct target *target, const char *name)
{
	struct stat file;

	if (fstatat(target->directory, name, &file, AT_SYMLINK_NOFOLLOW))
		return errno != ENOENT;
	return !S_ISREG(file.st_mode) || file.st_uid != geteuid();
}

/*
 * Gives the unnamed file @fd the target's name. linkat() cannot replace a file,
 * so the file is first staged under a temporary name, and then renamed. All
 * writers of a target use the same temporary name, so a file that a dead writer
 * left there is renamed away by the next.
 */
static int link_in(const struct target *target, int fd)
{
	char self[40], staged[NAME_MAX + sizeof("..shmgc-new")];
	int error = 0;

	snprintf(self, sizeof(self), "/proc/thread-self/fd/%d", fd);
	snprintf(staged, sizeof(staged), ".%s.shmgc-new", target->name);
	while (!error && linkat(AT_FDCWD, self, target->directory, staged,
				AT_SYMLINK_FOLLOW)) {
		if (errno != EEXIST || is_foreign(target, staged))
			return EOPNOTSUPP;
		error = finish_staged(target, staged);
	}
	if (error)
		return error;
	error = finish_staged(target, staged);
	if (error)
		unlinkat(target->directory, staged, 0);
	return error;
}

/*
 * Replaces the target by way of O_TMPFILE. Returns EOPNOTSUPP where that cannot
 * work, as on NFS or without /proc.
 */
static int replace_unnamed(const struct target *target, fill_fn *fill,
			   void *arg)
{
	int fd = NEW_DESCRIPTOR(TEMP_FAILURE_RETRY(
		openat(target->directory, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC,
		       MODE)));
	int error;

	if (fd < 0)
		return errno;
	error = fill(fd, arg) ?: sync_file(fd);
	error = error ?: link_in(target, fd);
	close(fd);
	return error;
}

/* The fallback: a file with a random name, which a writer's death leaves behind. */
static int replace_named(const struct target *target, fill_fn *fill, void *arg)
{
	char name[32];
	uint64_t random;
	int fd, error;

	if (getentropy(&random, sizeof(random)))
		return errno;
	snprintf(name, sizeof(name), ".shmgc-%016" PRIx64, random);
	fd = NEW_DESCRIPTOR(TEMP_FAILURE_RETRY(
		openat(target->directory, name,
		       O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, MODE)));
	if (fd < 0)
		return errno;
	error = fill(fd, arg) ?: sync_file(fd);
	error = error ?: rename_to(target, name);
	if (error)
		unlinkat(target->directory, name, 0);
	close(fd);
	return error;
}

int shmgc_impl_replace(const struct target *target, fill_fn *fill, void *arg)
{
	int error = replace_unnamed(target, fill, arg);

	if (error == EOPNOTSUPP)
		error = replace_named(target, fill, arg);
	return error ?: sync_file(target->directory);
}
