/* SPDX-License-Identifier: MIT */
/* shmgc doctor: reading the small files that describe the machine. */
#ifndef COMMANDS_DOCTOR_FILES_H
#define COMMANDS_DOCTOR_FILES_H

#include <stdbool.h>

/* Whether a line of the file contains @text. False if the file cannot be read. */
bool file_has(const char *path, const char *text);
/* Returns the number that a file starts with, or -1 if it cannot be read. */
long read_number(const char *path);
bool exists(const char *path);

#endif
