// SPDX-License-Identifier: MIT
/*
 * Finding a heap's processes by its inode in their maps, as fuser does. So /proc
 * decides who may see them, and under which ids.
 */
#include <dirent.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include <shmgc.h>

#include "census/processes.h"
#include "census/survey.h"
#include "output/fail.h"
#include "output/output.h"

struct mapping {
	uint64_t start, inode;
	char access[5];
	const char *file;
};

static FILE *open_proc(pid_t pid, const char *file)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/%d/%s", pid, file);
	return fopen(path, "re");
}

void identify_process(struct process *process)
{
	FILE *comm = open_proc(process->pid, "comm");
	size_t length;

	if (!comm)
		return;
	length = fread(process->command, 1, sizeof(process->command), comm);
	/* Drop the final newline. Any other is part of the name. */
	process->command[length ? length - 1 : 0] = 0;
	fclose(comm);
}

static bool parse_mapping(const char *line, struct mapping *mapping)
{
	int length = 0;

	if (sscanf(line, "%" SCNx64 "-%*x %4s %*x %*s %" SCNu64 " %n",
		   &mapping->start, mapping->access, &mapping->inode,
		   &length) != 3)
		return false;
	mapping->file = line + length;
	return true;
}

/*
 * Returns the heap that @mapping is of, or NULL. shmgcd's own mappings do not
 * count, as they are outside the heaps' addresses.
 */
static const struct sample *heap_in(const struct mapping *mapping,
				    const struct survey *survey)
{
	size_t i;

	if (mapping->start < SHMGC_WINDOW_START ||
	    !strstr(mapping->file, "shmgc (deleted)"))
		return NULL;
	for (i = 0; i < survey->count; i++)
		if (survey->heaps[i].inode == mapping->inode)
			return &survey->heaps[i];
	return NULL;
}

static void add_process(struct processes *found, struct process process)
{
	identify_process(&process);
	found->list = must(
		reallocarray(found->list, found->count + 1, sizeof(process)));
	found->list[found->count++] = process;
}

/*
 * Reading stops at the end of the heaps' addresses. That is below nearly all other
 * mappings, so one read of the file is usually enough. SHMGC_COREDUMP cuts a heap's
 * mapping into pieces, of which only the first counts.
 */
static void search_maps(struct process process, const struct survey *survey,
			struct processes *found)
{
	FILE *maps = open_proc(process.pid, "maps");
	struct mapping mapping;
	char *line = NULL;
	size_t capacity;

	if (!maps)
		return;
	while (getline(&line, &capacity, maps) > 0 &&
	       parse_mapping(line, &mapping) &&
	       mapping.start < SHMGC_PREFERRED_START + SHMGC_PREFERRED_BYTES) {
		const struct sample *heap = heap_in(&mapping, survey);

		if (!heap || heap == process.heap)
			continue;
		process.heap = heap;
		process.writable = mapping.access[1] == 'w';
		add_process(found, process);
	}
	free(line);
	fclose(maps);
}

static int by_heap(const void *first, const void *second)
{
	const struct process *one = first, *other = second;

	return (int)(one->heap - other->heap) ?: one->pid - other->pid;
}

static bool is_any_attached(const struct survey *survey)
{
	size_t i;

	for (i = 0; i < survey->count; i++)
		if (survey->heaps[i].processes)
			return true;
	return false;
}

struct processes find_processes(const struct survey *survey)
{
	DIR *proc = is_any_attached(survey) ? opendir("/proc") : NULL;
	struct processes found = {};
	const struct dirent *entry;
	struct stat owner;

	if (!proc)
		return found;
	while ((entry = readdir(proc))) {
		pid_t pid = strtol(entry->d_name, NULL, 10);

		if (pid && !fstatat(dirfd(proc), entry->d_name, &owner, 0))
			search_maps((struct process){ .pid = pid,
						      .uid = owner.st_uid },
				    survey, &found);
	}
	closedir(proc);
	if (found.count)
		qsort(found.list, found.count, sizeof(*found.list), by_heap);
	return found;
}

void output_process(const struct process *process)
{
	const struct passwd *user = getpwuid(process->uid);
	char number[16];

	snprintf(number, sizeof(number), "%u", process->uid);
	output_number("pid", process->pid);
	output_text("user", user ? user->pw_name : number);
	output_bool("writer", process->writable);
	output_text("command", process->command);
}
