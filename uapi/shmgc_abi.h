/* SPDX-License-Identifier: MIT */
/*
 * The contract between processes and the collector. Programs use <shmgc.h>.
 *
 * A heap is one shared mapping: control page, per-CPU state, side tables and
 * objects. A writer may write all of it, so the collector reads each word once
 * and validates it before use.
 *
 * Ordering. A process changes per-CPU state and pointer fields only inside
 * restartable sequences, each of which reads the control page afresh. Once a
 * wavefront has passed, no sequence that began before it can commit. A sequence
 * may be aborted after any step. That is harmless, provided that its steps are
 * seen in this order:
 *
 *   log:    read the epoch; copy the card; read its dirty byte; read the epoch
 *           again; advance the ring's head; set the dirty byte
 *   store:  read the epoch; read the dirty byte; read snooping; set the snoop
 *           bit; set the summary byte; write the field
 *
 * Every read there is an acquire and every write a release.
 * docs/design/protocol.md gives the reason for each, and what it pairs with.
 */
#ifndef SHMGC_ABI_H
#define SHMGC_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define SHMGC_ABI_VERSION 1

#define SHMGC_NAME_MAX 255 /* of a heap, a root or a type */
#define SHMGC_BYTES_MAX (1ULL << 40)
#define SHMGC_ALIGN_MAX (1U << 21)
#define SHMGC_FIELDS_MAX 1024
#define SHMGC_TYPES_MAX 16384
#define SHMGC_CLASSES_MAX 65535 /* pairs of a type and a small size */

/* Objects start on a granule. The snoop map has a bit for each granule. */
#define SHMGC_GRANULE_SHIFT 4
#define SHMGC_GRANULE (1U << SHMGC_GRANULE_SHIFT)
/*
 * One summary byte covers 2^SHMGC_SUMMARY_SHIFT bytes of objects. It is set if
 * any of their snoop bits may be.
 */
#define SHMGC_SUMMARY_SHIFT 15

/* A card is the unit of memory that the barrier logs. Each has a dirty byte. */
#define SHMGC_CARD_SHIFT 6
#define SHMGC_CARD_WORDS 8

/* The dirty byte of a card that needs no more logging in this epoch. */
#define SHMGC_DIRTY(epoch) (1 + (1 & (epoch)))
/* The gate while snooping is on. No dirty byte has this value. */
#define SHMGC_GATE_CLOSED 0xff

/*
 * The dirty bytes start this far into the mapping, so a store finds both them
 * and the gate from one address.
 */
#define SHMGC_MARKS_OFFSET 4096

/* The control page, at offset 0 of the mapping. The collector writes it. */
struct shmgc_control {
	__u64 epoch;
	__u64 extent; /* bytes of objects that the side tables cover */
	/* A store takes the fast path if its card's dirty byte equals this. */
	__u8 gate;
	__u8 snooping;
};

/*
 * The control page also has this, for race detectors, which must forget the accesses to
 * memory that another process may have reused. The first release leaves it zero.
 */
#define SHMGC_REUSE_OFFSET 2048

struct shmgc_reuse {
	/* The epoch that the last view began. It is set before that view frees anything. */
	__u64 viewed;
	__u32 is_shared; /* two processes have been attached at once */
	__u32 reserved;
};

/*
 * Each CPU has a ring, in which the barrier puts copies of cards. Record n is in
 * slot n % SHMGC_RING_RECORDS, and may be written while the limit is neither n
 * nor 0. A ring has no memory until its first SHMGC_IOC_DRAIN. To learn of the
 * next record, the collector sets the limit to 0, which forces that request.
 */
#define SHMGC_RING_RECORDS 1024

struct shmgc_ring_state {
	__u64 head; /* written by processes */
	__u64 limit; /* written by the collector */
	__u64 reserved[6];
};

struct shmgc_ring {
	__u64 cards[SHMGC_RING_RECORDS]; /* card number << 1 | epoch & 1 */
	__u64 words[SHMGC_RING_RECORDS][SHMGC_CARD_WORDS];
};

/*
 * A run is a row of free slots, packed as address << 16 | count. A region is
 * what one CPU may allocate for one class in one epoch: a run, and a chain of
 * further runs, each of which has the next in its first word.
 *
 * A class's region is at its offset + (cpu * 2 + (epoch & 1)) * 64. The class
 * at shmgc_layout.regions is always empty.
 */
