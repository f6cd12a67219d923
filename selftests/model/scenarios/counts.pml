/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writers race over one field, whose target is a permanent root. Only its count
 * can go wrong, so the search is small enough for two writers with store buffers.
 */
#define OBJECTS		2
#define CARD0		2	/* {1} */
#define ANCHORS		6	/* {1, 2} */
#define populate()	make_old(1, 2); make_old(2, 0)

#include "../protocol.pml"
