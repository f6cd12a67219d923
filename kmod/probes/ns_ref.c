// SPDX-License-Identifier: GPL-2.0
/* Compiles if a namespace's count of references is called __ns_ref. */
#include <linux/ns_common.h>

unsigned int probe(struct ns_common *ns);

unsigned int probe(struct ns_common *ns)
{
	return refcount_read(&ns->__ns_ref);
}