#define SHMGC_RUN_SHIFT 16
#define SHMGC_BANK_SHIFT 6
#define SHMGC_SMALL_MAX 16384 /* larger objects have no regions */

struct shmgc_region {
	__u64 run;
	__u64 next;
};

/*
 * The span table has an entry for each 2^shift bytes of objects, called a page here.
 * SHMGC_IOC_SPAN_TABLE gives its place and the shift. A span is a row of pages that
 * is cut into equal slots. The collector writes its entries before the reply that
 * grants any of its slots, and zeroes them once it has no object.
 *
 * Only the entries below the extent have memory. So read the extent, as an acquire
 * that pairs with the collector's release, and then the entry, in one restartable
 * sequence. The collector lowers the extent, runs a wavefront, and then decommits.
 */
#define SHMGC_SPAN_LAST \
	1 /* its span's last page, whose end may be in no slot */
#define SHMGC_SPAN_FLEX \
	2 /* a slot has one value and a tail, not an array of values */
/*
 * The span has one object, whose size is the slot_size in the first page's entry alone.
 * The process that took the span's offer has written that: see shmgc_supply.h.
 */
#define SHMGC_SPAN_SIZED_AT_START 4

struct shmgc_span_entry {
	__u64 slot_size; /* 0 if the page is in no span */
	__u32 index; /* of the page in its span */
	__u16 type;
	__u16 flags; /* readers ignore those that they do not know */
};

/*
 * A checked heap has a shadow word for each word of its objects. A store adds
 * SHMGC_SHADOW_BEGIN to the shadow, swaps the field, exclusive-ors in the
 * hashes of the old value and the new, and adds END - BEGIN. So the BUSY bits
 * count the stores under way, and while they are 0 the HASH bits equal the hash
 * of the field, unless a write bypassed the barrier. A writer that dies halfway
 * leaves the shadow busy until the object is freed.
 */
#define SHMGC_SHADOW_HASH ((1ULL << 20) - 1)
#define SHMGC_SHADOW_WRONG_HEAP (1ULL << 20)
#define SHMGC_SHADOW_BEGIN (1ULL << 21)
#define SHMGC_SHADOW_END (1ULL << 40)
#define SHMGC_SHADOW_BUSY (SHMGC_SHADOW_END - SHMGC_SHADOW_BEGIN)

static inline __u64 shmgc_shadow_hash(__u64 value)
{
	return value * 0x9e3779b97f4a7c15ULL >> 44;
}

/*
 * The byte that a checked heap fills freed objects with. A pointer made of it
 * is one that no machine can map.
 */
#define SHMGC_POISON 0x6b

/*
 * A heap is in the preferred range if that has room for it, and otherwise in the
 * window. The preferred range starts where ThreadSanitizer lets a program map memory,
 * and ends below any position-independent executable. The window is above ASan's
 * shadow and below its allocator.
 */
#define SHMGC_PREFERRED_START 0x550000000000ULL
#define SHMGC_PREFERRED_BYTES (341ULL << 30)
#define SHMGC_WINDOW_START 0x300000000000ULL
#define SHMGC_WINDOW_BYTES (1ULL << 45)

/* Where a heap is mapped, and the offset of each part from there. */
struct shmgc_layout {
	__u64 base;
	__u64 ring_states; /* struct shmgc_ring_state for each CPU */
	__u64 rings; /* struct shmgc_ring for each CPU */
	__u64 regions;
	__u64 summary;
	__u64 snoops;
	__u64 shadow; /* 0 unless the heap is checked */
	__u64 objects;
	__u64 max_bytes; /* the mapping ends this far past objects */
};

/*
 * Ranges that are scanned along with a thread's own stack. Each thread has a
 * struct shmgc_stacks at one offset from its thread pointer.
 */
#define SHMGC_STACKS_MAX 65536
#define SHMGC_STACKS_BYTES_MAX (128U << 20)

struct shmgc_stack {
	__u64 next;
	__u64 start;
	__u64 end;
};

struct shmgc_stacks {
	__u64 first; /* a struct shmgc_stack, or 0 */
	__u64 home; /* an address on the thread's own stack, or 0 */
};

/* The most that one process may declare as roots of one heap. */
#define SHMGC_ROOT_RANGES_MAX 65536
#define SHMGC_ROOT_BYTES_MAX (1U << 30)

