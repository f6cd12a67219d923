// SPDX-License-Identifier: MIT
/* The calls that reach a heap by its name, and the messages for a host's refusals. */
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/check.h"
#include "heap/fit.h"
#include "heap/names.h"
#include "heap/policy.h"
#include "host/host.h"

static int validate_options(int flags, const struct shmgc_options *options)
{
	if (flags &
	    ~(SHMGC_CREATE | SHMGC_EXCL | SHMGC_RDONLY | SHMGC_COREDUMP))
		return shmgc_impl_fail(
			EINVAL,
			"unknown flags %#x; use SHMGC_CREATE, SHMGC_EXCL, SHMGC_RDONLY and SHMGC_COREDUMP",
			flags);
	if (options->mode & ~0777U)
		return shmgc_impl_fail(
			EINVAL,
			"mode %#o is not valid; use only the bits of 0777",
			options->mode);
	if (options->max_bytes > SHMGC_BYTES_MAX)
		return shmgc_impl_fail(
			EINVAL,
			"max_bytes of %zu is too large; ask for at most %llu (1 TiB)",
			options->max_bytes, SHMGC_BYTES_MAX);
	return shmgc_impl_validate_policy(options->policy, options->detector);
}

static int fail_open(struct heap *heap, int error, const char *name,
		     const struct shmgc_open_args *args)
{
	switch (error) {
	case ENOENT:
		return shmgc_impl_fail(
			error,
			"no heap is named \"%s\"; create it with SHMGC_CREATE",
			name);
	case EEXIST:
		return shmgc_impl_fail(
			error,
			"heap \"%s\" exists already; unlink it, or open it without SHMGC_EXCL",
			name);
	case EACCES:
		return shmgc_impl_fail(
			error,
			"no permission to %s heap \"%s\"; have its owner create it with a wider mode",
			args->flags & SHMGC_RDONLY ? "read" : "read and write",
			name);
	case EDQUOT:
		return shmgc_impl_fail_limit(
			heap, "create the heap", "max_user_heaps",
			"unlink and close some of this user's heaps");
	case ERANGE:
		return shmgc_impl_fail_limit(
			heap, "create the heap", "max_user_bytes",
			"give this user's heaps a smaller max_bytes, unlink and close some");
	case EFBIG:
		return shmgc_impl_fail_limit(heap, "create the heap",
					     "max_heap_bytes",
					     "ask for a smaller max_bytes");
	case ENOSPC:
		return shmgc_impl_fail(
			error,
			"the addresses set aside for heaps are used up; unlink some heaps, or ask for a smaller max_bytes");
	case EMEDIUMTYPE:
		return shmgc_impl_fail(
			EINVAL,
			"heap \"%s\" was created without SHMGC_CHECK=1, so its writers cannot be checked; create it anew, or unset SHMGC_CHECK",
			name);
	case EPROTO:
		return shmgc_impl_fail(
			error,
			"the library has ABI version %d and its host %u; install both from one release",
			SHMGC_ABI_VERSION, args->version);
	case EPERM:
		return shmgc_impl_fail(
			error,
			"shmgcd may not trace this process, so it cannot scan it; run shmgcd as the same user or as root, where it can see the process");
	case EXDEV:
		return shmgc_impl_fail(
			error,
			"this process may use a CPU that shmgcd may not; put both in one cpuset");
	default:
		return shmgc_impl_fail_request(error, "open the heap");
	}
}

int shmgc_impl_host_open(struct heap *heap, const char *name, int flags,
			 const struct shmgc_options *options)
{
	struct shmgc_open_args args = {
		.version = SHMGC_ABI_VERSION,
		.flags = flags & ~SHMGC_COREDUMP,
		.name = (uintptr_t)name,
		.policy = (uintptr_t)options->policy,
		.detector = (uintptr_t)options->detector,
		.max_bytes = options->max_bytes,
		.mode = options->mode,
	};
	int checked = shmgc_impl_check_wanted(), error;

	if (checked < 0 || (name && shmgc_impl_validate_heap_name(name)) ||
	    validate_options(flags, options))
		return -1;
	args.flags |= checked ? SHMGC_OPEN_CHECK : 0;
	heap->is_strict = checked == CHECK_STRICT;
	heap->host = shmgc_impl_choose_host();
	args.max_bytes = args.max_bytes ?:
					  shmgc_impl_fitting_max_bytes(checked);
	error = heap->host->open(heap, &args);
	/* The host's own default, which is at most max_heap_bytes, is then smaller still. */
	if (error == EFBIG && !options->max_bytes) {
		args.max_bytes = 0;
		error = heap->host->open(heap, &args);
	}
	if (error <= 0)
		return error;
	return fail_open(heap, error, name ?: "", &args);
}

/*
 * Turns what a host returned, for an operation on the heap @name, into 0 or -1
 * and the last error.
 */
static int owner_result(int error, const char *verb, const char *name)
{
	if (error == ENOENT)
		return shmgc_impl_fail(
			error,
			"no heap is named \"%s\"; check the name, and that nobody has unlinked it",
			name);
	if (error == EACCES)
		return shmgc_impl_fail(
			error,
			"no permission to %s heap \"%s\"; do it as its owner or as root",
			verb, name);
	return error > 0 ? shmgc_impl_fail_request(error, "reach the heap") :
			   error;
}

int shmgc_unlink(const char *name)
{
	int error;

	name = bare_name(name);
	if (shmgc_impl_validate_heap_name(name))
		return -1;
	shmgc_impl_lock();
	error = shmgc_impl_choose_host()->unlink(name);
	shmgc_impl_unlock();
	return owner_result(error, "unlink", name);
}

int shmgc_impl_read_stat(const char *heap_name, const char *file, char *text,
			 size_t size)
{
	int error;

	heap_name = bare_name(heap_name);
	if (shmgc_impl_validate_heap_name(heap_name) ||
	    shmgc_impl_validate_name("statistic", file))
		return -1;
	shmgc_impl_lock();
	error = shmgc_impl_choose_host()->read_stat(heap_name, file, text,
						    size);
	shmgc_impl_unlock();
	if (!error)
		text[strcspn(text, "\n")] = 0;
	return owner_result(error, "look at", heap_name);
}

int shmgc_impl_write_stat(const char *heap_name, const char *file,
			  const char *text)
{
	int error;

	heap_name = bare_name(heap_name);
	if (shmgc_impl_validate_heap_name(heap_name) ||
	    shmgc_impl_validate_name("setting", file))
		return -1;
	shmgc_impl_lock();
	error = shmgc_impl_choose_host()->write_stat(heap_name, file, text);
	shmgc_impl_unlock();
	return owner_result(error, "change", heap_name);
}

int shmgc_impl_list(name_visitor *visit, void *arg)
{
	int error;

	shmgc_impl_lock();
	error = shmgc_impl_choose_host()->list(visit, arg);
	shmgc_impl_unlock();
	return error > 0 ? shmgc_impl_fail_request(error, "list the heaps") :
			   error;
}

int shmgc_set_detector(const char *name, const char *detector)
{
	char policy[32];

	if (shmgc_impl_read_stat(name, "policy", policy, sizeof(policy)) ||
	    shmgc_impl_validate_policy(policy, detector ?: ""))
		return -1;
	return shmgc_impl_write_stat(name, "detector", detector);
}
