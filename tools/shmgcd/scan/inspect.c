// SPDX-License-Identifier: GPL-2.0
/*
 * Showing a process's mappings and globals to the search for slips in a checked
 * heap. They are read from /proc while the process runs.
 */
#include <dirent.h>

#include "base/task.h"
#include "gc/gc.h"
#include "scan/inspect.h"

/* An entry of /proc/PID/pagemap has one of these if its page has ever been used. */
#define PAGE_IS_PRESENT BIT_ULL(63)
#define PAGE_IS_SWAPPED BIT_ULL(62)
#define PAGEMAP_BATCH 512

struct gc_subject {
	const struct process *process;
	pid_t thread; /* one that still has the address space */
	FILE *maps;
	char *line; /* the current area's, in @maps */
	size_t capacity; /* of @line */
	const char *path; /* in @line */

	int pagemap; /* -1 until it is needed */
	unsigned long batch_start; /* the page that @batch begins with, or 0 */
	u64 batch[PAGEMAP_BATCH];
	u64 page[PAGE_SIZE / sizeof(u64)];
};

/* A line is: start-end permissions offset major:minor inode path. */
bool gc_host_next_area(struct gc_subject *subject, struct gc_area *area)
{
	char *at, *rights;
	u64 offset;

	if (getline(&subject->line, &subject->capacity, subject->maps) <= 0)
		return false;
	at = subject->line;
	at[strcspn(at, "\n")] = 0;
	*area = (struct gc_area){ .start = strtoul(at, &at, 16) };
	area->end = strtoul(at + 1, &at, 16);
	rights = at + 1;
	offset = strtoull(rights + 4, &at, 16);
	area->inode = strtoull(at + 1 + strcspn(at + 1, " "), &at, 10);
	subject->path = at + strspn(at, " ");

	area->readable = rights[0] == 'r';
	area->writable = rights[1] == 'w';
	area->executable = rights[2] == 'x';
	area->shared = rights[3] == 's';
	area->is_file_start = area->inode && !offset;
	area->is_break = !strcmp(subject->path, "[heap]");
	area->is_first_stack = !strcmp(subject->path, "[stack]");
	return true;
}

void gc_host_area_path(struct gc_subject *subject, char *path, size_t size)
{
	const char *whole = subject->path;

	strscpy(path, strlen(whole) < size ? whole : basename(whole), size);
}

static bool is_in_use(struct gc_subject *subject, unsigned long address)
{
	unsigned long page = address >> PAGE_SHIFT;

	if (subject->pagemap < 0)
		subject->pagemap = open_proc(subject->thread, "pagemap");
	if (!subject->batch_start ||
	    page - subject->batch_start >= PAGEMAP_BATCH) {
		memset(subject->batch, 0, sizeof(subject->batch));
		subject->batch_start = page;
		if (pread(subject->pagemap, subject->batch,
			  sizeof(subject->batch), page * sizeof(u64)) < 0)
			return false;
	}
	return subject->batch[page - subject->batch_start] &
	       (PAGE_IS_PRESENT | PAGE_IS_SWAPPED);
}

const void *gc_host_peek(struct gc_subject *subject, unsigned long address,
			 bool fetch)
{
	if ((!fetch && !is_in_use(subject, address)) ||
	    pread(subject->process->memory, subject->page, PAGE_SIZE,
		  address) != PAGE_SIZE)
		return NULL;
	return subject->page;
}

/* Fails if @thread has exited, since its list of mappings is then empty. */
static bool open_maps(struct gc_subject *subject, pid_t thread)
{
	int fd = open_proc(thread, "maps"), first;

	if (fd < 0)
		return false;
	subject->thread = thread;
	subject->maps = fdopen(fd, "r");
	if (!subject->maps) {
		close(fd);
		return false;
	}
	first = getc(subject->maps);
	if (ungetc(first, subject->maps) != EOF)
		return true;
	fclose(subject->maps);
	return false;
}

/* A process can outlive its first thread. */
static bool open_maps_of_any_thread(struct gc_subject *subject)
{
	int fd = open_proc(subject->process->pid, "task");
	DIR *threads = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;
	bool found = false;

	if (!threads) {
		if (fd >= 0)
			close(fd);
		return false;
	}
	while (!found && (entry = readdir(threads)))
		found = open_maps(subject, strtol(entry->d_name, NULL, 10));
	closedir(threads);
	return found;
}

void inspect_process(struct gc_heap *heap, const struct process *process,
		     bool with_globals)
{
	struct gc_subject subject = { .process = process, .pagemap = -1 };

	if (!open_maps(&subject, process->pid) &&
	    !open_maps_of_any_thread(&subject))
		return;
	gc_inspect(heap, &subject, with_globals);
	if (subject.pagemap >= 0)
		close(subject.pagemap);
	free(subject.line);
	fclose(subject.maps);
}
