// SPDX-License-Identifier: MIT
/* The table of commands. */
#include <stddef.h>

#include "commands/collect.h"
#include "commands/command.h"
#include "commands/doctor.h"
#include "commands/graph.h"
#include "commands/heaps.h"
#include "commands/keep.h"
#include "commands/roots.h"
#include "commands/stat.h"
#include "commands/top.h"
#include "commands/types.h"
#include "commands/why.h"

/* clang-format off */
const struct command *const commands[] = {
	&list_command,
	&create_command,
	&rm_command,
	&stat_command,
	&top_command,
	&collect_command,
	&verify_command,
	&roots_command,
	&types_command,
	&why_command,
	&graph_command,
	&save_command,
	&restore_command,
	&keep_command,
	&doctor_command,
	NULL
};

/* clang-format on */
