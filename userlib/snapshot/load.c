// SPDX-License-Identifier: MIT
/* Reading a snapshot into private memory, from a file or a stream. */
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/shortage.h"
#include "snapshot/load.h"
#include "snapshot/parse.h"

int shmgc_impl_fail_read(const struct loaded *loaded, int error)
{
	const char *cause = strerrordesc_np(error);

	if (error == ENOMEM)
		cause = shmgc_impl_explain_shortage(loaded->size, loaded->size,
						    cause);
	return shmgc_impl_fail(error, "cannot read snapshot \"%.200s\": %s",
			       loaded->source->path, cause);
}

int shmgc_impl_refuse(const struct loaded *loaded, int error, const char *fault)
{
	return shmgc_impl_fail(error, "\"%.200s\" %s", loaded->source->path,
			       fault);
}

void *shmgc_impl_map_private(size_t size)
{
	void *memory = mmap(NULL, size + 1, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		return NULL;
	madvise(memory, size + 1, MADV_HUGEPAGE);
	return memory;
}

void shmgc_impl_unmap_private(void *memory, size_t size)
{
	if (memory)
		munmap(memory, size + 1);
}

/* Reads until it has @size bytes or the file ends. Returns how many, or -1. */
static ssize_t read_next(int fd, void *to, size_t size)
{
	size_t done = 0;
	ssize_t part = 1;

	while (done < size && part > 0) {
		part = TEMP_FAILURE_RETRY(
			read(fd, (char *)to + done, size - done));
		done += part;
	}
	return part < 0 ? -1 : (ssize_t)done;
}

/*
 * Validates the header first, so that nothing large is read from a bad file.
 * For a stream, @size is -1, and the size in the header is trusted until the
 * stream ends.
 */
static int read_header(struct loaded *loaded, int fd, off_t size,
		       struct shmgc_snapshot_header *header)
{
	ssize_t got = read_next(fd, header, sizeof(*header));
	int error;

	if (got < 0)
		return shmgc_impl_fail_read(loaded, errno);
	if ((size_t)got < sizeof(*header))
		loaded->size = got;
	else
		loaded->size = size < 0 ? got + header->body_bytes :
					  (size_t)size;
	error = shmgc_impl_parse_header(&loaded->snapshot, header,
					loaded->size);
	return error ? shmgc_impl_refuse(loaded, error,
					 loaded->snapshot.fault) :
		       0;
}

/*
 * Copies the file into memory. A mapping of it could change after it was
 * validated, or raise SIGBUS.
 */
static int read_snapshot(struct loaded *loaded, int fd, off_t size)
{
	struct shmgc_snapshot_header header = {};
	ssize_t got;
	int error;

	if (read_header(loaded, fd, size, &header))
		return -1;
	loaded->bytes = shmgc_impl_map_private(loaded->size);
	if (!loaded->bytes)
		return shmgc_impl_fail_read(loaded, ENOMEM);
	memcpy(loaded->bytes, &header, sizeof(header));
	/*
	 * Reading one byte more, into the spare one, detects a stream that is
	 * too long.
	 */
	got = read_next(fd, loaded->bytes + sizeof(header),
			header.body_bytes + 1);
	if (got < 0)
		return shmgc_impl_fail_read(loaded, errno);
	error = shmgc_impl_parse_snapshot(&loaded->snapshot, loaded->bytes,
					  sizeof(header) + got);
	return error ? shmgc_impl_refuse(loaded, error,
					 loaded->snapshot.fault) :
		       0;
}

static int read_file(struct loaded *loaded, int fd)
{
	struct stat file;

	if (fstat(fd, &file))
		return shmgc_impl_fail_read(loaded, errno);
	if (!S_ISREG(file.st_mode))
		return shmgc_impl_refuse(
			loaded, EINVAL,
			"is not a regular file; give one that shmgc_save wrote");
	return read_snapshot(loaded, fd, file.st_size);
}

int shmgc_impl_load(struct loaded *loaded)
{
	int fd = loaded->source->stream, error;

	if (fd >= 0)
		return read_snapshot(loaded, fd, -1);
	fd = NEW_DESCRIPTOR(TEMP_FAILURE_RETRY(
		open(loaded->source->path,
		     O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)));
	if (fd < 0)
		return shmgc_impl_fail_read(loaded, errno);
	error = read_file(loaded, fd) ? errno : 0;
	close(fd);
	errno = error;
	return error ? -1 : 0;
}
