// SPDX-License-Identifier: GPL-2.0
/* For event loops: a watch's descriptor, and io_uring's commands on a heap's. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "heap.h"
#include "watch.h"

struct shmgc_watch {
	struct gc_watch gc;
	struct shmgc_heap *heap; /* referenced, if the watch has a descriptor */
	wait_queue_head_t wait;
	bool ready; /* set under watches.lock, and read without it */
};

void gc_host_watch_ready(struct gc_watch *gc, bool ready)
{
	struct shmgc_watch *watch = container_of(gc, struct shmgc_watch, gc);

	/* Pairs with is_ready(). */
	smp_store_release(&watch->ready, ready);
	if (ready)
		wake_up_poll(&watch->wait, EPOLLIN | EPOLLRDNORM);
}

static bool is_ready(struct shmgc_watch *watch)
{
	/* Pairs with gc_host_watch_ready(): what the event did is seen. */
	return smp_load_acquire(&watch->ready);
}

static __poll_t watch_poll(struct file *file, poll_table *table)
{
	struct shmgc_watch *watch = file->private_data;

	poll_wait(file, &watch->wait, table);
	return is_ready(watch) ? EPOLLIN | EPOLLRDNORM : 0;
}

static long watch_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct shmgc_watch *watch = file->private_data;
	struct shmgc_arm_args args;

	if (cmd != SHMGC_IOC_ARM)
		return -ENOTTY;
	if (copy_from_user(&args, (void __user *)arg, sizeof(args)))
		return -EFAULT;
	return gc_watch_arm(watch->heap->gc, &watch->gc, &args);
}

static int watch_release(struct inode *inode, struct file *file)
{
	struct shmgc_watch *watch = file->private_data;

	gc_watch_disarm(watch->heap->gc, &watch->gc);
	shmgc_heap_put(watch->heap);
	kfree(watch);
	return 0;
}

static const struct file_operations watch_fops = {
	.owner = THIS_MODULE,
	.poll = watch_poll,
	.unlocked_ioctl = watch_ioctl,
	.release = watch_release,
};

/* Returns the file of a new watch, which is not armed, or an ERR_PTR. */
struct file *shmgc_watch_file(struct shmgc_heap *heap)
{
	struct shmgc_watch *watch = kzalloc(sizeof(*watch), GFP_KERNEL_ACCOUNT);
	struct file *file;

	if (!watch)
		return ERR_PTR(-ENOMEM);
	watch->heap = heap;
	init_waitqueue_head(&watch->wait);
	file = anon_inode_getfile("[shmgc-watch]", &watch_fops, watch,
				  O_RDONLY);
	if (IS_ERR(file))
		kfree(watch);
	else
		kref_get(&heap->ref);
	return file;
}

/*
 * Whether this task has to stop. Either another thread has begun a group stop, or a
 * SIGSTOP is pending that may have woken only this one.
 */
static bool is_told_to_stop(void)
{
	/* Only a task itself changes its sighand. */
	struct sighand_struct *sighand =
		rcu_dereference_protected(current->sighand, true);
	bool told;

	spin_lock_irq(&sighand->siglock);
	told = (current->jobctl & JOBCTL_PENDING_MASK) ||
	       sigismember(&current->pending.signal, SIGSTOP) ||
	       sigismember(&current->signal->shared_pending.signal, SIGSTOP);
	spin_unlock_irq(&sighand->siglock);
	return told;
}

/*
 * Waits for a watch in an io_uring worker. io_uring cancels the wait by setting
 * TIF_NOTIFY_SIGNAL. A worker can stop, or be frozen by a cgroup, only between
 * commands, and nothing restarts a command, so either makes it fail with -EINTR. If
 * the event is sure to come, as @will_end says, a stop waits for it instead.
 */
static int wait_in_worker(struct shmgc_watch *watch, bool will_end)
{
	while (wait_event_freezable(watch->wait, is_ready(watch))) {
		if (test_thread_flag(TIF_NOTIFY_SIGNAL))
			return -ECANCELED;
		if (!will_end && is_told_to_stop())
			return -EINTR;
		if (gc_host_pause() && !try_to_freeze())
			return -EINTR;
	}
	return 0;
}

static int collect_command(struct shmgc_heap *heap, bool may_block)
{
	static const struct shmgc_arm_args args = {
		.event = SHMGC_EVENT_COLLECTED,
	};
	struct shmgc_watch watch = { .heap = heap };
	int err;

	if (!may_block)
		return -EAGAIN;
	init_waitqueue_head(&watch.wait);
	err = gc_watch_arm(heap->gc, &watch.gc, &args) ?:
		      wait_in_worker(&watch, true);
	gc_watch_disarm(heap->gc, &watch.gc);
	return err;
}

static int wait_command(struct shmgc_heap *heap, unsigned int fd,
			bool may_block)
{
	struct file *file = fget(fd);
	struct shmgc_watch *watch;
	int err = 0;

	if (!file)
		return -EBADF;
	watch = file->private_data;
	if (file->f_op != &watch_fops || watch->heap != heap)
		err = -EINVAL;
	else if (!is_ready(watch))
		err = may_block ? wait_in_worker(watch, false) : -EAGAIN;
	fput(file);
	return err;
}

/*
 * Like fsync, the commands block in one of io_uring's workers. If they were queued
 * in the driver instead, IORING_OP_ASYNC_CANCEL could not reach them, and on 6.1
 * neither could the ring's exit.
 */
int shmgc_uring_cmd(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	bool may_block = !(issue_flags & IO_URING_F_NONBLOCK);
	struct shmgc_heap *heap = cmd->file->private_data;

	if (cmd->cmd_op - SHMGC_CMD_WAIT < SHMGC_CMD_WAIT_FDS)
		return wait_command(heap, cmd->cmd_op - SHMGC_CMD_WAIT,
				    may_block);
	if (cmd->cmd_op == SHMGC_IOC_COLLECT)
		return collect_command(heap, may_block);
	return -ENOTTY;
}
