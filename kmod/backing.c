// SPDX-License-Identifier: GPL-2.0
/*
 * The shmem file behind a heap.
 *
 * A heap wants huge pages for some ranges and small ones for the rest. But shmem
 * lets no caller choose: it goes by the "huge" option of the file's mount. So
 * each heap's file is alone on a tmpfs of its own, whose option is off except
 * while memory.c asks for a huge page.
 */
#include <linux/fs_context.h>
#include <linux/huge_mm.h>
#include <linux/module.h>
#include <linux/mount.h>
#include <linux/shmem_fs.h>

#include "backing.h"
#include "compat.h"

/* Without huge pages in the kernel and the CPU, tmpfs would log an error. */
static int add_huge_option(struct fs_context *fc)
{
#if defined(CONFIG_TRANSPARENT_HUGEPAGE) && defined(CONFIG_TMPFS)
	char value[] = "always";
	struct fs_parameter option = {
		.key = "huge",
		.type = fs_value_is_string,
		.string = value,
		.size = sizeof(value) - 1,
	};

	if (has_transparent_hugepage())
		return vfs_parse_fs_param(fc, &option);
#endif
	return 0;
}

static struct vfsmount *mount_tmpfs(void)
{
	struct file_system_type *type = get_fs_type("tmpfs");
	struct fs_context *fc;
	struct vfsmount *mount;
	int err;

	if (!type)
		return ERR_PTR(-ENODEV);
	fc = fs_context_for_mount(type, SB_KERNMOUNT);
	/* This is put_filesystem(), which is not exported. */
	module_put(type->owner);
	if (IS_ERR(fc))
		return ERR_CAST(fc);
	/* The file system must not belong to the creator's user namespace. */
	fc->global = true;
	err = add_huge_option(fc);
	mount = err ? ERR_PTR(err) : fc_mount(fc);
	put_fs_context(fc);
	return mount;
}

static struct file *new_file(u64 size)
{
	struct vfsmount *mount = mount_tmpfs();
	struct file *file;

	if (IS_ERR(mount))
		return ERR_CAST(mount);
	file = shmem_file_setup_with_mnt(mount, "shmgc", size, SHMEM_NORESERVE);
	/* From here on, the mount lasts as long as the file. */
	mntput(mount);
	return file;
}

static struct shmem_sb_info *options_of(struct file *file)
{
	return file_inode(file)->i_sb->s_fs_info;
}

/* Sets host->backing to a new file of @size bytes, which has no pages yet. */
int shmgc_backing_create(struct gc_host *host, u64 size)
{
	struct file *file = new_file(size);

	/* shmem says ENOSPC when there is no memory for an inode. */
	if (IS_ERR(file))
		return file == ERR_PTR(-ENOSPC) ? -ENOMEM : PTR_ERR(file);
	/* Each mount counts from 1, but tools tell heaps apart by this number. */
	file_inode(file)->i_ino = get_next_ino();
	mapping_set_unevictable(file->f_mapping);
	host->backing = file;
	host->huge_option = options_of(file)->huge;
	options_of(file)->huge = 0;
	return 0;
}

/* Says whether shmem should try to make the file's new pages huge ones. */
void shmgc_backing_use_huge(struct gc_host *host, bool on)
{
	lockdep_assert_held_write(&host->pages_lock);
	WRITE_ONCE(options_of(host->backing)->huge, on ? host->huge_option : 0);
}
