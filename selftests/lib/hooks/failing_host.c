// SPDX-License-Identifier: GPL-2.0
/*
 * Wrappers that make the host's allocations fail. The linker puts them between
 * the collector and the sanitized shmgcd. Nothing fails until a test writes to
 * the board.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "failing_host.h"
#include "faults.h"

static struct fault_board *board;

static void __attribute__((constructor)) make_board(void)
{
	int fd = memfd_create(FAULT_BOARD, MFD_CLOEXEC);

	if (fd < 0 || ftruncate(fd, sizeof(*board)))
		abort();
	board = mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE, MAP_SHARED,
		     fd, 0);
	if (board == MAP_FAILED)
		abort();
}

static enum fault_side this_side(void)
{
	char name[16] = "";

	prctl(PR_GET_NAME, name);
	return strcmp(name, "connection") ? COLLECTOR : CALLER;
}

static bool should_fail(enum fault_kind kind)
{
	bool fail;

	if (!board->sides || !(board->sides & this_side()) ||
	    !(board->kinds & kind))
		return false;
	fail = board->percent ? random() % 100 < board->percent :
				!--board->countdown;
	board->failures += fail;
	return fail;
}

void *__wrap_gc_host_alloc(void *host, size_t size)
{
	return should_fail(METADATA) ? NULL : __real_gc_host_alloc(host, size);
}

int __wrap_gc_host_commit(void *host, uint64_t offset, uint64_t size, bool zero)
{
	if (should_fail(PAGES))
		return -ENOMEM;
	return __real_gc_host_commit(host, offset, size, zero);
}

int __wrap_gc_host_save_write(void *save, uint64_t offset, const void *bytes,
			      size_t size)
{
	if (should_fail(PAGES))
		return -ENOMEM;
	return __real_gc_host_save_write(save, offset, bytes, size);
}
