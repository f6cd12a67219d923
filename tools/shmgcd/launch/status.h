/* SPDX-License-Identifier: GPL-2.0 */
/* shmgcd's own exit statuses, which are those of env(1) and timeout(1). */
#ifndef SHMGCD_LAUNCH_STATUS_H
#define SHMGCD_LAUNCH_STATUS_H

enum {
	EXIT_OWN = 125,
	EXIT_CANNOT_RUN = 126,
	EXIT_NOT_FOUND = 127
};

#endif
