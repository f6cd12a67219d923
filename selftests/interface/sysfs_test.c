// SPDX-License-Identifier: GPL-2.0
/* docs/ABI describes all that the module has in sysfs, and nothing else. */
#include <fnmatch.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <sched.h>
#include <string.h>

#include "fixture.h"

struct entry {
	char pattern[128]; /* ends in a slash for a directory */
	mode_t mode; /* a file's, from its (RO) or (RW) */
	bool described, found;
};

static struct entry entries[256];
static int nr_entries, nr_faults;

static void fault(const char *path, const char *what)
{
	printf("# %s %s\n", path, what);
	nr_faults++;
}

static void add_entry(const char *what)
{
	char *pattern = entries[nr_entries++].pattern;

	CHECK(nr_entries < (int)ARRAY_SIZE(entries));
	CHECK(strlen(what) < sizeof(entries->pattern));
	for (; *what != '\n'; what++) {
		*pattern++ = *what == '<' ? '*' : *what;
		if (*what == '<')
			CHECK((what = strchr(what, '>')));
	}
}

static void describe(struct entry *entry, const char *text)
{
	entry->described = true;
	if (!strncmp(text, "(RO) ", 5))
		entry->mode = 0444;
	else if (!strncmp(text, "(RW) ", 5))
		entry->mode = 0644;
}

static void read_entries(const char *path)
{
	FILE *file = fopen(path, "r");
	char line[256];

	CHECK(file);
	while (fgets(line, sizeof(line), file)) {
		if (!strncmp(line, "What:\t\t", 7))
			add_entry(line + 7);
		else if (!strcmp(line, "Description:\n") && nr_entries &&
			 fgets(line, sizeof(line), file) && line[0] == '\t')
			describe(&entries[nr_entries - 1], line + 2);
	}
	fclose(file);
}

static int look_up(const char *name, const struct stat *status, int kind,
		   struct FTW *unused __attribute__((unused)))
{
	char path[PATH_MAX];
	bool found = false;
	mode_t mode;

	/* Someone else's heap has just gone. */
	if (kind == FTW_NS || kind == FTW_DNR)
		return 0;
	mode = kind == FTW_F ? status->st_mode & 07777 : 0;
	snprintf(path, sizeof(path), "%s%s", name, kind == FTW_D ? "/" : "");
	for (struct entry *e = entries; e < entries + nr_entries; e++) {
		if (e->mode == mode && !fnmatch(e->pattern, path, FNM_PATHNAME))
			found = e->found = true;
	}
	if (!found)
		fault(path, "is not in docs/ABI, or has another mode there");
	return 0;
}

TEST_F(gc, files_and_descriptions_agree)
{
	glob_t files;

	if (shmgcd_pid())
		SKIP(return, "shmgcd has no sysfs");
	create_heap(MIB);
	ASSERT_NE(NULL, shmgc_open(NULL, SHMGC_CREATE, NULL));
	if (unshare(CLONE_NEWIPC) && unshare(CLONE_NEWUSER | CLONE_NEWIPC))
		SKIP(return, "needs an IPC namespace");
	create_heap(MIB);

	ASSERT_EQ(0, glob("docs/ABI/*/sysfs-*", 0, NULL, &files));
	for (size_t i = 0; i < files.gl_pathc; i++)
		read_entries(files.gl_pathv[i]);
	EXPECT_EQ(0, nftw("/sys/kernel/shmgc", look_up, 4, FTW_PHYS));
	EXPECT_EQ(0,
		  nftw("/sys/module/shmgc/parameters", look_up, 4, FTW_PHYS));
	EXPECT_EQ(0, shmgc_unlink(HEAP_NAME));

	for (struct entry *e = entries; e < entries + nr_entries; e++) {
		if (!e->described)
			fault(e->pattern, "has no description");
		if (!e->found)
			fault(e->pattern, "is in docs/ABI, but not in sysfs");
	}
	fflush(stdout);
	ASSERT_EQ(0, nr_faults);
}

TEST_HARNESS_MAIN
