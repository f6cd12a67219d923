// SPDX-License-Identifier: MIT
/*
 * A program with no collector and no allocator. Its steps relink and walk one
 * static tree, so its stalls are the machine's own.
 */
#include <err.h>

#include "bench.h"

#define NODES 511
/* Makes a step about as long as one of the trees workload. */
#define PASSES 16
#define MIN_STEP_NS 1000
#define STEPS_PER_BATCH 64

static struct node {
	struct node *left, *right;
} nodes[NODES];

static uint64_t count_nodes(const struct node *node)
{
	if (!node->left)
		return 1;
	return 1 + count_nodes(node->left) + count_nodes(node->right);
}

static uint64_t relink_and_count(int flip)
{
	for (int i = 0; i < NODES / 2; i++) {
		nodes[i].left = &nodes[2 * i + 1 + flip];
		nodes[i].right = &nodes[2 * i + 2 - flip];
	}
	return count_nodes(nodes);
}

static void run_batch(void)
{
	for (int step = 0; step < STEPS_PER_BATCH; step++) {
		for (int pass = 0; pass < PASSES; pass++)
			if (relink_and_count(pass & 1) != NODES)
				fail("the tree is damaged");
		meter_step();
	}
}

int main(int argc, char **argv)
{
	uint64_t ns, batches, end;

	if (argc != 2)
		errx(2, "arguments: NANOSECONDS");
	ns = parse_size(argv[1]);
	batches = ns / MIN_STEP_NS / STEPS_PER_BATCH + 1;
	meter_init(batches * STEPS_PER_BATCH);
	end = now_ns() + ns;
	meter_start();
	meter_steady();
	do {
		run_batch();
	} while (--batches && now_ns() < end);
	meter_stop();
	meter_report();
	return 0;
}
