// SPDX-License-Identifier: GPL-2.0
/* The shmgc command, on heaps that are in use. command_line.sh has what needs no heap. */
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "command.h"
#include "fixture.h"

#define RING_LENGTH 5000 /* more than fits in a pipe */
#define RING_SEED 7
#define ODD_NAME "-a\"b \\\n\033[2J\xff\xc3\xa9"

#define ALTERNATE_SCREEN "\033[?1049h"
#define USUAL_SCREEN "\033[?25h\033[?1049l"

static void publish_ring(void)
{
	publish("ring", new_ring(RING_LENGTH, RING_SEED));
}

static void check_ring(void)
{
	open_heap();
	CHECK(is_ring(lookup("ring"), RING_LENGTH, RING_SEED));
}

static void make_heap_with_ring(void)
{
	create_heap(8 * MIB);
	publish_ring();
}

static void check_ending(pid_t child, int wanted)
{
	int status;

	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(wanted, status);
}

/* Reads from @fd until the output has @text, and discards what came before. */
static void await_output(int fd, const char *text)
{
	static char seen[1 << 16];
	size_t length = strlen(text), at = 0;

	do {
		struct pollfd output = { .fd = fd, .events = POLLIN };

		if (at == sizeof(seen)) {
			memmove(seen, seen + at - length, length);
			at = length;
		}
		WAIT_UNTIL(poll(&output, 1, 100) > 0);
		CHECK_EQ(1, read(fd, seen + at++, 1));
	} while (at < length || memcmp(seen + at - length, text, length));
}

TEST_F(gc, create_list_and_rm)
{
	SHMGC(0, "create", HEAP_NAME, "--size", "1.5GiB", "-m", "640",
	      "--policy=rc", "--detector", "backup-trace");
	ASSERT_STREQ("", printed);
	ASSERT_EQ(1536 * MIB, statistic("max_bytes"));
	ASSERT_STREQ("backup-trace", statistic_text(HEAP_NAME, "detector"));
	SHMGC(4, "create", HEAP_NAME);
	CHECK_COMPLAINED("\"" HEAP_NAME "\" exists already");

	SHMGC(0, "list");
	CHECK_PRINTED("\n" HEAP_NAME " ");
	CHECK_PRINTED(" 1.5GiB          0  rc\n");
	SHMGC(0, "list", "--json");
	CHECK_PRINTED("{\"name\":\"" HEAP_NAME "\",\"live_bytes\":0,");

	SHMGC(3, "rm", "absent", HEAP_NAME, "--json");
	ASSERT_STREQ("{\"removed\":[\"" HEAP_NAME "\"]}\n", printed);
	CHECK_COMPLAINED("no heap is named \"absent\"");
	SHMGC(0, "rm", "-f", HEAP_NAME);
	SHMGC(3, "stat", HEAP_NAME);
	SHMGC(0, "list", "--json");
	CHECK_OUTPUT(!strstr(printed, "\"" HEAP_NAME "\""));
}

TEST_F(gc, odd_name_stays_text)
{
	shmgc_unlink(ODD_NAME);
	SHMGC(0, "create", "-s1m", "--", ODD_NAME);
	SHMGC(0, "list", "--names");
	CHECK_PRINTED("-a\"b \\\\\\x0a\\x1b[2J\\xff\xc3\xa9\n");
	SHMGC(0, "stat", "--json", "--", ODD_NAME);
	CHECK_PRINTED("\"-a\\\"b \\\\\\n\\u001b[2J\ufffdff\xc3\xa9\"");
	SHMGC(0, "rm", "--", ODD_NAME);
}

static void check_stat_has_each_file(void)
{
	DIR *files = opendir("/sys/kernel/shmgc/" HEAP_NAME);
	const struct dirent *file;

	CHECK(files);
	while ((file = readdir(files)))
		if (file->d_name[0] != '.')
			CHECK_PRINTED("\"%s\":", file->d_name);
	closedir(files);
}

