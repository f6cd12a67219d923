// SPDX-License-Identifier: GPL-2.0
/* Translating a pid for a client that may be in a PID namespace of its own. */
#include <linux/nsfs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/task.h"
#include "pids.h"

/* Returns the inode of the PID namespace @up levels above that of @pid, or 0. */
static ino_t namespace_of(pid_t pid, int up)
{
	int ns = open_proc(pid, "ns/pid");
	struct stat file = {};

	for (; ns >= 0 && up; up--) {
		int parent = ioctl(ns, NS_GET_PARENT);

		close(ns);
		ns = parent;
	}
	if (ns < 0)
		return 0;
	fstat(ns, &file);
	close(ns);
	return file.st_ino;
}

pid_t pid_seen_by(pid_t viewer, pid_t pid)
{
	pid_t ids[MAX_PID_LEVELS];
	int depth = read_ids(viewer, ids), levels;
	ino_t ns;

	if (depth < 0)
		return 0;
	if (depth <= 1)
		return pid;
	levels = read_ids(pid, ids);
	ns = levels < depth ? 0 : namespace_of(pid, levels - depth);
	return ns && ns == namespace_of(viewer, 0) ? ids[depth - 1] : 0;
}
