/* SPDX-License-Identifier: MIT */
/*
 * Keeping the library's descriptors off the numbers 0, 1 and 2. A program may run with
 * those closed and still read and write them, which must go on failing with EBADF.
 */
#ifndef SHMGC_BASE_DESCRIPTOR_H
#define SHMGC_BASE_DESCRIPTOR_H

/*
 * Between these two calls, no new descriptor of any thread gets a standard number. They
 * may nest, are safe in a signal handler, and preserve errno.
 */
void shmgc_impl_plug_standard(void);
void shmgc_impl_unplug_standard(void);
/* Removes the plugs in the child of a fork, where their users do not exist. */
void shmgc_impl_forget_plugs(void);

/*
 * Returns @fd, or its replacement if it has a standard number all the same, as it may if
 * the program closed that number after the plugs went in. Returns -1 with errno set if
 * there is no other number, and then @fd is closed. A negative @fd is returned as it is.
 */
int shmgc_impl_move_up(int fd);

/* Evaluates @call, which returns a new descriptor or -1, with the plugs in. */
#define NEW_DESCRIPTOR(call)                       \
	({                                         \
		int new_fd;                        \
		shmgc_impl_plug_standard();        \
		new_fd = shmgc_impl_move_up(call); \
		shmgc_impl_unplug_standard();      \
		new_fd;                            \
	})

#endif