static void drop_ring(void)
{
	open_heap();
	publish("ring", NULL);
}

TEST_F(gc, collect_and_stat)
{
	run(make_heap_with_ring);
	SHMGC(0, "collect", HEAP_NAME, "--json");
	CHECK_PRINTED("\"live_bytes\":%zu,", NODES(RING_LENGTH));
	SHMGC(0, "stat", HEAP_NAME, "--json");
	CHECK_PRINTED("\"live_bytes\":%zu,", NODES(RING_LENGTH));
	CHECK_PRINTED("\"max_bytes\":%zu,", 8 * MIB);
	if (!shmgcd_pid())
		check_stat_has_each_file();
	SHMGC(0, "stat", HEAP_NAME, HEAP_NAME, "--prometheus");
	CHECK_PRINTED("\nshmgc_live_bytes{heap=\"" HEAP_NAME "\"} %zu\n# ",
		      NODES(RING_LENGTH));

	run(drop_ring);
	SHMGC(0, "collect", HEAP_NAME);
	CHECK_PRINTED("\nlive_bytes         0B\n");
}

static void read_heap(void)
{
	CHECK(!prctl(PR_SET_NAME, "a\n\033b"));
	CHECK(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	raise(SIGSTOP);
}

static void open_twice(void)
{
	CHECK(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	open_heap();
	raise(SIGSTOP);
}

static void use_another_heap(void)
{
	struct shmgc_options options = { .max_bytes = MIB };

	CHECK(shmgc_open(NULL, SHMGC_CREATE, &options));
	raise(SIGSTOP);
}

static int times_listed(pid_t pid)
{
	const char *at = printed;
	char text[32];
	int count = 0;

	snprintf(text, sizeof(text), "\"pid\":%d,", pid);
	for (; (at = strstr(at, text)); at++)
		count++;
	return count;
}

static bool is_listed_as(pid_t pid, const char *details)
{
	char text[32], *entry;

	snprintf(text, sizeof(text), "\"pid\":%d,", pid);
	entry = strstr(printed, text);
	return entry &&
	       memmem(entry, strcspn(entry, "}"), details, strlen(details));
}

TEST_F(gc, stat_finds_the_processes)
{
	pid_t reader, writer, other;

	run(make_heap_with_ring);
	writer = spawn(open_twice);
	other = spawn(use_another_heap);
	check_ending(writer, W_STOPCODE(SIGSTOP));
	check_ending(other, W_STOPCODE(SIGSTOP));
	reader = spawn(read_heap);
	check_ending(reader, W_STOPCODE(SIGSTOP));

	SHMGC(0, "stat", HEAP_NAME, "--json");
	CHECK_OUTPUT(times_listed(reader) == 1 && times_listed(writer) == 1);
	CHECK_OUTPUT(!times_listed(other) && !times_listed(shmgcd_pid()));
	CHECK_OUTPUT(is_listed_as(writer, "\"writer\":true"));
	CHECK_OUTPUT(is_listed_as(
		reader, "\"writer\":false,\"command\":\"a\\n\\u001bb\""));
	kill_child(reader);
	kill_child(writer);
	kill_child(other);
}

static void write_without_the_barrier(void)
{
	struct node *ring;

	open_heap();
	ring = lookup("ring");
	ring->side = ring->next;
}

TEST_F(gc, verify_tells_sound_from_unsound)
{
	collector = (struct collector){};
	run(make_heap_with_ring);
	SHMGC(0, "collect", HEAP_NAME);
	SHMGC(0, "verify", HEAP_NAME, "--json");
	CHECK_PRINTED("\"sound\":true,\"fault\":null");
	run(write_without_the_barrier);
	SHMGC(7, "verify", HEAP_NAME, "--json");
	CHECK_PRINTED("\"sound\":false,\"fault\":\"");
}

static void limit_file_size(void)
{
	CHECK(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 4096, 4096 }));
}

