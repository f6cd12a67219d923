/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A parent with a card to itself and a child are allocated, linked and freed,
 * each of them at any age: newborn, young or old.
 */
#define OBJECTS		2
#define CARD0		2	/* {1} */
#define ANCHORS		0
#define ALLOCATION
#define populate()	skip

#include "../protocol.pml"
