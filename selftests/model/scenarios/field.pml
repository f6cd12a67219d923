/* SPDX-License-Identifier: GPL-2.0 */
/* Two writers race over one field, which is an object's only reference. */
#define OBJECTS		2
#define CARD0		2	/* {1} */
#define ANCHORS		2	/* {1} */
#define populate()	make_old(1, 2); make_old(2, 0)

#include "../protocol.pml"
