/* SPDX-License-Identifier: MIT */
/*
 * Keeps GCC from hiding pointers in the rest of the file that includes <shmgc.h>.
 *
 * Its induction variable optimisation turns a loop over table[id - first] into one that
 * keeps only table - first, which points outside the object. shmgc(7) gives the flags
 * for the compilers that a header cannot tell:
 *
 * - Before GCC 12, this pragma also undoes flags such as -fno-strict-aliasing.
 * - Clang has no such pragma.
 */
#ifndef SHMGC_COMPILER_H
#define SHMGC_COMPILER_H

#if __GNUC__ >= 12 && !defined(__clang__) && defined(__OPTIMIZE__) && \
	!defined(SHMGC_NO_OPTIMIZE_PRAGMA)
#pragma GCC optimize("no-ivopts")

/*
 * With -fno-builtin or -ffreestanding, GCC does not replace loops with calls, so that a
 * program can define memset(). The pragma undoes that. No macro tells of those flags, so
 * this asks for a built-in function, and for one that is seldom hidden by a declaration.
 */
#if !__has_builtin(cprojl)
#pragma GCC optimize("no-tree-loop-distribute-patterns")
#endif
#endif

#endif
