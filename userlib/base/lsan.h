/* SPDX-License-Identifier: MIT */
/* The one function of LeakSanitizer's runtime that the library calls. */
#ifndef SHMGC_BASE_LSAN_H
#define SHMGC_BASE_LSAN_H

/* Its address is NULL unless the program has LeakSanitizer. */
void __lsan_ignore_object(const void *memory);
#pragma weak __lsan_ignore_object

#endif
