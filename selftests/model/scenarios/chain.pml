/* SPDX-License-Identifier: GPL-2.0 */
/* A list over two cards is cut, relinked and freed transitively. */
#define OBJECTS		3
#define CARD0		2	/* {1} */
#define CARD1		4	/* {2} */
#define ANCHORS		2	/* {1} */
#define populate()	make_old(1, 2); make_old(2, 3); make_old(3, 0)

#include "../protocol.pml"
