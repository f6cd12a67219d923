/* SPDX-License-Identifier: MIT */
/* How shmgcd tells the library why it has no memory. */
#ifndef SHMGCD_SHORTAGE_H
#define SHMGCD_SHORTAGE_H

/*
 * A reply with ENOMEM has one of these in a byte of its flags. A reader takes one that it
 * does not know for SHMGCD_SHORT_OF_MEMORY.
 */
#define SHMGCD_SHORTAGE_SHIFT 24

enum shmgcd_shortage {
	SHMGCD_SHORTAGE_UNTOLD, /* by the first release */
	SHMGCD_SHORT_OF_MEMORY, /* none of the limits below is the cause */
	SHMGCD_SHORT_OF_ADDRESSES, /* RLIMIT_AS */
	SHMGCD_SHORT_OF_DATA, /* RLIMIT_DATA */
	SHMGCD_SHORT_OF_LOCKED, /* RLIMIT_MEMLOCK, after mlockall(MCL_FUTURE) */
	SHMGCD_SHORT_OF_FILE_SIZE, /* RLIMIT_FSIZE, which applies to a memfd */
	SHMGCD_SHORT_OF_MAPPINGS, /* vm.max_map_count */
	SHMGCD_SHORT_OF_COMMIT, /* CommitLimit, under strict overcommit */
};

#endif
