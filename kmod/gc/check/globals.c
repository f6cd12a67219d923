// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the globals of a process, and those among them that point at an object that
 * is being freed.
 *
 * The globals are the writable segments in the ELF headers that the process has mapped.
 * So the process need not help, and may have any release of the library. It can write
 * whatever it likes in those headers, but that only chooses which of its own private
 * areas are read.
 */
#include <linux/elf.h>

#include "gc/base/state.h"
#include "gc/check/globals.h"
#include "gc/check/reach.h"
#include "gc/check/warnings.h"
#include "gc/host.h"

#define MAX_BYTES BIT_ULL(30) /* of one process's globals */
/*
 * Beyond so much of an area, a page is read only if it is in memory. Most of a large
 * .bss section has never been touched.
 */
#define FETCHED_BYTES BIT_ULL(20)

/*
 * Files whose globals a program cannot declare, and which keep addresses that they will
 * not follow again, as strtok() does.
 */
static const char *const exempt_files[] = { "libc.so", "ld-linux", "libasan.so",
					    "libshmgc.so" };

static bool is_exempt(const struct gc_file *file)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(exempt_files); i++)
		if (!strncmp(gc_file_name(file), exempt_files[i],
			     strlen(exempt_files[i])))
			return true;
	return false;
}

static void add_segment(struct gc_image *image, const Elf64_Phdr *header)
{
	unsigned long start = image->bias + header->p_vaddr;
	unsigned long end = start + header->p_memsz;

	image->end = max(image->end, end);
	if (!(header->p_flags & PF_W) ||
	    image->nr_segments == GC_IMAGE_SEGMENTS)
		return;
	image->segments[image->nr_segments].start = start;
	image->segments[image->nr_segments++].end = end;
}

/* Finds the writable segments. @page has the first page of the file. */
static void parse_headers(struct gc_image *image, const void *page)
{
	const Elf64_Ehdr *file = page;
	const Elf64_Phdr *header;
	bool is_first = true;
	unsigned int i;

	if (memcmp(file->e_ident, ELFMAG, SELFMAG) != 0 ||
	    file->e_ident[EI_CLASS] != ELFCLASS64 ||
	    file->e_phentsize != sizeof(*header) || file->e_phoff % 8 ||
	    file->e_phoff > PAGE_SIZE ||
	    file->e_phnum > (PAGE_SIZE - file->e_phoff) / sizeof(*header))
		return;
	header = page + file->e_phoff;
	for (i = 0; i < file->e_phnum; i++, header++) {
		if (header->p_type != PT_LOAD)
			continue;
		if (is_first)
			image->bias = image->start -
				      (header->p_vaddr - header->p_offset);
		is_first = false;
		add_segment(image, header);
	}
}

static void read_image(struct gc_subject *subject, struct gc_image *image)
{
	const void *page = gc_host_peek(subject, image->start, true);

	image->is_read = true;
	if (!page)
		return;
	parse_headers(image, page);
	image->file.stamp = shmgc_file_stamp(page);
	gc_host_area_path(subject, image->file.path, sizeof(image->file.path));
	if (is_exempt(&image->file))
		image->nr_segments = 0;
}

/*
 * A small file may have its first page mapped once for each segment, so only the first
 * such area begins an image. Its headers are read when its code is met, which leaves
 * alone any file that is mapped as data.
 */
static void follow_images(struct gc_subject *subject, struct gc_image *image,
			  const struct gc_area *area)
{
	if (area->is_file_start &&
	    (area->inode != image->inode ||
	     (image->is_read && area->start >= image->end)))
		*image = (struct gc_image){
			.inode = area->inode,
			.start = area->start,
			.bytes_covered = image->bytes_covered,
		};
	if (area->executable && area->inode == image->inode && !image->is_read)
		read_image(subject, image);
}

/* Checks the words from @at to @end, which are in one page. */
static void check_page(struct gc_heap *heap, const struct gc_image *image,
		       const u64 *page, unsigned long at, unsigned long end)
{
	const struct gc_type *target;

	for (; at + sizeof(*page) <= end; at += sizeof(*page)) {
		target = gc_doomed_type(heap,
					page[at % PAGE_SIZE / sizeof(*page)]);
		if (target)
			gc_warn_of_global(heap, &image->file, at - image->bias,
					  target);
	}
}

static void check_range(struct gc_heap *heap, struct gc_subject *subject,
			struct gc_image *image, unsigned long start,
			unsigned long end)
{
	unsigned long at = round_up(start, sizeof(u64)), base;
	const u64 *page;

	for (; at < end && image->bytes_covered < MAX_BYTES;
	     at = base + PAGE_SIZE) {
		base = round_down(at, PAGE_SIZE);
		page = gc_host_peek(subject, base, at - start < FETCHED_BYTES);
		if (page)
			check_page(heap, image, page, at,
				   min(end, base + PAGE_SIZE));
		image->bytes_covered += PAGE_SIZE;
		gc_host_yield();
	}
}

void gc_check_globals(struct gc_heap *heap, struct gc_subject *subject,
		      struct gc_image *image, const struct gc_area *area)
{
	unsigned int i;

	if (area->shared || !area->readable)
		return;
	if (area->inode)
		follow_images(subject, image, area);
	for (i = 0; area->writable && i < image->nr_segments; i++) {
		unsigned long start = max(area->start,
					  image->segments[i].start);
		unsigned long end = min(area->end, image->segments[i].end);

		if (start < end)
			check_range(heap, subject, image, start, end);
	}
}
