// SPDX-License-Identifier: MIT
/*
 * A prefork server whose workers share a cache of pages. Some of them crash, and
 * the master only starts others: there is no lock to recover and nothing to free.
 * A client in a process of its own sends the requests, through a socket pair.
 */
#include <err.h>
#include <errno.h>
#include <shmgc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORKERS 4
#define CACHE_BYTES (4 << 20)
#define PATH_BYTES 64
#define PAGE_BYTES 4096
#define EVICTIONS 256

struct page {
	char text[PAGE_BYTES];
};

static struct shmgc_heap *heap;
static struct shmgc_map *cache; /* pinned, since it is in a global */
static int server_end, client_end;

static void render(struct page *page, const char *path)
{
	if (!strcmp(path, "/crash"))
		abort();
	snprintf(page->text, sizeof(page->text), "<h1>%s</h1>", path);
}

/*
 * Removes pages until *@left reaches 0. The map visits them in a random order.
 * A page that a worker is still sending is not freed under it.
 */
static int evict(const void *path, size_t length, void *page, void *left)
{
	shmgc_map_replace_if_equal(heap, cache, path, length, page, NULL);
	return !--*(int *)left;
}

/* If several workers render a page at once, all get the copy that was added first. */
static const struct page *add_page(const char *path)
{
	for (;;) {
		struct page *page = shmgc_new(SHMGC_TYPE(heap, struct page));
		int left = EVICTIONS;

		if (page) {
			render(page, path);
			page = shmgc_map_put_if_absent(heap, cache, path,
						       strlen(path), page);
		}
		if (page)
			return page;
		if (errno != ENOMEM)
			errx(1, "%s", shmgc_last_error());
		shmgc_map_for_each(heap, cache, evict, &left);
	}
}

/* A reply is 'H' for a hit or 'M' for a miss, and then the page. */
static void serve(const char *path)
{
	const struct page *hit = shmgc_map_get(heap, cache, path, strlen(path));
	const struct page *page = hit ? hit : add_page(path);
	struct iovec reply[] = {
		{ hit ? "H" : "M", 1 },
		{ (void *)page->text, strlen(page->text) + 1 },
	};

	if (writev(server_end, reply, 2) < 0)
		err(1, "cannot reply");
}

static void worker(void)
{
	char path[PATH_BYTES];
	ssize_t length;

	while ((length = read(server_end, path, sizeof(path) - 1)) > 0) {
		path[length] = 0;
		serve(path);
	}
	if (length)
		err(1, "cannot read a request");
}

static void ask_for(const char *path)
{
	if (write(client_end, path, strlen(path)) < 0)
		err(1, "cannot send a request");
}

static void fetch_pages(int count)
{
	char path[PATH_BYTES], reply[1 + PAGE_BYTES];
	struct page expected;
	int hits = 0;

	for (int i = 0; i < count; i++) {
		snprintf(path, sizeof(path), "/page/%d", i);
		ask_for(path);
		render(&expected, path);
		if (read(client_end, reply, sizeof(reply)) < 2 ||
		    strcmp(reply + 1, expected.text) != 0)
			errx(1, "no right reply for %s", path);
		hits += reply[0] == 'H';
	}
	printf("client: %d pages, %d from the cache\n", count, hits);
}

static void client(void)
{
	close(server_end);
	fetch_pages(200);
	for (int i = 0; i < WORKERS; i++)
		ask_for("/crash");
	fetch_pages(200);
	/* Ask for more pages than fit in the cache. */
	fetch_pages(2 * CACHE_BYTES / PAGE_BYTES);
}

static void start(void (*role)(void))
{
	pid_t child = fork();

	if (child < 0)
		err(1, "fork");
	if (!child) {
		role();
		exit(0);
	}
}

/* Returns once the client has left, and the workers after it. */
static int supervise(void)
{
	int status, crashes = 0, failed = 0;

	while (wait(&status) > 0) {
		if (WIFEXITED(status)) {
			failed |= WEXITSTATUS(status);
			shutdown(server_end, SHUT_RDWR);
			continue;
		}
		crashes++;
		start(worker);
	}
	printf("master: replaced %d workers that crashed\n", crashes);
	return failed;
}

int main(void)
{
	struct shmgc_options options = { .max_bytes = CACHE_BYTES };
	int ends[2];

	setlinebuf(stdout);
	setrlimit(RLIMIT_CORE, &(struct rlimit){ 0, 0 });
	/* With no name, the heap is shared by fork and ends with the server. */
	heap = shmgc_open(NULL, SHMGC_CREATE, &options);
	cache = heap ? shmgc_map_new(heap) : NULL;
	if (!cache || shmgc_pin(heap, cache))
		errx(1, "%s", shmgc_last_error());

	if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends))
		err(1, "socketpair");
	server_end = ends[0];
	client_end = ends[1];
	start(client);
	close(client_end);
	for (int i = 0; i < WORKERS; i++)
		start(worker);
	if (supervise())
		return 1;

	if (shmgc_verify(heap))
		errx(1, "%s", shmgc_last_error());
	printf("master: the heap is sound, with %zd pages cached\n",
	       shmgc_map_count(heap, cache));
	return 0;
}
