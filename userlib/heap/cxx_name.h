/* SPDX-License-Identifier: MIT */
/* The name that a C++ type has in a heap when SHMGC_TYPE names it in full. */
#ifndef SHMGC_HEAP_CXX_NAME_H
#define SHMGC_HEAP_CXX_NAME_H

#include <shmgc.h>

/* Makes the @name from what shmgc_impl_mangled() returned. Returns 0 or -1. */
int shmgc_impl_cxx_name(char name[SHMGC_NAME_MAX + 1], const char *mangled,
			struct shmgc_impl_demangler demangler);

#endif
