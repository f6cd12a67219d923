// SPDX-License-Identifier: MIT
/* A heap's owner, mode, size, policy and settings, and the text file that has them. */
#include <errno.h>
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/request.h"
#include "heap/names.h"

#include "keep/settings.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/units.h"

#define AT(field) offsetof(struct settings, field)

/* The file has a line "KEY VALUE" for each. A later release may add keys. */
static const struct key {
	const char *name;
	size_t offset;
	uint64_t most; /* of a number; 0 if the value is a word */
	bool is_octal, is_optional;
} keys[] = {
	{ "saved_at", AT(saved_at), .most = UINT64_MAX },
	{ "heap", .offset = AT(heap) },
	{ "policy", .offset = AT(policy) },
	{ "detector", AT(detector), .is_optional = true },
	{ "max_workers", AT(max_workers), .is_optional = true },
	{ "collect_when_idle", AT(collect_when_idle), .is_optional = true },
	{ "max_bytes", AT(max_bytes), .most = SHMGC_BYTES_MAX },
	{ "uid", AT(uid), .most = UINT32_MAX - 1 },
	{ "gid", AT(gid), .most = UINT32_MAX - 1 },
	{ "mode", AT(mode), .most = 0777, .is_octal = true },
	/* A file that is cut short lacks at least this value. */
	{ "checked", AT(checked), .most = 1 },
};

/* No two heaps have one inode number between two boots, under either host. */
int identify(const char *name, struct identity *identity)
{
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
	char boot[37] = "", inode[24];

	if (!file || !fgets(boot, sizeof(boot), file))
		fail(STATUS_FAILED, "cannot read the boot's id in /proc: %m");
	fclose(file);
	if (shmgc_impl_read_stat(name, "inode", inode, sizeof(inode)))
		return -1;
	snprintf(identity->text, sizeof(identity->text), "%s:%s", boot, inode);
	return 0;
}

/*
 * An upgrade leaves the old module loaded, and the first release's lacks
 * SHMGC_IOC_OWNER. It keeps the same facts in the inode that is behind the mapping.
 */
static int find_owner_by_mapping(struct heap *heap,
				 struct shmgc_owner_args *owner)
{
	uint64_t base = heap->layout.base;
	struct stat file;
	char path[64];

	snprintf(path, sizeof(path),
		 "/proc/self/map_files/%" PRIx64 "-%" PRIx64, base,
		 base + mapping_size(heap));
	if (stat(path, &file))
		return errno;
	owner->uid = file.st_uid;
	owner->gid = file.st_gid;
	owner->mode = file.st_mode & 0777;
	return 0;
}

static void read_owner(struct heap *heap, const char *name,
		       struct settings *settings)
{
	struct shmgc_owner_args owner = {};
	int error = shmgc_impl_request(heap, SHMGC_IOC_OWNER, &owner);

	if (error == ENOTTY && is_under_daemon(heap))
		fail(STATUS_FAILED,
		     "this shmgcd is too old to tell who owns heap \"%s\"; use \"shmgc save\"",
		     name);
	if (error == ENOTTY)
		error = find_owner_by_mapping(heap, &owner);
	if (error)
		fail(status_of(error), "cannot learn who owns heap \"%s\": %s",
		     name, strerror(error));
	settings->uid = owner.uid;
	settings->gid = owner.gid;
	settings->mode = owner.mode;
}

static void read_word(const char *name, const char *statistic, char *word)
{
	if (shmgc_impl_read_stat(name, statistic, word, WORD_BYTES))
		fail_call(name);
}

