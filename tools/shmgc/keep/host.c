// SPDX-License-Identifier: MIT
/*
 * If another host took the place of the first, the heaps would seem to have been unlinked
 * or made anew, and their saved copies would be replaced. An open descriptor keeps the
 * module loaded. Nothing can keep shmgcd running, so it is known by the random key that
 * it gives each client.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "heap/names.h"
#include "host/choice.h"
#include "host/exchange.h"
#include "host/path.h"
#include "shmgcd_abi.h"

#include "keep/host.h"
#include "output/fail.h"

/* A shmgcd that is short of descriptors or threads closes idle connections. */
#define RECONNECT_MS 500

static char socket_path[32]; /* "" under the module */
static uint64_t server_key;
static int connection = -1; /* hangs up when shmgcd ends, if not before */

static void disconnect(void)
{
	if (connection >= 0)
		close(connection);
	connection = -1;
}

/* Connects anew. The first release's shmgcd has no key, and gives 0. Returns 0 or an errno. */
static int ask_key(uint64_t *key)
{
	struct shmgcd_hello_args hello = {};
	struct call call = { .request.command = SHMGCD_HELLO, .args = &hello };
	int fd, error = shmgc_impl_connect_path(socket_path, &fd);

	disconnect();
	if (error)
		return error;
	connection = fd;
	error = shmgc_impl_send_request(fd, &call) ?:
			shmgc_impl_receive_reply(fd, &call);
	*key = hello.key;
	return error;
}

/* Fails if shmgcd has ended. Returns 0 if it has not, or an errno that leaves it unknown. */
static int look_for_server(void)
{
	uint64_t key;
	int error = ask_key(&key);

	/* A server that is ending may close its listener last, with this connection queued. */
	if (error)
		error = ask_key(&key);
	if (error ? error == ECONNREFUSED : key != server_key)
		fail(STATUS_NO_HOST,
		     "shmgcd has ended, and its heaps with it; their last saved copies stay");
	return error;
}

/* By way of a descriptor, the socket can be reached even after its path is removed. */
static int hold_server(const char *path)
{
	int fd = open(path, O_PATH | O_CLOEXEC);

	if (fd < 0)
		return errno;
	snprintf(socket_path, sizeof(socket_path), "/proc/self/fd/%d", fd);
	return ask_key(&server_key);
}

static int hold_module(void)
{
	return open("/dev/shmgc", O_RDWR | O_CLOEXEC) < 0 ? errno : 0;
}

static void ignore_name(const char *name __attribute__((unused)),
			void *arg __attribute__((unused)))
{
}

void host_hold(void)
{
	const char *path = shmgc_impl_wanted_socket();
	int error;

	/* The library has the best words for a host that cannot be used. */
	if (shmgc_impl_list(ignore_name, NULL))
		fail_call(NULL);
	error = *path ? hold_server(path) : hold_module();
	if (error)
		fail(STATUS_NO_HOST, "cannot reach the heaps' host: %s",
		     strerror(error));
	if (setenv(SHMGCD_SOCKET_VARIABLE, socket_path, true))
		must(NULL);
}

enum status host_confirm(void)
{
	int error = *socket_path ? look_for_server() : 0;

	if (error)
		complain("cannot reach shmgcd: %s", strerror(error));
	return error ? STATUS_NO_HOST : STATUS_OK;
}

void host_wait(int fd)
{
	for (;;) {
		struct pollfd events[] = { { .fd = fd, .events = POLLIN },
					   { .fd = connection } };
		bool is_unwatched = *socket_path && connection < 0;

		poll(events, 2, is_unwatched ? RECONNECT_MS : -1);
		if (events[0].revents)
			return;
		if (is_unwatched || events[1].revents)
			look_for_server();
		/* The next connection would be closed as soon, so wait before making one. */
		if (events[1].revents)
			disconnect();
	}
}
