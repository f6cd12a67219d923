/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Children, deadlines and checks. The harness's ASSERT works only in the body
 * of a case. CHECK works in any thread or child: it ends its process with a
 * failure, which join() and kill_child() pass up to the case.
 */
#ifndef SELFTESTS_PROCESS_H
#define SELFTESTS_PROCESS_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

#define CHECK(condition) \
	((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define CHECK_EQ(expected, seen) \
	check_equal(__FILE__, __LINE__, #seen, expected, seen)

/* The deadline only turns a hang into a message. */
#define WAIT_UNTIL(condition)                                       \
	do {                                                        \
		uint64_t since = now_ms();                          \
		while (!(condition))                                \
			nap(__FILE__, __LINE__, #condition, since); \
	} while (0)

void check_failed(const char *file, int line, const char *what)
	__attribute__((noreturn));
void check_equal(const char *file, int line, const char *what,
		 long long expected, long long seen);
uint64_t now_ms(void);
void nap(const char *file, int line, const char *what, uint64_t since);

/* Zeroed memory that later children share, and that holds no roots. */
void *map_shared(size_t bytes);

/* Runs @function in a child, which dies with the thread that spawned it. */
pid_t spawn(void (*function)(void));
/*
 * Waits for @child, and fails unless it exits with 0. run() is spawn() and
 * join().
 */
void join(pid_t child);
void run(void (*function)(void));
/* Kills @child and reaps it. Fails if it had already ended by itself. */
void kill_child(pid_t child);
void stop_child(pid_t child);
void sleep_forever(void);
void spin_forever(void);
pthread_t start_thread(void (*function)(void));

/* Returns the letter that ps shows for the task's state. */
char task_state(pid_t task);
/* Returns the task's /proc/PID/syscall, or NULL if it is runnable or has gone. */
const char *task_syscall(pid_t task);
/* Returns the task's context switches so far, or -1 if it has gone. */
long task_switches(pid_t task);
/* Counts the times that this thread has given up its CPU, as it does for a ptrace stop. */
long stops_so_far(void);
bool kernel_is_at_least(const char *release);
/* The first line of a file, valid until the next call. NULL if unreadable. */
const char *read_line(const char *format, ...)
	__attribute__((format(printf, 1, 2)));
/* Returns the bytes on the line of a file in /proc that starts with @name. */
size_t bytes_in(const char *path, const char *name);
void write_file(const char *path, const char *text);
/* The path of a file of this program's own build. Valid until the next call. */
const char *built_file(const char *name);
/* Whether userfaultfd(2) succeeds for this process with these @flags. */
bool can_open_userfaultfd(int flags);
/* Returns a userfaultfd that gets the faults on @page while that is missing. */
int take_over_page(const void *page, uint64_t features);

int cpu_count(void);
/* Returns how many CPUs this thread may run on. */
int usable_cpus(void);
void move_to_cpu(int cpu);

/* Each thread has its own sequence. SHMGC_SEED in the environment varies all. */
void seed_random(uint64_t stream);
uint64_t random_bits(void);
size_t random_below(size_t limit);

#endif
