// SPDX-License-Identifier: MIT
/* Saving a snapshot: the collector makes the body, and this file adds the header. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/blocker.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/shortage.h"
#include "base/validate.h"
#include "private/shortage.h"
#include "shmgc_snapshot.h"
#include "snapshot/checksum.h"
#include "snapshot/replace.h"
#include "snapshot/save.h"

#define BUFFER_BYTES (256 << 10)

struct save {
	int body; /* a descriptor from SHMGC_IOC_SAVE */
	void (*progress)(uint64_t done, uint64_t total);
	char buffer[BUFFER_BYTES];
};

static int write_parts(int fd, const void *bytes, size_t size)
{
	size_t done;
	ssize_t part;

	for (done = 0; done < size; done += part) {
		part = TEMP_FAILURE_RETRY(
			write(fd, (const char *)bytes + done, size - done));
		if (part <= 0)
			return part ? errno : EIO;
	}
	return 0;
}

/* A write past "ulimit -f" raises SIGXFSZ as well as failing, so this takes that back. */
static int write_all(int fd, const void *bytes, size_t size)
{
	static const struct timespec at_once;
	sigset_t too_large, old;
	int error;

	sigemptyset(&too_large);
	sigaddset(&too_large, SIGXFSZ);
	pthread_sigmask(SIG_BLOCK, &too_large, &old);
	error = write_parts(fd, bytes, size);
	if (error == EFBIG)
		sigtimedwait(&too_large, NULL, &at_once);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	return error;
}

static ssize_t read_body(struct save *save, off_t offset)
{
	return TEMP_FAILURE_RETRY(
		pread(save->body, save->buffer, BUFFER_BYTES, offset));
}

/*
 * Reads the body to find its size and checksum. Unless @fd is -1, it also
 * writes the body there as it goes.
 */
static int make_header(struct save *save, int fd,
		       struct shmgc_snapshot_header *header)
{
	ssize_t size;
	int error;

	*header = (struct shmgc_snapshot_header){
		.byte_order = SHMGC_SNAPSHOT_BYTE_ORDER,
		.version = SHMGC_SNAPSHOT_VERSION,
	};
	memcpy(header->magic, SHMGC_SNAPSHOT_MAGIC, sizeof(header->magic));
	while ((size = read_body(save, header->body_bytes))) {
		if (size < 0)
			return errno;
		error = fd < 0 ? 0 : write_all(fd, save->buffer, size);
		if (error)
			return error;
		header->body_bytes += size;
		header->body_checksum = shmgc_impl_checksum(
			header->body_checksum, save->buffer, size);
	}
	header->header_checksum = shmgc_impl_checksum(
		0, header, offsetof(typeof(*header), header_checksum));
	return 0;
}

static int write_file(int fd, void *save)
{
	struct shmgc_snapshot_header header;
	int error;

	if (lseek(fd, sizeof(header), SEEK_SET) < 0)
		return errno;
	error = make_header(save, fd, &header);
	if (error)
		return error;
	return lseek(fd, 0, SEEK_SET) ? errno :
					write_all(fd, &header, sizeof(header));
}

/* A stream cannot go back to its header, so the body is read twice. */
static int write_stream(int fd, struct save *save)
{
	struct shmgc_snapshot_header header;
	int error = make_header(save, -1, &header) ?:
			    write_all(fd, &header, sizeof(header));
	uint64_t done;
	ssize_t size;

	for (done = 0; !error && done < header.body_bytes; done += size) {
		save->progress(done, header.body_bytes);
		size = read_body(save, done);
		if (size <= 0)
			return size ? errno : EIO;
		error = write_all(fd, save->buffer, size);
	}
	return error;
}

static const char *file_advice(int error)
{
	if (error == EINVAL)
		return "it is not a regular file, or cannot be synced; choose another path";
	if (error == EFBIG && soft_limit(RLIMIT_FSIZE) != RLIM_INFINITY)
		return "File too large for this process's limit; raise \"ulimit -f\"";
	if (error == ENOMEM)
		return shmgc_impl_explain_shortage(0, 0,
						   strerrordesc_np(error));
	return strerrordesc_np(error);
}

static int fail_file(int error, const char *path)
{
	return shmgc_impl_fail(error, "cannot write snapshot \"%.200s\": %s",
			       path, file_advice(error));
}

/* Returns a descriptor for the body, or -1. */
static int copy_heap(struct heap *heap)
{
	struct shmgc_save_args args = { .version = SHMGC_SNAPSHOT_VERSION,
					.fd = -1 };
	int error;

	do
		error = shmgc_impl_request_fd(heap, SHMGC_IOC_SAVE, &args,
					      &args.fd);
	while (error == EBUSY && !shmgc_impl_fail_if_stuck(heap, "save"));
	if (error == EBUSY)
		return -1;
	if (error == ENOMEM)
		return shmgc_impl_fail(
			error, "there is no memory for a copy of the heap: %s",
			shmgc_impl_explain_shortage(
				0, 0,
				"free some, or raise this process's cgroup limit"));
	if (error)
		return shmgc_impl_fail_request(error, "save");
	return args.fd;
}

/* Has the collector copy the heap. Returns NULL on failure. */
static struct save *begin_save(struct heap *heap, const char *path)
{
	struct save *save = malloc(sizeof(*save));

	if (!save) {
		fail_file(ENOMEM, path);
		return NULL;
	}
	save->body = copy_heap(heap);
	if (save->body >= 0)
		return save;
	free(save);
	return NULL;
}

static int end_save(struct save *save, int error, const char *path)
{
	close(save->body);
	free(save);
	return error ? fail_file(error, path) : 0;
}

static int save_to(struct heap *heap, const struct target *target,
		   const char *path)
{
	struct save *save = begin_save(heap, path);

	if (!save)
		return -1;
	return end_save(save, shmgc_impl_replace(target, write_file, save),
			path);
}

int shmgc_impl_save_stream(struct shmgc_heap *heap, int stream,
			   const char *path,
			   void (*progress)(uint64_t done, uint64_t total))
{
	struct save *save = begin_save(heap_of(heap), path);

	if (!save)
		return -1;
	save->progress = progress;
	return end_save(save, write_stream(stream, save), path);
}

int shmgc_save(struct shmgc_heap *heap, const char *path)
{
	struct target target;
	int error, state;

	if (shmgc_impl_validate_heap(heap) || shmgc_impl_validate_path(path))
		return -1;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	error = shmgc_impl_find_target(&target, path);
	if (error) {
		fail_file(error, path);
	} else {
		error = save_to(heap_of(heap), &target, path) ? errno : 0;
		close(target.directory);
	}
	pthread_setcancelstate(state, NULL);
	if (error)
		errno = error;
	return error ? -1 : 0;
}
