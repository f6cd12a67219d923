/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A slot with a card to itself is offered, taken or abandoned, made to point at a permanent
 * root, freed and offered again.
 */
#define OBJECTS		2
#define CARD0		2	/* {1} */
#define ANCHORS		4	/* {2} */
#define ALLOCATION
#define OFFERS
#define populate()	make_old(2, 0)

#include "../protocol.pml"
