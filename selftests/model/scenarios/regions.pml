/* SPDX-License-Identifier: GPL-2.0 */
/* Two slots without fields are granted, installed, taken, freed and granted again. */
#define OBJECTS		2
#define CARD0		0
#define ANCHORS		0
#define WRITERS		0
#define ALLOCATION
#define populate()	skip

#include "../protocol.pml"
