// SPDX-License-Identifier: MIT
/* The life of a heap: shmgc create, rm, save and restore. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <shmgc.h>

#include "heap/names.h"
#include "snapshot/restore.h"
#include "snapshot/save.h"
#include "snapshot/source.h"

#include "commands/command.h"
#include "commands/heaps.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/progress.h"
#include "output/units.h"

static struct shmgc_options options;
static const char *mode;
static bool force;

/* clang-format off */
#define NEW_HEAP_FLAGS { \
	{ "size", 's', "SIZE", "room for objects, such as 512M or 1.5GiB (all of RAM)", \
	  .size = &options.max_bytes, .not_zero = true }, \
	{ "mode", 'm', "MODE", "who may read and write it, in octal (600)", .text = &mode }, \
	{ "policy", 0, "POLICY", "how it is collected (generational)", \
	  .text = &options.policy }, \
	{ "detector", 0, "DETECTOR", "how its cycles are found (the policy's own)", \
	  .text = &options.detector }, \
}

/* clang-format on */

static const struct shmgc_options *chosen_options(void)
{
	unsigned long bits = mode ? strtoul(mode, NULL, 8) : SHMGC_DEFAULT_MODE;

	if (mode && (mode[strspn(mode, "01234567")] || !bits || bits > 0777))
		fail(STATUS_USAGE,
		     "--mode: \"%s\" is not a mode; write an octal one from 1 to 777, such as 660",
		     mode);
	if (options.max_bytes > SHMGC_BYTES_MAX)
		fail(STATUS_USAGE, "--size: a heap can have at most %s",
		     format_size(SHMGC_BYTES_MAX).text);
	options.mode = bits;
	return &options;
}

static enum status create(char **operands)
{
	struct shmgc_heap *heap = shmgc_open(
		operands[0], SHMGC_CREATE | SHMGC_EXCL | SHMGC_RDONLY,
		chosen_options());

	if (!heap)
		fail_call(operands[0]);
	if (output_json) {
		output_text("heap", operands[0]);
		output_bytes("max_bytes", heap->max_bytes);
	}
	return STATUS_OK;
}

const struct command create_command = {
	.name = "create",
	.operands = "NAME",
	.least = 1,
	.most = 1,
	.summary = "Create an empty heap",
	.details =
		"It takes memory only as it fills, and lasts until it is removed.\n"
		"K, M, G and T, like KiB, are powers of 1024. kB, MB and so on are of 1000.\n",
	.flags = NEW_HEAP_FLAGS,
	.run = create,
};

/* Goes on to the next name after a failure, as rm(1) does. */
static enum status remove_heaps(char **names)
{
	enum status status = STATUS_OK, failure;

	output_list("removed");
	for (; *names; names++) {
		if (!shmgc_unlink(*names)) {
			output_text(NULL, *names);
		} else if (!force || errno != ENOENT) {
			failure = complain_of_call(*names);
			status = status ?: failure;
		}
	}
	output_end();
	return status;
}

const struct command rm_command = {
	.name = "rm",
	.operands = "HEAP...",
	.least = 1,
	.most = ANY_NUMBER,
	.summary = "Remove the names of heaps",
	.details =
		"Processes that have one open keep it until they close it.\n",
	.flags = { { "force", 'f', .help = "ignore heaps that do not exist",
		     .on = &force } },
	.run = remove_heaps,
};

/*
 * Opens a pipe, a device or "-". Returns -1 for any other path, which is left
 * for the library to open.
 */
static int open_stream(const char *path, int access)
{
	int fd = access == O_RDONLY ? STDIN_FILENO : STDOUT_FILENO;
	struct stat file;

	if (strcmp(path, "-") != 0) {
		if (stat(path, &file) ||
		    !(S_ISFIFO(file.st_mode) || S_ISCHR(file.st_mode)))
			return -1;
		fd = open(path, access | O_NOCTTY | O_CLOEXEC);
	}
	if (fd < 0)
		fail(status_of(errno), "cannot open \"%s\": %m", path);
	if (isatty(fd))
		fail(STATUS_USAGE,
		     "\"%s\" is a terminal; give a file or a pipe", path);
	return fd;
}

static bool is_standard_output(int fd)
{
	struct stat file, output;

	return !fstat(fd, &file) && !fstat(STDOUT_FILENO, &output) &&
	       file.st_dev == output.st_dev && file.st_ino == output.st_ino;
}

static void output_copy(const char *name, const char *path, uint64_t start)
{
	if (!output_json)
		return;
	output_text("heap", name);
	output_text("file", path);
	output_duration("elapsed_ns", now_ns() - start);
}

static enum status save(char **operands)
{
	const char *name = operands[0], *path = operands[1];
	struct shmgc_heap *heap = open_heap(name);
	int stream = open_stream(path, O_WRONLY);
	uint64_t start = now_ns();

	if (output_json && is_standard_output(stream))
		fail(STATUS_USAGE,
		     "the snapshot and --json cannot share standard output");
	progress_begin("Saving");
	if (stream < 0 ?
		    shmgc_save(heap, path) :
		    shmgc_impl_save_stream(heap, stream, path, progress_set))
		fail_call(NULL);
	/* Standard output may be a file, whose disk reports a failure only now. */
	if (stream >= 0 && fsync(stream) && errno != EINVAL)
		fail(status_of(errno), "cannot write snapshot \"%s\": %m",
		     path);
	output_copy(name, path, start);
	return STATUS_OK;
}

const struct command save_command = {
	.name = "save",
	.operands = "HEAP FILE",
	.least = 2,
	.most = 2,
	.summary = "Write a heap's roots, and all that they reach, to a file",
	.details =
		"The heap's processes go on running. FILE is replaced whole or not at all.\n"
		"It may also be a pipe, or - for standard output.\n",
	.run = save,
};

static bool heap_exists(const char *name)
{
	char policy[32];

	return !shmgc_impl_read_stat(name, "policy", policy, sizeof(policy));
}

static enum status restore(char **operands)
{
	const struct shmgc_options *chosen = chosen_options();
	const char *path = operands[0], *name = operands[1];
	struct snapshot_source source = { path, -1, progress_set };
	uint64_t start = now_ns();
	struct shmgc_heap *heap;

	/* The library would find the name taken only after the whole restore. */
	if (heap_exists(name)) {
		errno = EEXIST;
		fail_call(name);
	}
	source.stream = open_stream(path, O_RDONLY);
	progress_begin("Restoring");
	heap = shmgc_impl_restore_from(&source, name, chosen, sizeof(*chosen),
				       SHMGC_ABI_VERSION);
	if (!heap)
		fail_call(errno == EEXIST ? name : NULL);
	/* Until its first collection ends, the heap would be listed as empty. */
	progress_begin("Collecting");
	if (shmgc_collect(heap))
		fail_call(NULL);
	output_copy(name, path, start);
	return STATUS_OK;
}

const struct command restore_command = {
	.name = "restore",
	.operands = "FILE NAME",
	.least = 2,
	.most = 2,
	.summary = "Create a heap from a saved file",
	.details = "The name appears only once the heap is whole.\n"
		   "FILE may also be a pipe, or - for standard input.\n",
	.flags = NEW_HEAP_FLAGS,
	.run = restore,
};
