/* SPDX-License-Identifier: MIT */
/* Naming a global from the symbol table of its file. */
#ifndef SHMGC_HEAP_SYMBOL_H
#define SHMGC_HEAP_SYMBOL_H

#include "base/handle.h"

/*
 * Gives the variable that is at @address in an ELF file, as "name" or "name+offset".
 * False if the file has no such symbol, cannot be read, or does not have this @stamp.
 */
bool shmgc_impl_name_global(const char *path, uint64_t stamp, uint64_t address,
			    char *text, size_t size);

#endif
