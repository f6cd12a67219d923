// SPDX-License-Identifier: GPL-2.0
/*
 * The tracepoints agree with the statistics, through ftrace and through perf. The
 * cases have a buffer of their own, and leave the machine's tracing alone.
 */
#include <linux/perf_event.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>

#include "heap.h"
#include "kselftest_harness.h"

#define TRACEFS "/sys/kernel/tracing"
#define INSTANCE TRACEFS "/instances/shmgc-selftest"
#define VIEW "snoop flip log scan "

static char filter[32];

static struct totals {
	uint64_t epochs, full_epochs, live_bytes;
	uint64_t handshakes, handshake_ns, waits, wait_ns, max_wait_ns;
	uint64_t handshakes_of_thread, waits_of_thread;
} seen;

static char later_phases[256]; /* phases outside any epoch, each once */
static uint64_t thread;
static const char *epoch_phases = VIEW "collect ";

static bool mount_tracefs(void)
{
	return !shmgcd_pid() && !unshare(CLONE_NEWNS) &&
	       !mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) &&
	       (!access(TRACEFS "/instances", W_OK) ||
		!mount("none", TRACEFS, "tracefs", 0, NULL));
}

FIXTURE(tracing) {
};

static bool can_trace;

/* Mounts before the harness forks, so that the teardown sees the mount too. */
static void __attribute__((constructor)) prepare(void)
{
	can_trace = mount_tracefs();
}

FIXTURE_SETUP(tracing)
{
	if (!can_trace)
		SKIP(return, "needs the module, tracefs and root");
	shmgc_unlink(HEAP_NAME);
	rmdir(INSTANCE);
}

FIXTURE_TEARDOWN_PARENT(tracing)
{
	shmgc_unlink(HEAP_NAME);
	rmdir(INSTANCE);
}

static void create_filtered_heap(void)
{
	create_heap(MIB);
	snprintf(filter, sizeof(filter), "inode == %lu", statistic("inode"));
}

static void start_ftrace(void)
{
	CHECK(!mkdir(INSTANCE, 0700));
	create_filtered_heap();
	/* The default clock may differ between CPUs. */
	write_file(INSTANCE "/trace_clock", "mono");
	write_file(INSTANCE "/options/pause-on-trace", "0");
	write_file(INSTANCE "/events/shmgc/filter", filter);
	write_file(INSTANCE "/events/shmgc/enable", "1");
}

static uint64_t field(const char *line, const char *name)
{
	const char *at = strstr(line, name);

	CHECK(at);
	return strtoull(at + strlen(name), NULL, 10);
}

static void append_phase(char *list, const char *line, bool once)
{
	char word[20] = {};

	CHECK(sscanf(strstr(line, " phase="), " phase=%16s", word) == 1);
	strcat(word, " ");
	CHECK(strlen(list) + strlen(word) < sizeof(later_phases));
	if (!once || !strstr(list, word))
		strcat(list, word);
}

static void follow_collector(const char *line)
{
	static char phases[sizeof(later_phases)];
	static uint64_t begun, ended, ns;

	if (strstr(line, " shmgc_epoch_begin: ")) {
		begun = field(line, " epoch=");
		CHECK_EQ(ended + 1, begun);
		phases[0] = ns = 0;
	} else if (strstr(line, " shmgc_epoch_end: ")) {
		ended = field(line, " epoch=");
		CHECK_EQ(begun, ended);
		CHECK(!strcmp(epoch_phases, phases));
		CHECK(ns && ns == field(line, " ns="));
	} else if (strstr(line, " shmgc_phase: ")) {
		append_phase(begun > ended ? phases : later_phases, line,
			     begun == ended);
		ns += field(line, " ns=");
	}
}

static void add_up(const char *line)
{
	if (strstr(line, " shmgc_epoch_begin: ")) {
		seen.full_epochs += field(line, " full=");
	} else if (strstr(line, " shmgc_epoch_end: ")) {
		seen.epochs++;
		seen.live_bytes = field(line, " live_bytes=");
	} else if (strstr(line, " shmgc_handshake: ")) {
		seen.handshakes++;
		seen.handshake_ns += field(line, " ns=");
		seen.handshakes_of_thread += field(line, " tid=") == thread;
	} else if (strstr(line, " shmgc_wait: ")) {
		uint64_t ns = field(line, " ns=");

		seen.waits++;
		seen.wait_ns += ns;
		if (seen.max_wait_ns < ns)
			seen.max_wait_ns = ns;
		seen.waits_of_thread += field(line, "-") == thread;
	}
}

static void read_trace(void (*note)(const char *line))
{
	FILE *trace = fopen(INSTANCE "/trace", "r");
	char line[256];

	CHECK(trace);
	seen = (struct totals){};
	while (fgets(line, sizeof(line), trace))
		note(line);
	fclose(trace);
}

static bool trace_matches_statistics(void)
{
	read_trace(add_up);
	return seen.epochs == statistic("epochs") &&
	       seen.handshakes == statistic("handshakes") &&
	       seen.handshake_ns == statistic("handshake_ns") &&
	       seen.max_wait_ns == statistic("max_wait_ns") &&
	       seen.wait_ns == statistic("stall_ns") - seen.handshake_ns;
}

