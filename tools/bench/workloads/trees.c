// SPDX-License-Identifier: MIT
/* Small trees are built, walked and dropped beside a large one that stays. */
#include "tree.h"

uint64_t run_trees(const struct job *job)
{
	size_t count = job->live_bytes / SMALL_BYTES;
	struct node *live;
	uint64_t nodes = 0;

	register_node();
	live = build_large(count);
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		nodes += churn_tree();
		meter_step();
	}
	meter_stop();
	return nodes + check_large(live, count);
}
