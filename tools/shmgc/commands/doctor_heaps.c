// SPDX-License-Identifier: MIT
/* shmgc doctor: the check of the heaps that exist. */
#include <stdlib.h>
#include <string.h>

#include <shmgc.h>

#include "base/request.h"
#include "heap/names.h"

#include "census/survey.h"
#include "commands/doctor_heaps.h"
#include "commands/doctor_report.h"

/*
 * An idle heap's collector has not tried its threads, so this asks for one collection.
 * Of a heap that this user may not open, only the statistic is known.
 */
static void find_blocker(const char *name, struct shmgc_blocker_args *args)
{
	struct shmgc_heap *heap;

	if (!shmgc_impl_read_stat(name, "blocked_reason", args->text,
				  sizeof(args->text)) &&
	    args->text[0])
		return;
	args->text[0] = 0;
	heap = shmgc_open(name, SHMGC_RDONLY, NULL);
	if (!heap)
		return;
	shmgc_impl_request(heap_of(heap), SHMGC_IOC_BLOCKER, args);
	shmgc_close(heap);
}

void check_heaps(void)
{
	struct survey survey = take_survey((char *[]){ NULL }, NAMES_ONLY);
	size_t i;

	for (i = 0; i < survey.count; i++) {
		struct shmgc_blocker_args args = {
			.flags = SHMGC_BLOCKER_PROBE
		};

		find_blocker(survey.heaps[i].name, &args);
		if (args.text[0])
			report("heap", DOUBTFUL, NULL,
			       "\"%s\" cannot be collected while %.*s",
			       survey.heaps[i].name, (int)sizeof(args.text),
			       args.text);
	}
	free_survey(&survey);
}