void settings_of(struct shmgc_heap *heap, const char *name,
		 struct settings *settings)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	*settings = (struct settings){
		.saved_at = now.tv_sec * SECOND + now.tv_nsec,
		.max_bytes = heap->max_bytes,
		.checked = is_checked(heap_of(heap)),
	};
	if (identify(name, &settings->heap))
		fail_call(name);
	read_owner(heap_of(heap), name, settings);
	read_word(name, "policy", settings->policy);
	read_word(name, "detector", settings->detector);
	read_word(name, "max_workers", settings->max_workers);
	read_word(name, "collect_when_idle", settings->collect_when_idle);
	if (!strcmp(settings->detector, "none"))
		*settings->detector = 0;
	/* The default is all CPUs, however many the next boot finds. */
	if (strtol(settings->max_workers, NULL, 10) >=
	    sysconf(_SC_NPROCESSORS_CONF))
		*settings->max_workers = 0;
	if (!strcmp(settings->collect_when_idle, "1"))
		*settings->collect_when_idle = 0;
}

static void apply(const char *name, const char *setting, const char *value)
{
	if (*value && shmgc_impl_write_stat(name, setting, value))
		complain("cannot set %s of heap \"%s\" to %s: %m", setting,
			 name, value);
}

void settings_apply(const char *name, const struct settings *settings)
{
	apply(name, "max_workers", settings->max_workers);
	apply(name, "collect_when_idle", settings->collect_when_idle);
}

void settings_write(const char *path, const struct settings *settings)
{
	FILE *file = fopen(path, "wxe");
	const struct key *key;
	const void *value;

	for (key = keys; file && key < keys + ARRAY_SIZE(keys); key++) {
		value = (const char *)settings + key->offset;
		if (key->most)
			fprintf(file,
				key->is_octal ? "%s %" PRIo64 "\n" :
						"%s %" PRIu64 "\n",
				key->name, *(const uint64_t *)value);
		else if (*(const char *)value)
			fprintf(file, "%s %s\n", key->name,
				(const char *)value);
	}
	if (!file || fflush(file) || fsync(fileno(file)) || fclose(file))
		fail(status_of(errno), "cannot write %s: %m", path);
}

static bool set_value(const struct key *key, const char *text, void *value)
{
	uint64_t *number = value;

	if (!key->most)
		return snprintf(value, WORD_BYTES, "%s", text) < WORD_BYTES;
	errno = 0;
	*number = strtoull(text, NULL, key->is_octal ? 8 : 10);
	return !text[strspn(text, key->is_octal ? "01234567" : "0123456789")] &&
	       !errno && *number <= key->most;
}

/* Sets the bit in *@found of the key that the line has. */
static bool parse_line(char *line, struct settings *settings,
		       unsigned int *found)
{
	static const char spaces[] = " \t\r\n";
	const char *name = strtok(line, spaces), *text = strtok(NULL, spaces);
	size_t i;

	if (!text || strtok(NULL, spaces))
		return !name;
	for (i = 0; i < ARRAY_SIZE(keys); i++) {
		if (strcmp(name, keys[i].name) != 0)
			continue;
		*found |= 1U << i;
		return set_value(&keys[i], text,
				 (char *)settings + keys[i].offset);
	}
	return true;
}

static enum status parse_file(FILE *file, const char *path,
			      struct settings *settings)
{
	unsigned int number, found = 0;
	char line[256];
	size_t i;

	*settings = (struct settings){};
	for (number = 1; fgets(line, sizeof(line), file); number++) {
		if (parse_line(line, settings, &found))
			continue;
		complain("%s:%u: this is not a key and a valid value", path,
			 number);
		return STATUS_DAMAGED;
	}
	if (ferror(file)) {
		complain("cannot read %s: %m", path);
		return STATUS_FAILED;
	}
	for (i = 0; i < ARRAY_SIZE(keys); i++) {
		if (keys[i].is_optional || found & 1U << i)
			continue;
		complain("%s has no line for %s", path, keys[i].name);
		return STATUS_DAMAGED;
	}
	return STATUS_OK;
}

enum status settings_read(const char *path, struct settings *settings)
{
	FILE *file = fopen(path, "re");
	enum status status;

	if (!file) {
		status = errno == ENOENT ? STATUS_DAMAGED : status_of(errno);
		complain("cannot read %s: %m", path);
		return status;
	}
	status = parse_file(file, path, settings);
	fclose(file);
	return status;
}
