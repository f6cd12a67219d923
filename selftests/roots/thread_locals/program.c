// SPDX-License-Identifier: GPL-2.0
/*
 * program [PLUGIN]: keeps two objects in the thread-locals of words.c, in the first
 * thread and then in another. Exits with 0 if they live for just as long as that.
 * A plug-in is loaded after the heap has been opened, which a third thread does.
 */
#include <dlfcn.h>
#include <err.h>
#include <pthread.h>
#include <shmgc.h>

#include "arch/x86/wipe.h"
#include "words.h"

#define OBJECT_BYTES 64

static void (*find_ends)(void **ends[2]) = get_ends;
static struct shmgc_heap *heap;

/* A pointer to an object's start would also keep the one that ends there. */
static void __attribute__((noinline)) fill(void **ends[2])
{
	for (int i = 0; i < 2; i++)
		*ends[i] = (char *)shmgc_new_bytes(heap, OBJECT_BYTES) + 1;
}

static void expect_live(size_t bytes, const char *thread)
{
	struct shmgc_stats stats;

	if (shmgc_collect(heap) || shmgc_get_stats(heap, &stats))
		errx(2, "%s", shmgc_last_error());
	if (stats.live_bytes != bytes)
		errx(1, "%s thread: %zu bytes live, not %zu", thread,
		     (size_t)stats.live_bytes, bytes);
}

static void *hold_and_drop(void *thread)
{
	void **ends[2];

	find_ends(ends);
	fill(ends);
	wipe_stack();
	expect_live(2 * OBJECT_BYTES, thread);
	*ends[0] = *ends[1] = NULL;
	expect_live(0, thread);
	return NULL;
}

static void *open_heap(void *unused __attribute__((unused)))
{
	heap = shmgc_open(NULL, SHMGC_CREATE, NULL);
	if (!heap)
		errx(2, "%s", shmgc_last_error());
	return NULL;
}

static void run_thread(void *(*function)(void *), void *arg)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, function, arg) ||
	    pthread_join(thread, NULL))
		errx(2, "cannot run a thread");
}

int main(int argc, char **argv)
{
	if (dlerror())
		errx(1, "the library has left an error for dlerror()");
	run_thread(open_heap, NULL);
	if (argc > 1) {
		void *plugin = dlopen(argv[1], RTLD_NOW);

		if (!plugin)
			errx(2, "%s", dlerror());
		find_ends = dlsym(plugin, "get_ends");
	}
	hold_and_drop("first");
	run_thread(hold_and_drop, "second");
	return 0;
}
