/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's types, arithmetic and synchronization, as the collector uses them. */
#ifndef SHMGCD_KERNEL_H
#define SHMGCD_KERNEL_H

#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arch/x86/processor.h"

#define u8 __u8
#define u16 __u16
#define u32 __u32
#define u64 __u64
#define s64 __s64

#define U8_MAX UCHAR_MAX
#define U32_MAX UINT_MAX
#define U64_MAX ULLONG_MAX
#define NSEC_PER_USEC 1000L
#define NSEC_PER_MSEC 1000000L
#define NSEC_PER_SEC 1000000000L
#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)
#define GOLDEN_RATIO_64 0x9e3779b97f4a7c15ULL

#define static_assert(condition, ...) _Static_assert(condition, #condition)
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) \
	((type *)((char *)(pointer)-offsetof(type, member)))
#define flex_array_size(pointer, member, count) \
	(sizeof((pointer)->member[0]) * (count))
#define struct_size(pointer, member, count) \
	(sizeof(*(pointer)) + flex_array_size(pointer, member, count))

#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define roundup(n, d) (DIV_ROUND_UP(n, d) * (d))
#define rounddown(n, d) ((n) / (d) * (d))
#define round_up roundup
#define round_down rounddown
#define PAGE_ALIGN(n) round_up(n, PAGE_SIZE)
#define check_sub_overflow __builtin_sub_overflow

/* Each use of min() or max() has variables of its own, so that uses can nest. */
#define PICK_AS(x, y, a, op, b)    \
	({                         \
		typeof(a) x = (a); \
		typeof(b) y = (b); \
		x op y ? x : y;    \
	})
#define PICK_NUMBERED(n, a, op, b) PICK_AS(left##n, right##n, a, op, b)
#define PICK(n, a, op, b) PICK_NUMBERED(n, a, op, b)
#define min(a, b) PICK(__COUNTER__, a, <, b)
#define max(a, b) PICK(__COUNTER__, a, >, b)
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))

static inline int fls64(u64 n)
{
	return n ? 64 - __builtin_clzll(n) : 0;
}

static inline bool is_power_of_2(u64 n)
{
	return __builtin_popcountll(n) == 1;
}

static inline size_t roundup_pow_of_two(size_t n)
{
	return (size_t)1 << fls64(n - 1);
}

static inline u32 hash_64(u64 key, unsigned int bits)
{
	return key * GOLDEN_RATIO_64 >> (64 - bits);
}

static inline void strscpy(char *to, const char *from, size_t size)
{
	snprintf(to, size, "%s", from);
}

/* Like the kernel's, this allows a newline at the end. */
static inline int kstrtouint(const char *text, int base, unsigned int *result)
{
	char *end;
	unsigned long value = strtoul(text, &end, base);

	*result = value;
	return *text < '0' || *text > '9' || *result != value ||
			       end[*end == '\n'] ?
		       -EINVAL :
		       0;
}

/*
 * Returns the index of the name that @text is, less any final newline, or -EINVAL.
 */
static inline int match_line(const char *const *names, int count,
			     const char *text)
{
	size_t length = strcspn(text, "\n");

	while (count-- && !text[length + !!text[length]])
		if (strlen(names[count]) == length &&
		    !memcmp(names[count], text, length))
			return count;
	return -EINVAL;
}

#define sysfs_match_string(names, text) \
	match_line(names, ARRAY_SIZE(names), text)

static inline bool warn_if(bool condition, const char *text)
{
	if (condition)
		fprintf(stderr, "shmgcd: bug: %s\n", text);
	return condition;
}

#define WARN_ON_ONCE(condition) warn_if(condition, #condition)

#define READ_ONCE(x) __atomic_load_n(&(x), __ATOMIC_RELAXED)
#define WRITE_ONCE(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELAXED)
#define data_race READ_ONCE
#define smp_load_acquire(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define smp_store_release(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)
#define smp_mb() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#define smp_rmb() __atomic_thread_fence(__ATOMIC_ACQUIRE)
#define atomic_t int
#define atomic64_t s64
#define atomic_read(p) READ_ONCE(*(p))
#define atomic_inc(p) __atomic_add_fetch(p, 1, __ATOMIC_SEQ_CST)
#define atomic_dec(p) __atomic_sub_fetch(p, 1, __ATOMIC_SEQ_CST)
#define atomic64_read atomic_read
#define atomic64_read_acquire smp_load_acquire
#define atomic64_andnot(bits, p) \
	__atomic_fetch_and(p, ~(bits), __ATOMIC_RELAXED)
