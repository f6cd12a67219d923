// SPDX-License-Identifier: GPL-2.0
/* Children, threads, deadlines, files of /proc and random numbers. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/userfaultfd.h>
#include <sched.h>
#include <shmgc.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "process.h"
#include "slowdown.h"

#define DEADLINE_MS 25000

static __thread uint64_t random_state;

/*
 * ASan must not catch SIGSEGV or SIGBUS, which cases expect to kill a child.
 * The leak checker needs ptrace, which it cannot share with shmgcd. Two
 * plug-ins define the same global on purpose.
 */
const char *__asan_default_options(void)
{
	return "detect_stack_use_after_return=0:detect_leaks=0:handle_segv=0:handle_sigbus=0:use_sigaltstack=0:detect_odr_violation=0";
}

void check_failed(const char *file, int line, const char *what)
{
	fprintf(stderr, "# %s:%d: failed in task %d: %s\n", file, line,
		gettid(), what);
	fprintf(stderr, "#   last errno: %m; last shmgc error: %s\n",
		shmgc_last_error());
	_exit(1);
}

void check_equal(const char *file, int line, const char *what,
		 long long expected, long long seen)
{
	char text[256];

	if (expected == seen)
		return;
	snprintf(text, sizeof(text), "%s is %lld, not %lld", what, seen,
		 expected);
	check_failed(file, line, text);
}

uint64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void nap(const char *file, int line, const char *what, uint64_t since)
{
	if (now_ms() - since > DEADLINE_MS * slowdown())
		check_failed(file, line, what);
	usleep(500);
}

void *map_shared(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

pid_t spawn(void (*function)(void))
{
	pid_t parent = getpid(), child = fork();

	CHECK(child >= 0);
	if (child)
		return child;
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL) && getppid() == parent);
	function();
	_exit(0);
}

static int wait_status(pid_t child, int options)
{
	int status;

	CHECK_EQ(child, waitpid(child, &status, options));
	return status;
}

void join(pid_t child)
{
	CHECK_EQ(0, wait_status(child, 0));
}

void run(void (*function)(void))
{
	join(spawn(function));
}

void kill_child(pid_t child)
{
	CHECK(!kill(child, SIGKILL));
	CHECK_EQ(SIGKILL, wait_status(child, 0));
}

void stop_child(pid_t child)
{
	CHECK(!kill(child, SIGSTOP));
	CHECK_EQ(W_STOPCODE(SIGSTOP), wait_status(child, WUNTRACED));
}

void sleep_forever(void)
{
	for (;;)
		pause();
}

void spin_forever(void)
{
	for (;;)
		;
}

static void *call(void *function)
{
	((void (*)(void))function)();
	return NULL;
}

pthread_t start_thread(void (*function)(void))
{
	pthread_t thread;

	CHECK_EQ(0, pthread_create(&thread, NULL, call, function));
	return thread;
}

char task_state(pid_t task)
{
	const char *stat = read_line("/proc/%d/stat", task);

	CHECK(stat);
	return strrchr(stat, ')')[2];
}

const char *task_syscall(pid_t task)
{
	const char *line = read_line("/proc/%d/syscall", task);

	return line && strcmp(line, "running") ? line : NULL;
}

long stops_so_far(void)
{
	struct rusage usage;

	CHECK(!getrusage(RUSAGE_THREAD, &usage));
	return usage.ru_nvcsw;
}

bool kernel_is_at_least(const char *release)
{
	struct utsname system;

	CHECK(!uname(&system));
	return strverscmp(system.release, release) >= 0;
}

/* Reads status, since only some kernels have schedstat. */
long task_switches(pid_t task)
{
	long switches = 0;
	char text[256];
	FILE *status;

	snprintf(text, sizeof(text), "/proc/%d/status", task);
	status = fopen(text, "re");
	if (!status)
		return -1;
	while (fgets(text, sizeof(text), status))
		if (strstr(text, "voluntary_ctxt_switches:"))
			switches += atol(strchr(text, ':') + 1);
	fclose(status);
	return switches;
}

const char *read_line(const char *format, ...)
{
	static __thread char line[512];
	va_list arguments;
	char path[512];
	ssize_t length;
	int fd;

	va_start(arguments, format);
	vsnprintf(path, sizeof(path), format, arguments);
	va_end(arguments);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return NULL;
	length = read(fd, line, sizeof(line) - 1);
	close(fd);
	if (length < 0)
		return NULL;
	line[length] = 0;
	line[strcspn(line, "\n")] = 0;
	return line;
}

size_t bytes_in(const char *path, const char *name)
{
	FILE *file = fopen(path, "r");
	char line[256];

	CHECK(file);
	do
		CHECK(fgets(line, sizeof(line), file));
	while (strncmp(line, name, strlen(name)));
	fclose(file);
	return atol(line + strlen(name)) * KIB;
}

void write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	CHECK_EQ(strlen(text), write(fd, text, strlen(text)));
	close(fd);
}

const char *built_file(const char *name)
{
	static char path[PATH_MAX];
	char self[PATH_MAX] = "";

	CHECK(readlink("/proc/self/exe", self, sizeof(self) - 1) > 0);
	CHECK(snprintf(path, sizeof(path), "%s/../%s", dirname(self), name) <
	      PATH_MAX);
	return path;
}

bool can_open_userfaultfd(int flags)
{
	int fd = syscall(SYS_userfaultfd, flags);

	return fd >= 0 && !close(fd);
}

int take_over_page(const void *page, uint64_t features)
{
	struct uffdio_api api = { .api = UFFD_API, .features = features };
	struct uffdio_register missing = {
		.range = { (uintptr_t)page, getpagesize() },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};
	int fd = syscall(SYS_userfaultfd, O_CLOEXEC);

	CHECK(!ioctl(fd, UFFDIO_API, &api));
	CHECK(!ioctl(fd, UFFDIO_REGISTER, &missing));
	return fd;
}

int cpu_count(void)
{
	return sysconf(_SC_NPROCESSORS_ONLN);
}

int usable_cpus(void)
{
	cpu_set_t set;

	CHECK(!sched_getaffinity(0, sizeof(set), &set));
	return CPU_COUNT(&set);
}

void move_to_cpu(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	CHECK(!sched_setaffinity(0, sizeof(set), &set));
}

void seed_random(uint64_t stream)
{
	random_state = strtoull(getenv("SHMGC_SEED") ?: "0", NULL, 0);
	random_state = random_bits() + (stream << 40);
}

/* SplitMix64. */
uint64_t random_bits(void)
{
	uint64_t bits = random_state += 0x9e3779b97f4a7c15;

	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return bits ^ bits >> 31;
}

size_t random_below(size_t limit)
{
	return (random_bits() >> 32) * limit >> 32;
}
