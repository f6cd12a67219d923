/* SPDX-License-Identifier: GPL-2.0 */
/* What scanning a thread needs to know about x86-64. */
#ifndef SHMGC_GC_ROOTS_ARCH_X86_FRAME_H
#define SHMGC_GC_ROOTS_ARCH_X86_FRAME_H

#include "gc/gc.h"

#define GC_SCAN_WORDS 2048 /* enough for any CPU's registers */
/* Bytes below the stack pointer that a function may use. */
#define GC_RED_ZONE 128
/* So many general registers survive a call. A host lists them before the others. */
#define GC_CALLEE_SAVED 6
/* All but the stack pointer. They come first in a host's list, and in a signal frame's. */
#define GC_GENERAL_REGISTERS 15
/* An instruction can add two registers, one of them times a power of 2 up to this. */
#define GC_MAX_SCALE 8
/* How far outside its object a loop's cursor may be: four of the widest vectors. */
#define GC_CURSOR_SLACK 256

/* So much of glibc's descriptor of a thread, at the thread pointer, is searched. */
#define GC_DESCRIPTOR_WORDS 256

/* A signal frame starts this far below its vector registers, which are aligned. */
#define GC_FRAME_BYTES 456
#define GC_VECTORS_ALIGN 64

struct gc_frame;

/*
 * Searches the @count @words that were read at @address for one that could be part of a
 * signal frame. Returns its index, or @count.
 */
size_t gc_frame_find(const unsigned long *words, size_t count,
		     unsigned long address);
/*
 * Reads the frame around the word at @address, which gc_frame_find() has found. Returns 1
 * if the kernel put it at the top of an alternate stack, 0 if it only looked like such a
 * frame, or an error.
 */
int gc_frame_read(struct gc_scan *scan, unsigned long address,
		  struct gc_frame *frame);
/*
 * Reads the general registers of that frame. Returns 1, or 0 if the signal found the
 * thread in a system call, or an error.
 */
int gc_frame_registers(struct gc_scan *scan, unsigned long address,
		       unsigned long *registers);

/*
 * Says whether an interrupt or a fault brought a thread into the kernel, given the @count
 * @registers of a host's list. orig_ax follows the general ones, and has the number of
 * any system call.
 */
static inline bool gc_was_interrupted(const unsigned long *registers,
				      size_t count)
{
	return count > GC_GENERAL_REGISTERS &&
	       (long)registers[GC_GENERAL_REGISTERS] < 0;
}

#endif
