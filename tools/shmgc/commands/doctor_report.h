/* SPDX-License-Identifier: MIT */
/* shmgc doctor: collecting the findings, and the commands that would fix them. */
#ifndef COMMANDS_DOCTOR_REPORT_H
#define COMMANDS_DOCTOR_REPORT_H

#include <stdbool.h>

enum verdict {
	FINE,
	DOUBTFUL,
	MISSING /* no heap can be used until it is fixed */
};

/* Adds a row for one finding. @fix is a shell command, or NULL. */
void report(const char *check, enum verdict verdict, const char *fix,
	    const char *format, ...) __attribute__((format(printf, 4, 5)));

/* True until something has been reported as MISSING. */
bool heaps_are_usable(void);

/* Says whether heaps can be used, and lists the fixes that were reported. */
void output_fixes(void);

#endif
