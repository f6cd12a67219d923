// SPDX-License-Identifier: MIT
/* Failures, as a message and an exit code. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <shmgc.h>

#include "output/escape.h"
#include "output/fail.h"
#include "output/progress.h"
#include "output/screen.h"

static void say(const char *format, va_list args)
{
	char message[1024];

	vsnprintf(message, sizeof(message), format, args);
	progress_end();
	screen_leave();
	fputs("shmgc: ", stderr);
	put_escaped(stderr, message, FOR_TERMINAL);
	fputc('\n', stderr);
}

void complain(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	say(format, args);
	va_end(args);
}

void fail(enum status status, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	say(format, args);
	va_end(args);
	exit(status);
}

enum status status_of(int error)
{
	switch (error) {
	case EINVAL:
	case ENAMETOOLONG:
		return STATUS_USAGE;
	case ENOENT:
		return STATUS_NOT_FOUND;
	case EEXIST:
		return STATUS_EXISTS;
	case EACCES:
	case EPERM:
	case EROFS:
		return STATUS_DENIED;
	case ENODEV:
	case ESHUTDOWN:
	case ECONNRESET:
		return STATUS_NO_HOST;
	case EUCLEAN:
	case EBADMSG:
		return STATUS_DAMAGED;
	case ENOMEM:
	case ENOSPC:
	case EDQUOT:
	case EFBIG:
		return STATUS_NO_ROOM;
	default:
		return STATUS_FAILED;
	}
}

/* The library's advice is for programmers, so some errors get a user's instead. */
enum status complain_of_call(const char *heap_name)
{
	enum status status = status_of(errno);

	if (heap_name && status == STATUS_NOT_FOUND)
		complain("no heap is named \"%s\"; see \"shmgc list\"",
			 heap_name);
	else if (heap_name && status == STATUS_EXISTS)
		complain("heap \"%s\" exists already; see \"shmgc rm\"",
			 heap_name);
	else if (status == STATUS_NO_HOST)
		complain("%s; see \"shmgc doctor\"", shmgc_last_error());
	else
		complain("%s", shmgc_last_error());
	return status;
}

void fail_call(const char *heap_name)
{
	exit(complain_of_call(heap_name));
}

void *must(void *memory)
{
	if (!memory)
		fail(STATUS_NO_ROOM, "out of memory");
	return memory;
}

struct shmgc_heap *open_heap(const char *name)
{
	struct shmgc_heap *heap = shmgc_open(name, SHMGC_RDONLY, NULL);

	if (!heap)
		fail_call(name);
	return heap;
}
