// SPDX-License-Identifier: MIT
/* Each thread's last failure, in words. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/error.h"
#include "base/shortage.h"

static __thread char last_error[512];

const char *shmgc_last_error(void)
{
	return last_error[0] ? last_error : "no shmgc call has failed";
}

int shmgc_impl_fail(int error, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(last_error, sizeof(last_error), format, args);
	va_end(args);
	errno = error;
	return -1;
}

int shmgc_impl_fail_plain(int error, const char *text)
{
	size_t length = strnlen(text, sizeof(last_error) - 1);

	memcpy(last_error, text, length);
	last_error[length] = '\0';
	errno = error;
	return -1;
}

/* Explains the errors that mean the same, whatever the call was. */
static const char *advice(int error)
{
	switch (error) {
	case EACCES:
		return "the heap was opened with SHMGC_RDONLY; open it without that flag";
	case ENOMEM:
		return shmgc_impl_explain_shortage(0, 0, NO_KERNEL_MEMORY);
	case EBADF:
		return "the heap's descriptor was closed and /dev/shmgc is out of reach; keep the descriptor open";
	case ENXIO:
		return "the heap is no longer mapped; do not unmap it or use MADV_DONTFORK on it";
	case ESHUTDOWN:
		return "shmgcd has died, and the heap can no longer grow; start it again, and build a new heap";
	case ECONNRESET:
		return "shmgcd has died or is out of reach; check that it runs, and that its socket is still there";
	case EUSERS:
		return "shmgcd has run out of descriptors or threads; raise its \"ulimit -n\" or \"ulimit -u\", or close some heaps and watches";
	case EMFILE:
	case ENFILE:
		return "too many files are open; close some, or raise the limit";
	default:
		return strerrordesc_np(error) ?: "unknown error";
	}
}

int shmgc_impl_fail_request(int error, const char *what)
{
	return shmgc_impl_fail(error, "cannot %s: %s", what, advice(error));
}

int shmgc_impl_fail_not_object(const char *what, const void *address)
{
	return shmgc_impl_fail(
		EINVAL,
		"cannot %s %p, which is not in an object of this heap; pass what shmgc_new returned for it",
		what, address);
}