#define atomic64_set(p, value) WRITE_ONCE(*(p), value)
#define atomic64_add(n, p) __atomic_add_fetch(p, n, __ATOMIC_RELAXED)
#define atomic64_inc atomic_inc
#define atomic64_inc_return atomic_inc
#define xchg(p, value) __atomic_exchange_n(p, value, __ATOMIC_SEQ_CST)
#define cmpxchg __sync_val_compare_and_swap
#define atomic64_try_cmpxchg(p, old, value)                                 \
	__atomic_compare_exchange_n(p, old, value, false, __ATOMIC_SEQ_CST, \
				    __ATOMIC_RELAXED)

struct mutex {
	pthread_mutex_t mutex;
};

/* Mutexes are held briefly, so a short spin is cheaper than a sleep. */
#define MUTEX_INITIALIZER                             \
	{                                             \
		PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP \
	}
#define DEFINE_MUTEX(name) struct mutex name = MUTEX_INITIALIZER
#define mutex_init(lock) (*(lock) = (struct mutex)MUTEX_INITIALIZER)
#define mutex_lock(lock) pthread_mutex_lock(&(lock)->mutex)
#define mutex_unlock(lock) pthread_mutex_unlock(&(lock)->mutex)
#define lockdep_assert_held(lock) ((void)(lock))

#define spinlock_t int
#define spin_lock_init(lock) (*(lock) = 0)
#define spin_unlock(lock) smp_store_release(lock, 0)
#define __acquire(lock) ((void)(lock))
#define __release(lock) ((void)(lock))

/*
 * Unlike in the kernel, a spinlock's holder can be preempted, so a waiter yields.
 */
static inline void spin_lock(spinlock_t *lock)
{
	unsigned int spins = 0;

	while (__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE))
		while (READ_ONCE(*lock))
			if (++spins % 1024)
				cpu_relax();
			else
				sched_yield();
}

struct wait_queue_head {
	struct mutex lock;
	pthread_cond_t woken;
};

#define wait_queue_head_t struct wait_queue_head
#define DECLARE_WAIT_QUEUE_HEAD(name)                      \
	struct wait_queue_head name = { MUTEX_INITIALIZER, \
					PTHREAD_COND_INITIALIZER }

static inline void init_waitqueue_head(struct wait_queue_head *queue)
{
	mutex_init(&queue->lock);
	pthread_cond_init(&queue->woken, NULL);
}

static inline void wake_up_all(struct wait_queue_head *queue)
{
	/* A waiter is now either asleep, or yet to test its condition. */
	mutex_lock(&queue->lock);
	mutex_unlock(&queue->lock);
	pthread_cond_broadcast(&queue->woken);
}

/*
 * The caller holds queue->lock. Returns false once the time @until_ns has come. A
 * time of 0 means no limit.
 */
static inline bool sleep_on(struct wait_queue_head *queue, u64 until_ns)
{
	struct timespec until = { until_ns / NSEC_PER_SEC,
				  until_ns % NSEC_PER_SEC };

	if (!until_ns)
		return !pthread_cond_wait(&queue->woken, &queue->lock.mutex);
	return !pthread_cond_clockwait(&queue->woken, &queue->lock.mutex,
				       CLOCK_MONOTONIC, &until);
}

#define wait_event_until(queue, condition, time)                  \
	({                                                        \
		u64 until = (time);                               \
		mutex_lock(&(queue).lock);                        \
		while (!(condition) && sleep_on(&(queue), until)) \
			;                                         \
		mutex_unlock(&(queue).lock);                      \
		0;                                                \
	})
#define wait_event(queue, condition) wait_event_until(queue, condition, 0)

#endif
