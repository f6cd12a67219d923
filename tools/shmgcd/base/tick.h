/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The main loop's timer, for what it has to poll while something is short. An ordinary
 * server never sets it.
 */
#ifndef SHMGCD_BASE_TICK_H
#define SHMGCD_BASE_TICK_H

/* Returns a descriptor that can be read when a tick is due, or a negative errno. */
int tick_init(void);
/* Asks for one tick, in at most @ms milliseconds. Any thread may call it, with any lock. */
void tick_within(unsigned int ms);
/* Takes the tick that is due. Whatever needs another must then ask again. */
void tick_take(void);

#endif
