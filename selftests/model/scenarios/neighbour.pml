/* SPDX-License-Identifier: GPL-2.0 */
/* A slot that shares a card with a live object is granted, freed and reused. */
#define OBJECTS		2
#define CARD0		6	/* {1, 2} */
#define ANCHORS		2	/* {1} */
#define STORABLE	ANCHORS
#define ALLOCATION
#define populate()	make_old(1, 0)

#include "../protocol.pml"
