/* SPDX-License-Identifier: MIT */
/*
 * The format of a snapshot, which docs/design/snapshots.md describes. Every release
 * must read all earlier versions, so nothing here may change.
 *
 * A file is a header and a body. The body of version 1 is a summary, the types,
 * the roots and the objects. Each part is a multiple of 8 bytes. A name follows
 * its struct, with 1 to 8 NULs after it.
 */
#ifndef SHMGC_SNAPSHOT_H
#define SHMGC_SNAPSHOT_H

#include <linux/types.h>

#define SHMGC_SNAPSHOT_MAGIC "\x89SHMGC\r\n"
#define SHMGC_SNAPSHOT_BYTE_ORDER 0x01020304
#define SHMGC_SNAPSHOT_VERSION 1

/* The header is the same in every version. The checksums are CRC-32C. */
struct shmgc_snapshot_header {
	__u8 magic[8];
	__u32 byte_order;
	__u32 version;
	__u64 body_bytes;
	__u32 body_checksum;
	__u32 header_checksum; /* of all the bytes before it */
};

/*
 * The objects have addresses from @base on, in order and with no gaps. A value
 * in a pointer field is a reference if it is one of those addresses.
 */
struct shmgc_snapshot_summary {
	__u64 base;
	__u64 object_bytes;
	__u64 nr_objects;
	__u64 nr_roots;
	__u64 nr_types;
};

/* A type. Its name follows it, and then its fields in address order. */
struct shmgc_snapshot_type {
	__u64 size;
	__u64 align;
	__u32 nr_fields;
	__u32 name_length;
};

#define SHMGC_SNAPSHOT_STRONG 0
#define SHMGC_SNAPSHOT_WEAK 1

/* @count pointers in a row. A count of 0 runs to the end of the object. */
struct shmgc_snapshot_field {
	__u64 offset;
	__u64 count;
	__u64 kind;
};

/* A named root. Its name follows it. */
struct shmgc_snapshot_root {
	__u64 reference;
	__u64 name_length;
};

/*
 * An object is one word, which packs the three values below, and then its
 * bytes. Objects are in the order of the first root or strong field that refers
 * to each.
 */
#define SHMGC_SNAPSHOT_TYPE_MASK 0xffff /* the index of its type */
#define SHMGC_SNAPSHOT_REPEATED 0x10000 /* an array: the fields repeat */
#define SHMGC_SNAPSHOT_WORDS_SHIFT 17 /* its size, in units of 8 bytes */

#endif
