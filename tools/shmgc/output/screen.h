/* SPDX-License-Identifier: MIT */
/* Taking over the terminal, and giving it back however the program ends. */
#ifndef OUTPUT_SCREEN_H
#define OUTPUT_SCREEN_H

#include <stdbool.h>
#include <stdint.h>

/* Whether @fd is a terminal that can be drawn on. */
bool is_screen(int fd);

void screen_enter(void);
void screen_leave(void); /* does nothing unless entered */
/*
 * Shows as much of @text as fits, until now_ns() reaches @until. Returns false
 * if the user has quit.
 */
bool screen_show(const char *text, uint64_t until);

#endif
