/* SPDX-License-Identifier: MIT */
/* The one function of AddressSanitizer's runtime that the library calls. */
#ifndef SHMGC_HEAP_ASAN_H
#define SHMGC_HEAP_ASAN_H

/* Its address is NULL unless the program is built with ASan. */
void *__asan_get_current_fake_stack(void);
#pragma weak __asan_get_current_fake_stack

#endif
