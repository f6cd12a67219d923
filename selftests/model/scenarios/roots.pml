/* SPDX-License-Identifier: GPL-2.0 */
/* An object passes through names, pins, temporary roots, a field, forks and new threads. */
#define OBJECTS		2
#define CARD0		2	/* {1} */
#define ANCHORS		2	/* {1} */
#define NAMES
#define BIRTHS
#define populate()	make_old(1, 2); make_old(2, 0)

#include "../protocol.pml"
