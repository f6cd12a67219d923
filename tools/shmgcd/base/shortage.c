// SPDX-License-Identifier: GPL-2.0
/* shmgcd's limits on memory. Every heap is in its address space, and is one of its files. */
#include "base/shortage.h"
#include "private/shortage.h"

/* More than malloc() asks the kernel for beyond a request: see memory_init(). */
#define MARGIN (10 << 20)

/*
 * Strict overcommit holds back up to this much from a process that has large mappings. One
 * that has just failed is gone by the time that the cause is sought.
 */
#define USER_RESERVE (128 << 20)

static __thread struct {
	u64 addresses, memory;
	bool file_size;
} wanted;

int shortage_note(u64 addresses, u64 memory)
{
	wanted = (typeof(wanted)){ .addresses = addresses, .memory = memory };
	return -ENOMEM;
}

int shortage_note_file_size(void)
{
	wanted.file_size = true;
	return -ENOMEM;
}

static enum shmgcd_shortage find_cause(void)
{
	enum shmgcd_shortage cause;

	if (wanted.file_size)
		return SHMGCD_SHORT_OF_FILE_SIZE;
	/* A heap's own pages count only against the machine's limit. */
	if (is_at_commit_limit(wanted.memory + MARGIN))
		return SHMGCD_SHORT_OF_COMMIT;
	cause = find_shortage(wanted.addresses + MARGIN,
			      wanted.memory + MARGIN);
	if (cause == SHMGCD_SHORT_OF_MEMORY &&
	    is_at_commit_limit(wanted.memory + MARGIN + USER_RESERVE))
		return SHMGCD_SHORT_OF_COMMIT;
	return cause;
}

u32 shortage_flags(int error)
{
	u32 cause = error == ENOMEM ? find_cause() : SHMGCD_SHORTAGE_UNTOLD;

	shortage_note(0, 0);
	return cause << SHMGCD_SHORTAGE_SHIFT;
}

bool is_short_of_memory(size_t bytes)
{
	return find_shortage(bytes + MARGIN, bytes + MARGIN) !=
	       SHMGCD_SHORT_OF_MEMORY;
}

const char *shortage_at_start(void)
{
	switch (find_cause()) {
	case SHMGCD_SHORT_OF_ADDRESSES:
		return "too little address space to start; raise \"ulimit -v\"";
	case SHMGCD_SHORT_OF_DATA:
		return "too little private memory to start; raise \"ulimit -d\"";
	case SHMGCD_SHORT_OF_COMMIT:
		return "the machine is at its CommitLimit; free some memory, or raise vm.overcommit_ratio";
	default:
		return "too little memory to start; free some";
	}
}

/* A quarter leaves room for a checked heap's shadow, and for further heaps. */
u64 usable_ram(void)
{
	u64 ram = (u64)sysconf(_SC_PHYS_PAGES) << PAGE_SHIFT;
	u64 room = min_t(u64, address_room(), soft_limit(RLIMIT_FSIZE));

	return addresses_for(ram, false) <= room ? ram : min(ram, room / 4);
}