/*
 * A process without write access cannot set bits in the snoop map. So if it
 * declares roots, it has a private snoop map, which the collector reads and
 * never clears. The low half of each word is the snoop bits of 32 granules. The
 * high half is a stamp: the low 32 bits of the epoch that they were set in. The
 * words are followed by a summary, which has a 32-bit stamp for each block of
 * words. Only the bits and the blocks of the current epoch count.
 *
 * A store to a declared root takes these steps, in order:
 *
 *   read the epoch; read snooping; set the snoop bit; set its summary; then, in
 *   one sequence, read the epoch again and write the root if that is the same
 *
 * A stamp is changed by a compare-and-swap, to an epoch that was read after the
 * stamp was. Every read is an acquire and every write a release.
 * docs/design/declared-roots.md says what each pairs with.
 */
#define SHMGC_PRIVATE_BITS 32
#define SHMGC_PRIVATE_BLOCK_WORDS 512
/* The bytes of objects that one word covers, and one block. */
#define SHMGC_PRIVATE_WORD_COVERS (1ULL * SHMGC_PRIVATE_BITS * SHMGC_GRANULE)
#define SHMGC_PRIVATE_BLOCK_COVERS \
	(SHMGC_PRIVATE_BLOCK_WORDS * SHMGC_PRIVATE_WORD_COVERS)

static inline __u64 shmgc_private_blocks(__u64 max_bytes)
{
	return (max_bytes - 1) / SHMGC_PRIVATE_BLOCK_COVERS + 1;
}

/* Returns the offset of the summary in a private snoop map. */
static inline __u64 shmgc_private_summary(__u64 max_bytes)
{
	return shmgc_private_blocks(max_bytes) * SHMGC_PRIVATE_BLOCK_WORDS *
	       sizeof(__u64);
}

static inline __u64 shmgc_private_map_size(__u64 max_bytes)
{
	return shmgc_private_summary(max_bytes) +
	       (shmgc_private_blocks(max_bytes) + 1) / 2 * sizeof(__u64);
}

/*
 * Requests. Strings are pointers to NUL-terminated bytes. Unknown flags and
 * nonzero reserved fields are refused. No request returns EINTR to a process
 * that lives to see it.
 */
#define SHMGC_OPEN_CREATE 1
#define SHMGC_OPEN_EXCL 2
#define SHMGC_OPEN_RDONLY 4
/*
 * A new heap is to be checked. A writer that opens an existing, unchecked heap
 * with this flag gets EMEDIUMTYPE.
 */
#define SHMGC_OPEN_CHECK 8
#define SHMGC_DEFAULT_MODE 0600

struct shmgc_open_args {
	__u32 version; /* in: the caller's; out: the collector's */
	__u32 flags;
	__u64 name; /* 0 for an anonymous heap */
	/* 0 in policy, detector, max_bytes or mode means the default. */
	__u64 policy;
	__u64 detector;
	__u64 max_bytes;
	__u32 mode;
	__u32 reserved;
};

struct shmgc_setup_args {
	__s64 stacks_offset; /* of struct shmgc_stacks, from the thread pointer */
	__u64 reserved;
};

/* How the C library lays out every thread of the process. Any member may be 0. */
struct shmgc_threads_args {
	/* The static thread-locals, which are scanned with their thread. */
	__s64 tls_offset; /* from the thread pointer */
	__u64 tls_bytes;
	/*
	 * The return address that makecontext() puts at the top of a stack. A
	 * thread's own stack that has this word may contain a coroutine's.
	 */
	__u64 context_return;
	__u64 reserved;
};

/* @count pointers in a row. A count of 0 runs to the end of the object. */
struct shmgc_field {
	__u64 offset;
	__u64 count;
};

#define SHMGC_TYPE_BYTES 0
#define SHMGC_TYPE_REFS 1

/* After EEXIST, size, align and nr_fields describe the registered type. */
struct shmgc_type_args {
	__u64 name;
	__u64 fields; /* in address order, none touching the next */
	__u64 size;
	__u32 align;
	__u32 nr_fields;
	__u32 type; /* out */
	__u32 reserved;
	__u64 clash; /* out: the first offset where only one side has a pointer */
};

#define SHMGC_DECLARE_NO_ADD 1 /* a name that is new is ENOENT */
#define SHMGC_DECLARE_NO_ALIAS 2 /* no note of an alias is heeded */

