// SPDX-License-Identifier: MIT
/* shmgc doctor: reading the small files that describe the machine. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "commands/doctor_files.h"

bool file_has(const char *path, const char *text)
{
	FILE *file = fopen(path, "re");
	bool found = false;
	char *line = NULL;
	size_t capacity;

	if (!file)
		return false;
	while (!found && getline(&line, &capacity, file) > 0)
		found = strstr(line, text);
	free(line);
	fclose(file);
	return found;
}

long read_number(const char *path)
{
	FILE *file = fopen(path, "re");
	long number = -1;
	char text[32];

	if (!file)
		return -1;
	if (fgets(text, sizeof(text), file))
		number = strtol(text, NULL, 10);
	fclose(file);
	return number;
}

bool exists(const char *path)
{
	return !access(path, F_OK);
}
