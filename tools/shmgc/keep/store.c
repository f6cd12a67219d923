// SPDX-License-Identifier: MIT
/* The directory of saved heaps, and the renames that change it. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "keep/store.h"
#include "output/fail.h"

/* A copy that is whole and on disk, and is about to replace CURRENT. */
#define WHOLE ".whole"
#define UNLINKED "unlinked"
#define RESTORED "restored"
/* Enough for the rest of any path: a name, a copy and a file. */
#define PATH_RESERVE 512

static const char *top;

static enum status complain_of(const char *verb, const char *path)
{
	enum status status = status_of(errno);

	complain("cannot %s %s: %m", verb, path);
	return status;
}

static enum status sync_directory(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	enum status status = STATUS_OK;

	if (fd < 0 || (fsync(fd) && errno != EINVAL))
		status = complain_of("sync", path);
	if (fd >= 0)
		close(fd);
	return status;
}

/* The lock lasts as long as the process, and any child that is still at work. */
void store_open(const char *directory)
{
	struct stat file;
	int fd;

	top = directory;
	umask(077);
	if (strlen(top) > PATH_MAX - PATH_RESERVE)
		fail(STATUS_USAGE, "the directory's path is too long");
	if (!mkdir(top, 0700))
		sync_directory(store_path("..", NULL, NULL).text);
	else if (errno != EEXIST)
		fail(status_of(errno), "cannot create %s: %m", top);
	fd = open(top, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0 || fstat(fd, &file))
		fail(status_of(errno), "cannot open %s: %m", top);
	if (file.st_mode & 0002 || (file.st_uid && file.st_uid != geteuid()))
		fail(STATUS_DENIED,
		     "another user can write in %s, and so could forge a heap; choose a directory of your own",
		     top);
	if (flock(fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
		fail(STATUS_EXISTS,
		     "another process is keeping heaps in %s; stop it, or choose another directory",
		     top);
}

struct path store_path(const char *name, const char *copy, const char *file)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/%s%s%s%s%s", top, name,
		 copy ? "/" : "", copy ?: "", file ? "/" : "", file ?: "");
	return path;
}

static enum status find_copy(const char *name, const char *copy, bool *exists)
{
	struct path path = store_path(name, copy, NULL);
	struct stat file;

	*exists = !lstat(path.text, &file);
	return *exists || errno == ENOENT ? STATUS_OK :
					    complain_of("look at", path.text);
}

static int remove_entry(const char *path,
			const struct stat *file __attribute__((unused)),
			int kind __attribute__((unused)),
			struct FTW *place __attribute__((unused)))
{
	return remove(path);
}

static enum status remove_copy(const char *name, const char *copy)
{
	struct path path = store_path(name, copy, NULL);

	if (nftw(path.text, remove_entry, 4, FTW_DEPTH | FTW_PHYS) &&
	    errno != ENOENT)
		return complain_of("remove", path.text);
	return STATUS_OK;
}

static enum status rename_copy(const char *name, const char *from,
			       const char *to)
{
	struct path path = store_path(name, from, NULL);

	if (rename(path.text, store_path(name, to, NULL).text))
		return complain_of("rename", path.text);
	return sync_directory(store_path(name, NULL, NULL).text);
}

static enum status replace_copy(const char *name, const char *from,
				const char *to)
{
	return remove_copy(name, to) ?: rename_copy(name, from, to);
}

enum status store_recover(const char *name, bool *has_current)
{
	bool has_whole;
	enum status status = find_copy(name, WHOLE, &has_whole);

	/* The rename that made WHOLE may not be on disk, if its sync failed or never came. */
	if (!status && has_whole)
		status = sync_directory(store_path(name, NULL, NULL).text) ?:
				 replace_copy(name, WHOLE, CURRENT);
	/* A copy that cannot be removed need not keep the current one from use. */
	if (!status)
		remove_copy(name, PARTIAL);
	return status ?: find_copy(name, CURRENT, has_current);
}

enum status store_begin(const char *name)
{
	struct path folder = store_path(name, NULL, NULL);
	struct path partial = store_path(name, PARTIAL, NULL);

	if (mkdir(folder.text, 0700) && errno != EEXIST)
		return complain_of("create", folder.text);
	if (mkdir(partial.text, 0700))
		return complain_of("create", partial.text);
	return sync_directory(top);
}

enum status store_commit(const char *name)
{
	return rename_copy(name, PARTIAL, WHOLE) ?:
		       replace_copy(name, WHOLE, CURRENT);
}

enum status store_set_aside(const char *name, const char *copy,
			    const char *reason)
{
	char moment[24], aside[64];
	time_t now = time(NULL);
	enum status status;
	bool taken;

	do {
		strftime(moment, sizeof(moment), "%Y%m%dT%H%M%SZ",
			 gmtime(&now));
		snprintf(aside, sizeof(aside), "%s-%s", reason, moment);
		status = find_copy(name, aside, &taken);
		now++;
	} while (taken);
	status = status ?: rename_copy(name, copy, aside);
	if (!status)
		complain("the files are kept in %s",
			 store_path(name, aside, NULL).text);
	return status;
}

enum status store_retire(const char *name)
{
	enum status status = replace_copy(name, CURRENT, UNLINKED);

	if (!status)
		complain(
			"heap \"%s\" was unlinked, and will not be restored; its last copy is in %s",
			name, store_path(name, UNLINKED, NULL).text);
	return status;
}

/* Without the record, a later process takes the heap for another, which loses nothing. */
void store_note_restored(const char *name, const struct identity *heap)
{
	struct path path = store_path(name, CURRENT, RESTORED);
	int fd = open(path.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC,
		      0600);

	if (fd < 0 || dprintf(fd, "%s\n", heap->text) < 0 || fsync(fd))
		complain_of("write", path.text);
	if (fd >= 0)
		close(fd);
}

bool store_was_restored(const char *name, struct identity *heap)
{
	FILE *file = fopen(store_path(name, CURRENT, RESTORED).text, "re");

	if (!file)
		return false;
	if (!fgets(heap->text, sizeof(heap->text), file))
		*heap->text = 0;
	heap->text[strcspn(heap->text, "\n")] = 0;
	fclose(file);
	return true;
}