TEST_F(gc, failed_save_leaves_the_old_snapshot)
{
	char directory[] = "/tmp/shmgc-test.XXXXXX";

	ASSERT_TRUE(mkdtemp(directory) && !chdir(directory));
	run(make_heap_with_ring);
	SHMGC(0, "save", HEAP_NAME, "file");
	before_command = limit_file_size;
	SHMGC(8, "save", HEAP_NAME, "file");
	CHECK_COMPLAINED("\"file\": File too large");
	before_command = NULL;
	SHMGC(4, "restore", "file", HEAP_NAME);
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	SHMGC(3, "save", HEAP_NAME, "file");

	SHMGC(0, "restore", "file", HEAP_NAME, "--size", "2m");
	ASSERT_EQ(2 * MIB, statistic("max_bytes"));
	ASSERT_EQ(NODES(RING_LENGTH), statistic("live_bytes"));
	run(check_ring);

	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME) || truncate("file", 5000));
	SHMGC(7, "restore", "file", HEAP_NAME);
	CHECK_COMPLAINED("truncated");
	ASSERT_EQ(NULL, statistic_text(HEAP_NAME, "policy"));
	ASSERT_EQ(0, unlink("file") || rmdir(directory));
}

struct terminal {
	int master, slave;
	struct termios before;
};

static struct terminal open_terminal(void)
{
	struct winsize window = { .ws_row = 24, .ws_col = 80 };
	struct terminal terminal = {};

	CHECK(!openpty(&terminal.master, &terminal.slave, NULL, NULL, &window));
	CHECK(!tcgetattr(terminal.slave, &terminal.before));
	CHECK(!setenv("TERM", "xterm", true));
	return terminal;
}

static bool is_as_before(const struct terminal *terminal)
{
	struct termios now;

	CHECK(!tcgetattr(terminal->slave, &now));
	return now.c_lflag == terminal->before.c_lflag;
}

/* Both savers wait at a full pipe, so the work lasts as long as the case likes. */
TEST_F(gc, pipes_and_progress)
{
	struct terminal terminal = open_terminal();
	int quiet[2], shown[2], errors[2];
	pid_t first, second;
	char byte;

	run(make_heap_with_ring);
	ASSERT_EQ(0, pipe2(quiet, O_CLOEXEC) || pipe2(shown, O_CLOEXEC) ||
			     pipe2(errors, O_CLOEXEC));
	first = start_command(WORDS("save", HEAP_NAME, "-"), 0, quiet[1],
			      errors[1]);
	await_output(quiet[0], "SHMGC");
	second = start_command(WORDS("save", HEAP_NAME, "-"), 0, shown[1],
			       terminal.slave);
	close(shown[1]);
	close(errors[1]);
	await_output(terminal.master, "\rSaving [");
	await_output(terminal.master, "% ");

	close(quiet[0]);
	check_ending(first, SIGPIPE);
	ASSERT_EQ(0, read(errors[0], &byte, 1));

	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	join(start_command(WORDS("restore", "-", HEAP_NAME), shown[0], 1, 2));
	join(second);
	await_output(terminal.master, "\r\033[K");
	run(check_ring);

	check_ending(start_command(WORDS("save", HEAP_NAME, "-"), 0,
				   terminal.slave, terminal.slave),
		     W_EXITCODE(2, 0));
	await_output(terminal.master, "is a terminal");
}

static void churn_forever(void)
{
	create_heap(8 * MIB);
	for (;;)
		churn(MIB);
}

static double number_at(const char *frame, const char *key)
{
	const char *at = strstr(frame, key);

	return at ? strtod(at + strlen(key) + strlen("\":"), NULL) : -1;
}

static char *next_frame(FILE *frames)
{
	static size_t capacity;
	static char *frame;

	CHECK(getline(&frame, &capacity, frames) > 0);
	return frame;
}