static void fill_the_heap(void)
{
	while (!shmgc_pin(heap, shmgc_new_bytes(heap, 16 * KIB)))
		;
}

static void publish_ring(void)
{
	publish("ring", new_ring(8, 1));
}

static void trace_phases(void)
{
	char path[] = "/dev/shm/shmgc-tracing.XXXXXX";

	start_ftrace();
	run(publish_ring);
	check_sound();
	/* This makes the first ring old garbage, which takes a slice to find. */
	run(publish_ring);
	CHECK(mkstemp(path) >= 0 && !shmgc_save(heap, path) && !unlink(path));
	CHECK_EQ(NODES(8), live_after_collect());
	/* This epoch begins with nothing left to free. */
	check_sound();
	WAIT_UNTIL(trace_matches_statistics());
	/*
	 * While tracing is on, events of different CPUs may be read out of
	 * order.
	 */
	write_file(INSTANCE "/tracing_on", "0");
	read_trace(add_up);
	CHECK_EQ(NODES(8), seen.live_bytes);
	CHECK(seen.full_epochs && seen.full_epochs < seen.epochs);
	read_trace(follow_collector);
	CHECK(strstr(later_phases, "verify ") &&
	      strstr(later_phases, "save ") && strstr(later_phases, "slice ") &&
	      strstr(later_phases, "trim "));
}

TEST_F(tracing, epochs_are_made_of_phases)
{
	collector = (struct collector){ .policy = "generational" };
	trace_phases();
}

TEST_F(tracing, so_they_are_in_a_checked_heap_that_is_not_counted)
{
	collector = (struct collector){ .policy = "mcgc" };
	setenv("SHMGC_CHECK", "1", true);
	epoch_phases = VIEW "audit collect ";
	trace_phases();
}

TEST_F(tracing, handshake_names_its_thread)
{
	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs");
	start_ftrace();
	thread = spawn(spin_forever);
	WAIT_UNTIL(!shmgc_collect(heap) &&
		   (read_trace(add_up), seen.handshakes_of_thread));
	kill_child(thread);
	WAIT_UNTIL(trace_matches_statistics());
}

TEST_F(tracing, wait_comes_from_the_waiter)
{
	start_ftrace();
	thread = spawn(fill_the_heap);
	join(thread);
	WAIT_UNTIL(trace_matches_statistics());
	CHECK(seen.waits && seen.waits_of_thread == seen.waits);
}

/* Returns a descriptor for each CPU, or -1 where it is offline. */
static int *open_counters(const char *event, const char *condition)
{
	const char *id = read_line(TRACEFS "/events/shmgc/%s/id", event);
	struct perf_event_attr attr = {
		.type = PERF_TYPE_TRACEPOINT,
		.size = sizeof(attr),
		.config = atoi(id ?: "0"),
		.disabled = true,
	};
	int *fds = calloc(get_nprocs_conf(), sizeof(*fds));
	char both[96];

	CHECK(id && fds);
	snprintf(both, sizeof(both), "%s && %s", filter, condition);
	for (int cpu = 0; cpu < get_nprocs_conf(); cpu++) {
		fds[cpu] = syscall(SYS_perf_event_open, &attr, -1, cpu, -1, 0);
		if (fds[cpu] < 0 && errno == ENODEV)
			continue;
		CHECK(!ioctl(fds[cpu], PERF_EVENT_IOC_SET_FILTER, both));
		CHECK(!ioctl(fds[cpu], PERF_EVENT_IOC_ENABLE, 0));
	}
	return fds;
}

static uint64_t counted(const int *fds)
{
	uint64_t sum = 0, count;

	for (int cpu = 0; cpu < get_nprocs_conf(); cpu++) {
		if (fds[cpu] < 0)
			continue;
		CHECK_EQ(sizeof(count), read(fds[cpu], &count, sizeof(count)));
		sum += count;
	}
	return sum;
}

TEST_F(tracing, perf_counts_and_filters)
{
	int *begins, *ends, *scans, *handshakes, *waits;

	if (access("/proc/sys/kernel/perf_event_paranoid", F_OK))
		SKIP(return, "this kernel has no perf");
	create_filtered_heap();
	begins = open_counters("shmgc_epoch_begin", "epoch > 1");
	ends = open_counters("shmgc_epoch_end", "epoch > 0");
	scans = open_counters("shmgc_phase", "phase == \"scan\"");
	handshakes = open_counters("shmgc_handshake", "tid > 0");
	waits = open_counters("shmgc_wait", "ns > 0");

	run(fill_the_heap);
	thread = spawn(spin_forever);
	WAIT_UNTIL(!shmgc_collect(heap) &&
		   (statistic("handshakes") || usable_cpus() < 2));
	kill_child(thread);
	WAIT_UNTIL(counted(begins) + 1 == statistic("epochs"));
	WAIT_UNTIL(counted(ends) == statistic("epochs"));
	WAIT_UNTIL(counted(scans) == statistic("epochs"));
	WAIT_UNTIL(counted(handshakes) == statistic("handshakes"));
	ASSERT_GT(counted(waits), 0);
	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs for a handshake to count");
}

TEST_HARNESS_MAIN
