/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The corpus: ordinary C that keeps the rules of shmgc(7), and takes no care to keep its
 * objects alive. trial.c gives each specimen the only pointers to two objects.
 */
#ifndef SELFTESTS_HIDDEN_CORPUS_H
#define SELFTESTS_HIDDEN_CORPUS_H

#include <stdbool.h>

/*
 * @a and @b have @bytes each. Both hold letters and then a wide NUL, and only their last
 * letters differ. @first is a number that the compiler cannot know.
 */
typedef long specimen_fn_t(void *a, void *b, long bytes, long first);

struct specimen {
	const char *name;
	specimen_fn_t *run;
	/* It calls visit(), which collects. Any other is single-stepped. */
	bool visits;
};

/* The size of the objects that a loop is given. */
#define LOOP_BYTES 768

#ifdef __cplusplus
extern "C" {
#endif

/* Each list ends with a NULL name. */
extern const struct specimen loops[], libc_calls[], keepers[];

/* Returns a hash of its arguments. */
long visit(long id, long value);
/* Calls visit() with the caller's registers saved where no scan looks. */
extern long (*const visit_elsewhere)(long id, long value);

#ifdef __cplusplus
}
#endif

#endif