/*
 * SHMGC_IOC_TYPE means the same with 0 for @version and @flags. Another version is
 * EEXIST, after which @version is that of the registered type.
 */
struct shmgc_declare_args {
	struct shmgc_type_args type;
	__u32 version;
	__u32 flags;
};

/*
 * A note is a type that has no objects, and says more about an earlier type, its
 * subject. So a library or a host that knows nothing of notes still saves and restores
 * them. A note's name starts with one of these formats, given its subject's id.
 *
 * VERSION  The note's size is the subject's version. SHMGC_IOC_DECLARE adds this one.
 * UNIONS   The note's fields are those of the subject that may hold a number. The rest
 *          of the name only tells such notes apart.
 * ALIAS    The rest of the name is an alias. A request for that name, with no version
 *          and the subject's layout, means the subject, unless a type with that layout
 *          has the name itself or had the alias earlier. No alias counts while
 *          SHMGC_IOC_FILL is on.
 */
#define SHMGC_NOTE_VERSION "[version %u]"
#define SHMGC_NOTE_UNIONS "[unions %u] "
#define SHMGC_NOTE_ALIAS "[alias %u] "

#define SHMGC_ALLOC_FLEX 1 /* one value and a tail, not an array of values */
/* Output, with ENOMEM: the heap is not full, but its host has no memory. */
#define SHMGC_ALLOC_SHORTAGE 2
/* The caller takes offers, and has found none: see shmgc_supply.h. */
#define SHMGC_ALLOC_OFFERS 4
/* A large object that has no pointer fields need not be zeroed. */
#define SHMGC_ALLOC_UNZEROED 8

/*
 * This struct must be on the caller's stack, which is what keeps @object alive.
 * The runs may be added to a region only while the epoch is still @epoch.
 */
struct shmgc_alloc_args {
	__u32 type;
	__u32 flags;
	__u64 size; /* a multiple of the granule and of the type's alignment */
	__u64 object; /* out */
	__u64 first_run; /* out: 0 if no runs are granted */
	__u64 last_run; /* out */
	__u64 epoch; /* out */
	__u64 regions; /* out: the offset of the class's regions */
};

#define SHMGC_PUBLISH_ONCE 1

/* This struct must be on the caller's stack, to keep @object alive. */
struct shmgc_root_args {
	__u64 name;
	__u64 object; /* out: what is now published */
	__u32 flags;
	__u32 reserved;
};

/*
 * A range of the caller's private memory, whose words are to be roots. @start and
 * @bytes are multiples of 8. A range that overlaps another is EEXIST.
 */
struct shmgc_range_args {
	__u64 start;
	__u64 bytes;
	__u64 snoop_map; /* the process's private one, or 0 to leave that as it is */
	__u64 reserved;
};

/*
 * A weak reference is an object of this type, which has no pointer fields. The
 * collector keeps its target elsewhere, and writes it here only in a snapshot.
 */
#define SHMGC_WEAK_TYPE "[weak]"
#define SHMGC_WEAK_MAGIC 0x31306b6165776773 /* "sgweak01" */

struct shmgc_weak {
	__u64 magic; /* for the library */
	__u64 saved_target;
};

/* This struct must be on the caller's stack, to keep its objects alive. */
struct shmgc_weak_args {
	__u64 weak;
	__u64 object; /* out of WEAK_GET: 0 if it is cleared, or was never set */
};

/* This struct must be on the caller's stack, to keep @object alive. */
struct shmgc_final_args {
	__u64 object; /* out of FINAL_POP: 0 if the type's queue is empty */
	__u32 type;
	__u32 reserved;
};

/* Every member is output, and is meaningful when the request fails with EUCLEAN. */
struct shmgc_verify_args {
	char fault[160]; /* what is wrong, in words */
	__u64 offset; /* of the faulty field, within its type */
	__u32 type;
	/*
	 * Set if a checked heap found a program's mistake. Otherwise @offset
	 * and @type are 0.
	 */
	__u32 is_mistake;
};

/*
 * A checked heap also keeps a list of warnings, which only grows. They never make
 * SHMGC_IOC_VERIFY fail. Any other heap has none.
 */
#define SHMGC_WARNING_TEXT 384
#define SHMGC_WARNING_PATH 256
#define SHMGC_WARNING_MORE 1 /* the list had no room for some warnings */

