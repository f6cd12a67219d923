// SPDX-License-Identifier: MIT
/* Showing shmgcd the table of slots, and mapping its stop board. */
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/shared.h"
#include "base/slots.h"
#include "host/board.h"
#include "host/call.h"

/*
 * Threads read the board without a lock, so that of an earlier server stays mapped. Being
 * mapped, it also keeps its inode from being used again.
 */
static void use_board(struct parking *own, int fd)
{
	struct stat file;
	void *board;

	if (fstat(fd, &file) || file.st_size < SHMGCD_BOARD_BYTES ||
	    (file.st_ino == own->board_inode &&
	     __atomic_load_n(&own->board, __ATOMIC_RELAXED)))
		return;
	board = mmap(NULL, SHMGCD_BOARD_BYTES, PROT_READ, MAP_SHARED, fd, 0);
	if (board == MAP_FAILED)
		return;
	own->board_inode = file.st_ino;
	/* Pairs with shmgc_impl_await_stop(). */
	__atomic_store_n(&own->board, board, __ATOMIC_RELEASE);
}

/*
 * A failure is no reason to refuse the heap. A server that does not know the table, such
 * as the first release's, stops every thread.
 */
void shmgc_impl_show_slots(struct heap *heap)
{
	struct parking *own = &shmgc_impl_shared()->parking;
	int fd = -1;
	struct call call = {
		.request.command = SHMGCD_PARKING,
		.request.value = (uintptr_t)&own->table,
		.fd = &fd,
	};

	shmgc_impl_check_slots();
	shmgc_impl_call_on_heap(heap, &call);
	if (fd < 0)
		return;
	use_board(own, fd);
	close(fd);
}
