/* SPDX-License-Identifier: MIT */
/* shmgc doctor: the checks of the module. */
#ifndef COMMANDS_DOCTOR_MODULE_H
#define COMMANDS_DOCTOR_MODULE_H

/* Reports on the device and sysfs if the module is loaded, and else on how to load it. */
void check_module(void);

#endif
