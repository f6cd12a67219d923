// SPDX-License-Identifier: GPL-2.0
/* Compiles if io_uring's commands have a header of their own. */
#include <linux/io_uring/cmd.h>

u32 probe(struct io_uring_cmd *cmd);

u32 probe(struct io_uring_cmd *cmd)
{
	return cmd->cmd_op;
}
