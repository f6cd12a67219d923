// SPDX-License-Identifier: MIT
/*
 * Naming a global from the symbol table of its file. dladdr() would know neither a
 * static variable nor another process's. That process chose the file, so nothing in it
 * is trusted.
 */
#include <ctype.h>
#include <elf.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "heap/symbol.h"

#define BATCH 64
#define MAX_SYMBOLS (1U << 24)

static bool read_at(int fd, void *to, size_t size, uint64_t offset)
{
	return pread(fd, to, size, (off_t)offset) == (ssize_t)size;
}

static bool read_section(int fd, const Elf64_Ehdr *file, size_t index,
			 Elf64_Shdr *section)
{
	return index < file->e_shnum &&
	       read_at(fd, section, sizeof(*section),
		       file->e_shoff + index * sizeof(*section));
}

static bool find_table(int fd, const Elf64_Ehdr *file, Elf64_Word kind,
		       Elf64_Shdr *table)
{
	for (size_t i = 0; read_section(fd, file, i, table); i++)
		if (table->sh_type == kind)
			return true;
	return false;
}

static bool find_variable(int fd, const Elf64_Shdr *table, uint64_t address,
			  Elf64_Sym *found)
{
	size_t count = table->sh_size / sizeof(*found);
	Elf64_Sym batch[BATCH];

	for (size_t i = 0; i < count && i < MAX_SYMBOLS; i++) {
		size_t left = count - i < BATCH ? count - i : BATCH;

		if (!(i % BATCH) &&
		    !read_at(fd, batch, left * sizeof(*batch),
			     table->sh_offset + i * sizeof(*batch)))
			return false;
		*found = batch[i % BATCH];
		if (ELF64_ST_TYPE(found->st_info) == STT_OBJECT &&
		    address - found->st_value < found->st_size)
			return true;
	}
	return false;
}

static bool name_in_file(int fd, uint64_t stamp, uint64_t address, char *text,
			 size_t size)
{
	union {
		Elf64_Ehdr header;
		__u64 words[SHMGC_STAMP_WORDS];
	} file;
	Elf64_Shdr table, strings;
	Elf64_Sym symbol;
	char name[81] = "";

	if (!read_at(fd, &file, sizeof(file), 0) ||
	    shmgc_file_stamp(file.words) != stamp)
		return false;
	/* A stripped file still has the symbols that it exports. */
	if (!find_table(fd, &file.header, SHT_SYMTAB, &table) &&
	    !find_table(fd, &file.header, SHT_DYNSYM, &table))
		return false;
	if (!find_variable(fd, &table, address, &symbol) ||
	    !read_section(fd, &file.header, table.sh_link, &strings) ||
	    pread(fd, name, sizeof(name) - 1,
		  (off_t)(strings.sh_offset + symbol.st_name)) <= 0)
		return false;
	for (char *at = name; *at; at++)
		if (!isascii(*at) || !isgraph(*at))
			*at = '?';
	if (address == symbol.st_value)
		snprintf(text, size, "%s", name);
	else
		snprintf(text, size, "%s+%zu", name,
			 (size_t)(address - symbol.st_value));
	return true;
}

/* Merely opening a device can have effects, so the file's kind is tested first. */
static int open_regular(const char *path)
{
	int place = path[0] == '/' ? open(path, O_PATH | O_CLOEXEC) : -1;
	struct stat status;
	char link[48];
	int fd = -1;

	if (place < 0)
		return -1;
	snprintf(link, sizeof(link), "/proc/thread-self/fd/%d", place);
	if (!fstat(place, &status) && S_ISREG(status.st_mode))
		fd = open(link, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	close(place);
	return fd;
}

bool shmgc_impl_name_global(const char *path, uint64_t stamp, uint64_t address,
			    char *text, size_t size)
{
	bool found = false;
	int state, fd;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	fd = NEW_DESCRIPTOR(open_regular(path));
	if (fd >= 0) {
		found = name_in_file(fd, stamp, address, text, size);
		close(fd);
	}
	pthread_setcancelstate(state, NULL);
	return found;
}
