// SPDX-License-Identifier: GPL-2.0
/* Using the current heap from new threads and children, in straitened surroundings. */
#include <errno.h>
#include <grp.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "heap.h"
#include "workers.h"

#define NR_THREADS 4

/* The keepers share this with the process that spawns them. */
struct keepers {
	sem_t ready, released;
	void (*last)(void);
};

static struct keepers *keepers;
static int nr_keepers;

static void work(void)
{
	struct node *volatile ring = new_ring(10, 1);

	for (int i = 0; i < 4; i++)
		CHECK(shmgc_new_bytes(heap, 32 * KIB));
	CHECK(!shmgc_collect(heap));
	churn(32 * KIB);
	CHECK(is_ring(ring, 10, 1));
}

void work_in_threads(void)
{
	pthread_t threads[NR_THREADS];

	for (int i = 0; i < NR_THREADS; i++)
		threads[i] = start_thread(work);
	for (int i = 0; i < NR_THREADS; i++)
		CHECK(!pthread_join(threads[i], NULL));
}

static void work_with_a_child(void)
{
	run(work_in_threads);
	work();
}

void work_everywhere(void)
{
	work_in_threads();
	run(work_with_a_child);
	run(work);
}

void overflow_a_ring(void **refs, void *value)
{
	for (size_t i = 0; i < NR_SLOTS; i += SHMGC_CARD_WORDS)
		shmgc_store(heap, &refs[i], value);
}

static __attribute__((noinline)) pid_t fork_keeper(void (*first)(void))
{
	struct node *volatile ring = new_ring(KEPT_NODES, ++nr_keepers);
	pid_t child = fork();

	CHECK(child >= 0);
	if (child) {
		ring = NULL;
		return child;
	}
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL) &&
	      is_ring(ring, KEPT_NODES, nr_keepers));
	if (first)
		first();
	CHECK(!sem_post(&keepers->ready) &&
	      !TEMP_FAILURE_RETRY(sem_wait(&keepers->released)));
	CHECK(is_ring(ring, KEPT_NODES, nr_keepers));
	if (keepers->last)
		keepers->last();
	_exit(0);
}

pid_t spawn_keeper(void (*first)(void))
{
	pid_t child;

	if (!keepers) {
		keepers = map_shared(sizeof(*keepers));
		CHECK(!sem_init(&keepers->ready, true, 0) &&
		      !sem_init(&keepers->released, true, 0));
	}
	child = fork_keeper(first);
	wipe_stack();
	CHECK(!TEMP_FAILURE_RETRY(sem_wait(&keepers->ready)));
	return child;
}

void release_keepers(void (*last)(void))
{
	keepers->last = last;
	for (; nr_keepers; nr_keepers--)
		CHECK(!sem_post(&keepers->released));
}

void set_limit(pid_t pid, int resource, rlim_t value)
{
	CHECK(!prlimit(pid, resource, &(struct rlimit){ value, value }, NULL));
}

void become(uid_t user)
{
	CHECK(!setgroups(0, NULL) && !setgid(user) && !setuid(user) &&
	      !prctl(PR_SET_DUMPABLE, 1));
	/* A change of user clears what spawn() has set. */
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
}
