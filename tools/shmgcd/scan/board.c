// SPDX-License-Identifier: GPL-2.0
/*
 * The stop board. A thread may park between shmgcd's look at its slot and the stop, which
 * would then disturb the very call that it parked for. So shmgcd marks the thread first,
 * in a file that every client maps. It never has to write to a client's own memory.
 */
#include <fcntl.h>
#include <sys/mman.h>

#include "gc/host.h"
#include "scan/board.h"
#include "shmgcd_parking.h"

static DEFINE_MUTEX(make_lock); /* no other lock is taken under it */
static int board_fd = -1; /* under make_lock */
static u8 *board; /* set once, with a release */

/*
 * The seal leaves our own mapping as the only way to write the file. The pages are allocated
 * now, since a mark would get SIGBUS if strict overcommit refused one.
 */
static int make_board(void)
{
	int fd = memfd_create("shmgcd-board", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	void *map = MAP_FAILED;
	int err;

	if (fd < 0)
		return -errno;
	if (!fallocate(fd, 0, 0, SHMGCD_BOARD_BYTES))
		map = mmap(NULL, SHMGCD_BOARD_BYTES, PROT_READ | PROT_WRITE,
			   MAP_SHARED, fd, 0);
	if (map != MAP_FAILED && !fcntl(fd, F_ADD_SEALS,
					F_SEAL_FUTURE_WRITE | F_SEAL_SHRINK |
						F_SEAL_GROW | F_SEAL_SEAL)) {
		board_fd = fd;
		/* Pairs with board_mark(). */
		smp_store_release(&board, map);
		return 0;
	}
	err = -errno;
	if (map != MAP_FAILED)
		munmap(map, SHMGCD_BOARD_BYTES);
	close(fd);
	return err;
}

int board_share(void)
{
	int ret;

	mutex_lock(&make_lock);
	ret = board_fd < 0 ? make_board() : 0;
	if (!ret) {
		ret = fcntl(board_fd, F_DUPFD_CLOEXEC, 0);
		ret = ret < 0 ? -errno : ret;
	}
	mutex_unlock(&make_lock);
	return ret;
}

/*
 * A count that wraps only lets a thread be stopped needlessly, and is right again when the
 * marks have gone.
 */
pid_t board_mark(pid_t id)
{
	/* Pairs with the release in make_board(). */
	u8 *marks = smp_load_acquire(&board);

	if (!marks || id <= 0)
		return 0;
	__atomic_add_fetch(&marks[id % SHMGCD_BOARD_BYTES], 1,
			   __ATOMIC_SEQ_CST);
	/* Pairs with shmgc_impl_await_stop(). */
	smp_mb();
	return id;
}

void board_unmark(pid_t id)
{
	if (id)
		__atomic_sub_fetch(&board[id % SHMGCD_BOARD_BYTES], 1,
				   __ATOMIC_SEQ_CST);
}
