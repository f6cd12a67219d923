// SPDX-License-Identifier: MIT
/* shmgc doctor: collecting the findings, and the commands that would fix them. */
#include <stdarg.h>
#include <stdio.h>

#include "commands/doctor_report.h"
#include "output/escape.h"
#include "output/output.h"

#define MAX_FIXES 16

static struct {
	const char *check;
	char *command;
} fixes[MAX_FIXES];
static size_t nr_fixes;
static bool usable = true;

void report(const char *check, enum verdict verdict, const char *fix,
	    const char *format, ...)
{
	static const char *const words[] = { "ok", "warning", "problem" };
	char finding[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(finding, sizeof(finding), format, args);
	va_end(args);
	output_item();
	output_text("check", check);
	output_text("status", words[verdict]);
	output_text("finding", finding);
	if (output_json)
		output_text("fix", fix);
	output_end();
	usable &= verdict != MISSING;
	if (fix && nr_fixes < MAX_FIXES) {
		fixes[nr_fixes].check = check;
		fixes[nr_fixes++].command = escaped(fix, FOR_TERMINAL);
	}
}

bool heaps_are_usable(void)
{
	return usable;
}

void output_fixes(void)
{
	size_t i;

	output_line("%s", usable ? "Heaps can be used." :
				   "Heaps cannot be used yet.");
	for (i = 0; i < nr_fixes; i++) {
		output_gap();
		output_line("To fix \"%s\":\n    %s", fixes[i].check,
			    fixes[i].command);
	}
}
