/* SPDX-License-Identifier: MIT */
/* What the checks of shmgc doctor share. */
#ifndef DOCTOR_H
#define DOCTOR_H

#include "command.h"

enum verdict {
	FINE,
	DOUBTFUL,
	MISSING /* no heap can be used until it is fixed */
};

/* @fix is a shell command, or NULL. */
void report(const char *check, enum verdict verdict, const char *fix,
	    const char *format, ...) __attribute__((format(printf, 4, 5)));

/* False if the file cannot be read, or no line of it has the text. */
bool file_has(const char *path, const char *text);
/* The number that a file starts with, or -1. */
long read_number(const char *path);
bool exists(const char *path);

/* doctor_module.c */
void check_module(void);

#endif