static bool shows_work(const char *frame)
{
	frame = strstr(frame, "\"name\":\"" HEAP_NAME "\"");
	return frame && number_at(frame, "epochs_per_second") > 0 &&
	       number_at(frame, "frees_per_second") > 0 &&
	       number_at(frame, "collector_percent") > 0 &&
	       number_at(frame, "stalls_per_second") > 0 &&
	       number_at(frame, "worst_stall_ns") > 0;
}

TEST_F(gc, top_follows_a_heap_from_start_to_end)
{
	pid_t top, churner;
	FILE *frames;
	int ends[2];

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	top = start_command(WORDS("top", "--json", "-n0", "-d50ms"), 0, ends[1],
			    2);
	close(ends[1]);
	frames = fdopen(ends[0], "r");
	ASSERT_FALSE(shows_work(next_frame(frames)));

	churner = spawn(churn_forever);
	WAIT_UNTIL(shows_work(next_frame(frames)));
	WAIT_UNTIL(has_text(next_frame(frames),
			    "{\"heap\":\"" HEAP_NAME "\",\"pid\":%d,",
			    churner));
	kill_child(churner);
	WAIT_UNTIL(has_text(next_frame(frames), "\"frees_per_second\":0,"));

	SHMGC(0, "top", "-d1ms", HEAP_NAME);
	CHECK_PRINTED("1 heap, every 1.0ms\n\nNAME ");
	CHECK_OUTPUT(!strchr(printed, '\033'));

	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	WAIT_UNTIL(!strstr(next_frame(frames), "\"" HEAP_NAME "\""));
	fclose(frames);
	check_ending(top, SIGPIPE);
}

/* A stop is ignored in an orphaned group, and a background job ignores SIGINT. */
static void become_a_job(void)
{
	CHECK(!setpgid(0, 0));
	signal(SIGINT, SIG_DFL);
	signal(SIGTSTP, SIG_DFL);
}

static pid_t start_top(const struct terminal *terminal)
{
	pid_t top = start_command(WORDS("top", HEAP_NAME), terminal->slave,
				  terminal->slave, terminal->slave);

	await_output(terminal->master, ALTERNATE_SCREEN);
	await_output(terminal->master, HEAP_NAME " ");
	CHECK(!is_as_before(terminal));
	return top;
}

static void check_given_back(const struct terminal *terminal, pid_t top,
			     int status)
{
	await_output(terminal->master, USUAL_SCREEN);
	check_ending(top, status);
	CHECK(is_as_before(terminal));
}

TEST_F(gc, top_gives_the_terminal_back)
{
	struct terminal terminal = open_terminal();
	pid_t top;

	run(make_heap_with_ring);
	before_command = become_a_job;
	top = start_top(&terminal);
	kill(top, SIGTSTP);
	check_given_back(&terminal, top, W_STOPCODE(SIGTSTP));
	kill(top, SIGCONT);
	await_output(terminal.master, ALTERNATE_SCREEN);
	ASSERT_EQ(1, write(terminal.master, "q", 1));
	check_given_back(&terminal, top, 0);

	top = start_top(&terminal);
	kill(top, SIGINT);
	check_given_back(&terminal, top, SIGINT);
	top = start_top(&terminal);
	kill(top, SIGTERM);
	check_given_back(&terminal, top, SIGTERM);
}

TEST_F(gc, stranger_may_look_but_not_open)
{
	if (geteuid() || (!shmgcd_pid() && !in_guest()))
		SKIP(return, "needs root, and a host that is open to all");
	run(make_heap_with_ring);
	before_command = become_stranger;
	SHMGC(0, "stat", HEAP_NAME);
	SHMGC(5, "save", HEAP_NAME, "-");
	ASSERT_STREQ("", printed);
	SHMGC(5, "rm", "-f", HEAP_NAME);
	CHECK_COMPLAINED("as its owner or as root");

	before_command = NULL;
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	SHMGC(0, "create", HEAP_NAME, "--mode", "604");
	before_command = become_stranger;
	SHMGC(0, "verify", HEAP_NAME);
}

TEST_HARNESS_MAIN
