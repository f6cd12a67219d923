/* SPDX-License-Identifier: MIT */
/* Saying why there is no memory. */
#ifndef SHMGC_BASE_SHORTAGE_H
#define SHMGC_BASE_SHORTAGE_H

#include <stddef.h>
#include <stdint.h>

#define NO_KERNEL_MEMORY \
	"the kernel has no memory for it; free some, or raise the creator's cgroup limit"

/* Keeps the cause in the @flags of a reply with ENOMEM, for this thread's next explanation. */
void shmgc_impl_note_shortage(uint32_t flags);

/*
 * Returns the cause and the remedy of an ENOMEM: the one that shmgcd has just given, or
 * else the limit that keeps this process from mapping @addresses more bytes and using
 * @memory more, or else @otherwise.
 */
const char *shmgc_impl_explain_shortage(size_t addresses, size_t memory,
					const char *otherwise);
/* Does the same for a host that could not get @memory bytes for a heap. */
const char *shmgc_impl_explain_host_shortage(size_t memory);
/*
 * Looks up for that whether overcommit is strict, as a heap of the module is opened. To open
 * the setting's file later, in a cgroup that has just run out, would start the OOM killer.
 */
void shmgc_impl_note_overcommit(void);

#endif
