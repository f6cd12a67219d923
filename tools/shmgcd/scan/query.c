// SPDX-License-Identifier: GPL-2.0
/* The ioctl PROCMAP_QUERY. It is declared here, since the headers may be older. */
#include <sys/ioctl.h>

#include "scan/query.h"

#define QUERY_READABLE 0x01
#define QUERY_SHARED 0x08
#define QUERY_OR_NEXT 0x10

struct query {
	u64 size, flags, address;
	u64 start, end, rights, page_size, offset, inode;
	u32 major, minor;
	u32 name_size, build_id_size;
	u64 name, build_id;
};

#define IOC_QUERY _IOWR('f', 17, struct query)

/* A @name that does not fit is left empty. */
static int ask(int fd, unsigned long address, struct query *query, char *name,
	       size_t size)
{
	name[0] = 0;
	for (;;) {
		*query = (struct query){ .size = sizeof(*query),
					 .flags = QUERY_OR_NEXT,
					 .address = address,
					 .name_size = size,
					 .name = size ? (uintptr_t)name : 0 };
		if (!ioctl(fd, IOC_QUERY, query))
			return 0;
		if (errno == ENAMETOOLONG && size)
			size = 0;
		else if (errno == ENOMEM || errno == EINTR)
			gc_host_pause();
		else
			return -errno;
	}
}

bool can_query(int fd)
{
	struct query query;
	char name;

	return !ask(fd, 0, &query, &name, 0);
}

/* It fails only if no mapping is left above @address, or the address space has gone. */
bool query_mapping(int fd, unsigned long address, struct gc_mapping *mapping)
{
	struct query query;
	char name[256];

	if (ask(fd, address, &query, name, sizeof(name)))
		return false;
	mapping->start = query.start;
	mapping->end = query.end;
	mapping->holds_data = (query.rights & QUERY_READABLE) &&
			      strncmp(name, "[vvar", 5) != 0;
	mapping->is_anonymous = !(query.rights & QUERY_SHARED) &&
				!query.inode && !query.major && !query.minor;
	return true;
}
