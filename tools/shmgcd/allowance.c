// SPDX-License-Identifier: GPL-2.0
/* Whose allowance of heaps a client uses. */
#include <linux/nsfs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "allowance.h"
#include "base/task.h"

/*
 * Every user in a user namespace counts as the owner of the outermost namespace
 * that is below shmgcd's own. NS_GET_PARENT fails for shmgcd's own, which ends the
 * walk.
 */
uid_t user_to_charge(const struct ucred *peer)
{
	int ns = open_proc(peer->pid, "ns/user");
	uid_t user = peer->uid;

	while (ns >= 0) {
		int parent = ioctl(ns, NS_GET_PARENT);

		if (parent >= 0)
			ioctl(ns, NS_GET_OWNER_UID, &user);
		close(ns);
		ns = parent;
	}
	return user;
}
