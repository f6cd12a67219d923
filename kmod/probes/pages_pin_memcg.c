// SPDX-License-Identifier: GPL-2.0
/*
 * Compiles if a file's pages stay charged to a memory cgroup that is removed.
 * The change that passes them to its parent also moved objcg out of struct
 * mem_cgroup, to have one for each node.
 */
#include <linux/memcontrol.h>

size_t probe(struct mem_cgroup *memcg);

size_t probe(struct mem_cgroup *memcg)
{
	return sizeof(memcg->objcg);
}
