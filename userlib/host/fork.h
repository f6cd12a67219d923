/* SPDX-License-Identifier: MIT */
/* Telling shmgcd of a fork. */
#ifndef SHMGC_HOST_FORK_H
#define SHMGC_HOST_FORK_H

/*
 * The fork handlers, which attach the child to shmgcd before it runs. The caller holds
 * the library's lock from before the fork until after it.
 */
void shmgc_impl_fork_prepare(void);
void shmgc_impl_fork_parent(void);
void shmgc_impl_fork_child(void);

/*
 * While no copy of the library is loaded, nothing would attach a child to shmgcd. So
 * the last copy to leave keeps the open heaps from being inherited, and the next to
 * come undoes that. In a child, it drops the handles of those heaps. The caller holds
 * the library's lock.
 */
void shmgc_impl_suspend_forks(void);
void shmgc_impl_resume_forks(void);

#endif
