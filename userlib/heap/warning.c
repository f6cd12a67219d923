// SPDX-License-Identifier: MIT
/* Reading a checked heap's warnings, which its host finds and keeps. */
#include <stdio.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "heap/symbol.h"
#include "heap/warning.h"

int shmgc_impl_read_warning(struct heap *heap, uint32_t index,
			    struct warning *warning)
{
	struct shmgc_warning_args args = { .index = index };
	int error = shmgc_impl_request(heap, SHMGC_IOC_WARNING, &args);
	char global[104];

	*warning = (struct warning){};
	if (error)
		return error;
	warning->count = args.count;
	warning->has_more = args.flags & SHMGC_WARNING_MORE;
	if (shmgc_impl_name_global(args.path, args.stamp, args.address, global,
				   sizeof(global)))
		snprintf(warning->text, sizeof(warning->text),
			 "%.320s; the global is \"%s\"", args.text, global);
	else
		snprintf(warning->text, sizeof(warning->text), "%s", args.text);
	return 0;
}

static int fail_reading(int error, bool is_strict)
{
	if (error != ENOTTY)
		return shmgc_impl_fail_request(error, "read the warnings");
	if (!is_strict)
		return 0;
	return shmgc_impl_fail(
		ENOTSUP,
		"SHMGC_CHECK is \"strict\", but this module or shmgcd is too old to give warnings; upgrade it, or set SHMGC_CHECK=1");
}

/* Reports the first warning after the *@nr_warned so far, or else the last again. */
static int report(struct heap *heap, uint32_t *nr_warned, bool is_strict)
{
	uint32_t index = __atomic_load_n(nr_warned, __ATOMIC_RELAXED);
	struct warning warning;
	int saved = errno, error;

	error = shmgc_impl_read_warning(heap, index, &warning);
	if (!error && index && index >= warning.count)
		error = shmgc_impl_read_warning(heap, --index, &warning);
	if (error)
		return fail_reading(error, is_strict);
	if (warning.count) {
		__atomic_store_n(nr_warned, index + 1, __ATOMIC_RELAXED);
		shmgc_impl_fail(EUCLEAN, "SHMGC_CHECK warning %u of %u%s: %s",
				index + 1, warning.count,
				warning.has_more ? " or more" : "",
				warning.text);
		if (is_strict)
			return -1;
	}
	errno = saved;
	return 0;
}

int shmgc_impl_report_warnings(struct heap *heap)
{
	uint32_t none = 0;

	if (!is_checked(heap))
		return 0;
	if (!handle_has(heap, nr_warned))
		return report(heap, &none, false);
	return report(heap, &heap->nr_warned, heap->is_strict);
}
