/* SPDX-License-Identifier: MIT */
/* The checksum of a snapshot's header and body. */
#ifndef SHMGC_SNAPSHOT_CHECKSUM_H
#define SHMGC_SNAPSHOT_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

/* Continues a CRC-32C over more bytes. Pass 0 as @crc to start one. */
uint32_t shmgc_impl_checksum(uint32_t crc, const void *bytes, size_t size);

#endif
