// SPDX-License-Identifier: GPL-2.0
/* Reading a process's memory out of its ELF core file. */
#include <elf.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core_file.h"
#include "process.h"

static const char *contents;
static const Elf64_Phdr *segments, *segments_end;

void core_open(const char *path)
{
	int fd = open(path, O_RDONLY);
	const Elf64_Phdr *segment;
	const Elf64_Ehdr *head;
	struct stat file;

	CHECK(fd >= 0 && !fstat(fd, &file));
	contents = mmap(NULL, file.st_size, PROT_READ, MAP_SHARED, fd, 0);
	CHECK(contents != MAP_FAILED && !close(fd));
	head = (const void *)contents;
	CHECK(!memcmp(head->e_ident, ELFMAG, SELFMAG));
	CHECK_EQ(ET_CORE, head->e_type);
	segments = (const void *)(contents + head->e_phoff);
	segments_end = segments + head->e_phnum;
	for (segment = segments; segment < segments_end; segment++)
		CHECK(segment->p_offset + segment->p_filesz <=
		      (uint64_t)file.st_size);
}

const void *core_at(uintptr_t address, size_t size)
{
	for (const Elf64_Phdr *at = segments; at < segments_end; at++)
		if (at->p_type == PT_LOAD && address >= at->p_vaddr &&
		    address + size <= at->p_vaddr + at->p_filesz)
			return contents + at->p_offset + address - at->p_vaddr;
	return NULL;
}

uint64_t core_bytes(uintptr_t start, uintptr_t end)
{
	uint64_t bytes = 0;

	for (const Elf64_Phdr *at = segments; at < segments_end; at++) {
		uintptr_t from = MAX(start, at->p_vaddr);
		uintptr_t to = MIN(end, at->p_vaddr + at->p_filesz);

		if (at->p_type == PT_LOAD && from < to)
			bytes += to - from;
	}
	return bytes;
}
