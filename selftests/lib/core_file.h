/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a process's memory out of its ELF core file. */
#ifndef SELFTESTS_CORE_FILE_H
#define SELFTESTS_CORE_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Makes @path the core that the other functions read. Fails unless it is whole. */
void core_open(const char *path);
/* Returns the bytes that were at @address, or NULL unless the core has all @size. */
const void *core_at(uintptr_t address, size_t size);
/* How many of the bytes from @start to @end the core has, holes included. */
uint64_t core_bytes(uintptr_t start, uintptr_t end);

#endif
