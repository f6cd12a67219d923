/* SPDX-License-Identifier: MIT */
/* Keeping a pointer where the collector's scan of the thread will find it. */
#ifndef SHMGC_BASE_ARCH_KEEP_ALIVE_H
#define SHMGC_BASE_ARCH_KEEP_ALIVE_H

/* Makes the compiler keep @pointer in a register or on the stack up to this point. */
static inline void keep_alive(const void *pointer)
{
	__asm__ __volatile__("" : : "r"(pointer));
}

#endif