struct shmgc_warning_args {
	__u32 index; /* from 0. If it is not below @count, @text is "" */
	__u32 reserved;
	/* The rest is output. */
	__u32 count;
	__u32 flags;
	char text[SHMGC_WARNING_TEXT];
	/*
	 * For a warning about a global: its ELF file, as the host names it, the
	 * shmgc_file_stamp() of that file, and its address there. Otherwise zero.
	 */
	char path[SHMGC_WARNING_PATH];
	__u64 stamp;
	__u64 address;
};

#define SHMGC_STAMP_WORDS 128

/* Tells builds apart by the start of the file, which has the headers and build id. */
static inline __u64 shmgc_file_stamp(const __u64 *words)
{
	__u64 stamp = 0;
	unsigned int i;

	for (i = 0; i < SHMGC_STAMP_WORDS; i++)
		stamp = ((stamp << 7 | stamp >> 57) ^ words[i]) *
			0x9e3779b97f4a7c15ULL;
	return stamp;
}

/*
 * Names a member of a type, for a checked heap's warnings. A member keeps the first
 * name that it is given. A heap that has no room for more names answers ENOSPC.
 */
struct shmgc_name_field_args {
	__u64 name;
	struct shmgc_field field;
	__u32 type;
	__u32 reserved;
};

/*
 * A request that waits for a collection fails with EBUSY once some thread has been
 * impossible to scan for a few seconds. Only COLLECT and DRAIN wait without end.
 * SHMGC_IOC_BLOCKER then names that thread and the cause. Its @text is "" if no request
 * has failed so, or if the cause has ended.
 */
#define SHMGC_BLOCKER_TEXT 384
/* First wait for a collection, until it ends or a save would fail with EBUSY. */
#define SHMGC_BLOCKER_PROBE 1

struct shmgc_blocker_args {
	__u32 flags;
	__u32 reserved;
	/* Out. Its ids are those of the caller's PID namespace. */
	char text[SHMGC_BLOCKER_TEXT];
};

/* Whose a heap is. The ids are those of the caller's user namespace, or of shmgcd's. */
struct shmgc_owner_args {
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 reserved;
};

struct shmgc_stats_args {
	__u64 live_bytes;
	__u64 resident_bytes;
	__u64 epochs;
};

/* Every member is output. */
struct shmgc_span_table_args {
	__u64 offset; /* in the mapping */
	__u64 shift;
};

/* For a caller that cannot run a restartable sequence, and so cannot read the table. */
struct shmgc_span_entry_args {
	__u64 address;
	__u64 shift; /* out */
	struct shmgc_span_entry
		entry; /* out: zeros if @address is in no span */
};

/* The descriptor reads as the body of a snapshot: see shmgc_snapshot.h. */
struct shmgc_save_args {
	__u32 version; /* of the format */
	__s32 fd; /* out */
};

/* The descriptor reads as shmgc_census.h describes. */
struct shmgc_census_args {
	__u32 version; /* of the format */
	__s32 fd; /* out */
	__u64 reserved;
};

/*
 * A watch is a descriptor that polls as readable from the event that it was last
 * armed for until it is armed again.
 */
struct shmgc_watch_args {
	__s32 fd; /* out */
};

/*
 * SHMGC_IOC_WAKE was called on the address in @value. The watch does not keep
 * that address's object alive.
 */
#define SHMGC_EVENT_WAKE 1
/* A full collection has ended. Arming the watch schedules one. */
#define SHMGC_EVENT_COLLECTED 2
/*
 * A collection leaves @value bytes live, by default 7/8 of max_bytes; or a full
 * one ends while an allocation is waiting for room.
 */
#define SHMGC_EVENT_PRESSURE 3
/* The finalization queue of the type in @value is not empty, now or later. */
#define SHMGC_EVENT_FINALIZED 4

struct shmgc_arm_args {
	__u32 event;
	__u32 reserved;
	__u64 value;
};

