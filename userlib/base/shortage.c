// SPDX-License-Identifier: MIT
/* The words for each limit on memory, whether this process or shmgcd has met it. */
#include "base/shortage.h"
#include "private/shortage.h"

/* What malloc() may ask the kernel for, beyond a request. */
#define MARGIN (2 << 20)

#define OVERCOMMIT \
	"the machine is at its CommitLimit, with vm.overcommit_memory set to 2; free some memory, or raise vm.overcommit_ratio"

static const struct {
	const char *own, *servers;
} causes[] = {
	[SHMGCD_SHORT_OF_MEMORY] = {
		NULL,
		"shmgcd has no memory for it; free some, or raise its cgroup's limit",
	},
	[SHMGCD_SHORT_OF_ADDRESSES] = {
		"this process is at its limit of address space; raise \"ulimit -v\"",
		"shmgcd is at its limit of address space; raise its \"ulimit -v\"",
	},
	[SHMGCD_SHORT_OF_DATA] = {
		"this process is at its limit of private memory; raise \"ulimit -d\"",
		"shmgcd is at its limit of private memory; raise its \"ulimit -d\"",
	},
	[SHMGCD_SHORT_OF_LOCKED] = {
		"this process has called mlockall, and is at its limit of locked memory; raise \"ulimit -l\"",
		"shmgcd runs under mlockall, and is at its limit of locked memory; raise its \"ulimit -l\"",
	},
	[SHMGCD_SHORT_OF_FILE_SIZE] = {
		NULL,
		"shmgcd keeps it in a file in memory, and is at its limit of file size; raise its \"ulimit -f\"",
	},
	[SHMGCD_SHORT_OF_MAPPINGS] = {
		"this process has as many mappings as vm.max_map_count allows; unmap some, or raise that",
		"shmgcd has as many mappings as vm.max_map_count allows; raise that",
	},
	[SHMGCD_SHORT_OF_COMMIT] = { OVERCOMMIT, OVERCOMMIT },
};

static __thread unsigned int noted;
static bool was_strict; /* atomic: see shmgc_impl_note_overcommit() */

void shmgc_impl_note_shortage(uint32_t flags)
{
	noted = flags >> SHMGCD_SHORTAGE_SHIFT;
	if (noted >= sizeof(causes) / sizeof(*causes))
		noted = SHMGCD_SHORT_OF_MEMORY;
}

const char *shmgc_impl_explain_shortage(size_t addresses, size_t memory,
					const char *otherwise)
{
	const char *cause = causes[noted].servers;

	noted = SHMGCD_SHORTAGE_UNTOLD;
	cause = cause ?:
			causes[find_shortage(addresses + MARGIN,
					     memory + MARGIN)]
				.own;
	return cause ?: otherwise;
}

void shmgc_impl_note_overcommit(void)
{
	__atomic_store_n(&was_strict, is_overcommit_strict(), __ATOMIC_RELAXED);
}

/* Of this process's limits, only the machine's applies to the module too. */
const char *shmgc_impl_explain_host_shortage(size_t memory)
{
	if (noted)
		return shmgc_impl_explain_shortage(0, 0, NULL);
	if (__atomic_load_n(&was_strict, __ATOMIC_RELAXED) &&
	    is_at_commit_limit(memory + MARGIN))
		return OVERCOMMIT;
	return NO_KERNEL_MEMORY;
}
