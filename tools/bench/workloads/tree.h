/* SPDX-License-Identifier: MIT */
/* Binary trees of 16-byte nodes. */
#ifndef TREE_H
#define TREE_H

#include "peer.h"

#define SMALL_DEPTH 8
#define SMALL_NODES ((2 << SMALL_DEPTH) - 1)
/* A small tree's size, with the node that joins it to a large tree. */
#define SMALL_BYTES ((SMALL_NODES + 1) * sizeof(struct node))

struct node {
	REF(struct node) left, right;
};

static const struct shmgc_type *node_type;

static inline void register_node(void)
{
	node_type = PEER_TYPE(struct node, left, right);
}

static inline struct node *join(struct node *left, struct node *right)
{
	struct node *node = NEW(struct node, node_type);

	store_ref(&node->left, left);
	store_ref(&node->right, right);
	return node;
}

static struct node *build_small(int depth)
{
	struct node *left;

	if (!depth) {
		struct node *leaf = NEW(struct node, node_type);

		init_ref(&leaf->left);
		init_ref(&leaf->right);
		return leaf;
	}
	left = build_small(depth - 1);
	return join(left, build_small(depth - 1));
}

/* Builds a balanced tree of @count small ones, each of which is a step. */
static struct node *build_large(size_t count)
{
	struct node *tree;

	if (count == 1) {
		tree = build_small(SMALL_DEPTH);
		meter_step();
		return tree;
	}
	tree = build_large(count / 2);
	return join(tree, build_large(count - count / 2));
}

static uint64_t count_nodes(const struct node *node)
{
	if (!load_ref(&node->left))
		return 1;
	return 1 + count_nodes(load_ref(&node->left)) +
	       count_nodes(load_ref(&node->right));
}

static void free_tree(struct node *node)
{
	if (load_ref(&node->left)) {
		free_tree(load_ref(&node->left));
		free_tree(load_ref(&node->right));
	}
	peer_free(node);
}

/* Builds, walks and drops a small tree. */
static inline uint64_t churn_tree(void)
{
	struct node *tree = build_small(SMALL_DEPTH);
	uint64_t nodes = count_nodes(tree);

	if (nodes != SMALL_NODES)
		fail("a small tree is damaged");
	if (!PEER_COLLECTS)
		free_tree(tree);
	return nodes;
}

static inline uint64_t check_large(const struct node *tree, size_t count)
{
	uint64_t nodes = count_nodes(tree);

	if (nodes != count * (SMALL_NODES + 1) - 1)
		fail("the live tree is damaged");
	return nodes;
}

#endif