/*
 * A request that a limit forbids fails at once, and its errno tells which:
 *
 *   OPEN        EDQUOT: max_user_heaps; ERANGE: max_user_bytes;
 *               EFBIG: max_heap_bytes; ENOSPC: all users' addresses
 *   TYPE        ENOSPC: max_types, as for DECLARE
 *   ALLOC       ENOSPC: SHMGC_CLASSES_MAX
 *   PUBLISH     ENOSPC: max_names
 *   PIN, UNPIN  ENOSPC: max_pins; EDQUOT: max_reader_pins
 *
 * ADD_ROOTS and REMOVE_ROOTS fail as PIN and UNPIN do, since a range counts as a
 * pin. ADD_ROOTS is E2BIG beyond SHMGC_ROOT_RANGES_MAX or SHMGC_ROOT_BYTES_MAX.
 */
struct shmgc_limit_args {
	char name[32];
	__u64 value; /* out */
};

/*
 * Outside the initial IPC namespace, names are in this subdirectory of
 * /sys/kernel/shmgc. The number is the namespace's inode.
 */
#define SHMGC_NAMESPACE_DIRECTORY ".ipc-%u"

#define SHMGC_IOC_MAGIC 0xbd

/* Requests on /dev/shmgc. OPEN and REOPEN return a descriptor for the heap. */
#define SHMGC_IOC_OPEN _IOWR(SHMGC_IOC_MAGIC, 0x40, struct shmgc_open_args)
/* On a heap's descriptor, UNLINK fails with ENOENT unless the name is that heap's. */
#define SHMGC_IOC_UNLINK _IO(SHMGC_IOC_MAGIC, 0x41) /* name */
#define SHMGC_IOC_REOPEN _IO(SHMGC_IOC_MAGIC, 0x42) /* base of a mapping */
/* Gives the number of the caller's IPC namespace, or 0 for the initial one. */
#define SHMGC_IOC_NAMESPACE _IOR(SHMGC_IOC_MAGIC, 0x43, __u32)
/* Reads a limit by its name. It also works on a heap's descriptor. */
#define SHMGC_IOC_LIMIT _IOWR(SHMGC_IOC_MAGIC, 0x44, struct shmgc_limit_args)

/*
 * Requests on a heap's descriptor. Mapping the whole heap, shared, at its base
 * attaches the address space. SETUP comes next. On a writable descriptor, it
 * also allows mprotect to make the mapping writable.
 *
 * WEAK_SET and FINAL_ADD wait for a collection if memory has run out.
 *
 * ALLOC, COLLECT and VERIFY may wait for a collection. They must be made as C
 * calls: during the wait, the red zone and the registers that a call may
 * clobber are not scanned for roots.
 */
#define SHMGC_IOC_LAYOUT _IOR(SHMGC_IOC_MAGIC, 0x50, struct shmgc_layout)
#define SHMGC_IOC_SETUP _IOW(SHMGC_IOC_MAGIC, 0x51, struct shmgc_setup_args)
#define SHMGC_IOC_TYPE _IOWR(SHMGC_IOC_MAGIC, 0x52, struct shmgc_type_args)
#define SHMGC_IOC_DECLARE \
	_IOWR(SHMGC_IOC_MAGIC, 0x66, struct shmgc_declare_args)
#define SHMGC_IOC_ALLOC _IOWR(SHMGC_IOC_MAGIC, 0x53, struct shmgc_alloc_args)
#define SHMGC_IOC_DRAIN _IO(SHMGC_IOC_MAGIC, 0x54) /* CPU whose ring is full */
#define SHMGC_IOC_PUBLISH _IOWR(SHMGC_IOC_MAGIC, 0x55, struct shmgc_root_args)
#define SHMGC_IOC_LOOKUP _IOWR(SHMGC_IOC_MAGIC, 0x56, struct shmgc_root_args)
#define SHMGC_IOC_PIN _IO(SHMGC_IOC_MAGIC, 0x57) /* address */
#define SHMGC_IOC_UNPIN _IO(SHMGC_IOC_MAGIC, 0x58) /* address */
#define SHMGC_IOC_COLLECT _IO(SHMGC_IOC_MAGIC, 0x59)
#define SHMGC_IOC_VERIFY _IOR(SHMGC_IOC_MAGIC, 0x5a, struct shmgc_verify_args)
#define SHMGC_IOC_STATS _IOR(SHMGC_IOC_MAGIC, 0x5b, struct shmgc_stats_args)
#define SHMGC_IOC_OWNER _IOR(SHMGC_IOC_MAGIC, 0x46, struct shmgc_owner_args)
#define SHMGC_IOC_SAVE _IOWR(SHMGC_IOC_MAGIC, 0x5c, struct shmgc_save_args)
/* Gives a name to a heap that has none. Only its owner may. */
#define SHMGC_IOC_LINK _IO(SHMGC_IOC_MAGIC, 0x5d) /* name */
/*
 * Says whether a new heap is being filled with objects that will all live. While
 * it is, its first collection waits until it is asked for or the heap is full.
 */
