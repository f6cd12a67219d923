/* SPDX-License-Identifier: GPL-2.0 */
/* An array of thread-locals, which check builds into programs and libraries. */
#ifndef SELFTESTS_THREAD_LOCALS_WORDS_H
#define SELFTESTS_THREAD_LOCALS_WORDS_H

/* Gives the calling thread's first and last word. */
void get_ends(void **ends[2]);

#endif
