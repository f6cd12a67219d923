// SPDX-License-Identifier: GPL-2.0
/* The main loop's timer. */
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/kernel.h"
#include "base/tick.h"
#include "gc/host.h"

static int timer;
static DEFINE_MUTEX(lock); /* no other lock is taken under it */
/* Under the lock: when the tick that has not been taken is due, or 0. */
static u64 due_ns;

int tick_init(void)
{
	timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
	return timer < 0 ? -errno : timer;
}

void tick_within(unsigned int ms)
{
	struct itimerspec delay = { .it_value = { ms / 1000,
						  ms % 1000 * 1000000L } };
	u64 wanted_ns = gc_host_now() + ms * 1000000ULL;

	mutex_lock(&lock);
	if (!due_ns || wanted_ns < due_ns) {
		due_ns = wanted_ns;
		timerfd_settime(timer, 0, &delay, NULL);
	}
	mutex_unlock(&lock);
}

/* Disarming a timer also clears its expiries. */
void tick_take(void)
{
	mutex_lock(&lock);
	due_ns = 0;
	timerfd_settime(timer, 0, &(struct itimerspec){}, NULL);
	mutex_unlock(&lock);
}
