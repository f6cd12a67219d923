// SPDX-License-Identifier: GPL-2.0
/* When the library tries a request of shmgcd again, and when it must not. */
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "host/connection.h"
#include "refusal.h"
#include "shmgcd_abi.h"
#include "workers.h"

static struct connection borrowed;
static int dials_until_return;

/*
 * This replaces the C library's function, with which a try at a new connection starts. By
 * then the caller has found no idle one in the pool.
 */
int socketpair(int domain, int type, int protocol, int ends[2])
{
	if (dials_until_return && !--dials_until_return)
		shmgc_impl_release(&borrowed, true);
	return (int)syscall(SYS_socketpair, domain, type, protocol, ends);
}

/* Takes the process's only connection, as another thread's request would. */
static void borrow_connection(void)
{
	struct connection other;

	CHECK(shmgc_impl_take_idle(&borrowed));
	CHECK(!shmgc_impl_take_idle(&other));
}

/* Guard (staged race): shmgc_impl_pool_has_connection() counts an idle connection too. */
TEST_F(gc, connection_comes_back_while_a_dial_fails)
{
	if (!shmgcd_pid())
		SKIP(return, "the module has no connections");
	create_heap(4 * MIB);
	set_limit(0, RLIMIT_NOFILE, 0);
	for (int dials = 1; dials <= 3; dials++) {
		borrow_connection();
		dials_until_return = dials;
		ASSERT_EQ(0, shmgc_collect(heap));
		ASSERT_EQ(0, dials_until_return);
	}
}

static int server_end;

static void read_and_hang_up(void)
{
	struct shmgcd_request request;

	CHECK(recv(server_end, &request, sizeof(request), 0) > 0);
	CHECK(!close(server_end));
}

/* Makes the pool's connection lead to server_end, and not to shmgcd. */
static void divert_connection(void)
{
	struct stat file;
	int ends[2];

	borrow_connection();
	CHECK(!socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	CHECK(dup2(ends[0], borrowed.fd) == borrowed.fd && !close(ends[0]));
	CHECK(!fstat(borrowed.fd, &file));
	shmgc_impl_shared()->pool[borrowed.slot].connection.inode = file.st_ino;
	shmgc_impl_release(&borrowed, true);
	server_end = ends[1];
}

/*
 * Guard (no race): patience() has none for ECONNRESET. The server may have acted on such a
 * request, and a second unpin would take away another holder's pin.
 */
TEST_F(gc, request_that_was_read_is_not_sent_again)
{
	pthread_t server;
	void *object;

	if (!shmgcd_pid())
		SKIP(return, "the module has no connections");
	create_heap(4 * MIB);
	object = shmgc_new_bytes(heap, 1);
	ASSERT_EQ(0, shmgc_pin(heap, object));
	divert_connection();
	server = start_thread(read_and_hang_up);
	REFUSED(shmgc_unpin(heap, object), ECONNRESET, "shmgcd");
	ASSERT_EQ(0, pthread_join(server, NULL));
	ASSERT_EQ(0, shmgc_unpin(heap, object));
}

TEST_HARNESS_MAIN
