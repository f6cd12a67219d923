/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The tracepoints, which docs/user/tracing.md describes. Each identifies its
 * heap by the inode number of the backing file.
 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM shmgc

#if !defined(SHMGC_EVENTS_H) || defined(TRACE_HEADER_MULTI_READ)
#define SHMGC_EVENTS_H

#include <linux/string.h>
#include <linux/tracepoint.h>

/* clang-format off */
TRACE_EVENT(shmgc_epoch_begin,
	TP_PROTO(u64 inode, u64 epoch, bool full),
	TP_ARGS(inode, epoch, full),
	TP_STRUCT__entry(__field(u64, inode)
			 __field(u64, epoch)
			 __field(bool, full)),
	TP_fast_assign(__entry->inode = inode;
		       __entry->epoch = epoch;
		       __entry->full = full;),
	TP_printk("inode=%llu epoch=%llu full=%d",
		  __entry->inode, __entry->epoch, __entry->full)
);

TRACE_EVENT(shmgc_epoch_end,
	TP_PROTO(u64 inode, u64 epoch, u64 live_bytes, u64 ns),
	TP_ARGS(inode, epoch, live_bytes, ns),
	TP_STRUCT__entry(__field(u64, inode)
			 __field(u64, epoch)
			 __field(u64, live_bytes)
			 __field(u64, ns)),
	TP_fast_assign(__entry->inode = inode;
		       __entry->epoch = epoch;
		       __entry->live_bytes = live_bytes;
		       __entry->ns = ns;),
	TP_printk("inode=%llu epoch=%llu live_bytes=%llu ns=%llu",
		  __entry->inode, __entry->epoch, __entry->live_bytes,
		  __entry->ns)
);

TRACE_EVENT(shmgc_phase,
	TP_PROTO(u64 inode, const char *phase, u64 ns),
	TP_ARGS(inode, phase, ns),
	TP_STRUCT__entry(__field(u64, inode)
			 __array(char, phase, 16)
			 __field(u64, ns)),
	TP_fast_assign(__entry->inode = inode;
		       strscpy_pad(__entry->phase, phase, sizeof(__entry->phase));
		       __entry->ns = ns;),
	TP_printk("inode=%llu phase=%s ns=%llu",
		  __entry->inode, __entry->phase, __entry->ns)
);

TRACE_EVENT(shmgc_handshake,
	TP_PROTO(u64 inode, pid_t tid, u64 ns),
	TP_ARGS(inode, tid, ns),
	TP_STRUCT__entry(__field(u64, inode)
			 __field(pid_t, tid)
			 __field(u64, ns)),
	TP_fast_assign(__entry->inode = inode;
		       __entry->tid = tid;
		       __entry->ns = ns;),
	TP_printk("inode=%llu tid=%d ns=%llu",
		  __entry->inode, __entry->tid, __entry->ns)
);

TRACE_EVENT(shmgc_wait,
	TP_PROTO(u64 inode, u64 ns),
	TP_ARGS(inode, ns),
	TP_STRUCT__entry(__field(u64, inode)
			 __field(u64, ns)),
	TP_fast_assign(__entry->inode = inode;
		       __entry->ns = ns;),
	TP_printk("inode=%llu ns=%llu", __entry->inode, __entry->ns)
);
/* clang-format on */

#endif

/* Kbuild puts this directory on the include path. */
#undef TRACE_INCLUDE_PATH
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE events
#include <trace/define_trace.h>
