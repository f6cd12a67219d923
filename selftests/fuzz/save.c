// SPDX-License-Identifier: GPL-2.0
/* Taking a census or a snapshot of a fuzzer's heap. Either may fail for lack of memory. */
#include "fuzz.h"

void fuzz_census(void)
{
	struct gc_save *save = calloc(1, sizeof(*save));

	save->is_census = true;
	REQUIRE(gc_save(gc, save) || save->size == save->host.size);
	gc_save_put(gc, save);
}

const struct snapshot *fuzz_save(void)
{
	static struct snapshot snapshot;
	static char *body;
	struct gc_save *save = calloc(1, sizeof(*save));
	int err = gc_save(gc, save);

	if (!err) {
		free(body);
		body = save->host.file;
		save->host.file = NULL;
		REQUIRE(!shmgc_impl_parse_body(&snapshot, body,
					       save->host.size));
	}
	gc_save_put(gc, save);
	return err ? NULL : &snapshot;
}
