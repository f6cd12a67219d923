// SPDX-License-Identifier: GPL-2.0
/* Starting shmgcd's threads. */
#include <errno.h>
#include <pthread.h>

#include "base/shortage.h"
#include "base/thread.h"

#define THREAD_STACK_BYTES (256 << 10)

int start_thread(void *(*function)(void *arg), void *arg, const char *name)
{
	pthread_attr_t attributes;
	pthread_t thread;
	int error;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, THREAD_STACK_BYTES);
	error = pthread_create(&thread, &attributes, function, arg);
	pthread_attr_destroy(&attributes);
	if (error)
		return is_short_of_memory(2 * THREAD_STACK_BYTES) ? -ENOMEM :
								    -EUSERS;
	pthread_setname_np(thread, name);
	pthread_detach(thread);
	return 0;
}
