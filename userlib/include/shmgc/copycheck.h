/* SPDX-License-Identifier: MIT */
/*
 * What shmgc_move_refs, shmgc_move_array and shmgc_copy work out at compile time.
 * Neither macro evaluates its arguments.
 *
 * SHMGC_IMPL_CHECK_REFS compiles only if shmgc_store would take an element of @from
 * for one of @to. SHMGC_IMPL_VALUE_SIZE compiles only if both point to one type, or
 * either to void. It is the size of that type, or 0 if both point to void.
 */
#ifndef SHMGC_COPYCHECK_H
#define SHMGC_COPYCHECK_H

#include <stddef.h>

#include "typecheck.h"

#ifdef __cplusplus
#include "copycheck.hpp"
#else

#define SHMGC_IMPL_TO_VOID(x) SHMGC_IMPL_IS(SHMGC_IMPL_TARGET(x), void)

/* Clang refuses a compound literal in SHMGC_IMPL_ASSERT, so these use statements. */
#define SHMGC_IMPL_CHECK_REFS(to, from)                                      \
	(__extension__({                                                     \
		_Static_assert(                                              \
			SHMGC_IMPL_IS_POINTER(SHMGC_IMPL_SLOT(from)) &&      \
				SHMGC_IMPL_FITS(SHMGC_IMPL_SLOT(to),         \
						SHMGC_IMPL_SLOT(from)),      \
			"both arrays must be of pointers, and to one type"); \
		0;                                                           \
	}))

/* The size of what x points to, or 0 for void. */
#define SHMGC_IMPL_TARGET_SIZE(x) \
	(SHMGC_IMPL_TO_VOID(x) ?  \
		 0 :              \
		 sizeof(*__builtin_choose_expr(SHMGC_IMPL_TO_VOID(x), "", x)))

#define SHMGC_IMPL_VALUE_SIZE(to, from)                                        \
	(__extension__({                                                       \
		_Static_assert(                                                \
			SHMGC_IMPL_TO_VOID(to) || SHMGC_IMPL_TO_VOID(from) ||  \
				SHMGC_IMPL_IS(                                 \
					SHMGC_IMPL_TARGET(to),                 \
					__typeof__(SHMGC_IMPL_TARGET(from))),  \
			"the source and the destination must be of one type"); \
		SHMGC_IMPL_TARGET_SIZE(to) | SHMGC_IMPL_TARGET_SIZE(from);     \
	}))

#endif

#endif
