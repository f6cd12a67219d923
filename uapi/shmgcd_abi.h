/* SPDX-License-Identifier: MIT */
/*
 * How the library reaches shmgcd: the requests of shmgc_abi.h, as messages on a
 * SOCK_SEQPACKET Unix socket. A connection has one request under way at a time,
 * and speaks for the process that made it.
 *
 * A request is the header, the ioctl's struct if it has one, the name with its
 * NUL, and the rest: OPEN's policy and detector, a type's fields, or the file of
 * STAT or SET. Pointers in the struct only say whether there is such a string. A
 * reply is the header and the struct, which the caller receives straight onto its
 * stack.
 *
 * OPEN attaches the process, and its reply brings a descriptor to map. The replies
 * to SAVE, CENSUS and CORE bring one too.
 */
#ifndef SHMGCD_ABI_H
#define SHMGCD_ABI_H

#include "shmgc_abi.h"

#define SHMGCD_SOCKET_VARIABLE "SHMGCD_SOCKET"

struct shmgcd_request {
	__u32 command;
	__u16 name_size;
	__u16 cpu; /* where the caller is about to sleep */
	__u64 heap; /* from the reply to OPEN; 0 for a request on /dev/shmgc */
	/*
	 * The argument of an ioctl that takes no struct. For TYPE and DECLARE, 1 if the
	 * handle is read-only.
	 */
	__u64 value;
};

struct shmgcd_reply {
	__u32 error;
	__u32 flags; /* see shmgcd_traced.h and shmgcd_shortage.h */
	__u64 heap;
};

struct shmgcd_stat_args {
	char text[512];
};

/*
 * The reply to WATCH brings a socket. Each struct shmgc_arm_args sent on it is
 * answered by a notice that is not ready, and its event by one that is.
 */
struct shmgcd_notice {
	__u32 ready;
	__u32 error;
};

/* The process has unmapped the heap. If it has not, it stays attached. */
#define SHMGCD_CLOSE _IO(SHMGC_IOC_MAGIC, 0x70)
/* The process is about to fork, and this connection will be the child's. */
#define SHMGCD_FORK _IO(SHMGC_IOC_MAGIC, 0x71)
/*
 * The child's first request on the connection of SHMGCD_FORK. If the connection
 * is closed instead, there is no child.
 */
#define SHMGCD_BORN _IO(SHMGC_IOC_MAGIC, 0x72)
/* STAT and SET read and write what the module would have in sysfs. */
#define SHMGCD_STAT _IOR(SHMGC_IOC_MAGIC, 0x73, struct shmgcd_stat_args)
#define SHMGCD_SET _IOW(SHMGC_IOC_MAGIC, 0x74, struct shmgcd_stat_args)
/* The reply brings a file of the heaps' names, each with its NUL. */
#define SHMGCD_LIST _IO(SHMGC_IOC_MAGIC, 0x75)

/*
 * The door is a datagram socket with an abstract address. Through it a process gets further
 * connections without the path, which may be removed or out of its reach, and can fork
 * without a free descriptor. The door drops each datagram that does not start with the key,
 * and so admits only those who once had the right to connect.
 */
struct shmgcd_hello_args {
	__u64 key; /* 0 if the server has no door */
	__u64 number; /* the address is "shmgcd." and this, as 16 lower-case hex digits */
};

/* The reply brings a socket that is connected to the door. Children inherit it. */
#define SHMGCD_HELLO _IOR(SHMGC_IOC_MAGIC, 0x79, struct shmgcd_hello_args)

/* A datagram to the door. It gets no reply, and speaks for the process that sent it. */
struct shmgcd_knock {
	__u64 key;
	__u32 what;
	__u32 cpu;
	__u64 value;
};

#define SHMGCD_KNOCK_NOTHING 0
/* It brings one end of a socket pair that the sender has made, to be a connection. */
#define SHMGCD_KNOCK_CONNECT 1
/*
 * The parent sends FORK before a fork and FORKED after it, and the child sends BORN before
 * it does anything else. All three have one random @value.
 */
#define SHMGCD_KNOCK_FORK 2
#define SHMGCD_KNOCK_FORKED 3
#define SHMGCD_KNOCK_BORN 4
/* Asks for SHMGC_IOC_DRAIN of @cpu's ring, in the heap whose id is @value. */
#define SHMGCD_KNOCK_DRAIN 5

/*
 * A server that is short of descriptors or threads may shut a connection down after one
 * request, or close one with its request unread. The client then sends that on a new one.
 * If room is sure to come, a connection from the door first gets a reply with this error.
 */
#define SHMGCD_BUSY 0x10000

/*
 * The library passes this as a spare fourth argument of the recvmsg call that
 * waits for a reply. It tells shmgcd that the thread is in a C call, so that,
 * as in the module's requests, only the stack and the registers that survive a
 * call are roots.
 */
#define SHMGCD_WAITING 0x73686d6763642d77ULL

#endif
