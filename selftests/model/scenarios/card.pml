/* SPDX-License-Identifier: GPL-2.0 */
/* A reference moves between two fields of one card, which is copied by words. */
#define OBJECTS		3
#define CARD0		6	/* {1, 2} */
#define ANCHORS		6	/* {1, 2} */
#define populate()	make_old(1, 3); make_old(2, 0); make_old(3, 0)

#include "../protocol.pml"