#define SHMGC_IOC_FILL _IO(SHMGC_IOC_MAGIC, 0x5e) /* 1 or 0 */
#define SHMGC_IOC_CENSUS _IOWR(SHMGC_IOC_MAGIC, 0x5f, struct shmgc_census_args)

/* THREADS follows SETUP. Both hold for the address space, and a fork copies them. */
#define SHMGC_IOC_THREADS _IOW(SHMGC_IOC_MAGIC, 0x67, struct shmgc_threads_args)

/*
 * Asks for the objects in the process's core files. Under the module, a fork copies
 * that, and the process may then split its mapping. A piece is dumped if it starts
 * among the objects, below the extent. For shmgcd, see shmgcd_core_map.h.
 */
#define SHMGC_IOC_CORE _IO(SHMGC_IOC_MAGIC, 0x48)

/* Weak references and finalization. Only WEAK_GET works without write access. */
#define SHMGC_IOC_WEAK_SET _IOW(SHMGC_IOC_MAGIC, 0x60, struct shmgc_weak_args)
#define SHMGC_IOC_WEAK_GET _IOWR(SHMGC_IOC_MAGIC, 0x61, struct shmgc_weak_args)
#define SHMGC_IOC_FINAL_ADD _IOW(SHMGC_IOC_MAGIC, 0x62, struct shmgc_final_args)
#define SHMGC_IOC_FINAL_POP \
	_IOWR(SHMGC_IOC_MAGIC, 0x63, struct shmgc_final_args)

/* Declared roots. Both requests work without write access. */
#define SHMGC_IOC_ADD_ROOTS _IOW(SHMGC_IOC_MAGIC, 0x64, struct shmgc_range_args)
#define SHMGC_IOC_REMOVE_ROOTS _IO(SHMGC_IOC_MAGIC, 0x65) /* start of a range */

/* Watches, for event loops. */
#define SHMGC_IOC_WATCH _IOR(SHMGC_IOC_MAGIC, 0x68, struct shmgc_watch_args)
#define SHMGC_IOC_WAKE _IO(SHMGC_IOC_MAGIC, 0x69) /* address */
/* ARM is a request on a watch's descriptor. */
#define SHMGC_IOC_ARM _IOW(SHMGC_IOC_MAGIC, 0x6a, struct shmgc_arm_args)

/* What keeps the heap from being collected. It works without write access. */
#define SHMGC_IOC_BLOCKER \
	_IOWR(SHMGC_IOC_MAGIC, 0x45, struct shmgc_blocker_args)

/* Wakes the collector to stock the shelves of shmgc_supply.h, and does not wait. */
#define SHMGC_IOC_RESTOCK _IO(SHMGC_IOC_MAGIC, 0x6f)

/* The span table. */
#define SHMGC_IOC_SPAN_TABLE \
	_IOR(SHMGC_IOC_MAGIC, 0x6b, struct shmgc_span_table_args)
#define SHMGC_IOC_SPAN_ENTRY \
	_IOWR(SHMGC_IOC_MAGIC, 0x6c, struct shmgc_span_entry_args)

/* The warnings of a checked heap. WARNING works without write access. */
#define SHMGC_IOC_WARNING \
	_IOWR(SHMGC_IOC_MAGIC, 0x6d, struct shmgc_warning_args)
#define SHMGC_IOC_NAME_FIELD \
	_IOW(SHMGC_IOC_MAGIC, 0x6e, struct shmgc_name_field_args)

/*
 * The cmd_op of IORING_OP_URING_CMD on a heap is SHMGC_IOC_COLLECT, or this plus
 * the descriptor of one of the heap's watches, to wait until that is readable.
 * The SQE's command area is not read: Linux 6.12 does not keep it for a request
 * that has to wait its turn.
 */
#define SHMGC_CMD_WAIT (1U << 29)
/* The descriptor must be below this, so that no sum is a request's number. */
#define SHMGC_CMD_WAIT_FDS (1U << 29)

#endif
