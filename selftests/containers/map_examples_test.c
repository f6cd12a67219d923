// SPDX-License-Identifier: GPL-2.0
/* The examples that use the map. Each checks its own data, and says what it did. */
#include "fixture.h"

/* Runs the example that was built with this program, and returns its output. */
static const char *output_of(const char *name, const char *argument)
{
	const char *path = built_file(name);
	static char text[4096];
	size_t length = 0;
	ssize_t got;
	pid_t child;
	int ends[2];

	/* The leak checker needs ptrace, which it cannot share with shmgcd. */
	setenv("ASAN_OPTIONS", "detect_leaks=0:detect_stack_use_after_return=0",
	       1);
	CHECK(!pipe(ends));
	child = fork();
	CHECK(child >= 0);
	if (!child) {
		CHECK(dup2(ends[1], STDOUT_FILENO) >= 0);
		CHECK(!execl(path, path, argument, NULL));
	}
	close(ends[1]);
	while ((got = read(ends[0], text + length, sizeof(text) - 1 - length)) >
	       0)
		length += got;
	join(child);
	return text;
}

static int occurrences(const char *text, const char *part)
{
	int count = 0;

	for (; (text = strstr(text, part)); text++)
		count++;
	return count;
}

TEST_F_TIMEOUT(gc, prefork_server_keeps_its_cache_through_crashes, 120)
{
	const char *text = output_of("examples/prefork", NULL);

	EXPECT_EQ(1, occurrences(text, "200 pages, 0 from the cache"));
	EXPECT_EQ(1, occurrences(text, "200 pages, 200 from the cache"));
	EXPECT_EQ(1, occurrences(text, "2048 pages, 200 from the cache"));
	EXPECT_EQ(1, occurrences(text, "replaced 4 workers"));
	EXPECT_EQ(1, occurrences(text, "the heap is sound"));
}

TEST_F_TIMEOUT(gc, configuration_is_replaced_under_its_readers, 120)
{
	const char *text = output_of("examples/config", "5000");

	EXPECT_EQ(2, occurrences(text, "32, and version 1 is still whole"));
	EXPECT_EQ(1, occurrences(text, "32 versions of 5000 services"));
}

TEST_HARNESS_MAIN
