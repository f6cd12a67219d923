// SPDX-License-Identifier: GPL-2.0
/*
 * Stopping a thread when the system call that has been restarted is due to time out. The
 * stop itself does the rest: see restart.c. One thread sleeps until the next deadline,
 * and starts another for each stop, which may have to wait.
 */
#include "base/buckets.h"
#include "base/status.h"
#include "base/task.h"
#include "base/thread.h"
#include "gc/host.h"
#include "scan/board.h"
#include "scan/expiry.h"
#include "scan/ptrace.h"

/* A distant deadline is looked at so often, to forget it once its call has ended. */
#define CHECK_INTERVAL_NS (60ULL * NSEC_PER_SEC)
#define MAX_NAP_US (1U << 19)

struct expiry {
	struct list_head link, thread_link; /* in by_time and by_thread */
	u64 due; /* the deadline, or the time of a check before it */
	u64 deadline;
	pid_t process, thread;
	struct call_site site;
	/* If not 0, the call has ended once the thread has slept more often than this. */
	u64 max_sleeps;
};

/* The lock of the queue covers the others. No other lock is taken under it. */
static DECLARE_WAIT_QUEUE_HEAD(queue);
static LIST_HEAD(by_time);
static struct buckets by_thread;
static bool has_timer;

static struct expiry *find_expiry(pid_t thread)
{
	struct list_head *list = bucket_of(&by_thread, thread);
	struct expiry *expiry;

	list_for_each_entry(expiry, list, thread_link)
		if (expiry->thread == thread)
			break;
	return expiry;
}

static void dequeue(struct expiry *expiry)
{
	list_del(&expiry->link);
	list_del(&expiry->thread_link);
}

/* A new deadline is most often the last. */
static void enqueue(struct expiry *expiry)
{
	struct expiry *earlier;

	expiry->due = min(expiry->deadline, gc_host_now() + CHECK_INTERVAL_NS);
	list_for_each_entry_reverse(earlier, &by_time, link)
		if (earlier->due <= expiry->due)
			break;
	list_add(&expiry->link, earlier ? &earlier->link : &by_time);
	list_add(&expiry->thread_link, bucket_of(&by_thread, expiry->thread));
	if (!earlier)
		pthread_cond_signal(&queue.woken);
}

static bool is_at_site(char *text, const struct call_site *site)
{
	struct call_site seen = { .number = strtol(text, &text, 10) };
	size_t i;

	for (i = 0; i < CALL_ARGUMENTS; i++)
		seen.args[i] = strtoul(text, &text, 16);
	seen.sp = strtoul(text, &text, 16);
	seen.pc = strtoul(text, &text, 16);
	return !memcmp(&seen, site, sizeof(seen));
}

/*
 * Says whether the thread is asleep in what looks like the same call. Only a stop can
 * show the tag, but a stop does no harm to a later call of the same kind either. A thread
 * that is runnable may be on its way back into the call.
 */
static bool seems_in_call(const struct expiry *expiry)
{
	struct task_status status;
	unsigned int nap_us = 256;
	char text[256];

	while (!read_proc(expiry->thread, "syscall", text, sizeof(text)) &&
	       text[0] == 'r' && nap_us <= MAX_NAP_US) {
		usleep(nap_us);
		nap_us *= 2;
	}
	if (!is_at_site(text, &expiry->site))
		return false;
	return !expiry->max_sleeps || (!read_status(expiry->thread, &status) &&
				       status.sleeps <= expiry->max_sleeps);
}

static void put_back(struct expiry *expiry)
{
	mutex_lock(&queue.lock);
	if (find_expiry(expiry->thread))
		free(expiry);
	else
		enqueue(expiry);
	mutex_unlock(&queue.lock);
}

/* The mark keeps the stop from landing in a parked call, if the thread leaves this one. */
static void stop_if_in_call(struct expiry *expiry)
{
	struct stop stop = { .process = expiry->process,
			     .thread = expiry->thread,
			     .is_for_expiry = true };
	pid_t ids[MAX_PID_LEVELS], mark;
	int levels = read_ids(expiry->thread, ids);

	mark = board_mark(levels > 0 ? ids[levels - 1] : expiry->thread);
	if (seems_in_call(expiry) && !trace_stop(&stop))
		trace_resume(&stop);
	board_unmark(mark);
}

static void *expire(void *arg)
{
	struct expiry *expiry = arg;

	if (expiry->due >= expiry->deadline) {
		stop_if_in_call(expiry);
	} else if (seems_in_call(expiry)) {
		put_back(expiry);
		return NULL;
	}
	free(expiry);
	return NULL;
}

static void *run_timer(void *unused)
{
	struct expiry *first;

	mutex_lock(&queue.lock);
	for (;;) {
		first = list_first_entry_or_null(&by_time, struct expiry, link);
		if (!first || first->due > gc_host_now()) {
			sleep_on(&queue, first ? first->due : 0);
			continue;
		}
		dequeue(first);
		mutex_unlock(&queue.lock);
		if (start_thread(expire, first, "expiry"))
			expire(first);
		mutex_lock(&queue.lock);
	}
	return NULL;
}

/*
 * A stop for an expiry may find a later call, which then needs an expiry of its own. A
 * busy event loop would be stopped so for ever. Such a call is therefore taken to have
 * ended if its thread has woken at all.
 */
static u64 max_sleeps(const struct stop *stop, bool is_new)
{
	struct task_status status;

	if (!stop->is_for_expiry || !is_new ||
	    read_status(stop->thread, &status))
		return 0;
	return status.sleeps + 1;
}

void expire_at(const struct stop *stop, const struct call_site *site,
	       u64 deadline, bool is_new)
{
	u64 sleeps = max_sleeps(stop, is_new);
	struct expiry *expiry;

	mutex_lock(&queue.lock);
	has_timer = has_timer || !start_thread(run_timer, NULL, "timer");
	expiry = find_expiry(stop->thread);
	if (expiry && expiry->deadline != deadline) {
		dequeue(expiry);
		free(expiry);
		expiry = NULL;
	}
	if (!expiry && has_timer) {
		expiry = calloc(1, sizeof(*expiry));
		if (expiry) {
			expiry->thread = stop->thread;
			expiry->deadline = deadline;
			enqueue(expiry);
		}
	}
	if (expiry) {
		expiry->process = stop->process;
		expiry->site = *site;
		expiry->max_sleeps = sleeps;
	}
	mutex_unlock(&queue.lock);
}
